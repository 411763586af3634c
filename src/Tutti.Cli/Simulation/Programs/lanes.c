/* Lanes: the ranks that have the same number in their nodes form a lane, and each lane carries a share of the data
 * between the nodes. All nodes have equally many ranks. */
#include "peer.h"

#include <stdlib.h>

static int lane_count(void)
{
    return problem.nodes.counts[0];
}

/* A vector's share for each lane. Equal shares allow the regular collectives, so buffers have room for the padding. */
static Blocks shares(void)
{
    return repeated(lane_count(), (problem.count + lane_count() - 1) / lane_count());
}

/* The blocks of each lane, merged. */
static Blocks merged_blocks(Blocks blocks)
{
    int *counts = calloc(lane_count(), sizeof(int));
    for (int rank = 0; rank < blocks.length; rank++)
        counts[rank % lane_count()] += blocks.counts[rank];
    return blocks_of(lane_count(), counts);
}

/* Moves all blocks from rank order to lane order, or back. */
static void reorder(Blocks blocks, char *by_rank, char *by_lane, int to_lanes)
{
    size_t position = 0;
    for (int lane = 0; lane < lane_count(); lane++) {
        for (int rank = lane; rank < blocks.length; rank += lane_count()) {
            if (to_lanes)
                rearrange(by_lane, position, by_rank, blocks.offsets[rank], blocks.counts[rank]);
            else
                rearrange(by_rank, blocks.offsets[rank], by_lane, position, blocks.counts[rank]);
            position += blocks.counts[rank];
        }
    }
}

static void move_vector(const Call *call)
{
    MPI_Datatype type = problem.type;
    Blocks parts = shares();
    int share = parts.counts[0], root_node = problem.root / lane_count(), root_lane = problem.root % lane_count();
    char *part = allocate(share), *result = allocate(share);
    if (problem.collective == BROADCAST) {
        if (call->node == root_node)
            scatter(call->receive, part, parts, root_lane, call->in_node);
        MPI_Bcast(part, share, type, root_node, call->across);
        allgather(part, call->receive, parts, call->in_node);
        return;
    }
    MPI_Reduce_scatter(call->send, part, parts.counts, type, MPI_SUM, call->in_node);
    if (problem.collective == REDUCE) {
        reduce(part, result, share, root_node, call->across);
        if (call->node == root_node)
            gather(result, call->receive, parts, root_lane, call->in_node);
    } else if (problem.collective == ALLREDUCE || problem.collective == BARRIER) {
        MPI_Allreduce(part, result, share, type, MPI_SUM, call->across);
        allgather(result, call->receive, parts, call->in_node);
    } else {
        int is_exclusive = problem.collective == EXCLUSIVE_SCAN;
        char *before = allocate(total(parts));
        scan(part, result, share, 1, call->across);
        scan(call->send, call->receive, problem.count, is_exclusive, call->in_node);
        if (call->node == 0)
            return;
        allgather(result, before, parts, call->in_node);
        if (is_exclusive && call->local == 0)
            rearrange(call->receive, 0, before, 0, problem.count);
        else
            add(before, call->receive, problem.count);
    }
}

/* First each block goes to its receiver's lane inside the node, and then along that lane. */
static void exchange(const Call *call)
{
    int lanes = lane_count(), nodes = problem.nodes.length, first = call->rank - call->local;
    Blocks pairs = pairs_of(call->rank);
    int *from_local = calloc(lanes, sizeof(int)), *to_node = calloc(nodes, sizeof(int)),
        *from_node = calloc(nodes, sizeof(int));
    for (int node = 0; node < nodes; node++) {
        for (int local = 0; local < lanes; local++) {
            int forwarded = pair_count(first + local, node * lanes + call->local);
            from_local[local] += forwarded;
            to_node[node] += forwarded;
            from_node[node] += pairs.counts[node * lanes + local];
        }
    }
    Blocks collected = blocks_of(lanes, from_local);
    char *by_lane = allocate(total(pairs)), *by_sender = allocate(total(collected)),
         *by_node = allocate(total(collected));
    reorder(pairs, call->send, by_lane, 1);
    alltoall(by_lane, merged_blocks(pairs), by_sender, collected, call->in_node);

    size_t position = 0;
    for (int node = 0; node < nodes; node++) {
        for (int local = 0; local < lanes; local++) {
            int forwarded = pair_count(first + local, node * lanes + call->local);
            rearrange(by_node, position, by_sender, collected.offsets[local], forwarded);
            collected.offsets[local] += forwarded;
            position += forwarded;
        }
    }
    alltoall(by_node, blocks_of(nodes, to_node), call->receive, blocks_of(nodes, from_node), call->across);
}

void by_lanes(const Call *call)
{
    int root_node = problem.root / lane_count(), root_lane = problem.root % lane_count();
    Blocks own = select_blocks(problem.blocks, call->local, lane_count(), problem.nodes.length, 1);
    Blocks merged = merged_blocks(problem.blocks);
    char *of_lane = allocate(total(own)), *by_lane = allocate(total(merged));
    switch (problem.collective) {
    case ALLGATHER:
    case ALLGATHERV:
        allgather(call->send, of_lane, own, call->across);
        allgather(of_lane, by_lane, merged, call->in_node);
        reorder(problem.blocks, call->receive, by_lane, 0);
        break;
    case REDUCE_SCATTER:
        reorder(problem.blocks, call->send, by_lane, 1);
        MPI_Reduce_scatter(by_lane, of_lane, merged.counts, problem.type, MPI_SUM, call->in_node);
        MPI_Reduce_scatter(of_lane, call->receive, own.counts, problem.type, MPI_SUM, call->across);
        break;
    case GATHER:
    case GATHERV:
        gather(call->send, of_lane, own, root_node, call->across);
        if (call->node == root_node)
            gather(of_lane, by_lane, merged, root_lane, call->in_node);
        if (call->rank == problem.root)
            reorder(problem.blocks, call->receive, by_lane, 0);
        break;
    case SCATTER:
    case SCATTERV:
        if (call->rank == problem.root)
            reorder(problem.blocks, call->send, by_lane, 1);
        if (call->node == root_node)
            scatter(by_lane, of_lane, merged, root_lane, call->in_node);
        scatter(of_lane, call->receive, own, root_node, call->across);
        break;
    case ALLTOALL:
    case ALLTOALLV:
        exchange(call);
        break;
    default:
        move_vector(call);
    }
}
