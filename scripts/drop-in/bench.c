/* Under the preload, MPI_X is Tutti and PMPI_X is the MPI library. They take turns, with calls back to back, and
 * every figure is a median over rounds of the slowest rank's time. Modes: table [MOST_BYTES], costs, start. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#if MPI_VERSION < 4 && OMPI_MAJOR_VERSION < 5
#include <mpi-ext.h>
#define MPI_Allreduce_init MPIX_Allreduce_init
#endif

#define WORLD MPI_COMM_WORLD
#define FOR(index, count) for (int index = 0; index < (count); index++)

enum { ALLGATHERV, REDUCE_SCATTER, ALLREDUCE, COLLECTIVES };
enum { ROUNDS = 11, MOST_RIVALS = 3, MOST_BYTES = 32 << 20 };

static const char *names[] = { "Allgatherv", "Reduce-scatter", "Allreduce" };
static const int sizes[] = { 8, 40, 256, 1000, 4096, 12000, 65536, 90000, 262144, 1200000, 4 << 20, 12000000, MOST_BYTES };

/* The call that is being timed. */
static int rank, size, collective, count, *counts, *displacements;
static float *send, *receive;
static MPI_Comm comm;
static MPI_Request request;

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static int ascending(const void *one, const void *other) { return (*(double *)one > *(double *)other) - (*(double *)one < *(double *)other); }

static double median(double *values, int length)
{
    qsort(values, length, sizeof *values, ascending);
    return values[length / 2];
}

static double seconds_each(void (*call)(void), int calls)
{
    PMPI_Barrier(WORLD);
    double seconds = now();
    FOR(turn, calls) call();
    seconds = (now() - seconds) / calls;
    PMPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, WORLD);
    return seconds;
}

/* Rounds last about 5 ms, unless their number of calls is given. */
static void race(int rivals, void (*calls[])(void), int fixed_calls, double *medians)
{
    double seconds[MOST_RIVALS][ROUNDS];
    int lengths[MOST_RIVALS];
    FOR(rival, rivals) {
        seconds_each(calls[rival], 3);
        lengths[rival] = fixed_calls ? fixed_calls : 1 + 5e-3 / seconds_each(calls[rival], count < 10000 ? 50 : 2);
    }

    FOR(round, ROUNDS) FOR(turn, rivals) {
        int rival = (turn + round) % rivals;
        seconds[rival][round] = seconds_each(calls[rival], lengths[rival]);
    }

    FOR(rival, rivals) medians[rival] = median(seconds[rival], ROUNDS);
}

static void set_count(int elements)
{
    count = elements;
    FOR(giver, size) counts[giver] = count, displacements[giver] = giver * count;
}

#define CALL(prefix) (collective == ALLREDUCE ? prefix##Allreduce(send, receive, count, MPI_FLOAT, MPI_SUM, comm) \
    : collective == ALLGATHERV ? prefix##Allgatherv(send, count, MPI_FLOAT, receive, counts, displacements, MPI_FLOAT, comm) \
    : prefix##Reduce_scatter(send, receive, counts, MPI_FLOAT, MPI_SUM, comm))

/* Tutti takes no persistent call from a program that imports these PMPI_ names, so they are looked up. */
#define UNSEEN(name) ({ static typeof(MPI_##name) *found; found ?: (found = dlsym(RTLD_DEFAULT, "PMPI_" #name)); })

static void ours(void) { CALL(MPI_); }

static void theirs(void) { CALL(PMPI_); }

static void our_persistent(void) { MPI_Start(&request), MPI_Wait(&request, MPI_STATUS_IGNORE); }

static void their_persistent(void) { UNSEEN(Start)(&request), UNSEEN(Wait)(&request, MPI_STATUS_IGNORE); }

/* Says whether the library has a persistent form in its standard interface. */
static int plan_theirs(void)
{
#if MPI_VERSION >= 4
    collective == ALLREDUCE ? PMPI_Allreduce_init(send, receive, count, MPI_FLOAT, MPI_SUM, comm, MPI_INFO_NULL, &request)
    : collective == ALLGATHERV ? PMPI_Allgatherv_init(send, count, MPI_FLOAT, receive, counts, displacements, MPI_FLOAT, comm, MPI_INFO_NULL, &request)
    : PMPI_Reduce_scatter_init(send, receive, counts, MPI_FLOAT, MPI_SUM, comm, MPI_INFO_NULL, &request);
#endif
    return MPI_VERSION >= 4;
}

static void check_ours(void)
{
    int length = collective == ALLGATHERV ? size * count : count;
    memset(receive, 0, length * sizeof(float));
    ours();
    FOR(index, length) {
        int source = collective == ALLGATHERV ? index % count : collective == ALLREDUCE ? index : rank * count + index;
        if (receive[index] != (collective == ALLGATHERV ? index / count + source % 100 : size * (size - 1) / 2 + size * (source % 100))) {
            fprintf(stderr, "%s of %d floats is wrong at %d.\n", names[collective], count, index);
            PMPI_Abort(WORLD, 1);
        }
    }
}

static void table(int most_bytes)
{
    int rows = sizeof sizes / sizeof *sizes;
    while (sizes[rows - 1] > most_bytes) rows--;
    double logs[COLLECTIVES] = { 0 }, least = INFINITY;
    printf("| Bytes | %s, µs | Speed-up | %s, µs | Speed-up | %s, µs | Speed-up |\n", names[0], names[1], names[2]);
    puts("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |");
    FOR(row, rows) {
        printf("| %d |", sizes[row]);
        for (collective = 0; collective < COLLECTIVES; collective++) {
            double medians[MOST_RIVALS] = { [2] = INFINITY };
            set_count(sizes[row] / sizeof(float));
            int planned = plan_theirs();
            race(2 + planned, (void (*[])(void)){ ours, theirs, their_persistent }, 0, medians);
            if (planned) UNSEEN(Request_free)(&request);
            check_ours();
            double gain = fmin(medians[1], medians[2]) / medians[0];
            logs[collective] += log(gain), least = fmin(least, gain);
            printf(" %.*f | %.2f |", medians[0] < 1e-5 ? 2 : 0, medians[0] * 1e6, gain);
        }

        puts("");
    }

    printf("| Geometric mean | | %.2f | | %.2f | | %.2f |\n\n", exp(logs[0] / rows), exp(logs[1] / rows), exp(logs[2] / rows));
    printf("Over all three: geometric mean **%.2f**, lowest %.2f.\n", exp((logs[0] + logs[1] + logs[2]) / (COLLECTIVES * rows)), least);
}

static void costs(void)
{
    enum { SIZES = 1001 };
    double medians[MOST_RIVALS], extra[SIZES], alone[COLLECTIVES];

    /* No peer hides any of the cost here, and the plan's own time is included, so this is an upper bound. */
    comm = MPI_COMM_SELF;
    set_count(2);
    for (collective = 0; collective < COLLECTIVES; collective++) race(1, (void (*[])(void)){ ours }, 0, &alone[collective]);
    printf("| A cached call of 8 bytes on one rank, its plan included: allgatherv, reduce-scatter, allreduce | %.0f, %.0f, %.0f ns |\n", alone[0] * 1e9, alone[1] * 1e9, alone[2] * 1e9);

    collective = ALLREDUCE, comm = WORLD;
    MPI_Allreduce_init(send, receive, count, MPI_FLOAT, MPI_SUM, comm, MPI_INFO_NULL, &request);
    race(2, (void (*[])(void)){ ours, our_persistent }, 0, medians);
    MPI_Request_free(&request);
    printf("| An allreduce of 8 bytes: blocking, and persistent | %.0f, %.0f ns |\n", medians[0] * 1e9, medians[1] * 1e9);

    FOR(step, SIZES) {
        set_count(3 + 7 * step);
        extra[step] = seconds_each(ours, 1);
        extra[step] -= seconds_each(ours, 1);
    }

    printf("| An allreduce of a new size, over its second call | %.1f µs |\n", median(extra, SIZES) * 1e6);
}

int main(int argc, char **argv)
{
    double start = now();
    MPI_Init(&argc, &argv);
    start = now() - start;
    MPI_Comm_rank(comm = WORLD, &rank);
    MPI_Comm_size(WORLD, &size);
    if (rank != 0 && !freopen("/dev/null", "w", stdout)) return 1;
    if (argc < 2 || strcmp(argv[1], "start") == 0) {
        printf("%.1f\n", start * 1e3);
        return MPI_Finalize();
    }

    int most_bytes = argc > 2 ? atoi(argv[2]) : MOST_BYTES;
    size_t floats = (size_t)size * most_bytes / sizeof(float);
    counts = calloc(size, sizeof(int)), displacements = calloc(size, sizeof(int));
    send = malloc(floats * sizeof(float)), receive = malloc(floats * sizeof(float));
    for (size_t index = 0; index < floats; index++) receive[index] = send[index] = rank + index % 100;
    strcmp(argv[1], "table") == 0 ? table(most_bytes) : costs();
    return MPI_Finalize();
}
