/* Sums at 512 bits. Native AOT cannot choose a vector width at run time, so these few loops are C.
 * They give the same bits as Arithmetic.cs: left to right, with every NaN made .NET's. */
#include "dropin.h"

typedef void (*sum)(char *target, char *const *inputs, int count, long bytes);

#ifdef __x86_64__
#include <immintrin.h>

#define WIDE __attribute__((target("avx512f,avx512bw")))

#define SUM(name, element, nan) \
    typedef element name##_lanes __attribute__((vector_size(64))); \
    WIDE static inline __attribute__((always_inline)) void name##_step(char *target, char *const *inputs, int count, long at, __mmask64 mask) \
    { \
        name##_lanes total = (name##_lanes)_mm512_maskz_loadu_epi8(mask, inputs[0] + at); \
        for (int input = 1; input < count; input++) total += (name##_lanes)_mm512_maskz_loadu_epi8(mask, inputs[input] + at); \
        __m512i is_nan = (__m512i)(total != total); \
        _mm512_mask_storeu_epi8(target + at, mask, (~is_nan & (__m512i)total) | (is_nan & _mm512_set1_epi64(nan))); \
    } \
    HOT_CODE WIDE static void name(char *target, char *const *inputs, int count, long bytes) \
    { \
        char *const pair[] = { inputs[0], inputs[1] }; \
        long at = 0; \
        for (; count == 2 && at + 64 <= bytes; at += 64) name##_step(target, pair, 2, at, -1); \
        for (; at + 64 <= bytes; at += 64) name##_step(target, inputs, count, at, -1); \
        if (at < bytes) name##_step(target, inputs, count, at, (1ULL << (bytes - at)) - 1); \
    }

SUM(sum_float, float, 0xffc00000ffc00000)
SUM(sum_double, double, 0xfff8000000000000)
SUM(sum_int32, uint32_t, 0)
SUM(sum_int64, uint64_t, 0)
#endif

/* Null if the processor or the type has none. */
sum wide_sum(int is_real, int element_bytes)
{
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512bw") && element_bytes == 4) return is_real ? sum_float : sum_int32;
    if (__builtin_cpu_supports("avx512bw") && element_bytes == 8) return is_real ? sum_double : sum_int64;
#endif
    return NULL;
}
