/* A program whose MPI_Init the drop-in cannot see. */
#include "check.h"

int main(void)
{
    PMPI_Init(NULL, NULL);
    MPI_Comm_rank(W, &rank);
    MPI_Barrier(W);
    return end();
}
