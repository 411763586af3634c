/* A profiler like any other: sets up in MPI_Init, counts, and reports in MPI_Finalize. Build with -shared -fPIC. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
static int started, calls;
int MPI_Init_thread(int *c, char ***v, int wanted, int *given) { started = 1; return PMPI_Init_thread(c, v, wanted, given); }
int MPI_Gatherv(const void *s, int n, MPI_Datatype t, void *r, const int *ns, const int *at, MPI_Datatype u, int root, MPI_Comm c) { calls++; return PMPI_Gatherv(s, n, t, r, ns, at, u, root, c); }
int MPI_Wait(MPI_Request *r, MPI_Status *s) { calls++; return PMPI_Wait(r, s); }
int MPI_Finalize(void)
{
    fprintf(stderr, "tool: saw MPI_Init: %d, calls: %d of 2\n", started, calls);
    int code = PMPI_Finalize();
    if (!started || calls != 2) exit(1);
    return code;
}
