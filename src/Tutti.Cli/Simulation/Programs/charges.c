/* SimGrid's models copy and reduce for free. This file is preloaded, so its functions take the place of SimGrid's
 * functions of the same C++ name, and charge for the work. MESSAGE_END_SECONDS comes from the compiler's command line.
 */
#include "charges.h"

#include <dlfcn.h>
#include <mpi.h>
#include <simgrid/actor.h>
#include <simgrid/engine.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#define SEND_COST "_ZN7simgrid4smpi4Host5osendEmPNS_3s4u4HostES4_"
#define ISEND_COST "_ZN7simgrid4smpi4Host6oisendEmPNS_3s4u4HostES4_"
#define RECEIVE_COST "_ZN7simgrid4smpi4Host5orecvEmPNS_3s4u4HostES4_"
#define APPLY "_ZNK7simgrid4smpi2Op5applyEPKvPvPKiPNS0_8DatatypeE"
#define COPY "_ZN7simgrid4smpi8Datatype4copyEPKviPS1_PviS4_"
#define DELIVER "_Z30smpi_comm_copy_buffer_callbackPN7simgrid6kernel8activity8CommImplEPvm"
#define BUILD_COMMUNICATORS "_ZN7simgrid4smpi4Comm8init_smpEv"
#define ALLGATHER(name) "_ZN7simgrid4smpi" name "EPKviPNS0_8DatatypeEPviS4_PNS0_4CommE"
#define BROADCAST(name) "_ZN7simgrid4smpi" name "EPviPNS0_8DatatypeEiPNS0_4CommE"

/* The resolution of SimGrid's clock. */
#define TICK_SECONDS 1e-9

typedef void Apply(const void *op, const void *in, void *inout, const int *count, MPI_Datatype);
typedef int Copy(const void *from, int, MPI_Datatype, void *to, int, MPI_Datatype);
typedef void Deliver(void *message, void *buffer, size_t bytes);
typedef void Build(MPI_Comm);
typedef int Allgather(const void *, int, MPI_Datatype, void *, int, MPI_Datatype, MPI_Comm);
typedef int Broadcast(void *, int, MPI_Datatype, int root, MPI_Comm);
typedef double MessageCost(void *host, size_t bytes, void *from, void *to);

double copy_bytes_per_second;
double reduce_bytes_per_second;
size_t most_moved_bytes = SIZE_MAX;
int has_built_communicators;

static Apply *simgrid_apply;
static Copy *simgrid_copy;
static Deliver *simgrid_deliver;

void fail(const char *message)
{
    fprintf(stderr, "%s\n", message);
    _exit(1);
}

static void *original(const char *name)
{
    void *function = dlsym(RTLD_NEXT, name);
    if (function == NULL) {
        fprintf(stderr, "This version of SimGrid lacks %s. ", name);
        fail("Version 3.32 is known to work.");
    }
    return function;
}

void start_charging(void)
{
    if (simgrid_apply == NULL) {
        original(SEND_COST);
        original(ISEND_COST);
        original(RECEIVE_COST);
        simgrid_apply = original(APPLY);
        simgrid_copy = original(COPY);
        simgrid_deliver = original(DELIVER);
    }
}

void work(double seconds)
{
    if (seconds >= TICK_SECONDS)
        sg_actor_sleep_for(seconds);
}

void sleep_until(double seconds)
{
    work(seconds - simgrid_get_clock());
}

static void charge(size_t bytes, double bytes_per_second)
{
    if (bytes_per_second > 0)
        work(bytes / bytes_per_second);
}

static size_t bytes_of(int count, MPI_Datatype type)
{
    int size = 0;
    if (count > 0)
        PMPI_Type_size(type, &size);
    return (size_t)count * size;
}

/* Inside a node the loopback's latency stands for the whole cost, of a peer's message as of Tutti's flag. */
static double message_cost(void *host, size_t bytes, void *from, void *to)
{
    return from == to ? 0 : MESSAGE_END_SECONDS;
}

MessageCost send_cost __asm__(SEND_COST) __attribute__((alias("message_cost")));
MessageCost isend_cost __asm__(ISEND_COST) __attribute__((alias("message_cost")));
MessageCost receive_cost __asm__(RECEIVE_COST) __attribute__((alias("message_cost")));

Apply charged_apply __asm__(APPLY);
void charged_apply(const void *op, const void *in, void *inout, const int *count, MPI_Datatype type)
{
    size_t bytes = bytes_of(*count, type);
    if (bytes <= most_moved_bytes)
        simgrid_apply(op, in, inout, count, type);
    charge(bytes, reduce_bytes_per_second);
}

Copy charged_copy __asm__(COPY);
int charged_copy(const void *from, int from_count, MPI_Datatype from_type, void *to, int to_count, MPI_Datatype to_type)
{
    size_t bytes = from == to || from == MPI_IN_PLACE ? 0 : bytes_of(from_count, from_type);
    int status = MPI_SUCCESS;
    if (bytes <= most_moved_bytes)
        status = simgrid_copy(from, from_count, from_type, to, to_count, to_type);
    charge(bytes, copy_bytes_per_second);
    return status;
}

Deliver deliver __asm__(DELIVER);
void deliver(void *message, void *buffer, size_t bytes)
{
    simgrid_deliver(message, buffer, bytes <= most_moved_bytes ? bytes : 0);
}

Build build_communicators __asm__(BUILD_COMMUNICATORS);
void build_communicators(MPI_Comm comm)
{
    has_built_communicators = 1;
    ((Build *)original(BUILD_COMMUNICATORS))(comm);
}

/* Building them is not timed, but its two rings take minutes to simulate. Only it sends MPI_INT: payloads are unsigned.
 */
Allgather ring_allgather __asm__(ALLGATHER("15allgather__ring"));
int ring_allgather(const void *send, int count, MPI_Datatype type, void *receive, int block, MPI_Datatype block_type,
                   MPI_Comm comm)
{
    Allgather *allgather = original(type == MPI_INT ? ALLGATHER("16allgather__bruck") : ALLGATHER("15allgather__ring"));
    return allgather(send, count, type, receive, block, block_type, comm);
}

Broadcast ring_broadcast __asm__(BROADCAST("27bcast__scatter_LR_allgather"));
int ring_broadcast(void *buffer, int count, MPI_Datatype type, int root, MPI_Comm comm)
{
    Broadcast *broadcast =
        original(type == MPI_INT ? BROADCAST("20bcast__binomial_tree") : BROADCAST("27bcast__scatter_LR_allgather"));
    return broadcast(buffer, count, type, root, comm);
}
