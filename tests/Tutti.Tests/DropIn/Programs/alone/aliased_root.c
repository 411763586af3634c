/* The root passes one buffer twice, gets MPI's error, and repeats the call properly. 2 ranks. */
#include <mpi.h>
#include <stdio.h>
#include <unistd.h>
int main(int argc, char **argv)
{
    int rank, one = 1, sum = 0, refused = 1;
    MPI_Init(&argc, &argv);
    alarm(60);
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0) refused = MPI_Reduce(&one, &one, 1, MPI_INT, MPI_SUM, 0, MPI_COMM_WORLD) != MPI_SUCCESS;
    if (!refused) { puts("the aliased call was accepted"); MPI_Abort(MPI_COMM_WORLD, 1); }
    MPI_Reduce(&one, &sum, 1, MPI_INT, MPI_SUM, 0, MPI_COMM_WORLD);
    MPI_Finalize();
    if (rank == 0) puts("ok");
    return rank == 0 && sum != 2;
}
