/* Fills a peer's buffers and checks its result. Element i of rank r is weight(r) * weight(i), so sums have a closed
 * form. */
#include "peer.h"

#include <stdint.h>
#include <string.h>

/* Scattered, and odd so that no product loses bits. */
static uint64_t weight(uint64_t index)
{
    uint64_t mixed = (index + 1) * 0x9E3779B97F4A7C15u;
    return (mixed ^ mixed >> 29) | 1;
}

static uint64_t weight_of_rank(int rank)
{
    return weight(~(uint64_t)rank - 1);
}

static uint64_t weight_of_first(int ranks)
{
    uint64_t sum = 0;
    for (int rank = 0; rank < ranks; rank++)
        sum += weight_of_rank(rank);
    return sum;
}

size_t send_elements(int rank)
{
    switch (problem.collective) {
    case ALLGATHER:
    case ALLGATHERV:
    case GATHER:
    case GATHERV:
        return problem.blocks.counts[rank];
    case SCATTER:
    case SCATTERV:
        return rank == problem.root ? total(problem.blocks) : 0;
    case REDUCE_SCATTER:
    case ALLTOALL:
    case ALLTOALLV:
        return total(problem.blocks);
    default:
        return problem.count;
    }
}

size_t receive_elements(int rank)
{
    switch (problem.collective) {
    case ALLGATHER:
    case ALLGATHERV:
        return total(problem.blocks);
    case GATHER:
    case GATHERV:
        return rank == problem.root ? total(problem.blocks) : 0;
    case REDUCE_SCATTER:
    case SCATTER:
    case SCATTERV:
        return problem.blocks.counts[rank];
    case ALLTOALL:
    case ALLTOALLV:
        return total(problem.blocks);
    default:
        return problem.count;
    }
}

/* Narrow elements are the low bytes, which come first on every processor that .NET supports here. */
void fill(const Call *call)
{
    int is_source = problem.collective == BROADCAST && call->rank == problem.root;
    memset(call->receive, 0x5A, receive_elements(call->rank) * problem.element_bytes);
    size_t count = send_elements(call->rank);
    for (size_t index = 0; index < count; index++) {
        uint64_t value = weight_of_rank(call->rank) * weight(index);
        memcpy(at(is_source ? call->receive : call->send, index), &value, problem.element_bytes);
    }
}

/* Whether a range of the result has the elements from `first` on of the ranks whose weights add up to `sources`. */
static int holds(const Call *call, size_t offset, size_t count, uint64_t sources, size_t first)
{
    for (size_t index = 0; index < count; index++) {
        uint64_t value = sources * weight(first + index);
        if (memcmp(at(call->receive, offset + index), &value, problem.element_bytes) != 0)
            return 0;
    }
    return 1;
}

static int has_pairs(const Call *call)
{
    Blocks pairs = pairs_of(call->rank), blocks = problem.blocks;
    for (int from = 0; from < blocks.length; from++) {
        /* The sender's earlier blocks are a run of the counts, which may wrap around. */
        int end = from + call->rank;
        int before_end =
            end <= blocks.length ? blocks.offsets[end] : total(blocks) + blocks.offsets[end - blocks.length];
        if (!holds(call, pairs.offsets[from], pairs.counts[from], weight_of_rank(from),
                   before_end - blocks.offsets[from]))
            return 0;
    }
    return 1;
}

int is_right(const Call *call)
{
    Blocks blocks = problem.blocks;
    int rank = call->rank, ranks = blocks.length, right = 1;
    size_t count = receive_elements(rank);
    switch (problem.collective) {
    case BARRIER:
        return 1; /* It has no result: peer.c checks that nobody leaves early. */
    case ALLREDUCE:
        return holds(call, 0, count, weight_of_first(ranks), 0);
    case REDUCE:
        return rank != problem.root || holds(call, 0, count, weight_of_first(ranks), 0);
    case BROADCAST:
        return holds(call, 0, count, weight_of_rank(problem.root), 0);
    case SCAN:
        return holds(call, 0, count, weight_of_first(rank + 1), 0);
    case EXCLUSIVE_SCAN:
        return rank == 0 || holds(call, 0, count, weight_of_first(rank), 0);
    case REDUCE_SCATTER:
        return holds(call, 0, count, weight_of_first(ranks), blocks.offsets[rank]);
    case SCATTER:
    case SCATTERV:
        return holds(call, 0, count, weight_of_rank(problem.root), blocks.offsets[rank]);
    case ALLTOALL:
    case ALLTOALLV:
        return has_pairs(call);
    default:
        for (int from = 0; from < ranks && count > 0; from++)
            right &= holds(call, blocks.offsets[from], blocks.counts[from], weight_of_rank(from), 0);
        return right;
    }
}
