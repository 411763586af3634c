# What Debian lacks, from conda-forge: newer MPI libraries, mpi4py 4, and the oldest glibc that the archive supports.
# shellcheck shell=bash disable=SC2154
command -v micromamba >/dev/null || fail "The conda section needs micromamba. Install it, or name the other sections."
install_packages gcc gfortran
unpack linux-x64
publish tests/Tutti.Scenarios linux-x64
programs=tests/Tutti.Tests/DropIn/Programs
preload=(env TUTTI_REPORT=1 "LD_PRELOAD=$unpacked/lib/libtutti.so")

# install_conda NAME PACKAGE...: sets $prefix to a new folder with those packages.
install_conda() {
  prefix=$work/$1
  run micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "${@:2}"
}

# compile COMPILER ARGUMENT...: the wrappers would call conda's own compilers.
compile() {
  run env OMPI_CC=gcc MPICH_CC=gcc OMPI_FC=gfortran MPICH_FC=gfortran "$prefix/bin/$1" "${@:2}"
}

# check_mpi LAUNCHER...: the drop-in, the library and the command, on the MPI library in $prefix.
check_mpi() {
  local layout launch=(env "PATH=$prefix/bin:$PATH" "LD_LIBRARY_PATH=$prefix/lib" "$@")
  compile mpicc -pthread "$programs"/c/*.c -lm -ldl -o "$work/program"
  for layout in 2 1,1; do
    expect "$allreduce_handled" env "TUTTI_LAYOUT=$layout" "${launch[@]}" -np 2 "${preload[@]}" "$work/program" \
      multiple movement datatypes arithmetic reduction_shapes user_operations same_bits communicators reused_handles \
      point_to_point threads similar_calls similar_requests similar_communicators persistent mixed_requests request_progress request_status lifetimes layouts large_forms \
      rounding alltoalls scans in_place_tail aliased_buffers late_mistakes sessions
    expect_also '^ok$'
    expect "$scenarios_passed" env "TUTTI_LAYOUT=$layout" "${launch[@]}" -np 2 "$work/linux-x64/Tutti.Scenarios"
  done
  expect '^ok +self-test' "${launch[@]}" -np 2 "$unpacked/bin/tutti" doctor
  compile mpicc scripts/packaging/sum.c -o "$work/sum"
  expect '"name": *"MPI_Allreduce"' "$unpacked/bin/tutti" compare --runs 1 --format json -- "${launch[@]}" -np 2 "$work/sum"
}

step 'conda-forge: Open MPI 5 and mpi4py 4'
export OMPI_MCA_btl=self,sm
install_conda openmpi openmpi=5 mpi4py=4 numpy
check_mpi mpirun --oversubscribe --bind-to none
expect "$allreduce_handled" "$prefix/bin/mpirun" --oversubscribe -np 3 "${preload[@]}" "$prefix/bin/python" "$programs/collectives.py"
expect_also '^ok$'

unset OMPI_MCA_btl

for release_line in 4.3 5; do
  step "conda-forge: MPICH $release_line"
  install_conda "mpich-$release_line" "mpich=$release_line"
  check_mpi mpirun
done

step 'conda-forge: the standard ABI, whose calls are all passed on'
compile mpicc -mpi-abi scripts/packaging/sum.c -o "$work/sum-abi"
expect 'neither Open MPI nor of the MPICH family' env "LD_LIBRARY_PATH=$prefix/lib" "$prefix/bin/mpirun" -np 2 "${preload[@]}" "$work/sum-abi"

step 'conda-forge: glibc 2.28'
mpich=$prefix
install_conda glibc sysroot_linux-64=2.28
sysroot=$prefix/x86_64-conda-linux-gnu/sysroot
old_loader=("$sysroot/lib64/ld-2.28.so" --library-path "$sysroot/lib64:$mpich/lib")
run gcc --sysroot "$sysroot" -B "$sysroot/usr/lib64" -I "$mpich/include" scripts/packaging/sum.c -L "$sysroot/usr/lib64" "$mpich/lib/libmpi.so" \
  -Wl,--allow-shlib-undefined,--dynamic-linker="${old_loader[0]}",--disable-new-dtags,-rpath,"${old_loader[2]}" -o "$work/sum-old"
expect "$allreduce_handled" "$mpich/bin/mpirun" -np 2 "${preload[@]}" LD_DEBUG=libs "$work/sum-old"
expect_also "calling init: $sysroot/lib64/libc.so.6"
