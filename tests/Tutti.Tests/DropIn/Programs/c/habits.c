/* What real programs rely on or get away with. */
#include "check.h"
#include <math.h>
#include <unistd.h>

/* Programs reuse what lies behind the result of a reduce-scatter in place. */
void in_place_tail(void)
{
    for (int count = 1; count < 100000; count *= 40) FOR(form, 3) {
        snprintf(context, sizeof context, "in-place reduce-scatter of %d, form %ld", count, form);
        int *data = ints((long)count * size, 0), *counts = ints(size, count);
        FOR(index, (long)count * size) data[index] = given(rank, index);
        MPI_Request request;
        if (form == 0) MPI_Reduce_scatter(MPI_IN_PLACE, data, counts, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
        if (form == 1) MPI_Reduce_scatter_block(MPI_IN_PLACE, data, count, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
        if (form == 2) PERSISTENT(Reduce_scatter_block)(MPI_IN_PLACE, data, count, MPI_INT, MPI_SUM, MPI_COMM_WORLD, MPI_INFO_NULL, &request);
        if (form == 2) run_once(&request);
        FOR(index, (long)count * size) CHECK(data[index] == (index < count ? total(size, rank * count + index) : given(rank, index)));
        free(data);
        free(counts);
    }
}

/* Receivers post a larger buffer than the root fills: a mistake that Open MPI forgives. It needs one node. */
void short_broadcast(void)
{
    const int sent[] = { 1, 20, 3000, 70000, 2 }, rooms[] = { 12, 64, 5000, 300000 };
    FOR(room, LENGTH(rooms)) {
        MPI_Comm comm;
        MPI_Comm_dup(MPI_COMM_WORLD, &comm);
        FOR(each, LENGTH(sent)) {
            int root = each % size, count = sent[each], posted = rank == root || rooms[room] < count ? count : rooms[room];
            snprintf(context, sizeof context, "a broadcast of %d into %d", count, posted);
            int *data = ints(posted, UNTOUCHED);
            FOR(index, rank == root ? count : 0) data[index] = given(root, index);
            MPI_Bcast(data, posted, MPI_INT, root, comm);
            FOR(index, posted + 1) CHECK(data[index] == (index < count ? given(root, index) : UNTOUCHED));
            free(data);
        }

        MPI_Barrier(comm);
        MPI_Comm_free(&comm);
    }

    /* Receivers that wait long for the root compare their calls. */
    int data[3 * MOST_RANKS + 1] = { rank };
    if (rank == 0) usleep(200000);
    MPI_Bcast(data, 1 + 3 * rank, MPI_INT, 0, MPI_COMM_WORLD);
    CHECK(data[0] == 0);
}

/* The receivers' size would need a larger lane, and the root's does not. */
void short_long_broadcast(void)
{
    MPI_Comm comm;
    MPI_Comm_dup(MPI_COMM_WORLD, &comm);
    MPI_Bcast(ints(100000, 0), rank == 0 ? 5 : 100000, MPI_INT, 0, comm);
    MPI_Barrier(comm);
}

/* Open MPI does not look whether the root's datatype is committed. */
void uncommitted_at_root(void)
{
    int own[2] = { given(rank, 0), given(rank, 1) }, all[2 * MOST_RANKS];
    MPI_Datatype pairs[2];
    FOR(each, 2) MPI_Type_contiguous(2, MPI_INT, &pairs[each]);
    MPI_Gather(own, 2, MPI_INT, all, 1, pairs[0], 0, MPI_COMM_WORLD);
    FOR(index, rank == 0 ? 2 * size : 0) CHECK(all[index]++ == given(index / 2, index % 2));
    MPI_Scatter(all, 1, pairs[1], own, 2, MPI_INT, 0, MPI_COMM_WORLD);
    FOR(index, 2) CHECK(own[index] == given(rank, index) + 1);
    FOR(each, 2) MPI_Type_free(&pairs[each]);
}

static double uneven(int giver, long index) { return sin(giver * 7 + index + 1) * pow(10, (giver * 5 + index) % 13); }

/* Needs TUTTI_REPRODUCIBLE=1. */
void serial_sums(void)
{
    enum { MOST = 30000 };
    static double own[MOST], all[MOST], so_far[MOST];
    FOR(index, MOST) own[index] = uneven(rank, index);
    for (int count = 3; count <= MOST; count *= 100) {
        MPI_Allreduce(own, all, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
        MPI_Scan(own, so_far, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
        FOR(index, count) {
            double sum = 0;
            FOR(giver, size) {
                sum += uneven(giver, index);
                CHECK(giver != rank || so_far[index] == sum);
            }

            CHECK(all[index] == sum);
        }
    }
}

static long resident_mebibytes(void)
{
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(fscanf(file, "%*d %ld", &pages) == 1);
    fclose(file);
    return pages >> 8;
}

void live_communicators(void)
{
    enum { MANY = 1000, COUNT = 16384 };
    static MPI_Comm comms[MANY];
    int *data = ints(COUNT, 0);
    FOR(each, MANY) MPI_Comm_dup(MPI_COMM_WORLD, &comms[each]);
    long before = resident_mebibytes();
    FOR(call, 2 * MANY) {
        data[COUNT - 1] = call;
        MPI_Allreduce(MPI_IN_PLACE, data, COUNT, MPI_INT, MPI_SUM, comms[call % MANY]);
        CHECK(data[COUNT - 1] == call * size);
    }

    CHECK(resident_mebibytes() - before < 60);
    FOR(each, MANY) MPI_Comm_free(&comms[each]);
}
