/* Times the collectives, for TUTTI_REPORT and for tutti compare. It is all in C, so that a run without Tutti does not
 * pay for starting .NET. Nothing is sent between MPI_Init and MPI_Finalize. All times are nanoseconds. */
#include "dropin.h"
#include <time.h>

#pragma GCC visibility push(hidden)

/* FUNCTIONS are numbered as in Functions.cs. Class 0 has the calls whose size may differ between ranks. */
enum { FUNCTIONS = 64, SIZE_CLASSES = 7, KINDS = FUNCTIONS * SIZE_CLASSES };

/* The calls of one kind: one function in one class of sizes. Net is the net time of the matched calls. */
struct tally { int64_t calls, passed, bytes, time, matched, net; };

/* Unlike the monotonic clock, this is never slewed, so two hosts drift apart evenly. */
static inline int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC_RAW, &time);
    return time.tv_sec * 1000000000l + time.tv_nsec;
}

/* The finalizer of SplitMix64: every bit of the result depends on every bit of the value. */
static inline uint64_t mix(uint64_t value)
{
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

/* timing.c */
extern int is_timing;
void time_call(const struct call *call, int64_t entry, int is_passed);
void *allocate(size_t count, size_t bytes);

/* Collective. Returns whether TUTTI_COMPARE asks for a run without Tutti. */
int begin_comparison(void);

/* timing_bytes.c */
int64_t bytes_of(const struct call *call);
int has_one_size(const struct call *call);

/* timing_clocks.c: both synchronizations are collective. The second returns how far a converted time may be off. */
void synchronize_first(long comm);
int64_t synchronize_last(long comm);
int64_t on_first_clock(int64_t time);

/* timing_matching.c: the last is collective, and returns whether threads made the order of calls uncertain. */
void begin_matching(void);
void keep_sample(long comm, int is_inter, int kind, int64_t entry, int64_t exit);
int match_samples(long comm, struct tally tallies[static KINDS]);

#pragma GCC visibility pop
