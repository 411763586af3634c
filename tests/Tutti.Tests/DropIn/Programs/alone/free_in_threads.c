/* Two threads free different persistent requests of one communicator. One rank, unbound. */
#include "check.h"
#include <pthread.h>
enum { Many = 400 };
static MPI_Request requests[Many];
static pthread_barrier_t ready;
static void *freer(void *first)
{
    pthread_barrier_wait(&ready);
    for (long at = (long)first; at < Many; at += 2) MPI_Request_free(&requests[at]);
    return NULL;
}
int main(void)
{
    begin(MPI_THREAD_MULTIPLE);
    pthread_barrier_init(&ready, NULL, 2);
    for (double from = MPI_Wtime(); MPI_Wtime() - from < 0.7;) {
        pthread_t other;
        for (int at = 0; at < Many; at++) MPI_Barrier_init(MPI_COMM_SELF, MPI_INFO_NULL, &requests[at]);
        pthread_create(&other, NULL, freer, (void *)1);
        freer(0);
        pthread_join(other, NULL);
    }
    return end();
}
