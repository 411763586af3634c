/* The ways in which real programs call collectives. Under the preload, MPI_X is Tutti and PMPI_X is the MPI library.
 * They take turns, and a figure is the median over rounds of the slowest rank's time for one step.
 * Prints "name<TAB>Tutti's µs<TAB>MPI's µs". An argument picks the patterns whose names contain it. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#if MPI_VERSION < 4 && OMPI_MAJOR_VERSION < 5
#include <mpi-ext.h>
#define MPI_Gather_init MPIX_Gather_init
#define PMPI_Gather_init PMPIX_Gather_init
#endif

#define WORLD MPI_COMM_WORLD
#define FOR(index, count) for (int index = 0; index < (count); index++)
#define CALL(name) (plain ? PMPI_##name : MPI_##name)

/* Tutti does less for a program that imports the PMPI_ names of starts, waits and frees, so those are looked up. */
#define UNSEEN(name) ({ static typeof(MPI_##name) *found; plain ? found ?: (found = dlsym(RTLD_DEFAULT, "PMPI_" #name)) : MPI_##name; })

enum { ROUNDS = 15, MOST_RANKS = 16, MOST_CHANGING = 2048, MOST_DOUBLES = 1 << 16, THREADS = 8 };

static int rank, size, counts[MOST_RANKS], places[MOST_RANKS];
static double send[MOST_RANKS * MOST_DOUBLES], receive[MOST_RANKS * MOST_DOUBLES];
static MPI_Comm parents[THREADS];
static MPI_Win window;

/* The same on all ranks and for both sides. Every order of magnitude up to 16 KB is about as likely. */
static int changing(int step, int salt)
{
    unsigned bits = (step * 31u + salt + 1) * 2654435761u;
    bits = (bits ^ bits >> 15) * 2246822519u;
    return 1 + (bits >> 8) % (MOST_CHANGING >> step % 11);
}

static void change_counts(int step)
{
    for (int peer = 0, end = 0; peer < size; end += counts[peer++]) {
        counts[peer] = changing(step, peer);
        places[peer] = end;
    }
}

static void compute(double seconds) { for (double until = MPI_Wtime() + seconds; MPI_Wtime() < until;) {} }

static void allreduce(int plain, int step, int unused) { CALL(Allreduce)(send, receive, changing(step, 0), MPI_DOUBLE, MPI_SUM, WORLD); }

static void reduce(int plain, int step, int count) { CALL(Reduce)(send, receive, count ?: changing(step, 0), MPI_DOUBLE, MPI_SUM, 0, WORLD); }

static void broadcast(int plain, int step, int count) { CALL(Bcast)(receive, count ?: changing(step, 0), MPI_DOUBLE, 0, WORLD); }

static void allgatherv(int plain, int step, int unused)
{
    change_counts(step);
    CALL(Allgatherv)(send, counts[rank], MPI_DOUBLE, receive, counts, places, MPI_DOUBLE, WORLD);
}

static void reduce_scatter(int plain, int step, int unused)
{
    change_counts(step);
    CALL(Reduce_scatter)(send, receive, counts, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void alltoallv(int plain, int step, int unused)
{
    FOR(peer, size) {
        counts[peer] = changing(step, rank + peer);
        places[peer] = peer * MOST_CHANGING;
    }

    CALL(Alltoallv)(send, counts, places, MPI_DOUBLE, receive, counts, places, MPI_DOUBLE, WORLD);
}

static void reduce_on_copy(int plain, MPI_Comm parent, double *result, int count)
{
    MPI_Comm copy;
    PMPI_Comm_dup(parent, &copy);
    FOR(twice, 2) CALL(Allreduce)(send, result, count, MPI_DOUBLE, MPI_SUM, copy);
    UNSEEN(Comm_free)(&copy);
}

static void short_lived(int plain, int step, int count) { reduce_on_copy(plain, WORLD, receive, count); }

struct work { int plain, thread, count; };

static void *copy_in_thread(void *given)
{
    struct work *work = given;
    FOR(lap, 20) reduce_on_copy(work->plain, parents[work->thread], receive + work->thread * MOST_DOUBLES, work->count);
    return NULL;
}

static void short_lived_in_threads(int plain, int step, int count)
{
    pthread_t threads[THREADS];
    struct work work[THREADS];
    FOR(thread, THREADS) {
        work[thread] = (struct work){ plain, thread, count };
        pthread_create(&threads[thread], NULL, copy_in_thread, &work[thread]);
    }

    FOR(thread, THREADS) pthread_join(threads[thread], NULL);
}

static void add_pairs(void *left, void *right, int *count, MPI_Datatype *type)
{
    FOR(index, 2 * *count) ((double *)right)[index] += ((double *)left)[index];
}

static void new_operation(int plain, int step, int count)
{
    MPI_Datatype pair;
    MPI_Op op;
    PMPI_Type_contiguous(2, MPI_DOUBLE, &pair);
    PMPI_Type_commit(&pair);
    PMPI_Op_create(add_pairs, 1, &op);
    CALL(Allreduce)(send, receive, count, pair, op, WORLD);
    UNSEEN(Op_free)(&op);
    UNSEEN(Type_free)(&pair);
}

static void started_once(int plain, int step, int count)
{
    MPI_Request request;
    CALL(Gather_init)(send, count, MPI_DOUBLE, receive, count, MPI_DOUBLE, 0, WORLD, MPI_INFO_NULL, &request);
    UNSEEN(Start)(&request);
    UNSEEN(Wait)(&request, MPI_STATUS_IGNORE);
    UNSEEN(Request_free)(&request);
}

static void late_broadcast(int plain, int step, int count)
{
    if (rank == size - 1 && step % 200 == 0) compute(5e-6);
    broadcast(plain, step, count);
}

static void late_reduce(int plain, int step, int count)
{
    if (rank == 0 && step % 200 == 0) compute(5e-6);
    reduce(plain, step, count);
}

static void uneven_work(int plain, int step, int count)
{
    compute(rank == size - 1 ? 100e-6 : 150e-6);
    CALL(Allreduce)(send, receive, count, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void one_sided(int plain, int step, int count)
{
    FOR(turn, rank == 0 ? count : 0) {
        long one = 1, old;
        MPI_Win_lock(MPI_LOCK_EXCLUSIVE, size - 1, 0, window);
        MPI_Fetch_and_op(&one, &old, MPI_LONG, size - 1, 0, MPI_SUM, window);
        MPI_Win_unlock(size - 1, window);
    }

    CALL(Barrier)(WORLD);
}

enum need { NOTHING, MANY_THREADS, BUSY_PROCESS, WINDOW };

static const struct pattern {
    const char *name;
    void (*step)(int plain, int step, int count);
    int count;
    enum need need;
} patterns[] = {
    { "Changing counts: allreduce", allreduce },
    { "Changing counts: reduce", reduce },
    { "Changing counts: broadcast", broadcast },
    { "Changing counts: allgatherv", allgatherv },
    { "Changing counts: reduce-scatter", reduce_scatter },
    { "Changing counts: alltoallv", alltoallv },
    { "Duplicate, reduce twice, free: 8 B", short_lived, 1 },
    { "Duplicate, reduce twice, free: 400 KB", short_lived, 50000 },
    { "The same from eight threads: 8 B", short_lived_in_threads, 1, MANY_THREADS },
    { "The same from eight threads: 400 KB", short_lived_in_threads, 50000, MANY_THREADS },
    { "A new datatype and operation each time", new_operation, 1 },
    { "A persistent gather started once: 8 B", started_once, 1 },
    { "A persistent gather started once: 512 KiB", started_once, MOST_DOUBLES },
    { "Back to back, 8 B: broadcast", broadcast, 1 },
    { "Back to back, 8 B: reduce", reduce, 1 },
    { "A receiver late now and then: broadcast", late_broadcast, 1 },
    { "A receiver late now and then: reduce", late_reduce, 1 },
    { "A busy process on one rank's core", uneven_work, 1, BUSY_PROCESS },
    { "One-sided calls to a rank in a barrier", one_sided, 50, WINDOW },
};

static int ascending(const void *one, const void *other) { return (*(double *)one > *(double *)other) - (*(double *)one < *(double *)other); }

static double seconds_each(const struct pattern *pattern, int plain, int first, int steps)
{
    PMPI_Barrier(WORLD);
    double seconds = MPI_Wtime();
    FOR(step, steps) pattern->step(plain, first + step, pattern->count);
    seconds = (MPI_Wtime() - seconds) / steps;
    PMPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, WORLD);
    return seconds;
}

/* Beside a busy process a round must span many of the scheduler's time slices. */
static void race(const struct pattern *pattern)
{
    double seconds[2][ROUNDS], turn = pattern->need == BUSY_PROCESS ? 100e-3 : 10e-3;
    int steps = 1;
    while (steps < 1 << 20 && steps * seconds_each(pattern, 1, 0, steps) < turn) steps *= 2;
    FOR(round, ROUNDS) FOR(side, 2) {
        int plain = (round + side) % 2;
        seconds[plain][round] = seconds_each(pattern, plain, round * steps, steps);
    }

    FOR(plain, 2) qsort(seconds[plain], ROUNDS, sizeof(double), ascending);
    if (rank == 0) printf("%s\t%.3f\t%.3f\n", pattern->name, seconds[0][ROUNDS / 2] * 1e6, seconds[1][ROUNDS / 2] * 1e6);
}

static void run(const struct pattern *pattern)
{
    static long cell;
    pid_t busy = pattern->need == BUSY_PROCESS && rank == size - 1 ? fork() : -1;
    if (busy == 0) for (alarm(60);;) {}
    if (pattern->need == WINDOW) MPI_Win_create(&cell, sizeof cell, sizeof cell, MPI_INFO_NULL, WORLD, &window);
    race(pattern);
    if (pattern->need == WINDOW) MPI_Win_free(&window);
    if (busy > 0 && kill(busy, SIGKILL) == 0) waitpid(busy, NULL, 0);
}

/* The patterns with threads run only when asked for, because full thread support slows MPI down. */
int main(int argc, char **argv)
{
    const char *wanted = argc > 1 ? argv[1] : "";
    int has_threads = strstr(wanted, "threads") != NULL, provided;
    MPI_Init_thread(&argc, &argv, has_threads ? MPI_THREAD_MULTIPLE : MPI_THREAD_SINGLE, &provided);
    MPI_Comm_rank(WORLD, &rank);
    MPI_Comm_size(WORLD, &size);
    if (size > MOST_RANKS) MPI_Abort(WORLD, 2);
    FOR(thread, has_threads ? THREADS : 0) MPI_Comm_dup(WORLD, &parents[thread]);
    FOR(index, size * MOST_DOUBLES) send[index] = receive[index] = index;
    FOR(index, (int)(sizeof patterns / sizeof *patterns)) {
        const struct pattern *pattern = &patterns[index];
        if (strstr(pattern->name, wanted) && (pattern->need == MANY_THREADS) == has_threads) run(pattern);
    }

    return MPI_Finalize();
}
