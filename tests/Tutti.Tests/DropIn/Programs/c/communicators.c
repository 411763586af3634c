#include "check.h"
#include <pthread.h>
#include <unistd.h>

#define WORLD MPI_COMM_WORLD

static int sum_over(MPI_Comm comm, int value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT, MPI_SUM, comm);
    return value;
}

static int during_finalize(MPI_Comm comm, int key, void *value, void *state)
{
    CHECK(sum_over(WORLD, 1) == size);
    return MPI_SUCCESS;
}

void communicators(void)
{
    MPI_Comm half, inter, merged;
    int half_size = (size + 1 - rank % 2) / 2, members[MOST_RANKS], others, key;
    MPI_Comm_split(WORLD, rank % 2, -rank, &half);
    REPEATED {
        MPI_Allgather(&rank, 1, MPI_INT, members, 1, MPI_INT, half);
        FOR(place, half_size) CHECK(members[place] == rank % 2 + 2 * (half_size - 1 - place));
        CHECK(sum_over(half, 1) == half_size && sum_over(MPI_COMM_SELF, rank) == rank);
        MPI_Allgather(&rank, 1, MPI_INT, members, 1, MPI_INT, MPI_COMM_SELF);
        CHECK(members[0] == rank);
    }

    MPI_Intercomm_create(half, 0, WORLD, (size - 1) % 2 == rank % 2 ? size - 2 : size - 1, 5, &inter);
    MPI_Allreduce(&(int){ 1 }, &others, 1, MPI_INT, MPI_SUM, inter);
    CHECK(others == size - half_size);
    MPI_Intercomm_merge(inter, rank % 2, &merged);
    CHECK(sum_over(merged, 2) == 2 * size);
    MPI_Comm_free(&merged), MPI_Comm_free(&inter);

    /* One communicator is never freed, and a library cleans up with a collective. */
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, during_finalize, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, NULL);
}

static void larger(void *left, void *right, int *count, MPI_Datatype *type)
{
    FOR(index, 2 * *count) ((unsigned *)right)[index] = ((unsigned *)left)[index] > ((unsigned *)right)[index] ? ((unsigned *)left)[index] : ((unsigned *)right)[index];
}

/* Each object is freed before the next is made, so that MPI gives it the same handle with another meaning. */
void reused_handles(void)
{
    FOR(turn, 6) {
        MPI_Comm comm;
        MPI_Datatype type;
        MPI_Op op;
        int odd = turn % 2, numbers[3] = { rank, rank, rank };
        MPI_Comm_split(WORLD, odd ? rank % 2 : 0, 0, &comm);
        CHECK(sum_over(comm, 1) == (odd ? (size + 1 - rank % 2) / 2 : size));
        MPI_Comm_free(&comm);

        MPI_Type_vector(2, 1, 1 + odd, MPI_INT, &type);
        MPI_Type_commit(&type);
        MPI_Bcast(numbers, 1, type, 0, WORLD);
        CHECK(numbers[0] == 0 && numbers[1 + odd] == 0 && numbers[2 - odd] == rank);
        MPI_Type_free(&type);

        affine map = affine_of(rank, 0), expected = odd ? composed(size, 0) : affine_of(size - 1, 0);
        MPI_Op_create(odd ? compose : larger, !odd, &op);
        MPI_Allreduce(MPI_IN_PLACE, &map, 1, MPI_UINT64_T, op, WORLD);
        CHECK(map.a == expected.a && map.b == expected.b);
        MPI_Op_free(&op);
    }
}

void point_to_point(void)
{
    enum { LONG = 1 << 20 };
    MPI_Request request;
    MPI_Status status;
    int letter = 0, arrived, *message = ints(LONG, rank);

    /* A wildcard receive sees none of the collective's messages. */
    MPI_Irecv(&letter, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, WORLD, &request);
    REPEATED CHECK(sum_over(WORLD, 1) == size);
    MPI_Test(&request, &arrived, MPI_STATUS_IGNORE);
    CHECK(!arrived);
    MPI_Barrier(WORLD);
    MPI_Send(&(int){ 42 }, 1, MPI_INT, (rank + 1) % size, 9, WORLD);
    MPI_Wait(&request, &status);
    CHECK(letter == 42 && status.MPI_TAG == 9);
    MPI_Barrier(WORLD);

    /* Rank 1 joins only once it has a strided message, which moves only while rank 0 keeps MPI going. */
    MPI_Datatype strided;
    MPI_Type_vector(LONG / 2, 1, 2, MPI_INT, &strided);
    MPI_Type_commit(&strided);
    if (rank == 0) MPI_Isend(message, 1, strided, 1, 0, WORLD, &request);
    if (rank == 1) MPI_Recv(message, LONG / 2, MPI_INT, 0, 0, WORLD, MPI_STATUS_IGNORE);
    CHECK(sum_over(WORLD, rank == 1 ? message[LONG / 2 - 1] : 0) == 0);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    MPI_Type_free(&strided);
    free(message);
}

/* Rooted calls let some ranks run far ahead of one that dawdles. */
void run_ahead(void)
{
    FOR(reduces, 2) FOR(turn, 600) {
        int value = reduces ? given(rank, turn) : rank == 0 ? turn : UNTOUCHED, sum = 0;
        if (rank == size - 1 && turn % 200 == 5) usleep(20000);
        reduces ? MPI_Reduce(&value, &sum, 1, MPI_INT, MPI_SUM, size - 1, WORLD) : MPI_Bcast(&value, 1, MPI_INT, 0, WORLD);
        CHECK(reduces ? rank != size - 1 || sum == total(size, turn) : value == turn);
    }
}

static void *one_thread(void *argument)
{
    MPI_Comm comm = *(MPI_Comm *)argument;
    int send[500], receive[500];
    MPI_Request request;
    FOR(index, 500) send[index] = given(rank, index);
    PERSISTENT(Allreduce)(send, receive, 500, MPI_INT, MPI_SUM, comm, MPI_INFO_NULL, &request);
    FOR(turn, 40) {
        int count = turn % 2 ? 500 : 1 + 12 * turn;
        memset(receive, 0, sizeof receive);
        turn % 2 ? (MPI_Start(&request), MPI_Wait(&request, MPI_STATUS_IGNORE)) : MPI_Allreduce(send, receive, count, MPI_INT, MPI_SUM, comm);
        FOR(index, count) CHECK(receive[index] == total(size, index));
    }

    MPI_Request_free(&request);
    MPI_Comm_free(&comm);
    return NULL;
}

void threads(void)
{
    pthread_t workers[3];
    MPI_Comm comms[3];
    FOR(worker, 3) MPI_Comm_dup(WORLD, &comms[worker]);
    FOR(worker, 3) pthread_create(&workers[worker], NULL, one_thread, &comms[worker]);
    FOR(worker, 3) pthread_join(workers[worker], NULL);
}
