# The arm64 archive and the scenarios under qemu, against Debian's arm64 Open MPI.
# Emulation shows neither Arm's speed nor its weak memory ordering.
# shellcheck shell=bash disable=SC2154
install_packages qemu-user-static gcc-aarch64-linux-gnu libc6-dev-arm64-cross openmpi-bin libopenmpi-dev
unpack linux-arm64
publish tests/Tutti.Scenarios linux-arm64
arm_root=$work/arm-root
run scripts/platforms/make-arm-root "$arm_root" libopenmpi3 libstdc++6
qemu=(qemu-aarch64-static -L "$arm_root")
scenarios=$work/linux-arm64/Tutti.Scenarios

# This machine's mpirun starts the emulated ranks. The two cannot share PMIx's store, and qemu lacks process_vm_readv.
arm_mpirun=(env PMIX_MCA_gds=hash "${mpirun[@]}" --mca btl "self,vader" --mca btl_vader_single_copy_mechanism none)

step 'Arm: the command'
check_command "${qemu[@]}" "$unpacked/bin/tutti"
expect '^ok +vector width +128 bits \(NEON\)' "${arm_mpirun[@]}" -np 2 "${qemu[@]}" "$unpacked/bin/tutti" doctor
expect_also '^ok +self-test'
expect_also '^ok +shared memory'

step 'Arm: the scenarios on threads'
expect "$scenarios_passed" env TUTTI_LAYOUT=2,1 DOTNET_JitDisasm='*Kernel*:Combine' DOTNET_JitStdOutFile="$work/kernels.s" \
  "${qemu[@]}" "$scenarios"
# The compiled kernels add two doubles, and four floats, in one NEON instruction.
run grep -Eq 'fadd +v[0-9]+\.2d' "$work/kernels.s"
run grep -Eq 'fadd +v[0-9]+\.4s' "$work/kernels.s"

step 'Arm: the scenarios under Open MPI'
expect "$scenarios_passed" "${arm_mpirun[@]}" -np 3 -x TUTTI_LAYOUT=2,1 "${qemu[@]}" "$scenarios"

step 'Arm: the drop-in'
# Open MPI's mpi.h is the same on both architectures.
read -ra includes <<<"$(mpicc.openmpi --showme:compile)"
run aarch64-linux-gnu-gcc "${includes[@]}" -pthread tests/Tutti.Tests/DropIn/Programs/c/*.c -o "$work/arm-program" \
  "$arm_root/usr/lib/aarch64-linux-gnu/libmpi.so.40" -lm -Wl,--allow-shlib-undefined
program=("${qemu[@]}" -E "LD_PRELOAD=$unpacked/lib/libtutti.so" -E TUTTI_REPORT=1 "$work/arm-program")
expect "$allreduce_handled" "${arm_mpirun[@]}" -np 3 -x TUTTI_LAYOUT=2,1 "${program[@]}" \
  movement datatypes arithmetic user_operations same_bits communicators reused_handles point_to_point fresh_counts
expect_also '^ok$'
expect '^tutti: MPI_Allreduce_init handled=[1-9]' "${arm_mpirun[@]}" -np 2 "${program[@]}" \
  multiple persistent mixed_requests request_progress threads rounding layouts lifetimes request_status
expect_also '^ok$'
