/* Turns each row of collectives.def into its exports. They fill a struct call, and offer it to the C# half. */
#include "timing.h"
#include "floating_point.h"
#include "concessions.h"
#include <stdio.h>

/* EACH(f, a, b) is f(a), f(b). */
#define EACH_1(f, a) f(a)
#define EACH_2(f, a, ...) f(a), EACH_1(f, __VA_ARGS__)
#define EACH_3(f, a, ...) f(a), EACH_2(f, __VA_ARGS__)
#define EACH_4(f, a, ...) f(a), EACH_3(f, __VA_ARGS__)
#define EACH_5(f, a, ...) f(a), EACH_4(f, __VA_ARGS__)
#define EACH_6(f, a, ...) f(a), EACH_5(f, __VA_ARGS__)
#define EACH_7(f, a, ...) f(a), EACH_6(f, __VA_ARGS__)
#define EACH_8(f, a, ...) f(a), EACH_7(f, __VA_ARGS__)
#define EACH_9(f, a, ...) f(a), EACH_8(f, __VA_ARGS__)
#define EACH_10(f, a, ...) f(a), EACH_9(f, __VA_ARGS__)
#define EACH_11(f, a, ...) f(a), EACH_10(f, __VA_ARGS__)
#define TWELFTH(a, b, c, d, e, f, g, h, i, j, k, l, ...) l
#define EACH(f, ...) \
    TWELFTH(__VA_ARGS__, EACH_11, EACH_10, EACH_9, EACH_8, EACH_7, EACH_6, EACH_5, EACH_4, EACH_3, EACH_2, EACH_1, ) \
    (f, __VA_ARGS__)

#define PARAMETER(field) long field
#define STORE(field) call.field = field
#define LOAD(field) call->field

#define WITHOUT_COUNTS WITH_COUNTS

/* A blocking form ignores the last two arguments. A non-blocking one has its request in the place of the info. */
#define WITH_COUNTS(name, nonblocking_name, ...) \
    static int forward_##name(function target, struct call *call) \
    { \
        typedef int (*exact)(EACH(PARAMETER, __VA_ARGS__, info, request)); \
        if (call->variant == NONBLOCKING) call->info = call->request; \
        return ((exact)(void *)target)(EACH(LOAD, __VA_ARGS__, info, request)); \
    }
#include "collectives.def"
#undef WITH_COUNTS

#define WITH_COUNTS(name, nonblocking_name, ...) { { #name, #nonblocking_name, #name "_init" }, forward_##name, TIMED_##name },
static const struct {
    const char *names[VARIANTS];
    int (*forward)(function target, struct call *call);
    enum timed_collective timed;
} rows[] = {
#include "collectives.def"
};
#undef WITH_COUNTS
#undef WITHOUT_COUNTS

/* Where the calls of each function go, numbered as in Functions.cs. An export looks no further for the first two. */
enum route { TO_MPI = -2, SOME_TO_MPI, NOT_ASKED_ABOUT, ASKED_ABOUT };
HOT static _Atomic signed char routes[ROWS * VARIANTS];

/* The next definition of each, without and with large counts. */
HOT static _Atomic(function) next_forms[ROWS * VARIANTS][2];

static inline int function_of(const struct call *call) { return call->row * VARIANTS + call->variant; }

static inline enum route route_of(const struct call *call) { return atomic_load_explicit(&routes[function_of(call)], memory_order_relaxed); }

void tutti_ask_about(int function) { routes[function] = ASKED_ABOUT; }

void note_concession(int row) { routes[row * VARIANTS + BLOCKING] = SOME_TO_MPI; }

/* Gives null after the last row. */
const char *tutti_row_name(int row, char variant) { return row < ROWS ? rows[row].names[(int)variant] : NULL; }

static const char *spell(char name[static 64], const char *prefix, const struct call *call)
{
    snprintf(name, 64, "%s_%s%s", prefix, rows[call->row].names[(int)call->variant], call->is_large ? "_c" : "");
    return name;
}

/* Open MPI 4 has the persistent collectives only as extensions. */
static function next_form(const struct call *call)
{
    _Atomic(function) *next = &next_forms[function_of(call)][call->is_large != 0];
    char name[64];
    if (!*next) *next = find_next(spell(name, "MPI", call)) ?: find_next(spell(name, "MPIX", call)) ?: missing;
    return *next;
}

static enum peers peers_of(int row)
{
    if (row == ROW_Neighbor_alltoallw) return NEIGHBORS_BY_ADDRESS;
    if (row == ROW_Neighbor_allgatherv || row == ROW_Neighbor_alltoallv) return NEIGHBORS;
    return row == ROW_Gatherv || row == ROW_Scatterv ? ONLY_AT_ROOT : ALL_RANKS;
}

static int pass_on(struct call *call)
{
    char name[64];
    function next = next_form(call);
    if (call->variant == PERSISTENT) has_passed_persistent = 1;
    else if (is_taking_calls && route_of(call) == NOT_ASKED_ABOUT) routes[function_of(call)] = TO_MPI;
    if (next != missing) return rows[call->row].forward(next, call);
    if (call->is_large && mpi_library()) return call_narrowed(call, peers_of(call->row), pass_on);
    return raise_missing(call->comm, spell(name, "MPI", call));
}

/* Flushing denormals, as Intel's compilers have it, affects only kernels. So it can stay on if no other call's may run.
 * Turning traps off and on costs a short call a quarter of its time, so the C# half does that where it must. */
HOT_CODE __attribute__((noinline)) static int offer_in_mode(struct call *call, int is_valid_comm, uint64_t host)
{
    uint64_t changes = changes_of(host);
    int runs_alone = call->variant == BLOCKING && !active_requests && !has_threads;
    int stays = runs_alone && !(changes & ~(FLOATING_POINT_FLUSHES | FLOATING_POINT_USUAL_TRAPS));
    if (!stays) set_floating_point(DEFAULT_FLOATING_POINT);
    call->floating_point = mode_of(host);
    return tutti_collective(call, is_valid_comm, stays && changes & FLOATING_POINT_USUAL_TRAPS);
}

__attribute__((always_inline)) static inline int offer(struct call *call, int is_valid_comm)
{
    uint64_t host = get_floating_point();
    int answer = RARELY(changes_of(host)) ? offer_in_mode(call, is_valid_comm, host) : tutti_collective(call, is_valid_comm, 0);
    leave_default_mode(host);
    return answer;
}

/* MPI's turn in a race. Only MPI's own time counts, which is all that the call will take if MPI wins. */
__attribute__((noinline)) static int pass_on_and_tell(struct call *call)
{
    int64_t start = now();
    int code = pass_on(call);
    int64_t nanoseconds = now() - start;
    return raise_error(call->comm, IN_DEFAULT_MODE(tutti_passed(call->comm, nanoseconds))) ?: code;
}

/* Acts on an answer of the C# half. */
__attribute__((noinline)) static int follow(struct call *call, int answer, int *is_passed)
{
    if (answer == UNKNOWN_COMM) {
        /* If the handle is bad, this raises what the collective would have raised. */
        int is_inter, code = PMPI(Comm_test_inter, call->comm, &is_inter);
        if (code != 0) return code;
        answer = is_being_freed(call->comm) ? PASS : offer(call, 1);
    }

    if (is_passed) *is_passed = answer < 0;
    if (answer == PASS) return pass_on(call);
    if (answer == PASS_AND_TELL) return pass_on_and_tell(call);
    if (answer != 0) return raise_error(call->comm, answer);
    if (call->variant == PERSISTENT) live_requests++;
    if (call->variant == NONBLOCKING) count_active(1);
    return 0;
}

static int serve(struct call *call, int *is_passed)
{
    enum route route = is_taking_calls ? route_of(call) : TO_MPI;
    int is_wanted = route == ASKED_ABOUT || (route == SOME_TO_MPI && !is_conceded(call));
    return follow(call, is_wanted ? offer(call, 0) : PASS, is_passed);
}

__attribute__((noinline)) static int serve_timed(struct call *call)
{
    struct timed_call timed;
    int code = begin_timed(&timed, call, rows[call->row].timed, (enum timed_form)call->variant);
    if (code != 0) return code;
    int is_passed = 0;
    code = timed.side == TUTTI ? serve(call, &is_passed) : pass_on(call);
    end_timed(&timed, code, is_passed);
    return code;
}

HOT_CODE __attribute__((noinline)) static int dispatch(struct call *call, enum route route)
{
    if (RARELY(is_timing)) return serve_timed(call);
    if (RARELY(!is_taking_calls || route != ASKED_ABOUT)) return serve(call, NULL);
    int answer = offer(call, 0);
    return RARELY(answer != 0 || call->variant != BLOCKING) ? follow(call, answer, NULL) : 0;
}

/* Gives the function that an export can jump to, if its call is MPI's and nothing is left to do but that. */
__attribute__((always_inline)) static inline function passes_at_once(const struct call *call)
{
    if (is_timing || !is_taking_calls || call->is_large || call->variant == PERSISTENT) return NULL;
    function next = atomic_load_explicit(&next_forms[function_of(call)][0], memory_order_relaxed);
    return next && next != missing && (route_of(call) == TO_MPI || (call->variant == BLOCKING && is_conceded(call))) ? next : NULL;
}

/* Field by field, so that the compiler drops the stores that an export overwrites. */
static inline void clear(struct call *call)
{
    call->root = 0;
    call->floating_point = 0;
    call->op = call->info = call->request = 0;
    call->send = call->send_count = call->send_type = call->send_counts = call->send_displacements = 0;
    call->receive = call->receive_count = call->receive_type = call->receive_counts = call->receive_displacements = 0;
}

/* The upper half of the register of an int means nothing. */
#define READ(name, its_variant, large, ...) \
    struct call call; \
    clear(&call); \
    call.row = ROW_##name; \
    call.variant = its_variant; \
    call.is_large = large; \
    EACH(STORE, __VA_ARGS__); \
    if (!large) call.send_count = (int)call.send_count; \
    if (!large) call.receive_count = (int)call.receive_count

/* A call that passes at once keeps its arguments in registers, and jumps to MPI. */
#define FORM(symbol, name, its_variant, large, ...) \
    __attribute__((noinline)) static int try_to_pass_##symbol(EACH(PARAMETER, __VA_ARGS__)) \
    { \
        function next = ({ READ(name, its_variant, large, __VA_ARGS__); passes_at_once(&call); }); \
        if (next) return ((typeof(try_to_pass_##symbol) *)(void *)next)(__VA_ARGS__); \
        READ(name, its_variant, large, __VA_ARGS__); \
        return dispatch(&call, route_of(&call)); \
    } \
    EXPORT int symbol(EACH(PARAMETER, __VA_ARGS__)) \
    { \
        enum route route = routes[ROW_##name * VARIANTS + its_variant]; \
        if (RARELY(route < NOT_ASKED_ABOUT)) return try_to_pass_##symbol(__VA_ARGS__); \
        READ(name, its_variant, large, __VA_ARGS__); \
        return dispatch(&call, route); \
    }

#define WITHOUT_COUNTS(name, nonblocking_name, ...) \
    HOT_CODE int MPI_##name(EACH(PARAMETER, __VA_ARGS__)); \
    HOT_CODE static int try_to_pass_MPI_##name(EACH(PARAMETER, __VA_ARGS__)); \
    FORM(MPI_##name, name, BLOCKING, 0, __VA_ARGS__) \
    FORM(MPI_##nonblocking_name, name, NONBLOCKING, 0, __VA_ARGS__, request) \
    FORM(MPI_##name##_init, name, PERSISTENT, 0, __VA_ARGS__, info, request) \
    FORM(MPIX_##name##_init, name, PERSISTENT, 0, __VA_ARGS__, info, request)
#define WITH_COUNTS(name, nonblocking_name, ...) \
    WITHOUT_COUNTS(name, nonblocking_name, __VA_ARGS__) \
    FORM(MPI_##name##_c, name, BLOCKING, 1, __VA_ARGS__) \
    FORM(MPI_##nonblocking_name##_c, name, NONBLOCKING, 1, __VA_ARGS__, request) \
    FORM(MPI_##name##_init_c, name, PERSISTENT, 1, __VA_ARGS__, info, request)
#include "collectives.def"
