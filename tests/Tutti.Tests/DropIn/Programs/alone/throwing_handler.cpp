// An error handler that throws, as MPI::ERRORS_THROW_EXCEPTIONS does. The program catches that and carries on.
#include "check.h"
static int data[6000];
static void thrower(MPI_Comm *, int *code, ...) { throw *code; }
__attribute__((noinline)) static void mistake() { volatile char room[20000]; room[0] = 0; MPI_Bcast(data, 1, MPI_INT, size + 5, W); room[1] = 0; }
__attribute__((noinline)) static void compute() { volatile char room[40000]; for (auto &each : room) each = 0x55; }
int main()
{
    begin(MPI_THREAD_SINGLE);
    MPI_Errhandler handler;
    MPI_Comm_create_errhandler(thrower, &handler);
    MPI_Comm_set_errhandler(W, handler);
    int caught = 0;
    try { mistake(); } catch (int) { caught = 1; }
    EXPECT(caught, 1);
    compute();
    for (int count = 1; count < 6000; count += 2) { // new sizes, so that the drop-in collects garbage
        data[0] = 1;
        MPI_Allreduce(MPI_IN_PLACE, data, count, MPI_INT, MPI_SUM, W);
        EXPECT(data[0], size);
    }
    return end();
}
