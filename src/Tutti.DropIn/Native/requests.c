/* Starts, waits and tests on arrays that mix our requests with MPI's. The handle of one of ours is a request of MPI's
 * that is never started. So MPI can be given the whole array, and its answer only has to be amended. */
#include "dropin.h"
#include "floating_point.h"

/* Visits the indices of the handles that may be ours. */
#define FOR_OURS(index, count, requests) \
    for (int index = next_of_ours(requests, 0, count); index < (count); index = next_of_ours(requests, index + 1, count))

enum { FILTER_BITS = 16 };

HOT atomic_int live_requests, active_requests, has_passed_persistent;

/* A bit for each handle that has ever been ours. It spares nearly all of MPI's a look-up. */
static _Atomic uint64_t filter[(1 << FILTER_BITS) / 64];

static inline unsigned filter_bit(long request) { return (uint64_t)request * 0x9e3779b97f4a7c15 >> (64 - FILTER_BITS); }

void tutti_note_request(long request) { filter[filter_bit(request) / 64] |= 1ull << filter_bit(request) % 64; }

static inline int may_be_ours(long request)
{
    unsigned bit = filter_bit(request);
    return atomic_load_explicit(&filter[bit / 64], memory_order_relaxed) >> bit % 64 & 1;
}

static int next_of_ours(long requests, int index, int count)
{
    if (!active_requests || !requests) return count;
    int is_wide = mpi_abi()->handle_bytes == sizeof(long);
    while (index < count && !may_be_ours(is_wide ? ((long *)requests)[index] : ((uint32_t *)requests)[index])) index++;
    return index;
}

/* It moves nothing on. */
enum state state_of(long request)
{
    return active_requests && may_be_ours(request) ? IN_DEFAULT_MODE(tutti_request_state(request, 0)) : INACTIVE;
}

/* Moves all of ours on, and says whether any is still under way. With a time, it pauses between the polls of a wait. */
int poll_requests(long *since) { return active_requests && IN_DEFAULT_MODE(tutti_progress(since)); }

static long address_at(long requests, int index) { return requests + (long)index * mpi_abi()->handle_bytes; }

static long status_at(long statuses, int index)
{
    return statuses == mpi_abi()->status_ignore ? statuses : statuses + (long)index * mpi_abi()->status_bytes;
}

static void set_error(long statuses, int index, int code)
{
    if (statuses != mpi_abi()->status_ignore) ((int *)status_at(statuses, index))[mpi_abi()->source_index + 2] = code;
}

/* Completes a request if it is an active one of ours that has ended, or ends after a poll or a wait. Gives PASS, RUNNING
 * or its error code. Waiting for an inactive request gives the empty status, whose layout only MPI knows. */
static int complete(long request, int waits, long status)
{
    if (!active_requests || !request || !may_be_ours(handle_at(request, 0))) return PASS;
    long comm = 0;
    int code = IN_DEFAULT_MODE(tutti_request_complete(request, waits, &comm));
    if (code < 0) return code;
    count_active(-1);
    if (status != mpi_abi()->status_ignore) PMPI(Wait, request, status);
    free_deferred();
    return code ? raise_error(comm, code) : 0;
}

/* Adds one request's code to that of the call so far. Once one fails, every status needs a code. */
static int among(int own, int code, long statuses, int place, int places)
{
    int is_first_failure = own != 0 && code == 0;
    for (int other = 0; is_first_failure && other < places; other++) set_error(statuses, other, 0);
    set_error(statuses, place, own);
    return is_first_failure ? mpi_abi()->error_in_status : code;
}

/* Follows MPI's call on the array, which has given ours empty statuses. */
static int complete_all(int count, long requests, int code, long statuses)
{
    FOR_OURS(index, count, requests) {
        int own = complete(address_at(requests, index), 1, mpi_abi()->status_ignore);
        if (own != PASS) code = among(own, code, statuses, index, count);
    }

    return code;
}

static int start(long request)
{
    if (!live_requests || !request || !may_be_ours(handle_at(request, 0))) return NEXT(Start, request);
    long comm = 0;
    uint64_t mode = mode_of(get_floating_point());
    int code = IN_DEFAULT_MODE(tutti_request_start(handle_at(request, 0), mode, &comm));
    if (code == PASS) return NEXT(Start, request);
    if (code == 0) count_active(1);
    return raise_error(comm, code);
}

/* MPI looks first, so that a program whose messages are ready pays nothing for our request beside them. */
static int test_any(int count, long requests, int *which, int *flag, long status, long *since, int *is_under_way)
{
    int code = NEXT(Testany, count, requests, which, flag, status);
    if (code != 0 || (*flag && *which != UNDEFINED)) return code;
    *is_under_way = poll_requests(since);
    FOR_OURS(index, count, requests) {
        enum state state = state_of(handle_at(requests, index));
        if (state == UNDER_WAY) *flag = 0, *is_under_way = 1;
        if (state == ENDED) {
            *which = index;
            *flag = 1;
            return complete(address_at(requests, index), 0, status);
        }
    }

    return 0;
}

static int test_some(int count, long requests, int *ended, int *indices, long statuses, long *since, int *is_under_way)
{
    int code = NEXT(Testsome, count, requests, ended, indices, statuses);
    if (code != 0 && code != mpi_abi()->error_in_status) return code;
    *is_under_way = poll_requests(since);
    FOR_OURS(index, count, requests) {
        enum state state = state_of(handle_at(requests, index));
        if (state != INACTIVE && *ended == UNDEFINED) *ended = 0;
        if (state == UNDER_WAY) *is_under_way = 1;
        if (state == ENDED) {
            int place = (*ended)++;
            indices[place] = index;
            code = among(complete(address_at(requests, index), 0, status_at(statuses, place)), code, statuses, place, *ended);
        }
    }

    return code;
}

EXPORT int MPI_Start(long request) { return start(request); }

EXPORT int MPI_Startall(int count, long requests)
{
    if (!live_requests || count <= 0 || !requests) return NEXT(Startall, count, requests);
    int code = 0;
    for (int index = 0; index < count && code == 0; index++) code = start(address_at(requests, index));
    return code;
}

/* While one of ours is under way, whether the call is for it or not, a wait does not block in MPI. */
EXPORT int MPI_Wait(long request, long status)
{
    int code = complete(request, 1, status);
    if (code != PASS) return code;
    for (long since = 0; active_requests;) {
        int flag = 0;
        code = NEXT(Test, request, &flag, status);
        if (code != 0 || flag) return code;
        if (!poll_requests(&since)) break;
    }

    return NEXT(Wait, request, status);
}

EXPORT int MPI_Test(long request, int *flag, long status)
{
    int code = flag ? complete(request, 0, status) : PASS;
    if (code != PASS) {
        *flag = code != RUNNING;
        return *flag ? code : 0;
    }

    poll_requests(NULL);
    return NEXT(Test, request, flag, status);
}

/* MPICH's MPI_Testall fails on a persistent collective of its own, so this looks at one request at a time. */
static int wait_without_testall(int count, long requests, long statuses)
{
    long since = 0;
    for (int index = 0, flag = 0; index < count; index += flag != 0) {
        int code = PMPI(Request_get_status, handle_at(requests, index), &flag, mpi_abi()->status_ignore);
        if (code != 0 || (!flag && !poll_requests(&since))) break;
    }

    return complete_all(count, requests, NEXT(Waitall, count, requests, statuses), statuses);
}

/* Then waiting for each is much quicker than testing the array in turn. One of MPI's may move only while it is tested. */
static int are_all_ours(int count, long requests)
{
    for (int index = 0; index < count; index++) {
        long request = handle_at(requests, index);
        if (request != mpi_abi()->request_null && state_of(request) == INACTIVE) return 0;
    }

    return 1;
}

EXPORT int MPI_Waitall(int count, long requests, long statuses)
{
    if (!active_requests) return NEXT(Waitall, count, requests, statuses);
    if (requests && are_all_ours(count, requests)) {
        FOR_OURS(index, count, requests) IN_DEFAULT_MODE(tutti_request_state(handle_at(requests, index), 1));
    }

    if (has_passed_persistent && requests) return wait_without_testall(count, requests, statuses);
    for (long since = 0;;) {
        int flag = 0, code = NEXT(Testall, count, requests, &flag, statuses);
        if (code != 0 || flag) return complete_all(count, requests, code, statuses);
        if (!poll_requests(&since)) return complete_all(count, requests, NEXT(Waitall, count, requests, statuses), statuses);
    }
}

EXPORT int MPI_Testall(int count, long requests, int *flag, long statuses)
{
    poll_requests(NULL);
    FOR_OURS(index, count, requests) {
        if (flag && state_of(handle_at(requests, index)) == UNDER_WAY) return *flag = 0;
    }

    int code = NEXT(Testall, count, requests, flag, statuses);
    return flag && *flag ? complete_all(count, requests, code, statuses) : code;
}

EXPORT int MPI_Waitany(int count, long requests, int *which, long status)
{
    int is_under_way = which && active_requests;
    for (long since = 0; is_under_way;) {
        int flag = 0, code = test_any(count, requests, which, &flag, status, &since, &is_under_way);
        if (code != 0 || flag) return code;
    }

    return NEXT(Waitany, count, requests, which, status);
}

EXPORT int MPI_Testany(int count, long requests, int *which, int *flag, long status)
{
    if (!active_requests || !which || !flag) return NEXT(Testany, count, requests, which, flag, status);
    int is_under_way;
    return test_any(count, requests, which, flag, status, NULL, &is_under_way);
}

EXPORT int MPI_Waitsome(int count, long requests, int *ended, int *indices, long statuses)
{
    int is_under_way = ended && active_requests;
    for (long since = 0; is_under_way;) {
        int code = test_some(count, requests, ended, indices, statuses, &since, &is_under_way);
        if (code != 0 || *ended != 0) return code;
    }

    return NEXT(Waitsome, count, requests, ended, indices, statuses);
}

EXPORT int MPI_Testsome(int count, long requests, int *ended, int *indices, long statuses)
{
    if (!active_requests || !ended) return NEXT(Testsome, count, requests, ended, indices, statuses);
    int is_under_way;
    return test_some(count, requests, ended, indices, statuses, NULL, &is_under_way);
}

EXPORT int MPI_Request_get_status(long request, int *flag, long status)
{
    poll_requests(NULL);
    if (flag && active_requests && state_of(handle_at((long)&request, 0)) == UNDER_WAY) return *flag = 0;
    return NEXT(Request_get_status, request, flag, status);
}

EXPORT int MPI_Request_free(long request)
{
    /* One that is active is finished first, since the other ranks count on this one. That frees a non-blocking one. */
    int code = complete(request, 1, mpi_abi()->status_ignore);
    if (code != PASS && handle_at(request, 0) == mpi_abi()->request_null) return code;

    int may_be_persistent = live_requests && request && may_be_ours(handle_at(request, 0));
    int freed = may_be_persistent ? IN_DEFAULT_MODE(tutti_request_free(request)) : PASS;
    if (freed == PASS) {
        free_narrowed(request);
        return NEXT(Request_free, request);
    }

    live_requests--;
    free_deferred();
    return raise_error(mpi_abi()->world, freed) ?: code == PASS ? 0 : code;
}
