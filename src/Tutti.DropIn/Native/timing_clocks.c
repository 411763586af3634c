/* Converts this rank's times to the clock of rank 0. The first rank of each other clock asks rank 0 for the time, and
 * trusts the quickest round trip (Cristian's algorithm). Doing that at both ends of the run also gives the drift. */
#include "timing.h"
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { ROUND_TRIPS = 50 };

/* At this time of ours, rank 0's clock was ahead by the offset, give or take the error. */
struct reading { int64_t time, offset, error; };

static struct reading first, last;

/* Processes share a clock if they have the same kernel and the same time namespace. */
static uint64_t clock_identity(int rank)
{
    char text[128] = { 0 };
    int file = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    if (file < 0) return rank;
    ssize_t length = read(file, text, sizeof text / 2);
    close(file);
    if (length <= 0) return rank;

    ssize_t link_length = readlink("/proc/self/ns/time", text + length, sizeof text / 2);
    if (link_length > 0) length += link_length;
    uint64_t identity = 0;
    for (int index = 0; index < length; index++) identity = mix(identity + text[index]);
    return identity;
}

static int first_with_clock_of(const uint64_t *identities, int rank)
{
    int leader = 0;
    while (identities[leader] != identities[rank]) leader++;
    return leader;
}

static void tell_time(long comm, int asker)
{
    const struct abi *abi = mpi_abi();
    for (int trip = 0; trip < ROUND_TRIPS; trip++) {
        int64_t time;
        PMPI(Recv, &time, 1, abi->int64, asker, 0, comm, abi->status_ignore);
        time = now();
        PMPI(Send, &time, 1, abi->int64, asker, 0, comm);
    }
}

static struct reading ask_time(long comm)
{
    const struct abi *abi = mpi_abi();
    struct reading best = { .error = INT64_MAX };
    for (int trip = 0; trip < ROUND_TRIPS; trip++) {
        int64_t sent = now(), told;
        PMPI(Send, &sent, 1, abi->int64, 0, 0, comm);
        PMPI(Recv, &told, 1, abi->int64, 0, 0, comm, abi->status_ignore);
        int64_t one_way = (now() - sent) / 2;
        if (one_way < best.error) best = (struct reading){ sent + one_way, told - (sent + one_way), one_way };
    }

    return best;
}

/* The error of the result is the largest of any rank. */
static struct reading synchronize(long comm)
{
    const struct abi *abi = mpi_abi();
    int rank, ranks;
    PMPI(Comm_rank, comm, &rank);
    PMPI(Comm_size, comm, &ranks);
    uint64_t identity = clock_identity(rank), *identities = allocate(ranks, sizeof identity);
    PMPI(Allgather, &identity, 1, abi->int64, identities, 1, abi->int64, comm);

    int leader = first_with_clock_of(identities, rank);
    struct reading own = { now(), 0, 0 }, *readings = allocate(ranks, sizeof own);
    if (rank != 0 && rank == leader) own = ask_time(comm);
    for (int other = 1; rank == 0 && other < ranks; other++) {
        if (first_with_clock_of(identities, other) == other) tell_time(comm, other);
    }

    PMPI(Allgather, &own, sizeof own, abi->byte, readings, sizeof own, abi->byte, comm);
    own = readings[leader];
    for (int other = 0; other < ranks; other++) {
        if (readings[other].error > own.error) own.error = readings[other].error;
    }

    free(identities);
    free(readings);
    return own;
}

void synchronize_first(long comm) { first = synchronize(comm); }

int64_t synchronize_last(long comm)
{
    last = synchronize(comm);
    return first.error > last.error ? first.error : last.error;
}

int64_t on_first_clock(int64_t time)
{
    double drift = (double)(last.offset - first.offset) / (last.time - first.time ?: 1);
    return time + first.offset + (int64_t)(drift * (time - first.time));
}
