/* MPICH polls a generalized request, such as one of its MPI-IO, only in a wait or test for it. Here the other rank comes
 * to the barrier only after that poll. */
#include "check.h"

static MPI_Request polled;

static int query(void *state, MPI_Status *status) { return MPI_SUCCESS; }

static int release(void *state) { return MPI_SUCCESS; }

static int cancel(void *state, int is_complete) { return MPI_SUCCESS; }

static int poll_once(void *path, MPI_Status *status)
{
    fclose(fopen(path, "w"));
    return MPI_Grequest_complete(polled);
}

static int wait_for(int count, void **paths, double timeout, MPI_Status *status) { return poll_once(paths[0], status); }

int main(int count, char **arguments)
{
    MPI_Request requests[2] = { MPI_REQUEST_NULL, MPI_REQUEST_NULL };
    MPI_Status statuses[2];
    begin(MPI_THREAD_SINGLE);
    if (rank == 0) MPIX_Grequest_start(query, release, cancel, poll_once, wait_for, arguments[1], &polled), requests[0] = polled;
    while (rank != 0 && access(arguments[1], F_OK) != 0) usleep(1000);
    MPI_Ibarrier(W, &requests[1]);
    MPI_Waitall(2, requests, statuses);
    EXPECT(requests[0] == MPI_REQUEST_NULL && requests[1] == MPI_REQUEST_NULL, 1);
    return end();
}
