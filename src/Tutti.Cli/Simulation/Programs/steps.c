/* The steps of the two-level and lane algorithms. The process is short-lived, so nothing is freed. */
#include "charges.h"
#include "peer.h"

#include <stdlib.h>
#include <string.h>

static int rank_in(MPI_Comm comm)
{
    int rank;
    MPI_Comm_rank(comm, &rank);
    return rank;
}

Blocks blocks_of(int length, int *counts)
{
    Blocks blocks = {length, 1, counts, calloc(length + 1, sizeof(int))};
    for (int index = 0; index < length; index++) {
        blocks.offsets[index + 1] = blocks.offsets[index] + counts[index];
        blocks.are_equal &= counts[index] == counts[0];
    }
    return blocks;
}

Blocks repeated(int length, int count)
{
    int *counts = malloc(length * sizeof(int));
    for (int index = 0; index < length; index++)
        counts[index] = count;
    return blocks_of(length, counts);
}

/* Some of the blocks, each made `factor` times as long. */
Blocks select_blocks(Blocks blocks, int first, int stride, int length, int factor)
{
    int *counts = malloc(length * sizeof(int));
    for (int index = 0; index < length; index++)
        counts[index] = factor * blocks.counts[first + index * stride];
    return blocks_of(length, counts);
}

int total(Blocks blocks)
{
    return blocks.offsets[blocks.length];
}

/* The block of an all-to-all between two ranks, in either direction. Each rank has the counts in another rotation. */
int pair_count(int from, int to)
{
    return problem.blocks.counts[(from + to) % problem.blocks.length];
}

Blocks pairs_of(int rank)
{
    if (problem.blocks.are_equal)
        return problem.blocks;
    int *counts = malloc(problem.blocks.length * sizeof(int));
    for (int other = 0; other < problem.blocks.length; other++)
        counts[other] = pair_count(rank, other);
    return blocks_of(problem.blocks.length, counts);
}

/* Unless results are checked, the pages are hardly touched and so take no memory. */
char *allocate(size_t elements)
{
    size_t bytes = (elements + 1) * problem.element_bytes;
    char *buffer = problem.is_checked ? calloc(bytes, 1) : malloc(bytes);
    if (buffer == NULL)
        fail("Cannot allocate memory");
    return buffer;
}

char *at(char *buffer, size_t elements)
{
    return buffer + elements * problem.element_bytes;
}

/* Free of charge, since a library could have derived datatypes do it within a message. */
void rearrange(char *to, size_t to_offset, char *from, size_t from_offset, size_t elements)
{
    if (problem.is_checked)
        memcpy(at(to, to_offset), at(from, from_offset), elements * problem.element_bytes);
}

void add(char *from, char *to, int count)
{
    if (count > 0)
        MPI_Reduce_local(from, to, count, problem.type, MPI_SUM);
}

/* SimGrid's Open MPI crashes when it reduces on one rank. */
void reduce(char *send, char *receive, int count, int root, MPI_Comm comm)
{
    int ranks;
    MPI_Comm_size(comm, &ranks);
    if (ranks == 1)
        rearrange(receive, 0, send, 0, count);
    else
        MPI_Reduce(send, receive, count, problem.type, MPI_SUM, root, comm);
}

void allgather(char *send, char *receive, Blocks blocks, MPI_Comm comm)
{
    int own = blocks.counts[rank_in(comm)];
    if (blocks.are_equal)
        MPI_Allgather(send, own, problem.type, receive, own, problem.type, comm);
    else
        MPI_Allgatherv(send, own, problem.type, receive, blocks.counts, blocks.offsets, problem.type, comm);
}

void gather(char *send, char *receive, Blocks blocks, int root, MPI_Comm comm)
{
    int own = blocks.counts[rank_in(comm)];
    if (blocks.are_equal)
        MPI_Gather(send, own, problem.type, receive, own, problem.type, root, comm);
    else
        MPI_Gatherv(send, own, problem.type, receive, blocks.counts, blocks.offsets, problem.type, root, comm);
}

void scatter(char *send, char *receive, Blocks blocks, int root, MPI_Comm comm)
{
    int own = blocks.counts[rank_in(comm)];
    if (blocks.are_equal)
        MPI_Scatter(send, own, problem.type, receive, own, problem.type, root, comm);
    else
        MPI_Scatterv(send, blocks.counts, blocks.offsets, problem.type, receive, own, problem.type, root, comm);
}

void alltoall(char *send, Blocks sent, char *receive, Blocks received, MPI_Comm comm)
{
    MPI_Datatype type = problem.type;
    if (problem.blocks.are_equal && problem.nodes.are_equal)
        MPI_Alltoall(send, sent.counts[0], type, receive, sent.counts[0], type, comm);
    else
        MPI_Alltoallv(send, sent.counts, sent.offsets, type, receive, received.counts, received.offsets, type, comm);
}

/* Recursive doubling. SimGrid's own scan has every rank send to every later one, which no library does. */
void scan(char *send, char *receive, int count, int is_exclusive, MPI_Comm comm)
{
    int rank = rank_in(comm), ranks;
    MPI_Comm_size(comm, &ranks);
    char *partial = is_exclusive ? allocate(count) : receive;
    char *incoming = allocate(count);
    rearrange(partial, 0, send, 0, count);
    for (int distance = 1; distance < ranks; distance *= 2) {
        MPI_Request requests[] = {MPI_REQUEST_NULL, MPI_REQUEST_NULL};
        char *target = is_exclusive && distance == 1 ? receive : incoming;
        if (rank >= distance)
            MPI_Irecv(target, count, problem.type, rank - distance, 0, comm, &requests[0]);
        if (rank + distance < ranks)
            MPI_Isend(partial, count, problem.type, rank + distance, 0, comm, &requests[1]);
        MPI_Waitall(2, requests, MPI_STATUSES_IGNORE);
        if (rank < distance)
            continue;
        if (!is_exclusive || rank + 2 * distance < ranks)
            add(target, partial, count);
        if (is_exclusive && distance > 1)
            add(target, receive, count);
    }
}
