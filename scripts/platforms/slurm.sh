# The library, the drop-in and the command under srun, on a private Slurm of one node.
# shellcheck shell=bash disable=SC2154
install_packages slurmctld slurmd slurm-client iproute2 openmpi-bin libopenmpi-dev mpich libmpich-dev
unpack linux-x64
publish tests/Tutti.Scenarios linux-x64
slurm=("${as_root[@]}" scripts/platforms/with-slurm)
tutti=$unpacked/bin/tutti
scenarios=$work/linux-x64/Tutti.Scenarios

# check_srun PLUGIN FLAVOUR NAME: with this plugin of srun, Tutti picks the library of this name by itself.
check_srun() {
  step "Slurm: --mpi=$1 with $3"
  local srun=("${slurm[@]}" srun "--mpi=$1" -n 2)
  expect "^ok +engine +$3" "${srun[@]}" "$tutti" doctor
  expect_also '^ok +layout .*ranks: 2'
  expect_also '^ok +self-test'
  expect "${scenarios_passed}1x2" "${srun[@]}" "$scenarios"
  expect "${scenarios_passed}2x1" "${srun[@]}" env TUTTI_LAYOUT=1,1 "$scenarios" random same-bits split

  run "mpicc.$2" scripts/packaging/sum.c -o "$work/sum"
  expect "$allreduce_handled" "${srun[@]}" "--export=ALL,TUTTI_REPORT=1,LD_PRELOAD=$unpacked/lib/libtutti.so" "$work/sum"
  expect '^MPI_Allreduce +1 +0 ' "${slurm[@]}" "$tutti" compare --runs 1 -- srun "--mpi=$1" -n 2 "$work/sum"
}

check_srun pmix openmpi 'Open MPI'
check_srun pmi2 mpich MPICH

step 'Slurm: mpirun inside an allocation, and a batch script with no srun'
expect '^ok +engine +Open MPI' "${slurm[@]}" salloc -n 2 mpirun.openmpi --oversubscribe -np 2 "$tutti" doctor
expect '^ok +engine +MPICH' "${slurm[@]}" salloc -n 2 mpirun.mpich -np 2 "$tutti" doctor
expect_also '^ok +launcher +a PMI launcher'
run "${slurm[@]}" sbatch --wait -n 2 -o "$work/batch.log" --wrap "'$tutti' doctor --no-launch"
expect '^ok +engine +threads' cat "$work/batch.log"

step 'Slurm: a wrong --mpi names the right one'
expect_status 1 'srun --mpi=none started.*--mpi=pmi2 for MPICH' "${slurm[@]}" srun --mpi=none -n 2 "$tutti" doctor
expect_status 134 'srun --mpi=none started.*--mpi=pmi2 for MPICH' "${slurm[@]}" srun --mpi=none -n 2 "$scenarios"
expect_status 1 '^tutti: .*--mpi=pmix for Open MPI' "${slurm[@]}" srun --mpi=none -n 2 env TUTTI_MPI=openmpi "$scenarios"
expect_status 1 'srun with PMIx started.*--mpi=pmi2 for MPICH' "${slurm[@]}" srun --mpi=pmix -n 2 env TUTTI_MPI=mpich "$tutti" doctor
