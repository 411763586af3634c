/* A library's attribute destructor calls a collective on the communicator that is being freed. 2 or more ranks. */
#include "check.h"
static int clean_up(MPI_Comm comm, int key, void *value, void *state) { return MPI_Barrier(comm); }
int main(void)
{
    begin(MPI_THREAD_SINGLE);
    int key, one = 1, sum;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, clean_up, &key, NULL);
    for (int lap = 0; lap < 10; lap++) {
        MPI_Comm all, alone;
        MPI_Comm_dup(W, &all);
        MPI_Comm_set_attr(all, key, NULL);
        MPI_Allreduce(&one, &sum, 1, MPI_INT, MPI_SUM, all);
        EXPECT(sum, size);
        MPI_Comm_free(&all);
        MPI_Comm_split(W, rank, 0, &alone); /* often gets the same handle */
        MPI_Allreduce(&one, &sum, 1, MPI_INT, MPI_SUM, alone);
        EXPECT(sum, 1);
        MPI_Comm_free(&alone);
    }
    return end();
}
