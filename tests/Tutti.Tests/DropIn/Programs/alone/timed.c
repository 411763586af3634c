/* Collectives whose bytes and waiting are known, on two ranks. The argument is the number of further short calls. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    int rank, counts[] = { 1, 3 }, places[] = { 0, 1 };
    static double data[1000], result[1000];
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    /* Each rank waits once for the other, on a communicator that is new and has the ranks in another order. */
    for (int late = 0; late < 2; late++) {
        MPI_Comm comm;
        MPI_Comm_split(MPI_COMM_WORLD, 0, late ? -rank : rank, &comm);
        if (rank == late) usleep(400000);
        MPI_Barrier(comm);
        MPI_Comm_free(&comm);
    }

    MPI_Allreduce(data, result, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, result, 1000, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allgatherv(MPI_IN_PLACE, 77, MPI_DATATYPE_NULL, result, counts, places, MPI_DOUBLE, MPI_COMM_WORLD);
    MPI_Reduce_scatter(data, result, counts, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    MPI_Alltoall(MPI_IN_PLACE, 77, MPI_DATATYPE_NULL, result, 3, MPI_INT, MPI_COMM_WORLD);
    int own[] = { counts[rank], counts[rank] }, own_places[] = { 0, 3 };
    MPI_Alltoallv(data, counts, places, MPI_INT, result, own, own_places, MPI_INT, MPI_COMM_WORLD);
    if (rank == 0) MPI_Scatter(data, 5, MPI_INT, MPI_IN_PLACE, 77, MPI_DATATYPE_NULL, 0, MPI_COMM_WORLD);
    else MPI_Scatter(NULL, 77, MPI_DATATYPE_NULL, result, 5, MPI_INT, 0, MPI_COMM_WORLD);
    if (rank == 1) MPI_Reduce(data, result, 2, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_SELF);
    for (int call = argc > 1 ? atoi(argv[1]) : 0; call > 0; call--) MPI_Bcast(data, 1, MPI_INT, 0, MPI_COMM_SELF);

    MPI_Finalize();
    if (rank == 0) puts("ok");
    return 0;
}
