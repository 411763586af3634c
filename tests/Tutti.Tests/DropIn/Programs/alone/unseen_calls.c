/* A program that frees and waits through the profiling names, so that the drop-in sees neither. */
#include "check.h"

static int clean_up(MPI_Comm comm, int key, void *value, void *state) { return MPI_Barrier(comm); }

int main(void)
{
    begin(MPI_THREAD_SINGLE);
    int key, one = 1, sum;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, clean_up, &key, NULL);
    for (int lap = 0; lap < 10; lap++) {
        MPI_Comm all, alone;
        MPI_Comm_dup(W, &all);
        MPI_Comm_set_attr(all, key, NULL);
        if (lap % 2) MPI_Barrier(all);
        PMPI_Comm_free(&all);
        MPI_Comm_split(W, rank, 0, &alone);
        MPI_Allreduce(&one, &sum, 1, MPI_INT, MPI_SUM, alone);
        EXPECT(sum, 1);
        PMPI_Comm_free(&alone);
    }

    MPI_Request request;
    MPI_Allreduce_init(&one, &sum, 1, MPI_INT, MPI_SUM, W, MPI_INFO_NULL, &request);
    if (rank == 1) usleep(100000);
    MPI_Start(&request);
    PMPI_Wait(&request, MPI_STATUS_IGNORE);
    EXPECT(sum, size);
    MPI_Request_free(&request);
    return end();
}
