/* Finds net time: what a rank spends in a collective after the last member has entered it.
 *
 * A correct program makes its blocking collectives among one set of processes in the same order on all of them, on
 * whichever communicators. So the set and a count of its calls name a call everywhere, without a message. A hash of
 * the two is the call's key. It decides which calls stay in a full log, and which rank compares their times. */
#include "timing.h"
#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

enum { FEWEST_SAMPLES = 64, MOST_SAMPLES = 1 << 16 };

struct members { uint64_t hash, calls; int64_t last_exit; };
struct sample { uint64_t key; int64_t entry, exit; };

/* Holds the calls of one kind whose key has no bit of the mask. */
struct log { struct sample *samples; int count, room; uint64_t mask; };

static struct log logs[KINDS];
static void *all_members;
static int members_key, is_unordered;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static int keep_members(long comm, int key, long value, long state) { return 0; }

void begin_matching(void) { PMPI(Comm_create_keyval, never_copy, keep_members, &members_key, 0); }

/* Both structures start with their key. */
static int by_key(const void *left, const void *right)
{
    uint64_t left_key = *(const uint64_t *)left, right_key = *(const uint64_t *)right;
    return (left_key > right_key) - (left_key < right_key);
}

/* A sum, so that the order of the ranks does not matter. Frees the group. */
static uint64_t hash_group(long group)
{
    int size;
    long world = 0;
    PMPI(Group_size, group, &size);
    PMPI(Comm_group, mpi_abi()->world, &world);
    int *ranks = allocate(2 * size, sizeof *ranks), *in_world = ranks + size;
    for (int rank = 0; rank < size; rank++) ranks[rank] = rank;
    PMPI(Group_translate_ranks, group, size, ranks, world, in_world);

    uint64_t hash = 0;
    for (int rank = 0; rank < size; rank++) hash += mix(in_world[rank] + 1);
    free(ranks);
    PMPI(Group_free, &world);
    PMPI(Group_free, &group);
    return hash;
}

static struct members *members_of(long comm, int is_inter)
{
    struct members *members;
    int is_found;
    PMPI(Comm_get_attr, comm, members_key, &members, &is_found);
    if (is_found) return members;

    long group = 0;
    struct members *fresh = allocate(1, sizeof *fresh);
    PMPI(Comm_group, comm, &group);
    fresh->hash = hash_group(group);
    if (is_inter) {
        PMPI(Comm_remote_group, comm, &group);
        fresh->hash += hash_group(group);
    }

    pthread_mutex_lock(&lock);
    struct members **node = tsearch(fresh, &all_members, by_key);
    members = node ? *node : fresh;
    pthread_mutex_unlock(&lock);
    if (members != fresh) free(fresh);
    if (!is_being_freed(comm)) PMPI(Comm_set_attr, comm, members_key, members);
    return members;
}

static void thin(struct log *log, uint64_t mask)
{
    int kept = 0;
    for (int index = 0; index < log->count; index++) {
        if (!(log->samples[index].key & mask)) log->samples[kept++] = log->samples[index];
    }

    log->count = kept;
    log->mask = mask;
}

static void grow(struct log *log)
{
    log->room = 4 * log->room ?: FEWEST_SAMPLES;
    struct sample *samples = allocate(log->room, sizeof *samples);
    if (log->samples) memcpy(samples, log->samples, log->count * sizeof *samples);
    free(log->samples);
    log->samples = samples;
}

void keep_sample(long comm, int is_inter, int kind, int64_t entry, int64_t exit)
{
    struct members *members = members_of(comm, is_inter);
    struct log *log = &logs[kind];
    pthread_mutex_lock(&lock);
    is_unordered |= entry < members->last_exit;
    members->last_exit = exit;
    uint64_t key = mix(members->hash + ++members->calls);
    while (log->count == MOST_SAMPLES) thin(log, 2 * log->mask + 1);
    if (log->count == log->room) grow(log);
    if (!(key & log->mask)) log->samples[log->count++] = (struct sample){ key, entry, exit };
    pthread_mutex_unlock(&lock);
}

/* The mask takes the low bits of the key, and this the high ones. So keys in order have their owners in order. */
static int owner_of(uint64_t key, int ranks) { return (key >> 32) * ranks >> 32; }

/* Replaces the log with all ranks' samples of the calls that this rank owns. */
static void send_to_owners(long comm, struct log *log)
{
    enum { WORDS = sizeof(struct sample) / sizeof(int64_t) };
    typedef int (*alltoallv)(void *, int *, int *, long, void *, int *, int *, long, long);
    const struct abi *abi = mpi_abi();
    int ranks;
    PMPI(Comm_size, comm, &ranks);
    int *sent = allocate(4 * ranks, sizeof *sent), *sent_at = sent + ranks;
    int *received = sent_at + ranks, *received_at = received + ranks;
    if (log->samples) qsort(log->samples, log->count, sizeof *log->samples, by_key);
    for (int index = 0; index < log->count; index++) sent[owner_of(log->samples[index].key, ranks)] += WORDS;
    PMPI(Alltoall, sent, sizeof *sent, abi->byte, received, sizeof *received, abi->byte, comm);
    for (int rank = 1; rank < ranks; rank++) {
        sent_at[rank] = sent_at[rank - 1] + sent[rank - 1];
        received_at[rank] = received_at[rank - 1] + received[rank - 1];
    }

    log->count = (received_at[ranks - 1] + received[ranks - 1]) / WORDS;
    struct sample *owned = allocate(log->count, sizeof *owned);
    alltoallv exchange = (alltoallv)(void *)find_in_library("PMPI_Alltoallv");
    exchange(log->samples, sent, sent_at, abi->int64, owned, received, received_at, abi->int64, comm);
    free(sent);
    free(log->samples);
    log->samples = owned;
}

static void add_net_time(struct log *log, struct tally *tally)
{
    struct sample *samples = log->samples;
    qsort(samples, log->count, sizeof *samples, by_key);
    int end;
    for (int start = 0; start < log->count; start = end) {
        int64_t last_entry = INT64_MIN;
        for (end = start; end < log->count && samples[end].key == samples[start].key; end++) {
            if (samples[end].entry > last_entry) last_entry = samples[end].entry;
        }

        /* The root of a broadcast may have left before then. */
        for (int member = start; member < end; member++) {
            if (samples[member].exit > last_entry) tally->net += samples[member].exit - last_entry;
        }
    }

    tally->matched = log->count;
}

int match_samples(long comm, struct tally tallies[static KINDS])
{
    const struct abi *abi = mpi_abi();
    struct { int64_t is_unordered, is_used[KINDS], mask[KINDS]; } any = { is_unordered };
    for (int kind = 0; kind < KINDS; kind++) {
        any.is_used[kind] = logs[kind].count > 0;
        any.mask[kind] = logs[kind].mask;
    }

    PMPI(Allreduce, abi->in_place, &any, sizeof any / sizeof(int64_t), abi->int64, abi->max, comm);
    for (int kind = 0; kind < KINDS; kind++) {
        struct log *log = &logs[kind];
        if (!any.is_used[kind]) continue;
        thin(log, any.mask[kind]);
        for (int index = 0; index < log->count; index++) {
            log->samples[index].entry = on_first_clock(log->samples[index].entry);
            log->samples[index].exit = on_first_clock(log->samples[index].exit);
        }

        send_to_owners(comm, log);
        add_net_time(log, &tallies[kind]);
        free(log->samples);
    }

    PMPI(Comm_free_keyval, &members_key);
    return any.is_unordered;
}
