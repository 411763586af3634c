/* A brake on Tutti's messages lets MPI win each collective at 100 bytes. From then on exactly the calls of that class of
 * sizes must reach MPI, whichever datatype a rank describes them with. For two ranks on two hosts. */
#include "check.h"
#include <dlfcn.h>

#ifdef SLOW_LIBRARY
int passed;

int PMPI_Isend(const void *data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm, MPI_Request *request)
{
    usleep(3000);
    return ((__typeof__(&PMPI_Isend))dlsym(RTLD_NEXT, "PMPI_Isend"))(data, count, type, to, tag, comm, request);
}

/* The compiler is not told that these are MPI's, whose arguments all fit a long. */
#define COUNT(name) \
    int count_##name(long, long, long, long, long, long, long, long, long) __asm__("MPI_" #name); \
    int count_##name(long a, long b, long c, long d, long e, long f, long g, long h, long i) \
    { \
        passed++; \
        return ((__typeof__(&count_##name))PMPI_##name)(a, b, c, d, e, f, g, h, i); \
    }
COUNT(Allgather) COUNT(Allgatherv) COUNT(Alltoall) COUNT(Alltoallv) COUNT(Barrier) COUNT(Bcast) COUNT(Gather) COUNT(Scatter)
#else
enum { ALLGATHER, ALLGATHERV, ALLTOALL, GATHER, SCATTER, BCAST, ALLTOALLV, BARRIER, COLLECTIVES };
enum { MOST = 4096, CALLS_TO_SETTLE = 400 };
static char in[2 * MOST], out[2 * MOST];

/* Says whether the call has reached MPI. Only an allgatherv has a second length. A root that is in place gives no valid count. */
static int call(int collective, int bytes, int second, MPI_Datatype type, int is_in_place)
{
    int *passed = dlsym(RTLD_DEFAULT, "passed"), before = *passed, is_root = rank == 0 && is_in_place;
    int counts[] = { bytes, collective == ALLGATHERV ? second : bytes }, places[] = { 0, MOST };
    memset(in, 1 + rank, sizeof in);
    memset(out, 0, sizeof out);
    if (collective == ALLGATHER) MPI_Allgather(in, bytes, type, out, bytes, type, W);
    if (collective == ALLGATHERV) MPI_Allgatherv(in, counts[rank], type, out, counts, places, type, W);
    if (collective == ALLTOALL) MPI_Alltoall(in, bytes, type, out, bytes, type, W);
    if (collective == GATHER) MPI_Gather(is_root ? MPI_IN_PLACE : in, is_root ? 1 : bytes, type, out, rank ? 1 : bytes, type, 0, W);
    if (collective == SCATTER) MPI_Scatter(in, rank ? 1 : bytes, type, is_root ? MPI_IN_PLACE : out, is_root ? 1 : bytes, type, 0, W);
    if (collective == BCAST) MPI_Bcast(rank ? out : in, bytes, type, 0, W);
    if (collective == ALLTOALLV) MPI_Alltoallv(in, counts, places, type, out, counts, places, type, W);
    if (collective == BARRIER) MPI_Barrier(W);
    if (collective == GATHER && rank == 0) EXPECT(out[2 * bytes - 1], 2);
    if (collective != GATHER && collective != BARRIER && rank == 1) EXPECT(out[bytes - 1], 1);
    return *passed - before;
}

int main(void)
{
    MPI_Datatype derived;
    begin(MPI_THREAD_SINGLE);
    MPI_Type_dup(MPI_BYTE, &derived);
    for (int collective = 0; collective < COLLECTIVES; collective++) {
        for (int lap = 0; lap < CALLS_TO_SETTLE; lap++) call(collective, 100, 100, MPI_BYTE, 0);
        for (int way = 0; way < 4; way++) {
            MPI_Datatype type = rank == way ? derived : way == 2 ? MPI_CHAR : MPI_BYTE;
            int least = collective == BCAST ? 1 : 64, most = collective == BCAST ? MOST - 1 : 255;
            int is_one_class = collective >= ALLTOALLV;
            EXPECT(call(collective, least, least - 1, type, way % 2), 1);
            EXPECT(call(collective, most, most, type, way % 2), 1);
            if (least > 1) EXPECT(call(collective, least - 1, least - 1, type, way % 2), is_one_class);
            EXPECT(call(collective, most + 1, most, type, way % 2), is_one_class);
        }
    }

    MPI_Type_free(&derived);
    return end();
}
#endif
