/* The calls that MPI has won a race for. Each export counts them off by itself, since entering the C# half would cost a
 * short one a third of its time. A rank whose communicator finds no place here counts the same calls in Standing.cs. */
#include "rows.h"

#pragma GCC visibility push(hidden)

/* One collective in one class of sizes. Concession.cs fills it. */
struct concession {
    /* From 0 bytes, it holds for all calls. */
    long calls, from_bytes, end_bytes;

    /* A predefined datatype and its size, which spare asking MPI, or 0. */
    long type, type_bytes;

    /* For short broadcasts within one node, this rank's count of those that have gone to MPI. Its peers read it. */
    _Atomic long *skipped;
    struct concession *next;
};

/* Only the thread that is in a collective on the communicator uses its place. */
struct place {
    _Atomic long comm;
    long ranks;
    struct concession *first[ROWS];
};

enum { PLACE_BITS = 4 };

extern struct concessions { long handle_bits, in_place, type_null; struct place places[1 << PLACE_BITS]; } concessions;

long size_of_type(long type);

#pragma GCC visibility pop

static inline struct place *place_of(long comm) { return &concessions.places[(uint64_t)comm * 0x9e3779b97f4a7c15 >> (64 - PLACE_BITS)]; }

/* Gives the elements that a call's class depends on, and their type. */
__attribute__((always_inline)) static inline long elements_of(const struct call *call, long ranks, long *type)
{
    long total = 0;
    switch (call->row) {
    case ROW_Allgatherv:
        for (long rank = 0; rank < ranks && call->receive_counts; rank++) {
            total += call->is_large ? ((long *)call->receive_counts)[rank] : ((int *)call->receive_counts)[rank];
        }

        return *type = call->receive_type, total;
    case ROW_Allgather:
    case ROW_Alltoall:
        return *type = call->receive_type, call->receive_count;
    case ROW_Gather:
    case ROW_Scatter:
        if (call->row == ROW_Gather ? call->send == concessions.in_place : call->receive != concessions.in_place) {
            return *type = call->receive_type, call->receive_count;
        }

        return *type = call->send_type, call->send_count;
    default:
        return *type = call->send_type, call->send_count;
    }
}

/* Says whether a blocking call is MPI's, and then counts it. */
__attribute__((always_inline)) static inline int is_conceded(const struct call *call)
{
    long comm = call->comm & concessions.handle_bits, type;
    struct place *place = place_of(comm);
    if (atomic_load_explicit(&place->comm, memory_order_relaxed) != comm || !place->first[call->row]) return 0;

    /* MPI may lack the large form. On one rank no peer counts along. */
    if (call->is_large && place->ranks == 1) return 0;

    struct concession *found = place->first[call->row];
    if (found->from_bytes > 0) {
        long elements = elements_of(call, place->ranks, &type);
        type &= concessions.handle_bits;
        long bytes = elements * (type == found->type ? found->type_bytes : size_of_type(type));
        while (found && (bytes < found->from_bytes || bytes >= found->end_bytes)) found = found->next;
    }

    if (!found || found->calls == 0) return 0;

    found->calls--;
    if (call->row == ROW_Bcast && found->skipped) atomic_store_explicit(found->skipped, *found->skipped + 1, memory_order_release);
    return 1;
}
