/* Datatypes from every constructor, with their parts in and out of order. MPI_Pack says what each one means. */
#include "check.h"
#include <sys/resource.h>

enum { ROOM = 400, MIDDLE = 100, MANY = 40 };

static void check_type(const char *name, MPI_Datatype type)
{
    MPI_Type_commit(&type);
    for (int count = 1; count <= 2; count++) FOR(root, 2) {
        int data[ROOM], plain[ROOM], expected[ROOM], source[ROOM], bytes = 0, position = 0;
        sprintf(context, "%d of %s from rank %ld", count, name, root);
        FOR(index, ROOM) source[index] = given(0, index), data[index] = plain[index] = expected[index] = UNTOUCHED;
        MPI_Pack(source + MIDDLE, count, type, plain, sizeof plain, &bytes, MPI_COMM_SELF);
        MPI_Unpack(plain, bytes, &position, expected + MIDDLE, count, type, MPI_COMM_SELF);

        /* Only rank 0 uses the type. */
        if (rank == 0) MPI_Bcast((root == 0 ? source : data) + MIDDLE, count, type, root, MPI_COMM_WORLD);
        else MPI_Bcast(rank == root ? plain : data, bytes / sizeof(int), MPI_INT, root, MPI_COMM_WORLD);
        CHECK(rank == root || memcmp(data, rank == 0 ? expected : plain, sizeof data) == 0);
    }

    MPI_Type_free(&type);
}

#define CHECK_TYPE(constructor, ...) (constructor(__VA_ARGS__, &type), check_type(#constructor "(" #__VA_ARGS__ ")", type))
#define INTS(...) (int[]){ __VA_ARGS__ }
#define BYTES(...) (MPI_Aint[]){ __VA_ARGS__ }

/* One element stands for a large count. It must not be copied. */
static void long_struct(void)
{
    enum { CHUNK = 1 << 24, CHUNKS = 8, TOTAL = CHUNK * CHUNKS + 5 };
    MPI_Datatype parts[2], type;
    MPI_Type_vector(CHUNKS, CHUNK, CHUNK, MPI_BYTE, &parts[0]);
    MPI_Type_contiguous(5, MPI_BYTE, &parts[1]);
    MPI_Type_create_struct(2, INTS(1, 1), BYTES(0, TOTAL - 5), parts, &type);
    MPI_Type_commit(&type);
    char *data = memset(malloc(TOTAL), rank + 1, TOTAL);
    struct rusage before, after;
    getrusage(RUSAGE_SELF, &before);
    MPI_Bcast(data, 1, type, 0, MPI_COMM_WORLD);
    getrusage(RUSAGE_SELF, &after);
    CHECK(data[0] == 1 && memcmp(data, data + 1, TOTAL - 1) == 0);
    CHECK((after.ru_maxrss - before.ru_maxrss) * 1024 < TOTAL / 2);
    free(data);
}

void layouts(void)
{
    MPI_Datatype type, pair, swapped, spaced;
    int ascending[MANY], shuffled[MANY];
    FOR(index, MANY) ascending[index] = shuffled[index] = index;
    shuffled[20] = 21, shuffled[21] = 20;

    /* These inner types are never committed. */
    MPI_Type_contiguous(2, MPI_INT, &pair);
    MPI_Type_indexed(2, INTS(1, 1), INTS(1, 0), MPI_INT, &swapped);
    MPI_Type_create_resized(MPI_INT, 0, 8, &spaced);

    CHECK_TYPE(MPI_Type_contiguous, 3, pair);
    CHECK_TYPE(MPI_Type_contiguous, 3, swapped);
    CHECK_TYPE(MPI_Type_contiguous, 1, spaced);
    CHECK_TYPE(MPI_Type_dup, swapped);
    CHECK_TYPE(MPI_Type_vector, 3, 2, 2, MPI_INT);
    CHECK_TYPE(MPI_Type_vector, 3, 2, -2, MPI_INT);
    CHECK_TYPE(MPI_Type_create_hvector, 3, 1, 8, pair);
    CHECK_TYPE(MPI_Type_create_hvector, 2, 2, 4, spaced);
    CHECK_TYPE(MPI_Type_indexed, 3, INTS(2, 0, 1), INTS(3, 9, 5), MPI_INT);
    CHECK_TYPE(MPI_Type_create_hindexed, 2, INTS(1, 2), BYTES(-8, 0), pair);
    CHECK_TYPE(MPI_Type_create_hindexed, 2, INTS(1, 2), BYTES(16, 0), pair);
    CHECK_TYPE(MPI_Type_create_indexed_block, MANY, 1, ascending, MPI_INT);
    CHECK_TYPE(MPI_Type_create_indexed_block, MANY, 1, shuffled, MPI_INT);
    CHECK_TYPE(MPI_Type_create_hindexed_block, 2, 2, BYTES(8, 0), MPI_INT);
    CHECK_TYPE(MPI_Type_create_struct, 2, INTS(1, 1), BYTES(0, 8), (MPI_Datatype[]){ pair, spaced });
    CHECK_TYPE(MPI_Type_create_struct, 2, INTS(1, 1), BYTES(0, 8), (MPI_Datatype[]){ pair, swapped });
    CHECK_TYPE(MPI_Type_create_subarray, 2, INTS(4, 3), INTS(2, 3), INTS(1, 0), MPI_ORDER_C, MPI_INT);
    CHECK_TYPE(MPI_Type_create_resized, pair, 0, -8);
#if MPI_VERSION >= 4
    CHECK_TYPE(MPI_Type_vector_c, 3, 2, -2, MPI_INT);
    CHECK_TYPE(MPI_Type_indexed_c, 2, (MPI_Count[]){ 1, 2 }, (MPI_Count[]){ 2, 0 }, pair);
    CHECK_TYPE(MPI_Type_indexed_c, 2, (MPI_Count[]){ 1, 2 }, (MPI_Count[]){ 1, 2 }, pair);
#endif
    long_struct();
}
