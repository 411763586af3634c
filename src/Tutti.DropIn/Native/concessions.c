/* Keeps the table of concessions.h. */
#include "dropin.h"
#include "concessions.h"
#include <stdlib.h>

HOT struct concessions concessions;

/* Gives an empty concession, which lives as long as the communicator, or null if another has its place. */
struct concession *tutti_concede(long comm, int ranks, int row)
{
    struct place *place = place_of(comm);
    long owner = 0;
    if (!atomic_compare_exchange_strong(&place->comm, &owner, comm) && owner != comm) return NULL;

    struct concession *made = calloc(1, sizeof *made);
    if (!made) return NULL;

    concessions.handle_bits = mpi_abi()->handle_bytes == sizeof(long) ? -1L : UINT32_MAX;
    concessions.in_place = mpi_abi()->in_place;
    concessions.type_null = mpi_abi()->type_null;
    place->ranks = ranks;
    made->next = place->first[row];
    place->first[row] = made;
    note_concession(row);
    return made;
}

void tutti_forget_concessions(long comm)
{
    struct place *place = place_of(comm);
    if (place->comm != comm) return;
    for (int row = 0; row < ROWS; row++) {
        for (struct concession *gone; (gone = place->first[row]); free(gone)) place->first[row] = gone->next;
    }

    place->comm = 0;
}

HOT_CODE long size_of_type(long type)
{
    int64_t size = 0;
    return type && type != concessions.type_null && PMPI(Type_size_x, type, &size) == 0 ? size : 0;
}
