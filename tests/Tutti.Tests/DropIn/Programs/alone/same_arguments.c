/* Repeats calls whose arguments look the same, while what is behind them changes: arrays, and the meaning of a handle. */
#include "check.h"

enum { MOST_RANKS = 4, ROOM = 8, LAPS = 60, REPEATS = 12 };
static int in[MOST_RANKS * ROOM], out[MOST_RANKS * ROOM], counts[MOST_RANKS], places[MOST_RANKS];

static void fill(int call)
{
    for (int index = 0; index < MOST_RANKS * ROOM; index++) in[index] = call + 100 * rank + index, out[index] = -1;
}

static int count_of(int lap, int one, int other) { return 1 + (lap / 2 + one + other) % 4; }

/* The counts change in even laps, and the places in odd ones. */
static void arrange(int lap, int other)
{
    for (int peer = 0; peer < size; peer++) {
        counts[peer] = count_of(lap, peer, other);
        places[peer] = peer * ROOM + (lap + 1) / 2 % 3;
    }
}

static void expect_blocks(int call, int start)
{
    for (int peer = 0; peer < size; peer++) {
        for (int index = -(places[peer] % ROOM); index < ROOM - places[peer] % ROOM; index++) {
            EXPECT(out[places[peer] + index], index >= 0 && index < counts[peer] ? call + 100 * peer + start + index : -1);
        }
    }
}

#define EACH_CALL for (int call = 0, lap = 0; call < LAPS * REPEATS; lap = ++call / REPEATS)

int main(void)
{
    begin(MPI_THREAD_SINGLE);
    EACH_CALL {
        fill(call), arrange(lap, 0);
        MPI_Allgatherv(in, counts[rank], MPI_INT, out, counts, places, MPI_INT, W);
        expect_blocks(call, 0);
    }

    EACH_CALL {
        fill(call), arrange(lap, 0);
        int root = lap / 5 % size, *ignored = lap / 20 % 2 ? NULL : (int *)8;
        MPI_Gatherv(in, counts[rank], MPI_INT, out, rank != root ? ignored : counts, rank != root ? ignored : places, MPI_INT, root, W);
        if (rank == root) expect_blocks(call, 0);
    }

    MPI_Comm all;
    int peers[MOST_RANKS] = { 0, 1, 2, 3 };
    MPI_Dist_graph_create_adjacent(W, size, peers, MPI_UNWEIGHTED, size, peers, MPI_UNWEIGHTED, MPI_INFO_NULL, 0, &all);
    EACH_CALL {
        fill(call), arrange(lap, rank);
        MPI_Neighbor_alltoallv(in, counts, places, MPI_INT, out, counts, places, MPI_INT, all);
        expect_blocks(call, places[rank]);
    }

    MPI_Comm_free(&all);

    EACH_CALL {
        fill(call), arrange(lap, rank);
        MPI_Alltoallv(in, counts, places, MPI_INT, out, counts, places, MPI_INT, W);
        expect_blocks(call, places[rank]);
    }

    EACH_CALL {
        fill(call), arrange(lap, 0);
        int start = 0;
        for (int peer = 0; peer < rank; peer++) start += counts[peer];
        MPI_Reduce_scatter(in, out, counts, MPI_INT, MPI_MAX, W);
        EXPECT(out[counts[rank] - 1], call + 100 * (size - 1) + start + counts[rank] - 1);
        EXPECT(out[counts[rank]], -1);
    }

    EACH_CALL {
        int *from = in + call % 3, *to = out + call / 2 % 5;
        fill(call);
        if (lap % 2) *to = *from;
        MPI_Allreduce(lap % 2 ? MPI_IN_PLACE : from, to, 1, MPI_INT, MPI_MAX, W);
        for (int *place = out; place < out + ROOM; place++) EXPECT(*place, place == to ? call + 100 * (size - 1) + call % 3 : -1);
    }

    /* Each collective stays bound while the others run, and enlarge the memory that they share. */
    static int long_data[1 << 16];
    EACH_CALL {
        int length = 16 << lap % 13, *moving = in + call / 2 % 7, most = -1;
        fill(call);
        MPI_Bcast(moving, 2, MPI_INT, size - 1, W);
        for (int index = 0; index < ROOM + 2; index++) {
            EXPECT(in[index], call + index + 100 * (in + index == moving || in + index == moving + 1 ? size - 1 : rank));
        }

        MPI_Allreduce(moving, &most, 1, MPI_INT, MPI_MAX, W);
        EXPECT(most, *moving);
        long_data[length - 1] = call + rank;
        MPI_Scan(MPI_IN_PLACE, long_data, length, MPI_INT, MPI_MIN, W);
        EXPECT(long_data[length - 1], call);
    }

    MPI_Datatype run = MPI_DATATYPE_NULL;
    EACH_CALL {
        int length = 1 + lap % 5;
        if (call % REPEATS == 0) MPI_Type_contiguous(length, MPI_INT, &run), MPI_Type_commit(&run);
        fill(call);
        MPI_Bcast(in, 1, run, 0, W);
        EXPECT(in[length - 1], call + length - 1);
        EXPECT(in[length], call + 100 * rank + length);
        if (call % REPEATS == REPEATS - 1) MPI_Type_free(&run);
    }

    return end();
}
