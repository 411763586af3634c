/* Makes a datatype for each call. MPI gives them the same handle, and they differ only in one argument, in their part or
 * in their constructor. MPI_Pack says what each must move. */
#include "check.h"

enum { SHAPES = 12, LAPS = 100, ROOM = 512 };

static MPI_Datatype make(int shape)
{
    MPI_Datatype type, part;
    int lengths[] = { 2, 1 };
    MPI_Aint starts[] = { 16, 0 };
    switch (shape) {
    case 0: MPI_Type_vector(3, 2, 8, MPI_INT, &type); break;
    case 1: MPI_Type_vector(3, 2, 9, MPI_INT, &type); break;
    case 2: MPI_Type_vector(3, 2, 8, MPI_SHORT, &type); break;
    case 3: MPI_Type_create_hvector(3, 2, 8, MPI_SHORT, &type); break;
    case 4: MPI_Type_vector(1, 2, 8, MPI_INT, &type); break;
    case 5: MPI_Type_contiguous(3, MPI_DOUBLE_INT, &type); break;
    case 6: MPI_Type_create_struct(2, lengths, starts, (MPI_Datatype[]){ MPI_INT, MPI_CHAR }, &type); break;
    case 7: MPI_Type_create_struct(2, lengths, starts, (MPI_Datatype[]){ MPI_INT, MPI_DOUBLE }, &type); break;
    case 8: MPI_Type_create_resized(MPI_INT, 0, 12, &type); break;
    case 9: MPI_Type_create_resized(MPI_INT, 0, 20, &type); break;
    default:
        /* The same arguments, with another meaning behind the handle of the part. */
        MPI_Type_vector(2, 1, shape, MPI_SHORT, &part);
        MPI_Type_contiguous(3, part, &type);
        MPI_Type_free(&part);
    }

    MPI_Type_commit(&type);
    return type;
}

int main(void)
{
    begin(MPI_THREAD_SINGLE);
    unsigned char roots[ROOM], data[ROOM], wanted[ROOM], packed[ROOM];
    for (int call = 0; call < SHAPES * LAPS && !bad; call++) {
        int root = call / SHAPES % size, end = 0, start = 0;
        MPI_Datatype type = make(call % SHAPES);
        for (int index = 0; index < ROOM; index++) {
            roots[index] = 1 + (call + index) % 255;
            wanted[index] = data[index] = rank == root ? roots[index] : 0;
        }

        MPI_Pack(roots, 2, type, packed, ROOM, &end, W);
        MPI_Unpack(packed, end, &start, wanted, 2, type, W);
        MPI_Bcast(data, 2, type, root, W);
        EXPECT(memcmp(data, wanted, ROOM), 0);
        MPI_Type_free(&type);
    }

    return end();
}
