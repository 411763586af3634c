/* Preloaded in front of libtutti.so, or alone: adds up the time in the collectives that LAMMPS calls. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <stdio.h>

static double seconds;
static long calls;

#define TIMED(name, parameters, arguments) int name parameters \
{ \
    static int (*next) parameters; \
    if (!next) next = dlsym(RTLD_NEXT, #name); \
    double start = PMPI_Wtime(); \
    int code = next arguments; \
    seconds += PMPI_Wtime() - start; \
    calls++; \
    return code; \
}

TIMED(MPI_Allreduce, (const void *s, void *r, int n, MPI_Datatype t, MPI_Op op, MPI_Comm c), (s, r, n, t, op, c))
TIMED(MPI_Reduce, (const void *s, void *r, int n, MPI_Datatype t, MPI_Op op, int root, MPI_Comm c), (s, r, n, t, op, root, c))
TIMED(MPI_Allgather, (const void *s, int n, MPI_Datatype t, void *r, int m, MPI_Datatype u, MPI_Comm c), (s, n, t, r, m, u, c))
TIMED(MPI_Bcast, (void *b, int n, MPI_Datatype t, int root, MPI_Comm c), (b, n, t, root, c))
TIMED(MPI_Barrier, (MPI_Comm c), (c))

int MPI_Finalize(void)
{
    int rank, size;
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    PMPI_Comm_size(MPI_COMM_WORLD, &size);
    PMPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    if (rank == 0) printf("collectives %.2f ms %ld calls\n", seconds / size * 1e3, calls);
    return PMPI_Finalize();
}
