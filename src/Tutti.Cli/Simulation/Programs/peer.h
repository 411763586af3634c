/* One rank's view of a collective call, and the ways to carry it out. */
#pragma once
#include <mpi.h>
#include <stddef.h>

typedef enum {
    ALLGATHER,
    ALLGATHERV,
    REDUCE_SCATTER,
    ALLREDUCE,
    BROADCAST,
    REDUCE,
    GATHER,
    GATHERV,
    SCATTER,
    SCATTERV,
    BARRIER,
    ALLTOALL,
    ALLTOALLV,
    SCAN,
    EXCLUSIVE_SCAN
} Collective;

/* Consecutive blocks, in elements. offsets[length] is their total. */
typedef struct {
    int length, are_equal;
    int *counts, *offsets;
} Blocks;

/* What all ranks share. */
typedef struct {
    Collective collective;
    MPI_Datatype type;
    int element_bytes, root, is_checked;
    int count;     /* Of the vector, where there are no blocks. */
    Blocks blocks; /* One for each rank. For an all-to-all, see pair_count. */
    Blocks nodes;  /* The ranks of each node. */
} Problem;

typedef struct {
    int rank, node, local;
    char *send, *receive;
    MPI_Comm in_node;
    MPI_Comm across; /* This rank's lane, or the leaders. */
} Call;

extern Problem problem;

void by_library(const Call *call);
void by_doubling(const Call *call);
void by_two_levels(const Call *call);
void by_lanes(const Call *call);
int leader_of(int node);

/* steps.c: what the algorithms are made of. Each step takes MPI's regular collective where the blocks are equal. */
Blocks blocks_of(int length, int *counts);
Blocks repeated(int length, int count);
Blocks select_blocks(Blocks blocks, int first, int stride, int length, int factor);
int total(Blocks blocks);
int pair_count(int from, int to);
Blocks pairs_of(int rank);
char *allocate(size_t elements);
char *at(char *buffer, size_t elements);
void rearrange(char *to, size_t to_offset, char *from, size_t from_offset, size_t elements);
void add(char *from, char *to, int count);
void reduce(char *send, char *receive, int count, int root, MPI_Comm comm);
void allgather(char *send, char *receive, Blocks blocks, MPI_Comm comm);
void gather(char *send, char *receive, Blocks blocks, int root, MPI_Comm comm);
void scatter(char *send, char *receive, Blocks blocks, int root, MPI_Comm comm);
void alltoall(char *send, Blocks sent, char *receive, Blocks received, MPI_Comm comm);
void scan(char *send, char *receive, int count, int is_exclusive, MPI_Comm comm);

/* check.c */
void fill(const Call *call);
int is_right(const Call *call);
size_t send_elements(int rank);
size_t receive_elements(int rank);
