/* A thread's floating-point state in one word: rounding, flushing of denormals, traps, and on x64 the sticky flags. */
#include <stdint.h>

#if defined(__x86_64__)
/* MXCSR, and above it the precision and rounding of the x87, which computes only MPI's long doubles. */
#define DEFAULT_FLOATING_POINT 0x030000001f80ull
#define FLOATING_POINT_FLAGS 0x3full
#define FLOATING_POINT_TRAPS 0x1f80ull
#define FLOATING_POINT_FLUSHES 0x8040ull

/* Invalid operation, division by zero, and overflow. */
#define FLOATING_POINT_USUAL_TRAPS 0x0680ull
#define X87_MODE 0x0f00

static inline uint64_t get_floating_point(void)
{
    uint32_t sse;
    uint16_t x87;
    __asm__ volatile("stmxcsr %0; fnstcw %1" : "=m"(sse), "=m"(x87));
    return (uint64_t)(x87 & X87_MODE) << 32 | sse;
}

static inline void set_floating_point(uint64_t state)
{
    uint32_t sse = state;
    uint16_t x87;
    __asm__ volatile("ldmxcsr %1; fnstcw %0" : "=m"(x87) : "m"(sse));
    uint16_t wanted = (x87 & ~X87_MODE) | state >> 32;
    if (wanted != x87) __asm__ volatile("fldcw %0" : : "m"(wanted));
}
#elif defined(__aarch64__)
#define DEFAULT_FLOATING_POINT 0ull
#define FLOATING_POINT_FLAGS 0ull
#define FLOATING_POINT_TRAPS 0x9f00ull
#define FLOATING_POINT_FLUSHES 0x1080000ull
#define FLOATING_POINT_USUAL_TRAPS 0x0700ull

static inline uint64_t get_floating_point(void)
{
    uint64_t state;
    __asm__ volatile("mrs %0, fpcr" : "=r"(state));
    return state;
}

static inline void set_floating_point(uint64_t state) { __asm__ volatile("msr fpcr, %0" : : "r"(state)); }
#else
#error "libtutti.so is for x64 and arm64."
#endif

/* How a state differs from the default, without the flags. */
static inline uint64_t changes_of(uint64_t state) { return (state & ~FLOATING_POINT_FLAGS) ^ DEFAULT_FLOATING_POINT; }

/* A mode is the changes that can alter a result. So it is 0 in most programs. */
static inline uint64_t mode_of(uint64_t state) { return changes_of(state) & ~FLOATING_POINT_TRAPS; }

/* The C# half computes costs and collects garbage. It must not spring the program's traps, set its flags, or round as one
 * rank happens to. */
static inline uint64_t enter_default_mode(void)
{
    uint64_t host = get_floating_point();
    if (__builtin_expect(changes_of(host) != 0, 0)) set_floating_point(DEFAULT_FLOATING_POINT);
    return host;
}

static inline void leave_default_mode(uint64_t host)
{
    if (__builtin_expect(get_floating_point() != host, 0)) set_floating_point(host);
}

#define IN_DEFAULT_MODE(call) ({ \
    uint64_t host_state = enter_default_mode(); \
    int call_result = (call); \
    leave_default_mode(host_state); \
    call_result; })
