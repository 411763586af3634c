/* Finds the MPI library under us, whichever it is and however it was loaded, and tells its ABI. */
#include "dropin.h"
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

static atomic_int has_looked_for_next;
static struct abi abi;

/* The first definition among the libraries loaded after ours, also those that Python keeps out of the global scope. */
static void *find_after_us(const char *name)
{
    void *address = dlsym(RTLD_NEXT, name);
    Dl_info own, found;
    struct link_map *loaded;
    dladdr1(&abi, &own, (void **)&loaded, RTLD_DL_LINKMAP);
    while (!address && (loaded = loaded->l_next)) {
        void *library = dlopen(loaded->l_name, RTLD_LAZY | RTLD_NOLOAD);
        if (!library) continue;
        address = dlsym(library, name);
        if (address && dladdr(address, &found) && found.dli_fbase == own.dli_fbase) address = NULL;
        if (!address) dlclose(library);
    }

    dlerror();
    return address;
}

/* Null if none is loaded yet. Serial stand-ins for MPI have no profiling names. */
void *mpi_library(void)
{
    static _Atomic(void *) library;
    if (!library) {
        Dl_info holder;
        void *init = find_after_us("PMPI_Init") ?: dlsym(RTLD_DEFAULT, "PMPI_Init") ?: find_after_us("MPI_Init");
        if (init && dladdr(init, &holder)) library = dlopen(holder.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    }

    return library;
}

function find_in_library(const char *name)
{
    void *address = mpi_library() ? dlsym(mpi_library(), name) : NULL;
    dlerror();
    return (function)address;
}

/* What the program would have called without us, or null. */
function find_next(const char *name)
{
    has_looked_for_next = 1;
    return (function)find_after_us(name) ?: find_in_library(name);
}

int was_called(void) { return has_looked_for_next; }

/* A C program holds its own copies of Open MPI's objects, and those are the real ones. */
static long open_mpi_handle(const char *name) { return (long)dlsym(RTLD_DEFAULT, name) ?: (long)find_in_library(name); }

/* The standard ABI of MPI 5 has other handles than the library that provides it. MPICH 4.3 shows it only by its name. */
static int is_standard_abi(function any)
{
    int major = -1, minor;
    Dl_info holder;
    if (dladdr((void *)any, &holder) && strncmp(basename(holder.dli_fname), "libmpi_abi", 10) == 0) return 1;
    return find_in_library("PMPI_Abi_get_version") && PMPI(Abi_get_version, &major, &minor) == 0 && major > 0;
}

/* As MpiLibrary.Recognize, which a rank that cannot run the C# half cannot ask. */
static void recognize(void)
{
    static char version[8192 + 1];
    int length;
    abi.error_other = abi.error_unsupported = 16;
    function describe = find_in_library("PMPI_Get_library_version");
    if (!describe || is_standard_abi(describe)) return;

    PMPI(Get_library_version, version, &length);
    if (find_in_library("ompi_mpi_comm_world")) {
        abi = (struct abi){
            .is_known = 1, .is_open_mpi = 1, .handle_bytes = 8, .status_bytes = 24, .source_index = 0,
            .any_source = -1, .root = -4, .error_in_status = 18, .error_other = 16, .error_unsupported = 52,
            .status_ignore = 0, .world = open_mpi_handle("ompi_mpi_comm_world"),
            .self = open_mpi_handle("ompi_mpi_comm_self"), .byte = open_mpi_handle("ompi_mpi_byte"),
            .in_place = 1, .int64 = open_mpi_handle("ompi_mpi_int64_t"),
            .sum = open_mpi_handle("ompi_mpi_op_sum"), .max = open_mpi_handle("ompi_mpi_op_max"),
        };
    } else if (strstr(version, "MPICH") || strstr(version, "MVAPICH") || strstr(version, "Intel(R) MPI")) {
        abi = (struct abi){
            .is_known = 1, .handle_bytes = 4, .status_bytes = 20, .source_index = 2,
            .any_source = -2, .root = -3, .error_in_status = 17, .error_other = 15, .error_unsupported = 44,
            .status_ignore = 1, .world = 0x44000000, .self = 0x44000001, .byte = 0x4c00010d,
            .in_place = -1, .int64 = 0x4c00083a, .sum = 0x58000003, .max = 0x58000001,
        };
    }
}

const struct abi *mpi_abi(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!is_taking_calls && mpi_library()) pthread_once(&once, recognize);
    return &abi;
}

/* Calls the communicator's error handler, and returns the code if the handler returns. */
int raise_error(long comm, int code)
{
    if (code != 0 && find_in_library("PMPI_Comm_call_errhandler")) PMPI(Comm_call_errhandler, comm, code);
    return code;
}

int raise_missing(long comm, const char *name)
{
    fprintf(stderr, "tutti: %s must go to the MPI library, which does not have it.\n", name);
    return raise_error(comm, mpi_abi()->error_unsupported ?: 16);
}

int missing(long a, long b, long c, long d, long e, long f, long g)
{
    fputs("tutti: The program called an MPI function that only libtutti.so defines. "
          "Expected an MPI library that has it to be loaded too.\n", stderr);
    return mpi_abi()->error_other ?: 16;
}
