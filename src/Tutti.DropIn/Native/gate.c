/* The exported names. The C# behind them is compiled for AVX2, and its runtime aborts on a processor without that.
 * There, every call goes around it to MPI. The build lists the C# entry points in exports.h. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <link.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* This follows GLIBC_TUNABLES, so that a test can hide a feature. */
#if __has_include(<sys/platform/x86.h>)
#include <sys/platform/x86.h>
#define HAS(upper, lower) CPU_FEATURE_ACTIVE(upper)
#else
#define HAS(upper, lower) (__builtin_cpu_init(), __builtin_cpu_supports(#lower))
#endif

/* Every argument is an integer or a pointer, and no function has more than eleven. */
#define PARAMETERS long a, long b, long c, long d, long e, long f, long g, long h, long i, long j, long k
#define ARGUMENTS a, b, c, d, e, f, g, h, i, j, k

typedef int (*function)(PARAMETERS);

static int has_declined;

static int can_run(void)
{
    int can = 1;
#if X86_LEVEL >= 3
    can &= HAS(AVX2, avx2) && HAS(BMI1, bmi) && HAS(BMI2, bmi2) && HAS(FMA, fma);
#endif
#if X86_LEVEL >= 4
    can &= HAS(AVX512F, avx512f) && HAS(AVX512BW, avx512bw) && HAS(AVX512DQ, avx512dq) && HAS(AVX512VL, avx512vl);
#endif
    return can;
}

/* The definition that would count without us, also where Python has loaded MPI privately. */
static void *next(const char *name)
{
    void *address = dlsym(RTLD_NEXT, name);
    Dl_info own, found;
    dladdr(&has_declined, &own);
    for (struct link_map *loaded = _r_debug.r_map; loaded && !address; loaded = loaded->l_next) {
        void *library = dlopen(loaded->l_name, RTLD_LAZY | RTLD_NOLOAD);
        address = library ? dlsym(library, name) : NULL;
        address = address && dladdr(address, &found) && found.dli_fbase != own.dli_fbase ? address : NULL;
    }

    return address;
}

/* A C program holds its own copies of Open MPI's objects, and those are the real ones. */
static long handle(const char *open_mpi, long mpich)
{
    void *object = dlsym(RTLD_DEFAULT, open_mpi);
    return object || (object = next(open_mpi)) ? (long)object : mpich;
}

/* As MpiLibrary.Recognize. */
static int is_known_mpi(void)
{
    static char text[8192 + 1];
    int length, major = -1, minor;
    int (*describe)(char *, int *) = next("PMPI_Get_library_version"), (*standard_abi)(int *, int *) = next("PMPI_Abi_get_version");
    if (!describe || (standard_abi && standard_abi(&major, &minor) == 0 && major > 0)) return 0;
    describe(text, &length);
    return next("ompi_mpi_comm_world") || strstr(text, "MPICH") || strstr(text, "MVAPICH") || strstr(text, "Intel(R) MPI");
}

/* Ranks on newer processors wait in JobSurvey. A finding of all zeros tells them to leave everything to MPI too. */
static void decline(void)
{
    int is_initialized = 0, rank, size;
    if (has_declined || !is_known_mpi() || ((int (*)(int *))next("PMPI_Initialized"))(&is_initialized) != 0 || !is_initialized) return;
    has_declined = 1;

    long world = handle("ompi_mpi_comm_world", 0x44000000), byte = handle("ompi_mpi_byte", 0x4c00010d);
    ((int (*)(long, int *))next("PMPI_Comm_rank"))(world, &rank);
    ((int (*)(long, int *))next("PMPI_Comm_size"))(world, &size);
    uint64_t own = 0, *all = calloc(size, sizeof own);
    ((int (*)(void *, int, long, void *, int, long, long))next("PMPI_Allgather"))(&own, sizeof own, byte, all, sizeof own, byte, world);

    int first = 0;
    while (all[first] != 0) first++;
    if (first == rank) {
        fprintf(stderr, "tutti: warning: The processor of rank %d lacks %s, so all calls go to MPI. Build libtutti.so with -p:IlcInstructionSet=x86-64-v2 for it.\n",
            rank, X86_LEVEL >= 4 ? "AVX-512" : "AVX2");
    }

    free(all);
}

static function find(const char *name)
{
    function found = next(name);
    if (!found) {
        fprintf(stderr, "tutti: The program called %s, which only libtutti.so defines. Expected an MPI library that has it to be loaded too.\n", name);
        exit(1);
    }

    return found;
}

/* The first call chooses the way. After that, the gate is one jump. */
#define EXPORT(name) \
    __attribute__((visibility("hidden"))) int tutti_##name(PARAMETERS); \
    static int choose_##name(PARAMETERS); \
    static function way_##name = choose_##name; \
    static int choose_##name(PARAMETERS) \
    { \
        int runs = can_run(); \
        way_##name = runs ? tutti_##name : find(#name); \
        int code = way_##name(ARGUMENTS); \
        if (!runs && strncasecmp(#name, "MPI_Init", 8) == 0) decline(); \
        return code; \
    } \
    int name(PARAMETERS) { return way_##name(ARGUMENTS); }

#include "exports.h"
