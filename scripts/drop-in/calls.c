/* Collectives back to back, by size. */
#include "bench.h"

MPI_Comm comm;
float *send, *receive;
int count, counts[MOST_RANKS], places[MOST_RANKS];

static MPI_Comm line;
static MPI_Request planned;

/* A rank on a line has two neighbours, even where one is missing. */
static long blocks(void) { return size < 2 ? 2 : size; }

void allocate(long bytes)
{
    free(send), free(receive);
    send = malloc(bytes), receive = malloc(bytes);
    FOR(index, bytes / sizeof(float)) receive[index] = send[index] = rank + index % 100;
}

void set_bytes(long bytes)
{
    count = bytes / sizeof(float);
    FOR(peer, MOST_RANKS) counts[peer] = count, places[peer] = peer * count;
}

void allgatherv(int plain, int step) { CALL(Allgatherv)(send, count, MPI_FLOAT, receive, counts, places, MPI_FLOAT, comm); }

void reduce_scatter(int plain, int step) { CALL(Reduce_scatter)(send, receive, counts, MPI_FLOAT, MPI_SUM, comm); }

void allreduce(int plain, int step) { CALL(Allreduce)(send, receive, count, MPI_FLOAT, MPI_SUM, comm); }

void reduce(int plain, int step) { CALL(Reduce)(send, receive, count, MPI_FLOAT, MPI_SUM, 0, comm); }

void broadcast(int plain, int step) { CALL(Bcast)(rank == 0 ? send : receive, count, MPI_FLOAT, 0, comm); }

void alltoall(int plain, int step) { CALL(Alltoall)(send, count, MPI_FLOAT, receive, count, MPI_FLOAT, comm); }

void alltoallv(int plain, int step) { CALL(Alltoallv)(send, counts, places, MPI_FLOAT, receive, counts, places, MPI_FLOAT, comm); }

void gather(int plain, int step) { CALL(Gather)(send, count, MPI_FLOAT, receive, count, MPI_FLOAT, 0, comm); }

void scatter(int plain, int step) { CALL(Scatter)(send, count, MPI_FLOAT, receive, count, MPI_FLOAT, 0, comm); }

void barrier(int plain, int step) { CALL(Barrier)(comm); }

static void gatherv(int plain, int step) { CALL(Gatherv)(send, count, MPI_FLOAT, receive, counts, places, MPI_FLOAT, 0, comm); }

static void scatterv(int plain, int step) { CALL(Scatterv)(send, counts, places, MPI_FLOAT, receive, count, MPI_FLOAT, 0, comm); }

static void neighbor_allgather(int plain, int step) { CALL(Neighbor_allgather)(send, count, MPI_FLOAT, receive, count, MPI_FLOAT, line); }

static void neighbor_alltoall(int plain, int step) { CALL(Neighbor_alltoall)(send, count, MPI_FLOAT, receive, count, MPI_FLOAT, line); }

static void neighbor_alltoallv(int plain, int step)
{
    CALL(Neighbor_alltoallv)(send, counts, places, MPI_FLOAT, receive, counts, places, MPI_FLOAT, line);
}

static void run_planned(int plain, int step)
{
    PLAIN(Start)(&planned);
    PLAIN(Wait)(&planned, MPI_STATUS_IGNORE);
}

/* MPI's persistent form races too, where it is in the standard interface. */
static step_function *plan_rival(step_function *step)
{
    planned = MPI_REQUEST_NULL;
#if MPI_VERSION >= 4
    MPI_Info none = MPI_INFO_NULL;
    if (step == allreduce) PLAIN(Allreduce_init)(send, receive, count, MPI_FLOAT, MPI_SUM, comm, none, &planned);
    if (step == allgatherv) PLAIN(Allgatherv_init)(send, count, MPI_FLOAT, receive, counts, places, MPI_FLOAT, comm, none, &planned);
    if (step == reduce_scatter) PLAIN(Reduce_scatter_init)(send, receive, counts, MPI_FLOAT, MPI_SUM, comm, none, &planned);
#endif
    return planned == MPI_REQUEST_NULL ? NULL : run_planned;
}

/* A barrier has no size, and appears in the first row only. */
void sweep(struct trial trial, const struct named_step *columns, int column_count, const long *sizes, int size_count)
{
    while (size_count > 1 && sizes[size_count - 1] > most_bytes) size_count--;
    allocate(blocks() * sizes[size_count - 1]);
    FOR(row, size_count) FOR(column, column_count) {
        if (row > 0 && strstr(columns[column].name, "arrier")) continue;
        set_bytes(sizes[row]);
        trial.row = spell_bytes(sizes[row]);
        trial.column = columns[column].name;
        trial.step = columns[column].step;
        trial.checked_bytes = blocks() * sizes[row];
        trial.rival = trial.calls_before ? NULL : plan_rival(trial.step);
        race(&trial);
        if (trial.rival) PLAIN(Request_free)(&planned);
    }
}

void sizes(void)
{
    const long bytes[] = { 8, 40, 256, 1000, 4096, 12000, 65536, 90000, 262144, 1200000, 4 << 20, 12000000, 32 << 20 };
    const struct named_step columns[] = { { "Allgatherv", allgatherv }, { "Reduce_scatter", reduce_scatter }, { "Allreduce", allreduce } };
    SWEEP((struct trial){ "Repeated calls" }, columns, bytes);
}

/* The calls before let the drop-in settle on the faster side. It cannot make a call persistent, so that form stays out. */
void movement(void)
{
    const long bytes[] = { 8, 1000, 16384, 90000, 1 << 20, 4 << 20 };
    const struct named_step columns[] = {
        { "Bcast", broadcast }, { "Allgatherv", allgatherv }, { "Alltoall", alltoall }, { "Alltoallv", alltoallv },
        { "Gather", gather }, { "Scatter", scatter }, { "Barrier", barrier },
    };
    struct trial trial = { "Calls that only move data", .calls_before = is_quick ? 1 : 256 };
    SWEEP(trial, columns, bytes);
}

void exchanges(void)
{
    const long bytes[] = { 8, 128, 1024, 8192 };
    const struct named_step columns[] = {
        { "Alltoallv", alltoallv }, { "Gatherv", gatherv }, { "Scatterv", scatterv }, { "Neighbor_allgather", neighbor_allgather },
        { "Neighbor_alltoall", neighbor_alltoall }, { "Neighbor_alltoallv", neighbor_alltoallv },
    };
    MPI_Cart_create(WORLD, 1, &size, (int[]){ 0 }, 0, &line);
    SWEEP((struct trial){ "Short exchanges" }, columns, bytes);
    MPI_Comm_free(&line);
}
