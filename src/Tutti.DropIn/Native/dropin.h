/* The C half of libtutti.so has the exports. It asks the C# half what to do with a call, and itself makes every call
 * that can run the program's code: an error handler may throw or jump, which managed frames do not survive.
 *
 * Every argument of MPI's is an integer or a pointer, and fills one register or stack slot on 64-bit Linux. So a long
 * carries any of them, whether the library's handles are integers or pointers. */
#define _GNU_SOURCE
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#define EXPORT __attribute__((visibility("default")))

/* What every call reads lies together, so that a cold call misses the cache once for it. */
#define HOT __attribute__((section(".data.hot")))
#define HOT_CODE __attribute__((section(".text.hot")))

#define RARELY(condition) __builtin_expect(!!(condition), 0)

#pragma GCC visibility push(hidden)

/* Answers of the C# half, beside MPI's error codes. */
enum { PASS = -1, UNKNOWN_COMM = -2, PASS_AND_TELL = -3, RUNNING = -4 };

enum variant { BLOCKING, NONBLOCKING, PERSISTENT, VARIANTS };
enum state { INACTIVE, UNDER_WAY, ENDED };

/* The same in every ABI. */
enum { UNDEFINED = -32766, ERROR_COUNT = 2 };

/* The arguments of any collective, as Arguments.cs reads them. */
struct call {
    short row;
    char variant, is_large;
    int root;
    long comm, op;
    uint64_t floating_point;
    long send, send_count, send_type, send_counts, send_displacements;
    long receive, receive_count, receive_type, receive_counts, receive_displacements;
    long info, request;
};

/* As AttributeKeys.cs. */
struct keys { int comm, type; };

/* EntryPoints.cs. A function that returns an error code leaves it to the caller to raise. */
void tutti_begin(void *library, const struct keys *keys, int sees_requests, int sees_comms);
void tutti_end(void);
int tutti_collective(struct call *call, int is_valid_comm, int has_traps);
int tutti_passed(long comm, long nanoseconds);
int tutti_comm_created(long parent, long comm, int descent);
int tutti_comm_freeing(long comm);
void tutti_comm_freed_unseen(long comm);
int tutti_request_start(long request, uint64_t mode, long *comm);
int tutti_request_state(long request, int waits);
int tutti_request_complete(long request_address, int waits, long *comm);
int tutti_request_free(long request_address);
int tutti_progress(long *waiting_since);
int tutti_defer_free(long handle, int is_op);
int tutti_take_deferred(long *handle, int *is_op);

/* DatatypeCache.cs */
void tutti_type_deleted(long type);

/* library.c */
struct abi {
    int is_known;
    int handle_bytes, status_bytes, source_index;
    int any_source, any_tag, proc_null, root, thread_multiple, cart, dist_graph;
    int error_in_status, error_pending, error_other, error_unsupported;
    long in_place, status_ignore;
    long world, self, comm_null, request_null, type_null, byte, int64, sum, max;
};

typedef int (*function)(long, long, long, long, long, long, long);

void *mpi_library(void);
const struct abi *mpi_abi(void);
function find_next(const char *name);
function find_in_library(const char *name);
long address_of(const char *name);
int was_called(void);
int raise_error(long comm, int code);
int raise_missing(long comm, const char *name);
int missing(long, long, long, long, long, long, long);

#define CACHED(lookup) ({ \
    static _Atomic(function) cached; \
    function found = cached; \
    if (!found) cached = found = (lookup) ?: missing; \
    found; })
#define SEVEN(a, b, c, d, e, f, g, ...) (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f), (long)(g)

/* Hands a call of the program's to the next profiler, or to MPI. */
#define NEXT(name, ...) CACHED(find_next("MPI_" #name))(SEVEN(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0))

/* Makes a call of our own, which no profiler sees. */
#define PMPI(name, ...) CACHED(find_in_library("PMPI_" #name))(SEVEN(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0))

static inline long handle_at(long handles, int index)
{
    return mpi_abi()->handle_bytes == sizeof(long) ? ((long *)handles)[index] : (long)((uint32_t *)handles)[index];
}

/* session.c: whether the C# half takes calls, whether several threads may be in MPI at once, and the copy callback of our attributes. */
extern int is_taking_calls, has_threads;
int never_copy(long object, int key, long state, long value, long copy, int *copies);
int is_switched_on(const char *variable);
int is_turned_off(void);

/* obstacles.c: collective. Says which rank cannot run the C# half, and warns of it. */
enum obstruction { NO_RANK, OTHER_RANK, THIS_RANK };
enum obstruction find_obstacles(void);

/* unwinding.c */
void end_backtraces_at_managed_code(void);

/* imports.c */
void redirect_imports(void);
int is_bypassed(const char *const *names);

/* Gives what an import should point at, or null to leave it. It also gets our export of that function, if we have one. */
typedef void *(*wrapper_finder)(const char *import, void *ours);
void wrap_imports(wrapper_finder find);

/* collectives.c: from now on the export of a row looks for its concessions. */
void note_concession(int row);

/* objects.c */
int is_being_freed(long comm);
void free_deferred(void);
int on_comm_deleted(long comm, int key, long value, long state);

/* communicators.c: the functions that make or free a communicator. */
extern const char *const comm_functions[];

/* requests.c: how many persistent requests of ours exist, and how many of any kind are started and not completed. */
extern atomic_int live_requests, active_requests;
extern atomic_int has_passed_persistent;

/* As ProgramThreads.cs. */
static inline void count_active(int change)
{
    if (has_threads) active_requests += change;
    else atomic_store_explicit(&active_requests, active_requests + change, memory_order_relaxed);
}

enum state state_of(long request);
int poll_requests(long *since);

/* large_counts.c */
enum peers { ALL_RANKS, ONLY_AT_ROOT, NEIGHBORS, NEIGHBORS_BY_ADDRESS };
int call_narrowed(struct call *call, enum peers peers, int (*pass_on)(struct call *));
void free_narrowed(long request_address);

#pragma GCC visibility pop
