/* Times one collective as an MPI program, and prints when its last rank ended. Usage: peer FILE.
 * Peer.cs writes the file. Sums are of unsigned integers, which cost what any type of their size does. */
#include "peer.h"
#include "charges.h"

#include <math.h>
#include <simgrid/engine.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The simulated time between calls, which lets all ranks start together with no barrier. */
#define PERIOD_SECONDS 100.0

/* The names of Collective's values, in its order. */
static const char *const names[] = {"allgather", "allgatherv", "reduce-scatter", "allreduce", "broadcast", "reduce",
                                    "gather",    "gatherv",    "scatter",        "scatterv",  "barrier",   "alltoall",
                                    "alltoallv", "scan",       "exclusive-scan", NULL};

Problem problem;
static void (*method)(const Call *);
static double ends[2];
static int ranks_done, is_wrong;

static Blocks read_blocks(FILE *file)
{
    int length;
    if (fscanf(file, "%d", &length) != 1)
        fail("The peer's input is cut short.");
    int *counts = malloc(length * sizeof(int));
    for (int index = 0; index < length; index++) {
        if (fscanf(file, "%d", &counts[index]) != 1)
            fail("The peer's input is cut short.");
    }
    return blocks_of(length, counts);
}

static void load(const char *path)
{
    char name[32], way[32];
    FILE *file = fopen(path, "r");
    int fields = file == NULL
                     ? 0
                     : fscanf(file, "%31s %31s %d %d %d %d %lf %lf", name, way, &problem.element_bytes, &problem.count,
                              &problem.root, &problem.is_checked, &copy_bytes_per_second, &reduce_bytes_per_second);
    if (fields != 8)
        fail("The peer's input is cut short.");
    problem.blocks = read_blocks(file);
    problem.nodes = read_blocks(file);
    fclose(file);

    while (strcmp(names[problem.collective], name) != 0) {
        if (names[++problem.collective] == NULL)
            fail("The peer does not know this collective.");
    }
    MPI_Datatype types[] = {
        [1] = MPI_UNSIGNED_CHAR, [2] = MPI_UNSIGNED_SHORT, [4] = MPI_UNSIGNED, [8] = MPI_UNSIGNED_LONG};
    problem.type = types[problem.element_bytes];
    method = by_library;
    if (strcmp(way, "TwoLevels") == 0)
        method = by_two_levels;
    if (strcmp(way, "Lanes") == 0)
        method = by_lanes;
    if (strcmp(way, "Doubling") == 0)
        method = by_doubling;

    /* Splitting a communicator sends up to two integers for each rank, and those must arrive. */
    if (!problem.is_checked)
        most_moved_bytes = 2 * sizeof(int) * problem.blocks.length;
}

void by_library(const Call *call)
{
    MPI_Comm world = MPI_COMM_WORLD;
    MPI_Datatype type = problem.type;
    Blocks blocks = problem.blocks;
    char *send = call->send, *receive = call->receive;
    int count = problem.count, root = problem.root, own = blocks.counts[call->rank];
    switch (problem.collective) {
    case ALLGATHER:
        allgather(send, receive, blocks, world);
        break;
    case ALLGATHERV:
        MPI_Allgatherv(send, own, type, receive, blocks.counts, blocks.offsets, type, world);
        break;
    case REDUCE_SCATTER:
        MPI_Reduce_scatter(send, receive, blocks.counts, type, MPI_SUM, world);
        break;
    case ALLREDUCE:
        MPI_Allreduce(send, receive, count, type, MPI_SUM, world);
        break;
    case BROADCAST:
        MPI_Bcast(receive, count, type, root, world);
        break;
    case REDUCE:
        MPI_Reduce(send, receive, count, type, MPI_SUM, root, world);
        break;
    case GATHER:
        gather(send, receive, blocks, root, world);
        break;
    case GATHERV:
        MPI_Gatherv(send, own, type, receive, blocks.counts, blocks.offsets, type, root, world);
        break;
    case SCATTER:
        scatter(send, receive, blocks, root, world);
        break;
    case SCATTERV:
        MPI_Scatterv(send, blocks.counts, blocks.offsets, type, receive, own, type, root, world);
        break;
    case BARRIER:
        MPI_Barrier(world);
        break;
    case ALLTOALL:
        MPI_Alltoall(send, own, type, receive, own, type, world);
        break;
    case ALLTOALLV: {
        Blocks pairs = pairs_of(call->rank);
        MPI_Alltoallv(send, pairs.counts, pairs.offsets, type, receive, pairs.counts, pairs.offsets, type, world);
        break;
    }
    case SCAN:
        MPI_Scan(send, receive, count, type, MPI_SUM, world);
        break;
    case EXCLUSIVE_SCAN:
        MPI_Exscan(send, receive, count, type, MPI_SUM, world);
        break;
    }
}

void by_doubling(const Call *call)
{
    scan(call->send, call->receive, problem.count, problem.collective == EXCLUSIVE_SCAN, MPI_COMM_WORLD);
}

static Call prepare(int rank)
{
    Call call = {.rank = rank};
    while (problem.nodes.offsets[call.node + 1] <= rank)
        call.node++;
    call.local = rank - problem.nodes.offsets[call.node];

    /* Lanes pad a vector by up to an element each. */
    int padding = problem.nodes.counts[call.node];
    call.send = allocate(send_elements(rank) + padding);
    call.receive = allocate(receive_elements(rank) + padding);
    if (method == by_lanes || method == by_two_levels) {
        int color = method == by_lanes ? call.local : call.local != leader_of(call.node);
        MPI_Comm_split(MPI_COMM_WORLD, call.node, rank, &call.in_node);
        MPI_Comm_split(MPI_COMM_WORLD, color, rank, &call.across);
    }
    return call;
}

static void time_call(const Call *call, int number)
{
    double start = (number + 1) * PERIOD_SECONDS;
    if (problem.is_checked)
        fill(call);
    sleep_until(start);
    method(call);
    ends[number] = fmax(ends[number], simgrid_get_clock() - start);
    if (problem.is_checked && !is_right(call))
        is_wrong = 1;

    /* Whatever comes next must not disturb slower ranks. */
    sleep_until(start + PERIOD_SECONDS);
}

/* The first, a middle and the last rank each come late once, and nobody may leave before them. */
static void check_barrier(const Call *call, int ranks)
{
    int late_ranks[] = {0, ranks / 2 + (ranks > 2), ranks - 1};
    for (int turn = 0; turn < 3; turn++) {
        double arrival = (4 + turn) * PERIOD_SECONDS;
        if (call->rank == late_ranks[turn])
            sleep_until(arrival);
        method(call);
        if (simgrid_get_clock() < arrival - 1)
            is_wrong = 1;
    }
}

int main(int argc, char **argv)
{
    int rank, ranks;
    start_charging();
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (method == NULL)
        load(argv[1]);
    Call call = prepare(rank);
    time_call(&call, 0);
    int timed = has_built_communicators;
    if (timed == 1)
        time_call(&call, 1);
    if (problem.collective == BARRIER)
        check_barrier(&call, ranks);
    if (++ranks_done == ranks) {
        if (ends[0] >= PERIOD_SECONDS)
            fail("The call took more than 100 simulated seconds.");
        printf("result %.9f\n%s\n", ends[timed], is_wrong ? "wrong" : "finished");
        fflush(stdout);
    }
    MPI_Finalize();
    return 0;
}
