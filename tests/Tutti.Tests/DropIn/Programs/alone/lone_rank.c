/* Repeats collectives on one rank, until they go to MPI. MPICH would put the block of this allgatherv in the wrong place. */
#include "check.h"
#include <dlfcn.h>

enum { CALLS = 100 };

#ifdef SLOW_LIBRARY
static int passed;

int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
    passed++;
    return PMPI_Allreduce(in, out, count, type, op, comm);
}

__attribute__((destructor)) static void tell(void) { fprintf(stderr, "reached MPI: %d\n", passed); }
#else
int main(void)
{
    begin(MPI_THREAD_SINGLE);
    for (int call = 1; call <= CALLS; call++) {
        int out[4] = { 0 }, one = 1, place = 3, total = 0;
        MPI_Allreduce(&call, out, 1, MPI_INT, MPI_SUM, MPI_COMM_SELF);
        MPI_Gather(&call, 1, MPI_INT, out + 1, 1, MPI_INT, 0, MPI_COMM_SELF);
        MPI_Alltoall(&call, 1, MPI_INT, out + 2, 1, MPI_INT, MPI_COMM_SELF);
        out[0]++;
        MPI_Allgatherv(&call, 1, MPI_INT, out, &one, &place, MPI_INT, MPI_COMM_SELF);
        for (int index = 0; index < 4; index++) EXPECT(out[index], call + (index == 0));
        MPI_Allreduce(&call, &total, 1, MPI_INT, MPI_SUM, W);
        EXPECT(total, size * call);
    }

#ifdef OPEN_MPI
    /* Open MPI 4 has no such function. In place, the call touches no data. */
    int (*large)(void *, void *, long, MPI_Datatype, MPI_Op, MPI_Comm) = dlsym(RTLD_DEFAULT, "MPI_Allreduce_c");
    EXPECT(large(MPI_IN_PLACE, &rank, 1L << 32, MPI_INT, MPI_SUM, MPI_COMM_SELF), MPI_SUCCESS);
#endif
    return end();
}
#endif
