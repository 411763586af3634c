/* A module that uses MPI (with -DMODULE), and a program that opens it privately, as Python does. */
#include <dlfcn.h>
#include <stdio.h>

#ifdef MODULE
#include <mpi.h>

int run(void)
{
    int rank, size, sum = 1;
    MPI_Init(NULL, NULL);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Finalize();
    if (rank == 0) puts("ok");
    return sum != size;
}
#else
int main(int argc, char **argv) { return ((int (*)(void))dlsym(dlopen(argv[1], RTLD_NOW | RTLD_LOCAL), "run"))(); }
#endif
