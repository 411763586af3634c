/* Broadcasts whose last round ends around the border between two of its pieces, with and without gaps. */
#include "check.h"

enum { PIECE = 32 << 10, MOST = 7 * PIECE };
static unsigned char data[2 * MOST];

int main(void)
{
    begin(MPI_THREAD_SINGLE);
    MPI_Datatype types[2] = { MPI_BYTE };
    MPI_Type_create_resized(MPI_BYTE, 0, 2, &types[1]);
    MPI_Type_commit(&types[1]);
    for (int call = 0; call < 6 * 3 * 2 && !bad; call++) {
        int step = 1 + call % 2, length = (1 + call / 6) * PIECE + call / 2 % 3 - 1, root = call / 3 % size;
        for (int index = 0; index < 2 * MOST; index++) data[index] = rank == root ? 1 + (call + index) % 251 : 0;
        MPI_Bcast(data, length, types[step - 1], root, W);
        for (int index = 0; index < 2 * MOST && !bad; index++) {
            int is_sent = index % step == 0 && index / step < length;
            EXPECT(data[index], rank == root || is_sent ? 1 + (call + index) % 251 : 0);
        }
    }

    return end();
}
