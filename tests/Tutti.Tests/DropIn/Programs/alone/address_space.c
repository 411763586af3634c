/* Writes the address space in use after a few collectives to standard error, in MiB. */
#include "check.h"

static double data[1 << 20];

int main(void)
{
    begin(MPI_THREAD_SINGLE);
    MPI_Request request;
    MPI_Allreduce(MPI_IN_PLACE, data, 1 << 20, MPI_DOUBLE, MPI_SUM, W);
    MPI_Barrier_init(W, MPI_INFO_NULL, &request);
    MPI_Start(&request);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    MPI_Request_free(&request);
    long pages = 0;
    EXPECT(fscanf(fopen("/proc/self/statm", "r"), "%ld", &pages), 1);
    if (rank == 0) fprintf(stderr, "address space: %ld\n", pages * getpagesize() >> 20);
    return end();
}
