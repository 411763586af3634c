/* Two levels: one leader on each node collects the node's data, the leaders exchange it, and each hands out the result.
 */
#include "peer.h"

#include <stdlib.h>

static int first_rank(int node)
{
    return problem.nodes.offsets[node];
}

static int root_node(void)
{
    int node = 0;
    while (first_rank(node + 1) <= problem.root)
        node++;
    return node;
}

/* The leader's number in its node. The root leads its own node, and in a scan the last rank has the node's sum. */
int leader_of(int node)
{
    if (problem.collective == SCAN || problem.collective == EXCLUSIVE_SCAN)
        return problem.nodes.counts[node] - 1;
    return node == root_node() ? problem.root - first_rank(node) : 0;
}

/* The blocks of each node, merged. */
static Blocks merged_blocks(void)
{
    int *counts = malloc(problem.nodes.length * sizeof(int));
    for (int node = 0; node < problem.nodes.length; node++) {
        counts[node] = problem.blocks.offsets[first_rank(node + 1)] - problem.blocks.offsets[first_rank(node)];
    }
    return blocks_of(problem.nodes.length, counts);
}

/* Turns the node's send buffers, one after another, into its receive buffers. Since pair_count is symmetric, a block
 * that comes from a rank lies where the block that goes to that rank did. */
static void exchange_among_leaders(const Call *call, char *buffers)
{
    int first = first_rank(call->node), locals = problem.nodes.counts[call->node];
    size_t all = total(problem.blocks), position = 0;
    char *outgoing = allocate(locals * all), *incoming = allocate(locals * all);
    int *counts = calloc(problem.nodes.length, sizeof(int));
    Blocks *pairs = malloc(locals * sizeof(Blocks));
    for (int local = 0; local < locals; local++)
        pairs[local] = pairs_of(first + local);

    for (int node = 0; node < problem.nodes.length; node++) {
        for (int to = first_rank(node); to < first_rank(node + 1); to++) {
            for (int local = 0; local < locals; local++) {
                rearrange(outgoing, position, buffers, local * all + pairs[local].offsets[to], pairs[local].counts[to]);
                position += pairs[local].counts[to];
                counts[node] += pairs[local].counts[to];
            }
        }
    }
    Blocks merged = blocks_of(problem.nodes.length, counts);
    alltoall(outgoing, merged, incoming, merged, call->across);
    position = 0;
    for (int node = 0; node < problem.nodes.length; node++) {
        for (int local = 0; local < locals; local++) {
            int start = pairs[local].offsets[first_rank(node)], end = pairs[local].offsets[first_rank(node + 1)];
            rearrange(buffers, local * all + start, incoming, position, end - start);
            position += end - start;
        }
    }
}

static void scan_in_two_levels(const Call *call, int leader)
{
    int count = problem.count, is_exclusive = problem.collective == EXCLUSIVE_SCAN;
    char *before = allocate(count);
    scan(call->send, call->receive, count, is_exclusive, call->in_node);
    if (call->local == leader) {
        char *node_sum = allocate(count);
        rearrange(node_sum, 0, is_exclusive ? call->send : call->receive, 0, count);
        if (is_exclusive && leader > 0)
            add(call->receive, node_sum, count);
        scan(node_sum, before, count, 1, call->across);
    }
    if (call->node == 0)
        return;
    MPI_Bcast(before, count, problem.type, leader, call->in_node);
    if (is_exclusive && call->local == 0)
        rearrange(call->receive, 0, before, 0, count);
    else
        add(before, call->receive, count);
}

void by_two_levels(const Call *call)
{
    MPI_Datatype type = problem.type;
    int leader = leader_of(call->node), is_leader = call->local == leader;
    int count = problem.count, all = total(problem.blocks);
    Blocks own = select_blocks(problem.blocks, first_rank(call->node), 1, problem.nodes.counts[call->node], 1);
    Blocks merged = merged_blocks();
    char *middle = allocate(is_leader ? count + total(own) : 0);
    switch (problem.collective) {
    case BARRIER:
    case ALLREDUCE:
        reduce(call->send, middle, count, leader, call->in_node);
        if (is_leader)
            MPI_Allreduce(middle, call->receive, count, type, MPI_SUM, call->across);
        MPI_Bcast(call->receive, count, type, leader, call->in_node);
        break;
    case BROADCAST:
        if (is_leader)
            MPI_Bcast(call->receive, count, type, root_node(), call->across);
        MPI_Bcast(call->receive, count, type, leader, call->in_node);
        break;
    case REDUCE:
        reduce(call->send, middle, count, leader, call->in_node);
        if (is_leader)
            reduce(middle, call->receive, count, root_node(), call->across);
        break;
    case ALLGATHER:
    case ALLGATHERV:
        gather(call->send, middle, own, leader, call->in_node);
        if (is_leader)
            allgather(middle, call->receive, merged, call->across);
        MPI_Bcast(call->receive, all, type, leader, call->in_node);
        break;
    case REDUCE_SCATTER: {
        char *node_sum = allocate(is_leader ? all : 0);
        reduce(call->send, node_sum, all, leader, call->in_node);
        if (is_leader)
            MPI_Reduce_scatter(node_sum, middle, merged.counts, type, MPI_SUM, call->across);
        scatter(middle, call->receive, own, leader, call->in_node);
        break;
    }
    case GATHER:
    case GATHERV:
        gather(call->send, middle, own, leader, call->in_node);
        if (is_leader)
            gather(middle, call->receive, merged, root_node(), call->across);
        break;
    case SCATTER:
    case SCATTERV:
        if (is_leader)
            scatter(call->send, middle, merged, root_node(), call->across);
        scatter(middle, call->receive, own, leader, call->in_node);
        break;
    case ALLTOALL:
    case ALLTOALLV: {
        char *collected = allocate(is_leader ? (size_t)own.length * all : 0);
        gather(call->send, collected, repeated(own.length, all), leader, call->in_node);
        if (is_leader)
            exchange_among_leaders(call, collected);
        scatter(collected, call->receive, repeated(own.length, all), leader, call->in_node);
        break;
    }
    case SCAN:
    case EXCLUSIVE_SCAN:
        scan_in_two_levels(call, leader);
        break;
    }
}
