/* The processor time that every simulated program pays. */
#pragma once
#include <stddef.h>

/* SimGrid runs all ranks in one process, so they share these and every other global. */
extern double copy_bytes_per_second;
extern double reduce_bytes_per_second;

/* Longer payloads are charged for but not moved, which keeps large runs cheap. */
extern size_t most_moved_bytes;

/* Whether a model has built its node communicators, which it does in its first call. */
extern int has_built_communicators;

void start_charging(void);
void work(double seconds);
void sleep_until(double seconds);
_Noreturn void fail(const char *message);
