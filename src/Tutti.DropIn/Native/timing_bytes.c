/* The bytes of a call are what one rank puts in, or in a broadcast or scatter what it gets. */
#include "timing.h"
#include <string.h>

const char *tutti_row_name(int row);

enum {
    IS_KNOWN = 1,
    SCATTERS = 2,
    HAS_TWO_TYPES = 4,     /* In place, the receive side describes what is sent. */
    HAS_ALL_BLOCKS = 8,    /* The rank puts in a block for every rank. */
    HAS_TYPE_ARRAYS = 16,
    IS_IRREGULAR = 32,
};

struct side { long count, type, counts; };

static int starts_with(const char *name, const char *prefix) { return strncmp(name, prefix, strlen(prefix)) == 0; }

static int traits_of(int row)
{
    static atomic_int known[FUNCTIONS / 2];
    if (known[row]) return known[row];

    const char *name = tutti_row_name(row);
    char last = name[strlen(name) - 1];
    int traits = IS_KNOWN;
    if (starts_with(name, "Scatter")) traits |= SCATTERS;
    if (starts_with(name, "Gather") || starts_with(name, "Allgather")) traits |= HAS_TWO_TYPES;
    if (starts_with(name, "Alltoall")) traits |= HAS_TWO_TYPES | HAS_ALL_BLOCKS;
    if (starts_with(name, "Reduce_scatter")) traits |= HAS_ALL_BLOCKS;
    if (last == 'v' || last == 'w') traits |= IS_IRREGULAR;
    if (last == 'w') traits |= HAS_TYPE_ARRAYS;
    return known[row] = traits;
}

int has_one_size(const struct call *call) { return !(traits_of(call->row) & IS_IRREGULAR); }

/* The other side may hold anything on this rank. */
static struct side significant_side(const struct call *call, int traits)
{
    struct side send = { call->send_count, call->send_type, call->send_counts };
    struct side receive = { call->receive_count, call->receive_type, call->receive_counts };
    if (traits & SCATTERS) return call->receive == mpi_abi()->in_place ? send : receive;
    return (traits & HAS_TWO_TYPES) && call->send == mpi_abi()->in_place ? receive : send;
}

static int64_t count_at(const struct call *call, long counts, int index)
{
    return call->is_large ? ((int64_t *)counts)[index] : ((int *)counts)[index];
}

/* An empty block may have no valid datatype. */
static int64_t block_bytes(int64_t count, long type)
{
    int64_t size = 0;
    if (count > 0) PMPI(Type_size_x, type, &size);
    return count * size;
}

int64_t bytes_of(const struct call *call)
{
    int traits = traits_of(call->row);
    struct side side = significant_side(call, traits);
    if (!(traits & HAS_ALL_BLOCKS)) {
        if (!side.counts) return block_bytes(side.count, side.type);
        int rank;
        PMPI(Comm_rank, call->comm, &rank);
        return block_bytes(count_at(call, side.counts, rank), side.type);
    }

    int ranks;
    PMPI(Comm_size, call->comm, &ranks);
    if (!side.counts) return block_bytes(side.count * ranks, side.type);

    int64_t sum = 0;
    if (traits & HAS_TYPE_ARRAYS) {
        for (int peer = 0; peer < ranks; peer++) sum += block_bytes(count_at(call, side.counts, peer), handle_at(side.type, peer));
        return sum;
    }

    for (int peer = 0; peer < ranks; peer++) sum += count_at(call, side.counts, peer);
    return block_bytes(sum, side.type);
}
