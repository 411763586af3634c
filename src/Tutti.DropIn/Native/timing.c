/* Adds up each rank's calls, and brings the sums to rank 0. */
#include "timing.h"
#include "floating_point.h"
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *tutti_row_name(int row);

/* As CallTotal.cs. */
struct total { int64_t calls, bytes, time; };

int is_timing;
static int is_comparing;
static long own_world;
static struct tally tallies[KINDS];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

/* The other ranks would wait for ever for one that gave up. */
void *allocate(size_t count, size_t bytes)
{
    void *memory = calloc(count ?: 1, bytes);
    if (memory) return memory;
    fputs("tutti: There is no memory left for timing the collectives.\n", stderr);
    PMPI(Abort, mpi_abi()->world, 1);
    abort();
}

/* 64 B, 1 KiB, 16 KiB, 256 KiB and 4 MiB. The first class and the last have no limit, which is 0. */
static int64_t limit_of(int size_class)
{
    return size_class > 0 && size_class < SIZE_CLASSES - 1 ? 4l << (4 * size_class) : 0;
}

static int class_of(int64_t bytes)
{
    int size_class = 1;
    while (limit_of(size_class) != 0 && bytes > limit_of(size_class)) size_class++;
    return size_class;
}

/* Only for a call that succeeded, whose handles MPI can be asked about. */
void time_call(const struct call *call, int64_t entry, int is_passed)
{
    int64_t exit = now();
    int is_inter;
    if (PMPI(Comm_test_inter, call->comm, &is_inter) != 0) return;

    int has_bytes = !is_inter && !call->is_persistent;
    int64_t bytes = has_bytes ? bytes_of(call) : 0;
    int function = 2 * call->row + (call->is_persistent != 0);
    int kind = function * SIZE_CLASSES + (has_bytes && has_one_size(call) ? class_of(bytes) : 0);
    if (is_comparing && !call->is_persistent) keep_sample(call->comm, is_inter, kind, entry, exit);

    pthread_mutex_lock(&lock);
    tallies[kind].calls++;
    tallies[kind].passed += is_passed;
    tallies[kind].bytes += bytes;
    tallies[kind].time += exit - entry;
    pthread_mutex_unlock(&lock);
}

static struct tally *sum_on_first_rank(long comm)
{
    struct tally *sums = allocate(KINDS, sizeof *sums);
    PMPI(Reduce, tallies, sums, sizeof tallies / (sizeof(int64_t)), mpi_abi()->int64, mpi_abi()->sum, 0, comm);
    return sums;
}

void tutti_start_timing(void) { is_timing = 1; }

/* Collective, for Report.cs. Rank 0 gets the sums of each function. */
void tutti_sum_timings(struct total *totals, int functions)
{
    is_timing = is_comparing;
    struct tally *sums = sum_on_first_rank(mpi_abi()->world);
    for (int kind = 0; kind < functions * SIZE_CLASSES; kind++) {
        totals[kind / SIZE_CLASSES].calls += sums[kind].calls;
        totals[kind / SIZE_CLASSES].bytes += sums[kind].bytes;
        totals[kind / SIZE_CLASSES].time += sums[kind].time;
    }

    free(sums);
}

/* TUTTI_COMPARE is SIDE,FILE. The command has made the file, so it is missing on a host that cannot see it. */
static int open_destination(void)
{
    const char *comma = strchr(getenv("TUTTI_COMPARE") ?: "", ',');
    int file = comma ? open(comma + 1, O_WRONLY | O_APPEND | O_NOFOLLOW | O_CLOEXEC) : -1;
    return file >= 0 ? file : dup(STDERR_FILENO);
}

/* As Timings.cs of the command reads them. Each line is one write, so that other output does not split it. */
static void print(const struct tally *sums, int ranks, int64_t clock_error, int is_unordered)
{
    int file = open_destination();
    for (int kind = 0; kind < KINDS; kind++) {
        const struct tally *sum = &sums[kind];
        int function = kind / SIZE_CLASSES, size_class = kind % SIZE_CLASSES;
        if (sum->calls == 0) continue;
        dprintf(file,
            "tutti-timing: MPI_%s%s ranks=%d above=%" PRId64 " upto=%" PRId64 " calls=%" PRId64 " passed=%" PRId64
            " bytes=%" PRId64 " time=%" PRId64 " matched=%" PRId64 " net=%" PRId64 ";\n",
            tutti_row_name(function / 2), function % 2 ? "_init" : "", ranks, limit_of(size_class - 1),
            limit_of(size_class), sum->calls, sum->passed, sum->bytes, sum->time, sum->matched, sum->net);
    }

    dprintf(file, "tutti-timing: end ranks=%d clock=%" PRId64 " unordered=%d;\n", ranks, clock_error, is_unordered);
    close(file);
}

/* An attribute callback of MPI_COMM_SELF, which MPI_Finalize calls after those of the program. */
static int end_comparison(long comm, int key, long value, long state)
{
    is_timing = 0;
    uint64_t host = get_floating_point();
    set_floating_point(DEFAULT_FLOATING_POINT);
    int rank, ranks;
    PMPI(Comm_rank, own_world, &rank);
    PMPI(Comm_size, own_world, &ranks);
    int64_t clock_error = synchronize_last(own_world);
    int is_unordered = match_samples(own_world, tallies);
    struct tally *sums = sum_on_first_rank(own_world);
    if (rank == 0) print(sums, ranks, clock_error, is_unordered);
    free(sums);
    PMPI(Comm_free, &own_world);
    set_floating_point(host);
    return 0;
}

int begin_comparison(void)
{
    const char *side = getenv("TUTTI_COMPARE");
    if (!side || !*side) return 0;

    int key;
    PMPI(Comm_dup, mpi_abi()->world, &own_world);
    PMPI(Comm_create_keyval, never_copy, end_comparison, &key, 0);
    PMPI(Comm_set_attr, mpi_abi()->self, key, 0);
    PMPI(Comm_free_keyval, &key);
    begin_matching();
    synchronize_first(own_world);
    is_timing = is_comparing = 1;
    return strncmp(side, "plain", strlen("plain")) == 0;
}
