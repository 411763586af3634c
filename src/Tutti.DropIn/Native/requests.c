/* Starts, waits and tests on arrays that mix our persistent requests with MPI's. The handle of one of ours is a request
 * of MPI's that is never started. So MPI can be given the whole array, and its answer only has to be amended. */
#include "dropin.h"

/* Visits the indices of our requests that are started and not completed. */
#define FOR_ACTIVE(index, count, requests) \
    for (int index = next_active(requests, 0, count); index < (count); index = next_active(requests, index + 1, count))

atomic_int live_requests, active_requests;

static int next_active(long requests, int from, int count)
{
    return active_requests && requests && from < count ? tutti_request_next_active(requests, from, count) : count;
}

static int any_active(int count, long requests) { return next_active(requests, 0, count) < count; }

static int has_ended(long requests, int index) { return tutti_request_has_ended(handle_at(requests, index), 0); }

static void await(long requests, int index) { tutti_request_has_ended(handle_at(requests, index), 1); }

static void poll(void)
{
    if (active_requests) tutti_progress(NULL);
}

/* While one of ours is under way, in this array or not, a wait must not block in MPI. This pauses between its polls. */
static int must_poll(int count, long requests, long *since)
{
    return active_requests && (tutti_progress(since) || any_active(count, requests));
}

static long status_at(long statuses, int index)
{
    return statuses == mpi_abi()->status_ignore ? statuses : statuses + (long)index * mpi_abi()->status_bytes;
}

static void set_error(long statuses, int index, int code)
{
    if (statuses != mpi_abi()->status_ignore) ((int *)status_at(statuses, index))[mpi_abi()->source_index + 2] = code;
}

/* Makes an ended request inactive. Waiting for an inactive one gives the empty status, whose layout only MPI knows. */
static int complete(long requests, int index, long status)
{
    long request = handle_at(requests, index), comm = 0;
    int code = tutti_request_complete(request, &comm);
    active_requests--;
    if (status != mpi_abi()->status_ignore) PMPI(Wait, &request, status);
    return raise_error(comm, code);
}

/* Completes one request among several, and returns the code of the call so far. Once one fails, every status needs a code. */
static int complete_among(long requests, int index, int code, long statuses, int place, int places)
{
    int own = complete(requests, index, status_at(statuses, place));
    int is_first_failure = own != 0 && code == 0;
    for (int other = 0; is_first_failure && other < places; other++) set_error(statuses, other, 0);
    set_error(statuses, place, own);
    return is_first_failure ? mpi_abi()->error_in_status : code;
}

static int complete_all(int count, long requests, int code, long statuses)
{
    FOR_ACTIVE(index, count, requests) code = complete_among(requests, index, code, statuses, index, count);
    return code;
}

static int start(long request)
{
    long comm = 0;
    int code = live_requests && request ? tutti_request_start(handle_at(request, 0), &comm) : PASS;
    if (code == PASS) return NEXT(Start, request);
    if (code == 0) active_requests++;
    return raise_error(comm, code);
}

static int test_any(int count, long requests, int *which, int *flag, long status)
{
    FOR_ACTIVE(index, count, requests) {
        if (has_ended(requests, index)) {
            *which = index;
            *flag = 1;
            return complete(requests, index, status);
        }
    }

    int code = NEXT(Testany, count, requests, which, flag, status);
    if (code == 0 && *which == UNDEFINED && any_active(count, requests)) *flag = 0;
    return code;
}

static int test_some(int count, long requests, int *ended, int *indices, long statuses)
{
    int code = NEXT(Testsome, count, requests, ended, indices, statuses);
    if (code != 0 && code != mpi_abi()->error_in_status) return code;
    FOR_ACTIVE(index, count, requests) {
        if (*ended == UNDEFINED) *ended = 0;
        if (has_ended(requests, index)) {
            int place = (*ended)++;
            indices[place] = index;
            code = complete_among(requests, index, code, statuses, place, *ended);
        }
    }

    return code;
}

EXPORT int MPI_Start(long request) { return start(request); }

EXPORT int MPI_Startall(int count, long requests)
{
    if (!live_requests || count <= 0 || !requests) return NEXT(Startall, count, requests);
    int code = 0;
    for (long index = 0; index < count && code == 0; index++) code = start(requests + index * mpi_abi()->handle_bytes);
    return code;
}

EXPORT int MPI_Wait(long request, long status)
{
    if (any_active(1, request)) {
        await(request, 0);
        return complete(request, 0, status);
    }

    for (long since = 0; must_poll(0, 0, &since);) {
        int flag = 0, code = NEXT(Test, request, &flag, status);
        if (code != 0 || flag) return code;
    }

    return NEXT(Wait, request, status);
}

EXPORT int MPI_Test(long request, int *flag, long status)
{
    if (flag && any_active(1, request)) {
        *flag = has_ended(request, 0);
        return *flag ? complete(request, 0, status) : 0;
    }

    poll();
    return NEXT(Test, request, flag, status);
}

EXPORT int MPI_Waitall(int count, long requests, long statuses)
{
    FOR_ACTIVE(index, count, requests) await(requests, index);
    for (long since = 0; must_poll(0, 0, &since);) {
        int flag = 0, code = NEXT(Testall, count, requests, &flag, statuses);
        if (code != 0 || flag) return complete_all(count, requests, code, statuses);
    }

    return complete_all(count, requests, NEXT(Waitall, count, requests, statuses), statuses);
}

EXPORT int MPI_Testall(int count, long requests, int *flag, long statuses)
{
    poll();
    FOR_ACTIVE(index, count, requests) {
        if (flag && !has_ended(requests, index)) return *flag = 0;
    }

    int code = NEXT(Testall, count, requests, flag, statuses);
    return flag && *flag ? complete_all(count, requests, code, statuses) : code;
}

EXPORT int MPI_Waitany(int count, long requests, int *which, long status)
{
    for (long since = 0; which && must_poll(count, requests, &since);) {
        int flag = 0, code = test_any(count, requests, which, &flag, status);
        if (code != 0 || flag) return code;
    }

    return NEXT(Waitany, count, requests, which, status);
}

EXPORT int MPI_Testany(int count, long requests, int *which, int *flag, long status)
{
    if (!active_requests || !which || !flag) return NEXT(Testany, count, requests, which, flag, status);
    poll();
    return test_any(count, requests, which, flag, status);
}

EXPORT int MPI_Waitsome(int count, long requests, int *ended, int *indices, long statuses)
{
    for (long since = 0; ended && must_poll(count, requests, &since);) {
        int code = test_some(count, requests, ended, indices, statuses);
        if (code != 0 || *ended != 0) return code;
    }

    return NEXT(Waitsome, count, requests, ended, indices, statuses);
}

EXPORT int MPI_Testsome(int count, long requests, int *ended, int *indices, long statuses)
{
    if (!active_requests || !ended) return NEXT(Testsome, count, requests, ended, indices, statuses);
    poll();
    return test_some(count, requests, ended, indices, statuses);
}

EXPORT int MPI_Request_get_status(long request, int *flag, long status)
{
    poll();
    if (flag && any_active(1, (long)&request) && !has_ended((long)&request, 0)) return *flag = 0;
    return NEXT(Request_get_status, request, flag, status);
}

EXPORT int MPI_Request_free(long request)
{
    /* One that is active is finished first, since the other ranks count on this one. */
    int code = 0;
    if (any_active(1, request)) {
        await(request, 0);
        code = complete(request, 0, mpi_abi()->status_ignore);
    }

    int freed = live_requests && request ? tutti_request_free(handle_at(request, 0)) : PASS;
    if (freed == PASS) {
        free_narrowed(request);
        return NEXT(Request_free, request);
    }

    live_requests--;
    PMPI(Request_free, request);
    free_deferred();
    return raise_error(mpi_abi()->world, freed) ?: code;
}
