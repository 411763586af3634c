/* Times the two sides in turns. A result is a line of: table, row, column, "ratio" or "difference", Tutti's µs, MPI's µs. */
#include "bench.h"
#include <math.h>
#include <time.h>

enum { OURS, THEIRS, RIVAL, SIDES, MOST_ROUNDS = 21 };

int rank, size, is_quick;
long most_bytes;

double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static int ascending(const void *one, const void *other)
{
    return (*(double *)one > *(double *)other) - (*(double *)one < *(double *)other);
}

double median(double *values, int count)
{
    qsort(values, count, sizeof *values, ascending);
    return values[count / 2];
}

const char *spell_bytes(long bytes)
{
    static char text[32];
    if (bytes % (1 << 20) == 0) sprintf(text, "%ld MiB", bytes >> 20);
    else if (bytes % 1024 == 0) sprintf(text, "%ld KiB", bytes >> 10);
    else if (bytes % 1000 == 0) sprintf(text, "%g %s", bytes / (bytes < 1000000 ? 1e3 : 1e6), bytes < 1000000 ? "KB" : "MB");
    else sprintf(text, "%ld B", bytes);
    return text;
}

int is_wanted(const struct trial *trial)
{
    const char *text = getenv("ONLY");
    return !text || strstr(trial->table, text) || strstr(trial->row, text) || strstr(trial->column ?: "", text);
}

double seconds_each(step_function *step, int plain, int first, int steps)
{
    PLAIN(Barrier)(WORLD);
    double seconds = now();
    FOR(turn, steps) step(plain, first + turn);
    seconds = (now() - seconds) / steps;
    PLAIN(Allreduce)(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, WORLD);
    return seconds;
}

/* The data are small whole numbers, so sums are exact in any order. */
void check(const struct trial *trial)
{
    long bytes = trial->checked_bytes;
    if (bytes == 0) return;
    memset(receive, 0, bytes);
    trial->step(1, 0);
    void *theirs = memcpy(malloc(bytes), receive, bytes);
    memset(receive, 0, bytes);
    trial->step(0, 0);
    if (memcmp(theirs, receive, bytes) != 0) {
        fprintf(stderr, "Tutti and MPI give rank %d different results in: %s, %s, %s.\n", rank, trial->table, trial->row, trial->column ?: "");
        MPI_Abort(WORLD, 1);
    }

    free(theirs);
}

void report(const struct trial *trial, double ours, double theirs)
{
    if (rank != 0) return;
    printf("%s\t%s\t%s\t%s\t%.4f\t%.4f\n", trial->table, trial->row, trial->column ?: "", trial->subtracts ? "difference" : "ratio",
           ours * 1e6, theirs * 1e6);
    fflush(stdout);
}

/* The machine changes its speed between rounds, so the two sides are compared within each. */
static double lead_over(const struct trial *trial, const double *ours, const double *theirs, int rounds)
{
    double leads[MOST_ROUNDS];
    FOR(round, rounds) leads[round] = trial->subtracts ? theirs[round] - ours[round] : theirs[round] / ours[round];
    return median(leads, rounds);
}

/* Both sides make the same steps in a round: as many as the slower one needs to fill a turn. */
void race(const struct trial *trial)
{
    if (!is_wanted(trial)) return;
    double turn = (trial->seconds ?: 3e-3) / (is_quick ? 10 : 1), seconds[SIDES][MOST_ROUNDS], slowest;
    int sides = trial->rival ? SIDES : RIVAL, steps = 1;
    check(trial);
    FOR(step, trial->calls_before ?: 1) trial->step(0, step);
    for (;; steps *= 2) {
        double ours = seconds_each(trial->step, 0, 0, steps), theirs = seconds_each(trial->step, 1, 0, steps);
        slowest = steps * (ours > theirs ? ours : theirs);
        if (slowest >= turn * 0.7) break;
    }

    int rounds = is_quick ? 1 : slowest > 4 * turn ? 7 : MOST_ROUNDS;
    FOR(round, rounds) FOR(place, sides) {
        int side = (round + place) % sides;
        seconds[side][round] = seconds_each(side == RIVAL ? trial->rival : trial->step, side != OURS, round * steps, steps);
    }

    double lead = lead_over(trial, seconds[OURS], seconds[THEIRS], rounds);
    if (trial->rival) lead = fmin(lead, lead_over(trial, seconds[OURS], seconds[RIVAL], rounds));
    double ours = median(seconds[OURS], rounds);
    report(trial, ours, trial->subtracts ? ours + lead : ours * lead);
}
