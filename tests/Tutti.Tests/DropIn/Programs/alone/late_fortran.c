/* Loads Fortran code after MPI_Init, as Python does. Rank 0 then reduces from C, and the others from Fortran. */
#include "check.h"
#include <dlfcn.h>

int main(int argc, char **argv)
{
    begin(MPI_THREAD_SINGLE);
    void (*add_up)(int *) = dlsym(dlopen(argv[1], RTLD_NOW | RTLD_LOCAL), "add_up");
    for (int lap = 0; lap < 3; lap++) {
        int value = 1;
        if (rank == 0) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INTEGER, MPI_SUM, W);
        else add_up(&value);
        EXPECT(value, size);
    }

    return end();
}
