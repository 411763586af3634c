#include "check.h"
#include <complex.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#define WORLD MPI_COMM_WORLD

/* Long enough for a vector loop and a scalar tail. */
enum { COUNT = 71 };

static uint64_t noise(long giver, long index)
{
    uint64_t bits = (giver * 1000 + index + 1) * 0x9e3779b97f4a7c15;
    return index == 0 ? (giver ? UINT64_MAX : 5) : index == 1 ? 200 : index % 5 == giver ? 0 : bits ^ bits >> 29;
}

/* An allreduce of VALUE, a formula in giver and index, against COMBINED, a formula in a and b. */
#define REDUCES(T, type, op, VALUE, COMBINED) do { \
    T send[COUNT], receive[COUNT]; \
    sprintf(context, "%s with %s", #T, #op); \
    FOR(index, COUNT) { long giver = rank; send[index] = (T)(VALUE); } \
    MPI_Allreduce(send, receive, COUNT, type, op, WORLD); \
    FOR(index, COUNT) { \
        T a = 0; \
        FOR(giver, size) { T b = (T)(VALUE); a = giver == 0 ? b : (T)(COMBINED); } \
        CHECK(receive[index] == a); \
    } \
} while (0)

#define NOISE noise(giver, index)
#define SMALL ((long)(NOISE % 9) - 4)
#define ORDERED(T, type, VALUE) REDUCES(T, type, MPI_MIN, VALUE, a < b ? a : b); REDUCES(T, type, MPI_MAX, VALUE, a > b ? a : b)
#define BITS(T, type) REDUCES(T, type, MPI_BAND, NOISE, a & b); REDUCES(T, type, MPI_BOR, NOISE, a | b); REDUCES(T, type, MPI_BXOR, NOISE, a ^ b)
#define TRUTH(T, type) REDUCES(T, type, MPI_LAND, NOISE, a && b); REDUCES(T, type, MPI_LOR, NOISE, a || b); REDUCES(T, type, MPI_LXOR, NOISE, !a != !b)
#define FIELD(T, type, VALUE) REDUCES(T, type, MPI_SUM, VALUE, a + b); REDUCES(T, type, MPI_PROD, VALUE, a * b)
#define REAL(T, type) FIELD(T, type, SMALL); ORDERED(T, type, SMALL)
#define WRAPS(T, type) REDUCES(T, type, MPI_SUM, NOISE, (uint64_t)a + b); REDUCES(T, type, MPI_PROD, NOISE, (uint64_t)a * b); ORDERED(T, type, NOISE)
#define INTEGER(T, type) WRAPS(T, type); BITS(T, type); TRUTH(T, type)

/* Ties go to the lowest index, which is here the highest rank. Padding stays as it was. */
#define LOCATES(T, INDEX, type) FOR(highest, 2) { \
    struct { T value; INDEX where; } send[COUNT], receive[COUNT]; \
    sprintf(context, "%s", #type); \
    memset(send, 0, sizeof send); \
    memset(receive, 0x55, sizeof receive); \
    FOR(index, COUNT) send[index].value = noise(rank, index) % 2, send[index].where = 100 - rank; \
    MPI_Allreduce(send, receive, COUNT, type, highest ? MPI_MAXLOC : MPI_MINLOC, WORLD); \
    FOR(index, COUNT) { \
        long best = 0; \
        FOR(giver, size) best = (highest ? NOISE % 2 >= noise(best, index) % 2 : NOISE % 2 <= noise(best, index) % 2) ? giver : best; \
        CHECK(receive[index].value == (T)(noise(best, index) % 2) && receive[index].where == 100 - best); \
        for (char *padding = (char *)(&receive[index].where + 1); padding < (char *)&receive[index + 1]; padding++) CHECK(*padding == 0x55); \
    } \
}

void arithmetic(void)
{
    INTEGER(signed char, MPI_SIGNED_CHAR); INTEGER(unsigned char, MPI_UNSIGNED_CHAR); INTEGER(short, MPI_SHORT); INTEGER(unsigned short, MPI_UNSIGNED_SHORT);
    INTEGER(int, MPI_INT); INTEGER(unsigned, MPI_UNSIGNED); INTEGER(long, MPI_LONG); INTEGER(unsigned long, MPI_UNSIGNED_LONG);
    WRAPS(long long, MPI_LONG_LONG); WRAPS(unsigned long long, MPI_UNSIGNED_LONG_LONG); WRAPS(MPI_Aint, MPI_AINT); WRAPS(MPI_Offset, MPI_OFFSET); WRAPS(MPI_Count, MPI_COUNT);
    WRAPS(int8_t, MPI_INT8_T); WRAPS(int16_t, MPI_INT16_T); WRAPS(int32_t, MPI_INT32_T); WRAPS(int64_t, MPI_INT64_T);
    WRAPS(uint8_t, MPI_UINT8_T); WRAPS(uint16_t, MPI_UINT16_T); WRAPS(uint32_t, MPI_UINT32_T); WRAPS(uint64_t, MPI_UINT64_T);
    WRAPS(int, MPI_INTEGER); WRAPS(int8_t, MPI_INTEGER1); WRAPS(int16_t, MPI_INTEGER2); WRAPS(int32_t, MPI_INTEGER4); WRAPS(int64_t, MPI_INTEGER8);
    BITS(unsigned char, MPI_BYTE); TRUTH(bool, MPI_C_BOOL); TRUTH(bool, MPI_CXX_BOOL);
    REAL(float, MPI_FLOAT); REAL(double, MPI_DOUBLE); REAL(long double, MPI_LONG_DOUBLE);
    REAL(float, MPI_REAL); REAL(double, MPI_DOUBLE_PRECISION); REAL(float, MPI_REAL4); REAL(double, MPI_REAL8);
    FIELD(float complex, MPI_C_FLOAT_COMPLEX, SMALL + I * giver); FIELD(double complex, MPI_C_DOUBLE_COMPLEX, SMALL + I * giver);
    FIELD(long double complex, MPI_C_LONG_DOUBLE_COMPLEX, SMALL + I * giver); FIELD(double complex, MPI_CXX_DOUBLE_COMPLEX, SMALL + I * giver);
    FIELD(float complex, MPI_COMPLEX, SMALL + I * giver); FIELD(double complex, MPI_DOUBLE_COMPLEX, SMALL + I * giver);
    LOCATES(float, int, MPI_FLOAT_INT); LOCATES(double, int, MPI_DOUBLE_INT); LOCATES(long, int, MPI_LONG_INT); LOCATES(short, int, MPI_SHORT_INT);
    LOCATES(int, int, MPI_2INT); LOCATES(long double, int, MPI_LONG_DOUBLE_INT);
    LOCATES(int, int, MPI_2INTEGER); LOCATES(float, float, MPI_2REAL); LOCATES(double, double, MPI_2DOUBLE_PRECISION);
}

/* The buffers are one byte off alignment. */
static void every_form(int count, int in_place)
{
    int counts[MOST_RANKS], start = 0, all = 0;
    FOR(giver, size) counts[giver] = giver % 3 == 1 ? 0 : count + (count ? giver : 0), start += giver < rank ? counts[giver] : 0, all += counts[giver];
    long room = (long)size * (count + size);
    int *input = ints(room, 0), *result = ints(room, 0);
    char *send = (char *)ints(room + 1, 0) + 1, *receive = (char *)ints(room + 1, 0) + 1;
    FOR(index, room) input[index] = given(rank, index);
    FOR(form, 4) {
        int root = size - 1, stays = in_place && (form != 1 || rank == root);
        long first = form == 2 ? (long)rank * count : form == 3 ? start : 0, gets = form == 3 ? counts[rank] : form == 1 && rank != root ? 0 : count;
        sprintf(context, "reduction form %ld of %d, in place %d", form, count, in_place);
        memset(receive, 0x55, room * sizeof(int));
        memcpy(stays ? receive : send, input, room * sizeof(int));
        void *from = stays ? MPI_IN_PLACE : all ? send : NULL, *to = stays || gets ? receive : NULL;
        form == 0 ? MPI_Allreduce(from, to, count, MPI_INT, MPI_SUM, WORLD)
        : form == 1 ? MPI_Reduce(from, to, count, MPI_INT, MPI_SUM, root, WORLD)
        : form == 2 ? MPI_Reduce_scatter_block(from, to, count, MPI_INT, MPI_SUM, WORLD)
        : MPI_Reduce_scatter(from, to, counts, MPI_INT, MPI_SUM, WORLD);
        memcpy(result, receive, room * sizeof(int));
        FOR(index, gets) CHECK(result[index] == total(size, first + index));
        CHECK(stays || (result[gets] == 0x55555555 && memcmp(send, input, room * sizeof(int)) == 0));
    }

    free(input), free(result), free(send - 1), free(receive - 1);
}

void reduction_shapes(void)
{
    int counts[] = { 0, 1, 2, 1001, 200003 };
    FOR(which, LENGTH(counts)) FOR(in_place, 2) every_form(counts[which], in_place);
}

static affine then(affine first, affine second) { return (affine){ first.a * second.a, first.b * second.a + second.b }; }

affine affine_of(long giver, long index) { return (affine){ 2 * given(giver, index) + 1, giver + index }; }

affine composed(int ranks, long index)
{
    affine result = affine_of(0, index);
    FOR(giver, ranks - 1) result = then(result, affine_of(giver + 1, index));
    return result;
}

/* Works on any type whose elements start with a map. */
void compose(void *left, void *right, int *count, MPI_Datatype *type)
{
    MPI_Aint start, extent;
    MPI_Type_get_extent(*type, &start, &extent);
    FOR(index, *count) {
        affine *result = (affine *)((char *)right + index * extent);
        *result = then(*(affine *)((char *)left + index * extent), *result);
    }
}

static void in_rank_order(MPI_Comm comm, MPI_Op op, MPI_Datatype type, int spacing, int count)
{
    int own;
    MPI_Comm_rank(comm, &own);
    affine *send = calloc(size * count * spacing, sizeof(affine)), *receive = calloc(size * count * spacing, sizeof(affine));
    FOR(form, 4) {
        sprintf(context, "user operation, form %ld, %d with spacing %d", form, count, spacing);
        FOR(index, size * count) receive[index * spacing] = send[index * spacing] = affine_of(own, index);
        form < 2 ? MPI_Allreduce(form ? MPI_IN_PLACE : send, receive, count, type, op, comm)
        : form == 2 ? MPI_Reduce(send, receive, count, type, op, size / 2, comm)
        : MPI_Reduce_scatter_block(MPI_IN_PLACE, receive, count, type, op, comm);
        FOR(index, form == 2 && own != size / 2 ? 0 : count) {
            affine expected = composed(size, index + (form == 3 ? own * count : 0));
            CHECK(memcmp(&receive[index * spacing], &expected, sizeof expected) == 0);
            CHECK(spacing == 1 || receive[index * spacing + 1].a == 0);
        }
    }

    free(send), free(receive);
}

void user_operations(void)
{
    MPI_Op op;
    MPI_Datatype dense, spaced;
    MPI_Comm dealt;
    MPI_Op_create(compose, 0, &op);
    MPI_Type_contiguous(2, MPI_UNSIGNED, &dense);
    MPI_Type_create_resized(dense, 0, 2 * sizeof(affine), &spaced);
    MPI_Type_commit(&dense), MPI_Type_commit(&spaced);

    /* The ranks of a node are not neighbours in this one, as when a launcher deals them round-robin. */
    MPI_Comm_split(WORLD, 0, rank % 2, &dealt);
    FOR(large, 2) FOR(gaps, 2) {
        in_rank_order(WORLD, op, gaps ? spaced : dense, 1 + gaps, large ? 30001 : 3);
        in_rank_order(dealt, op, gaps ? spaced : dense, 1 + gaps, large ? 30001 : 3);
    }

    MPI_Comm_free(&dealt), MPI_Type_free(&dense), MPI_Type_free(&spaced), MPI_Op_free(&op);
}

/* Rounding, NaNs and zeros of either sign come out alike on all ranks, and on the first call as on later ones. */
void same_bits(void)
{
    enum { MOST = 50001 };
    static double send[MOST], receive[MOST], first[MOST];
    MPI_Op ops[] = { MPI_SUM, MPI_MIN, MPI_MAX };
    FOR(index, MOST) send[index] = index % 7 == 3 ? (rank % 2 ? 0.0 : -0.0) : index % 11 == rank ? (rank % 2 ? NAN : -NAN) : ldexp((int64_t)noise(rank, index + 2), -(int)(noise(rank, index) % 40));
    FOR(op, 3) FOR(large, 2) REPEATED {
        int count = large ? MOST : COUNT;
        MPI_Allreduce(send, receive, count, MPI_DOUBLE, ops[op], WORLD);
        if (repetition == 0) {
            memcpy(first, receive, sizeof first);
            PMPI_Bcast(first, count, MPI_DOUBLE, 0, WORLD);
        }

        CHECK(memcmp(first, receive, count * sizeof(double)) == 0);
    }
}
