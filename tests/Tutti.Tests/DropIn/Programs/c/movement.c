#include "check.h"
#include <sys/mman.h>

#define WORLD MPI_COMM_WORLD

/* Ways to lay a run of ints out in memory. They all have the same signature. */
typedef struct { MPI_Datatype type; int per_element, spacing, swap; } shape;

static long place(shape s, long index) { return (index ^ s.swap) * s.spacing; }

static int *blank(shape s, long count) { return ints(count * s.spacing, UNTOUCHED); }

static void put(shape s, int *buffer, long start, long count, int giver)
{
    FOR(index, count) buffer[place(s, start + index)] = given(giver, index);
}

/* Compares the gaps as well. */
static void compare(shape s, long count, int *buffer, int *expected)
{
    CHECK(memcmp(buffer, expected, (count * s.spacing + 1) * sizeof(int)) == 0);
    free(buffer);
    free(expected);
}

static void expect_block(shape s, long count, int *buffer, int giver)
{
    int *expected = blank(s, count);
    put(s, expected, 0, count, giver);
    compare(s, count, buffer, expected);
}

static void equal_blocks(shape own, shape all, int count, int root, int in_place)
{
    int own_count = count / own.per_element, all_count = count / all.per_element;
    FOR(everywhere, 2) {
        int *send = blank(own, count), *receive = blank(all, size * count), *expected = blank(all, size * count);
        int gets = everywhere || rank == root, stays = in_place && gets;
        stays ? put(all, receive, rank * count, count, rank) : put(own, send, 0, count, rank);
        FOR(giver, gets ? size : 0) put(all, expected, giver * count, count, giver);
        void *from = stays ? MPI_IN_PLACE : send;
        MPI_Datatype type = stays ? MPI_DATATYPE_NULL : own.type;
        everywhere ? MPI_Allgather(from, own_count, type, receive, all_count, all.type, WORLD)
                   : MPI_Gather(from, own_count, type, gets ? receive : NULL, gets ? all_count : -1, gets ? all.type : MPI_DATATYPE_NULL, root, WORLD);
        compare(all, size * count, receive, expected);
        free(send);
    }

    int *send = blank(all, size * count), *receive = blank(own, count), stays = in_place && rank == root;
    FOR(giver, size) put(all, send, giver * count, count, giver);
    MPI_Scatter(rank == root ? send : NULL, all_count, rank == root ? all.type : MPI_DATATYPE_NULL, stays ? MPI_IN_PLACE : receive, own_count, own.type, root, WORLD);
    stays ? free(receive) : expect_block(own, count, receive, rank);
    free(send);

    int *buffer = blank(own, count);
    put(own, buffer, 0, rank == root ? count : 0, root);
    MPI_Bcast(buffer, own_count, own.type, root, WORLD);
    expect_block(own, count, buffer, root);
}

/* Every rank has its own order of blocks and its own gaps, and odd ranks count from the middle of the buffer. */
static void unequal_blocks(shape own, shape all, int scale, int root, int in_place)
{
    int lengths[MOST_RANKS], starts[MOST_RANKS], counts[MOST_RANKS], displacements[MOST_RANKS], end = 0;
    FOR(step, size) {
        int giver = (size - step + rank) % size;
        lengths[giver] = giver % 3 == 1 ? 0 : scale * (giver + 1);
        starts[giver] = end + 2 * rank;
        end = starts[giver] + lengths[giver];
    }

    int origin = rank % 2 ? end / 4 * 2 : 0, own_count = lengths[rank] / own.per_element;
    FOR(giver, size) counts[giver] = lengths[giver] / all.per_element, displacements[giver] = (starts[giver] - origin) / all.per_element;
    FOR(everywhere, 2) {
        int *send = blank(own, lengths[rank]), *receive = blank(all, end), *expected = blank(all, end);
        int gets = everywhere || rank == root, stays = in_place && gets;
        stays ? put(all, receive, starts[rank], lengths[rank], rank) : put(own, send, 0, lengths[rank], rank);
        FOR(giver, gets ? size : 0) put(all, expected, starts[giver], lengths[giver], giver);
        void *from = stays ? MPI_IN_PLACE : own_count ? send : NULL, *to = receive + origin * all.spacing;
        everywhere ? MPI_Allgatherv(from, stays ? 12345 : own_count, stays ? MPI_DATATYPE_NULL : own.type, to, counts, displacements, all.type, WORLD)
                   : MPI_Gatherv(from, own_count, own.type, to, counts, displacements, all.type, root, WORLD);
        if (!everywhere) {
            int *back = blank(own, lengths[rank]);
            MPI_Scatterv(to, counts, displacements, all.type, back, own_count, own.type, root, WORLD);
            expect_block(own, lengths[rank], back, rank);
        }

        compare(all, end, receive, expected);
        free(send);
    }
}

/* The root's data may be constant. */
static void read_only_root(int count)
{
    size_t bytes = size * count * sizeof(int);
    int *constant = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), *receive = ints(count, 0);
    FOR(index, size * count) constant[index] = given(0, index);
    FOR(root, size) REPEATED {
        mprotect(constant, bytes, repetition == 0 ? PROT_READ | PROT_WRITE : PROT_READ);
        MPI_Bcast(rank == root ? constant : receive, count, MPI_INT, root, WORLD);
        CHECK(rank == root || memcmp(receive, constant, count * sizeof(int)) == 0);
        MPI_Scatter(constant, count, MPI_INT, rank == root ? MPI_IN_PLACE : receive, count, MPI_INT, root, WORLD);
        CHECK(rank == root || memcmp(receive, constant + rank * count, count * sizeof(int)) == 0);
    }

    munmap(constant, bytes);
    free(receive);
}

void movement(void)
{
    shape plain = { MPI_INT, 1, 1, 0 };
    int counts[] = { 0, 2, 1002, 150002 };
    FOR(which, LENGTH(counts)) FOR(in_place, 2) REPEATED {
        sprintf(context, "movement of %d, in place %ld, repetition %ld", counts[which], in_place, repetition);
        equal_blocks(plain, plain, counts[which], (which + in_place) % size, in_place);
        unequal_blocks(plain, plain, counts[which], (which + in_place) % size, in_place);
    }

    read_only_root(3);
    read_only_root(100000);
    MPI_Allgather(NULL, 0, MPI_INT, NULL, 0, MPI_INT, WORLD);
    MPI_Bcast(NULL, 0, MPI_INT, 0, WORLD);
    MPI_Barrier(WORLD);

#if MPI_VERSION >= 4
    /* Only some ranks use the forms with 64-bit counts. */
    int ones[MOST_RANKS], places[MOST_RANKS], all[MOST_RANKS], sum;
    MPI_Count long_ones[MOST_RANKS];
    MPI_Aint long_places[MOST_RANKS];
    FOR(giver, size) long_ones[giver] = ones[giver] = 1, long_places[giver] = places[giver] = size - 1 - giver;
    REPEATED {
        FOR(giver, size) all[giver] = UNTOUCHED;
        rank % 2 ? MPI_Allgatherv(&rank, 1, MPI_INT, all, ones, places, MPI_INT, WORLD) : MPI_Allgatherv_c(&rank, 1, MPI_INT, all, long_ones, long_places, MPI_INT, WORLD);
        rank % 2 ? MPI_Reduce_scatter(all, &sum, ones, MPI_INT, MPI_SUM, WORLD) : MPI_Reduce_scatter_c(all, &sum, long_ones, MPI_INT, MPI_SUM, WORLD);
        CHECK(sum == size * (size - 1 - rank));
        rank % 2 ? MPI_Allreduce(&rank, &sum, 1, MPI_INT, MPI_MAX, WORLD) : MPI_Allreduce_c(&rank, &sum, 1, MPI_INT, MPI_MAX, WORLD);
        CHECK(sum == size - 1);
    }
#endif
}

static void absolute_addresses(void)
{
    static int number;
    double *real = malloc(sizeof(double));
    MPI_Aint addresses[2];
    MPI_Datatype both;
    MPI_Get_address(&number, &addresses[0]);
    MPI_Get_address(real, &addresses[1]);
    MPI_Type_create_struct(2, (int[]){ 1, 1 }, addresses, (MPI_Datatype[]){ MPI_INT, MPI_DOUBLE }, &both);
    MPI_Type_commit(&both);
    REPEATED {
        number = rank + repetition, *real = rank + 0.5;
        MPI_Bcast(MPI_BOTTOM, 1, both, size - 1, WORLD);
        CHECK(number == size - 1 + repetition && *real == size - 0.5);
    }

    MPI_Type_free(&both);
    free(real);
}

/* A long element, whose parts are in order only on even ranks. */
static void long_elements(MPI_Datatype swapped)
{
    enum { COUNT = 40000 };
    shape s = { MPI_DATATYPE_NULL, COUNT, 1, rank % 2 };
    MPI_Type_contiguous(COUNT / (1 + s.swap), s.swap ? swapped : MPI_INT, &s.type);
    MPI_Type_commit(&s.type);
    REPEATED equal_blocks(s, s, COUNT, 0, 0);
    MPI_Type_free(&s.type);
}

void datatypes(void)
{
    shape shapes[] = { { MPI_INT, 1, 1, 0 }, { 0, 1, 3, 0 }, { 0, 2, 1, 0 }, { 0, 2, 1, 1 } };
    MPI_Type_create_resized(MPI_INT, 0, 3 * sizeof(int), &shapes[1].type);
    MPI_Type_contiguous(2, MPI_INT, &shapes[2].type);
    MPI_Type_indexed(2, (int[]){ 1, 1 }, (int[]){ 1, 0 }, MPI_INT, &shapes[3].type);
    FOR(which, 3) MPI_Type_commit(&shapes[which + 1].type);
    FOR(turn, 5) FOR(in_place, 2) FOR(large, 2) {
        /* The first turn has plain ints on all ranks. */
        shape own = shapes[turn ? (rank + turn) % 4 : 0], all = shapes[turn ? (2 * rank + turn + large) % 4 : 0];
        sprintf(context, "datatypes, turn %ld, in place %ld, large %ld", turn, in_place, large);
        equal_blocks(own, all, large ? 20000 : 6, 0, in_place);
        unequal_blocks(own, all, large ? 20000 : 6, 0, in_place);
    }

    absolute_addresses();
    long_elements(shapes[3].type);
    FOR(which, 3) MPI_Type_free(&shapes[which + 1].type);
}

/* One array of counts gets new contents, far more often than a cache has room for. Displacements differ among the ranks, and so do their evictions. */
void fresh_counts(void)
{
    enum { SHAPES = 280 };
    int counts[MOST_RANKS], displacements[MOST_RANKS], *send = ints(SHAPES, 0), *receive = ints(size * (SHAPES + MOST_RANKS), 0);
    FOR(index, SHAPES) send[index] = given(rank, index);
    FOR(turn, SHAPES) FOR(again, turn % 4 ? 1 : 12) {
        FOR(giver, size) counts[giver] = giver == turn % size ? turn : 1, displacements[giver] = giver * (SHAPES + rank * (again % 2));
        MPI_Allgatherv(send, counts[rank], MPI_INT, receive, counts, displacements, MPI_INT, WORLD);
        FOR(giver, size) FOR(index, counts[giver]) CHECK(receive[displacements[giver] + index] == given(giver, index));
        if (again == 0) {
            MPI_Allreduce(send, receive, turn, MPI_INT, MPI_SUM, WORLD);
            FOR(index, turn) CHECK(receive[index] == total(size, index));
        }
    }
}
