#include "check.h"

#define WORLD MPI_COMM_WORLD
#define NO_INFO MPI_INFO_NULL

static void run(MPI_Request *request)
{
    CHECK(MPI_Start(request) == MPI_SUCCESS && MPI_Wait(request, MPI_STATUS_IGNORE) == MPI_SUCCESS && *request != MPI_REQUEST_NULL);
}

static void all_forms(int count)
{
    enum { ALLREDUCE, REDUCE, BLOCK, REDUCE_SCATTER, ALLGATHER, ALLGATHERV, GATHER, GATHERV, SCATTER, SCATTERV, BCAST, BARRIER, FORMS };
    int counts[MOST_RANKS], places[MOST_RANKS], root = size - 1, *send = ints(size * count, 0), *out[FORMS];
    MPI_Request requests[FORMS];
    FOR(giver, size) counts[giver] = count, places[giver] = (size - 1 - giver) * count;
    FOR(form, FORMS) out[form] = ints(size * count, UNTOUCHED);
    int *root_counts = rank == root ? counts : NULL, *root_places = rank == root ? places : NULL;
    PERSISTENT(Allreduce)(send, out[ALLREDUCE], count, MPI_INT, MPI_SUM, WORLD, NO_INFO, &requests[ALLREDUCE]);
    PERSISTENT(Reduce)(send, out[REDUCE], count, MPI_INT, MPI_SUM, root, WORLD, NO_INFO, &requests[REDUCE]);
    PERSISTENT(Reduce_scatter_block)(send, out[BLOCK], count, MPI_INT, MPI_SUM, WORLD, NO_INFO, &requests[BLOCK]);
    PERSISTENT(Reduce_scatter)(send, out[REDUCE_SCATTER], counts, MPI_INT, MPI_SUM, WORLD, NO_INFO, &requests[REDUCE_SCATTER]);
    PERSISTENT(Allgather)(send, count, MPI_INT, out[ALLGATHER], count, MPI_INT, WORLD, NO_INFO, &requests[ALLGATHER]);
    PERSISTENT(Allgatherv)(send, count, MPI_INT, out[ALLGATHERV], counts, places, MPI_INT, WORLD, NO_INFO, &requests[ALLGATHERV]);
    PERSISTENT(Gather)(send, count, MPI_INT, out[GATHER], count, MPI_INT, root, WORLD, NO_INFO, &requests[GATHER]);
    PERSISTENT(Gatherv)(send, count, MPI_INT, out[GATHERV], root_counts, root_places, MPI_INT, root, WORLD, NO_INFO, &requests[GATHERV]);
    PERSISTENT(Scatter)(send, count, MPI_INT, out[SCATTER], count, MPI_INT, root, WORLD, NO_INFO, &requests[SCATTER]);
    PERSISTENT(Scatterv)(send, root_counts, root_places, MPI_INT, out[SCATTERV], count, MPI_INT, root, WORLD, NO_INFO, &requests[SCATTERV]);
    PERSISTENT(Bcast)(rank == root ? send : out[BCAST], count, MPI_INT, root, WORLD, NO_INFO, &requests[BCAST]);
    PERSISTENT(Barrier)(WORLD, NO_INFO, &requests[BARRIER]);
    FOR(turn, 3) {
        sprintf(context, "persistent forms of %d, turn %ld", count, turn);
        FOR(index, size * count) send[index] = given(rank, index + turn);

        /* Each rank starts them in an order of its own. */
        if (turn == 0) MPI_Startall(FORMS, requests);
        else FOR(form, FORMS) MPI_Start(&requests[(form + 5 * rank) % FORMS]);
        MPI_Waitall(FORMS, requests, MPI_STATUSES_IGNORE);
        FOR(index, count) {
            long at = index + turn;
            CHECK(out[ALLREDUCE][index] == total(size, at));
            CHECK(out[BLOCK][index] == total(size, at + rank * count) && out[REDUCE_SCATTER][index] == out[BLOCK][index]);
            CHECK(out[SCATTER][index] == given(root, at + rank * count) && out[SCATTERV][index] == given(root, at + places[rank]));
            CHECK(rank == root ? out[REDUCE][index] == total(size, at) : out[BCAST][index] == given(root, at));
            FOR(giver, size) {
                CHECK(out[ALLGATHER][giver * count + index] == given(giver, at) && out[ALLGATHERV][places[giver] + index] == given(giver, at));
                CHECK(rank != root || (out[GATHER][giver * count + index] == given(giver, at) && out[GATHERV][places[giver] + index] == given(giver, at)));
            }
        }
    }

    FOR(form, FORMS) {
        MPI_Request_free(&requests[form]);
        CHECK(requests[form] == MPI_REQUEST_NULL);
        free(out[form]);
    }
}

/* A request outlives the communicator, datatype and operation that it was made with. */
static void freed_ingredients(void)
{
    MPI_Comm comm;
    MPI_Datatype spaced, decoy;
    MPI_Op op;
    MPI_Request reduction, gather;
    affine maps[4] = { 0 }, all[2 * MOST_RANKS] = { 0 };
    MPI_Comm_dup(WORLD, &comm);
    MPI_Type_create_resized(MPI_UINT64_T, 0, 2 * sizeof(affine), &spaced);
    MPI_Type_commit(&spaced);
    MPI_Op_create(compose, 0, &op);
    PERSISTENT(Allreduce)(MPI_IN_PLACE, maps, 2, spaced, op, comm, NO_INFO, &reduction);
    PERSISTENT(Allgather)(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, all, 1, spaced, comm, NO_INFO, &gather);
    MPI_Comm_free(&comm), MPI_Type_free(&spaced), MPI_Op_free(&op);
    CHECK(spaced == MPI_DATATYPE_NULL && op == MPI_OP_NULL);
    MPI_Type_contiguous(5, MPI_CHAR, &decoy);
    FOR(turn, 2) {
        maps[0] = all[2 * rank] = affine_of(rank, turn), maps[2] = affine_of(rank, 7);
        run(&reduction), run(&gather);
        CHECK(maps[0].b == composed(size, turn).b && maps[1].a == 0 && maps[2].b == composed(size, 7).b);
        FOR(giver, size) CHECK(all[2 * giver].a == affine_of(giver, turn).a && all[2 * giver + 1].a == 0);
    }

    MPI_Request_free(&reduction), MPI_Request_free(&gather), MPI_Type_free(&decoy);
}

/* Only even ranks use the forms with 64-bit counts. Away from the root, the arrays must not be read. */
static void large_counts(void)
{
#if MPI_VERSION >= 4
    int ones[MOST_RANKS], places[MOST_RANKS], all[MOST_RANKS], sum = 0;
    MPI_Count long_ones[MOST_RANKS];
    MPI_Aint long_places[MOST_RANKS];
    MPI_Request reduction, gather;
    FOR(giver, size) long_ones[giver] = ones[giver] = 1, long_places[giver] = places[giver] = size - 1 - giver;
    rank % 2 ? MPI_Allreduce_init(&rank, &sum, 1, MPI_INT, MPI_MAX, WORLD, NO_INFO, &reduction) : MPI_Allreduce_init_c(&rank, &sum, 1, MPI_INT, MPI_MAX, WORLD, NO_INFO, &reduction);
    rank % 2 ? MPI_Gatherv_init(&rank, 1, MPI_INT, all, ones, places, MPI_INT, 0, WORLD, NO_INFO, &gather)
             : MPI_Gatherv_init_c(&rank, 1, MPI_INT, all, rank ? (void *)8 : long_ones, long_places, MPI_INT, 0, WORLD, NO_INFO, &gather);
    run(&reduction), run(&gather);
    CHECK(sum == size - 1);
    FOR(giver, rank == 0 ? size : 0) CHECK(all[places[giver]] == giver);
    MPI_Request_free(&reduction), MPI_Request_free(&gather);
#endif
}

void persistent(void)
{
    int counts[] = { 0, 3, 70001 }, level;
    FOR(which, LENGTH(counts)) all_forms(counts[which]);
    large_counts();
    MPI_Query_thread(&level);
    if (level == MPI_THREAD_MULTIPLE) freed_ingredients();
}

enum { RECEIVE, FIRST, NOTHING, SECOND, SEND, IDLE, REQUESTS };

/* Completes some requests in one of the seven ways. Returns how many, or MPI_UNDEFINED once none is active. */
static int complete(int way, MPI_Request *requests, int *indices, MPI_Status *statuses)
{
    int count = 0, flag = 1, active[] = { RECEIVE, FIRST, SECOND, SEND };
    if (way < 2) {
        way ? MPI_Testany(REQUESTS, requests, indices, &flag, statuses) : MPI_Waitany(REQUESTS, requests, indices, statuses);
        return !flag ? 0 : indices[0] == MPI_UNDEFINED ? MPI_UNDEFINED : 1;
    }

    if (way < 4) {
        (way == 2 ? MPI_Waitsome : MPI_Testsome)(REQUESTS, requests, &count, indices, statuses);
        return count;
    }

    if (requests[RECEIVE] == MPI_REQUEST_NULL) return MPI_UNDEFINED;
    way == 4 ? MPI_Waitall(REQUESTS, requests, statuses) : way == 5 ? MPI_Testall(REQUESTS, requests, &flag, statuses) : 0;
    FOR(which, way == 6 ? 4 : 0) {
        do MPI_Request_get_status(requests[active[which]], &flag, MPI_STATUS_IGNORE); while (!flag);
        MPI_Test(&requests[active[which]], &flag, &statuses[active[which]]);
        CHECK(flag);
    }

    FOR(which, 4) indices[which] = active[which], statuses[which] = statuses[active[which]];
    return flag ? 4 : 0;
}

void mixed_requests(void)
{
    int value = 0, sum, all[MOST_RANKS], letter, before = (rank + size - 1) % size;
    MPI_Request requests[REQUESTS] = { [NOTHING] = MPI_REQUEST_NULL };
    PERSISTENT(Allreduce)(&value, &sum, 1, MPI_INT, MPI_SUM, WORLD, NO_INFO, &requests[FIRST]);
    PERSISTENT(Allgather)(&value, 1, MPI_INT, all, 1, MPI_INT, WORLD, NO_INFO, &requests[SECOND]);
    PERSISTENT(Barrier)(WORLD, NO_INFO, &requests[IDLE]);
    MPI_Send_init(&value, 1, MPI_INT, (rank + 1) % size, 3, WORLD, &requests[SEND]);
    FOR(way, 7) {
        int ends[REQUESTS] = { 0 }, indices[REQUESTS], count;
        MPI_Status statuses[REQUESTS];
        sprintf(context, "completing in way %ld", way);
        value = given(rank, way);
        MPI_Irecv(&letter, 1, MPI_INT, before, 3, WORLD, &requests[RECEIVE]);
        MPI_Start(&requests[FIRST]);
        MPI_Startall(2, &requests[SECOND]);
        while ((count = complete(way, requests, indices, statuses)) != MPI_UNDEFINED) FOR(done, count) {
            ends[indices[done]]++;
            CHECK(indices[done] != RECEIVE || (letter == given(before, way) && statuses[done].MPI_SOURCE == before && statuses[done].MPI_TAG == 3));
            CHECK(indices[done] != FIRST || sum == total(size, way));
            CHECK(indices[done] != SECOND || all[before] == given(before, way));
        }

        CHECK(memcmp(ends, (int[]){ 1, 1, 0, 1, 1, 0 }, sizeof ends) == 0);
    }

    FOR(which, REQUESTS) if (requests[which] != MPI_REQUEST_NULL) MPI_Request_free(&requests[which]);
}

/* Rank 0 starts, and then blocks until rank 1 has finished, which takes many steps of rank 0's. */
void request_progress(void)
{
    enum { COUNT = 1500000 };
    int *numbers = ints(COUNT, 0), token = 0;
    MPI_Request request, message;
    PERSISTENT(Allreduce)(MPI_IN_PLACE, numbers, COUNT, MPI_INT, MPI_SUM, WORLD, NO_INFO, &request);
    FOR(blocker, 4) {
        FOR(index, COUNT) numbers[index] = rank + index;

        /* A thread that helps has had time to fall asleep. */
        for (double start = MPI_Wtime(); blocker == 3 && MPI_Wtime() < start + 0.4;) continue;
        MPI_Start(&request);
        if (rank != 0) MPI_Wait(&request, MPI_STATUS_IGNORE);
        if (blocker == 0) MPI_Barrier(WORLD);
        else if (rank == 1) MPI_Send(&token, 1, MPI_INT, 0, 0, WORLD);
        else if (rank == 0 && blocker == 1) MPI_Irecv(&token, 1, MPI_INT, 1, 0, WORLD, &message), MPI_Wait(&message, MPI_STATUS_IGNORE);
        else if (rank == 0) MPI_Recv(&token, 1, MPI_INT, 1, 0, WORLD, MPI_STATUS_IGNORE);
        MPI_Wait(&request, MPI_STATUS_IGNORE);
        FOR(index, COUNT) CHECK(numbers[index] == size * index + size * (size - 1) / 2);
    }

    MPI_Request_free(&request);
    free(numbers);
}
