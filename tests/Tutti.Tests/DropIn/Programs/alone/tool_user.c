/* Makes two calls that the tool counts and the drop-in passes on, and one that the drop-in takes. */
#include "check.h"
int main(void)
{
    begin(MPI_THREAD_SINGLE);
    int all[2], counts[2] = { 1, 1 }, places[2] = { 0, 1 };
    MPI_Request request;
    MPI_Gatherv(&rank, 1, MPI_INT, all, counts, places, MPI_INT, 0, W);
    MPI_Ibarrier(W, &request);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    MPI_Allreduce(MPI_IN_PLACE, counts, 1, MPI_INT, MPI_SUM, W);
    EXPECT(counts[0], size);
    return end();
}
