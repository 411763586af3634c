/* Plays a Trace (see Trace.cs for the file's format) by the rule of Tutti's interpreter: whenever the oldest round
 * waits, the next one may run ahead. Prints when the last rank ended each pass. Usage: player TRACE, or player
 * --routes. */
#include "charges.h"

#include <math.h>
#include <mpi.h>
#include <simgrid/engine.h>
#include <simgrid/host.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum Kind { WORK, SEND, RECEIVE, WAIT, SIGNAL, WAIT_FOR_FLAG, SLEEP_UNTIL };

/* A flag holds the time at which its reader can see it, or one of these. */
#define NOT_RAISED 0.0
#define AWAITED -1.0
#define FLAG_BYTES 8

typedef struct {
    int32_t kind, peer, tag, request;
    double amount; /* Bytes or seconds. */
} Operation;

typedef struct {
    int32_t rounds, requests, length;
    Operation *operations;
    double *flags; /* Those that this rank reads, by round and request. */
} Pass;

typedef struct {
    const Pass *pass; /* Null after the last round. */
    int number, number_in_pass, next;
    MPI_Request *requests;
} Round;

static int32_t window, pass_count;
static Pass *passes;
static double *pass_ends;
static int most_requests;
static char *buffer;
static int ranks_done;

static void read_exactly(void *target, size_t bytes, FILE *file)
{
    if (file == NULL || fread(target, 1, bytes, file) != bytes)
        fail("The trace is cut short.");
}

static void load(const char *path, int ranks)
{
    FILE *file = fopen(path, "rb");
    read_exactly(&window, sizeof window, file);
    read_exactly(&pass_count, sizeof pass_count, file);
    passes = calloc((size_t)ranks * pass_count + 1, sizeof(Pass));
    pass_ends = calloc(pass_count + 1, sizeof(double));
    double longest = FLAG_BYTES;
    for (Pass *pass = passes; pass < passes + (size_t)ranks * pass_count; pass++) {
        read_exactly(pass, 3 * sizeof(int32_t), file);
        pass->operations = malloc(pass->length * sizeof(Operation));
        read_exactly(pass->operations, pass->length * sizeof(Operation), file);
        pass->flags = calloc((size_t)pass->rounds * pass->requests + 1, sizeof(double));
        if (pass->requests > most_requests)
            most_requests = pass->requests;
        for (int index = 0; index < pass->length; index++)
            longest = fmax(longest, pass->operations[index].amount);
    }
    fclose(file);
    buffer = malloc(longest);
    most_moved_bytes = 0;
}

/* Makes `round` the one after `previous`. */
static void follow(Round *round, Round previous, const Pass *end)
{
    round->pass = previous.pass;
    round->number = previous.number + 1;
    round->number_in_pass = previous.number_in_pass + 1;
    round->next = 0;
    while (round->pass != NULL && round->pass < end && round->number_in_pass >= round->pass->rounds) {
        round->pass++;
        round->number_in_pass = 0;
    }
    if (round->pass == end)
        round->pass = NULL;
}

static double *flag_of(const Pass *pass, const Round *round, const Operation *operation)
{
    return &pass->flags[(size_t)round->number_in_pass * pass->requests + operation->request];
}

/* Messages are dear to simulate, so a flag becomes one only for a reader that already waits. Both ways take as long. */
static void raise_flag(const Round *round, const Operation *operation, int tag)
{
    const Pass *readers_pass = passes + (size_t)operation->peer * pass_count + (round->pass - passes) % pass_count;
    double *flag = flag_of(readers_pass, round, operation);
    if (*flag == AWAITED)
        MPI_Send(buffer, FLAG_BYTES, MPI_BYTE, operation->peer, tag, MPI_COMM_WORLD);
    else
        *flag = simgrid_get_clock() + operation->amount;
}

static MPI_Request *advance(Round *round, Round *ahead);

/* Sees the flag, or starts the request that its owner will complete. */
static void watch_flag(const Round *round, Round *ahead, const Operation *operation, int tag, MPI_Request *request)
{
    double *flag = flag_of(round->pass, round, operation);
    if (*flag == NOT_RAISED) {
        *flag = AWAITED;
        MPI_Irecv(buffer, FLAG_BYTES, MPI_BYTE, operation->peer, tag, MPI_COMM_WORLD, request);
    } else if (*flag != AWAITED) {
        if (ahead != NULL && *flag > simgrid_get_clock())
            advance(ahead, NULL);
        sleep_until(*flag);
    }
}

/* Runs a round until it ends or comes to an open request, which it returns. `ahead` may run meanwhile, or is null. */
static MPI_Request *advance(Round *round, Round *ahead)
{
    for (; round->pass != NULL && round->next < round->pass->length; round->next++) {
        const Operation *operation = &round->pass->operations[round->next];
        MPI_Request *request = &round->requests[operation->request];
        int tag = 2 * operation->tag + round->number % 2;
        switch (operation->kind) {
        case WORK:
            work(operation->amount);
            break;
        case SLEEP_UNTIL:
            sleep_until(operation->amount);
            break;
        case SIGNAL:
            raise_flag(round, operation, tag);
            break;
        case SEND:
            MPI_Isend(buffer, operation->amount, MPI_BYTE, operation->peer, tag, MPI_COMM_WORLD, request);
            break;
        case RECEIVE:
            MPI_Irecv(buffer, operation->amount, MPI_BYTE, operation->peer, tag, MPI_COMM_WORLD, request);
            break;
        case WAIT_FOR_FLAG:
            watch_flag(round, ahead, operation, tag, request);
            /* Falls through. */
        case WAIT:
            if (*request != MPI_REQUEST_NULL)
                return request;
        }
    }
    return NULL;
}

static int has_ended(MPI_Request *request)
{
    int flag;
    MPI_Test(request, &flag, MPI_STATUS_IGNORE);
    return flag;
}

/* Lets the round ahead run until it waits too, and then waits for either round. */
static void wait_or_run_ahead(MPI_Request *awaited, Round *ahead)
{
    if (has_ended(awaited))
        return;
    MPI_Request *second = advance(ahead, NULL);
    while (second != NULL && has_ended(second))
        second = advance(ahead, NULL);
    if (second == NULL) {
        MPI_Wait(awaited, MPI_STATUS_IGNORE);
    } else if (!has_ended(awaited)) {
        MPI_Request both[] = {*awaited, *second};
        int index;
        MPI_Waitany(2, both, &index, MPI_STATUS_IGNORE);
        *(index == 0 ? awaited : second) = MPI_REQUEST_NULL;
    }
}

static void play(const Pass *first)
{
    const Pass *end = first + pass_count;
    Round rounds[2];
    for (int parity = 0; parity < 2; parity++)
        rounds[parity].requests = calloc(most_requests + 1, sizeof(MPI_Request));
    follow(&rounds[0], (Round){.pass = first, .number = -1, .number_in_pass = -1}, end);
    follow(&rounds[1], rounds[0], end);
    for (int number = 0; rounds[number % 2].pass != NULL; number++) {
        Round *oldest = &rounds[number % 2];
        Round *ahead = &rounds[1 - number % 2];
        Round *may_run = window > 1 && ahead->pass != NULL ? ahead : NULL;
        for (MPI_Request *awaited = advance(oldest, may_run); awaited != NULL; awaited = advance(oldest, may_run)) {
            if (may_run != NULL)
                wait_or_run_ahead(awaited, ahead);
            else
                MPI_Wait(awaited, MPI_STATUS_IGNORE);
        }
        pass_ends[oldest->pass - first] = simgrid_get_clock();
        follow(oldest, *ahead, end);
    }
}

/* Prints the least latency and the greatest bandwidth of the routes between the ranks' hosts. */
static void print_routes(int rank, int ranks)
{
    static sg_host_t *hosts;
    if (hosts == NULL)
        hosts = calloc(ranks, sizeof(sg_host_t));
    hosts[rank] = sg_host_self();
    if (++ranks_done < ranks)
        return;
    double latency = INFINITY, bandwidth = 0;
    for (int from = 0; from < ranks; from++) {
        for (int to = from + 1; to < ranks; to++) {
            latency = fmin(latency, sg_host_get_route_latency(hosts[from], hosts[to]));
            bandwidth = fmax(bandwidth, sg_host_get_route_bandwidth(hosts[from], hosts[to]));
        }
    }
    printf("result %.17g\nresult %.17g\nfinished\n", latency, bandwidth);
}

int main(int argc, char **argv)
{
    int rank, ranks;
    start_charging();
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (strcmp(argv[1], "--routes") == 0) {
        print_routes(rank, ranks);
    } else {
        if (passes == NULL)
            load(argv[1], ranks);
        play(passes + (size_t)rank * pass_count);
        if (++ranks_done == ranks) {
            for (int pass = 0; pass < pass_count; pass++)
                printf("result %.9f\n", pass_ends[pass]);
            puts("finished");
        }
    }
    MPI_Finalize();
    return 0;
}
