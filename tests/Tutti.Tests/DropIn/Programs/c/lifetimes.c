/* Attribute callbacks that use or free MPI's objects, also during MPI_Finalize. */
#include "check.h"

#define WORLD MPI_COMM_WORLD

static int size_by_sum(MPI_Comm comm)
{
    int sum = 1;
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_INT, MPI_SUM, comm);
    return sum;
}

static int free_inner(MPI_Comm comm, int key, void *inner, void *state)
{
    CHECK(size_by_sum(comm) == size);
    if (inner) MPI_Comm_free(inner);
    CHECK(size_by_sum(comm) == size);
    return MPI_SUCCESS;
}

/* The ranks differ in whether the attribute or the first collective came first. */
static void nested_communicators(void)
{
    int key;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, free_inner, &key, NULL);
    FOR(turn, 4) {
        MPI_Comm outer, inner;
        MPI_Comm_dup(WORLD, &outer);
        MPI_Comm_dup(WORLD, &inner);
        MPI_Comm_set_attr(inner, key, NULL);
        if (rank % 2) MPI_Comm_set_attr(outer, key, &inner);
        if (turn % 2) CHECK(size_by_sum(outer) == size && size_by_sum(inner) == size);
        if (rank % 2 == 0) MPI_Comm_set_attr(outer, key, &inner);
        MPI_Comm_free(&outer);
        MPI_Comm_split(WORLD, rank, 0, &outer);
        MPI_Comm_split(WORLD, rank, 0, &inner);
        CHECK(size_by_sum(outer) == 1 && size_by_sum(inner) == 1);
        MPI_Comm_free(&outer);
        MPI_Comm_free(&inner);
    }
}

static void check_stride(MPI_Datatype type, int stride)
{
    int numbers[3] = { rank, rank, rank };
    MPI_Bcast(numbers, 1, type, 0, WORLD);
    CHECK(numbers[0] == 0 && numbers[stride] == 0 && numbers[3 - stride] == rank);
}

static int use_dying_type(MPI_Datatype type, int key, void *stride, void *state)
{
    check_stride(type, (long)stride);
    return MPI_SUCCESS;
}

static void dying_types(void)
{
    int key;
    MPI_Type_create_keyval(MPI_TYPE_NULL_COPY_FN, use_dying_type, &key, NULL);
    FOR(turn, 6) {
        MPI_Datatype type;
        long stride = 1 + turn % 2;
        MPI_Type_vector(2, 1, stride, MPI_INT, &type);
        MPI_Type_commit(&type);
#ifdef OPEN_MPI /* MPICH has already let go of the type when it calls back. */
        MPI_Type_set_attr(type, key, (void *)stride);
#endif
        check_stride(type, stride);
        MPI_Type_free(&type);
    }
}

static int total_at_end;

static int run_last_request(MPI_Comm comm, int key, void *request, void *state)
{
    total_at_end = 1;
    MPI_Start(request);
    MPI_Wait(request, MPI_STATUS_IGNORE);
    CHECK(total_at_end == size && size_by_sum(WORLD) == size);
    return MPI_Request_free(request);
}

void lifetimes(void)
{
    static MPI_Request request;
    int key;
    nested_communicators();
    dying_types();
    PERSISTENT(Allreduce)(MPI_IN_PLACE, &total_at_end, 1, MPI_INT, MPI_SUM, WORLD, MPI_INFO_NULL, &request);
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, run_last_request, &key, NULL);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, &request);
}
