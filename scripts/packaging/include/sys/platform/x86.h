/* Stands in for glibc's header in a release, since the function behind that one came with glibc 2.33. */
#pragma once

#define CPU_FEATURE_ACTIVE(feature) (__builtin_cpu_init(), __builtin_cpu_supports(GCC_NAME_##feature) != 0)

#define GCC_NAME_AVX2 "avx2"
#define GCC_NAME_BMI1 "bmi"
#define GCC_NAME_BMI2 "bmi2"
#define GCC_NAME_FMA "fma"
#define GCC_NAME_AVX512F "avx512f"
#define GCC_NAME_AVX512BW "avx512bw"
#define GCC_NAME_AVX512DQ "avx512dq"
#define GCC_NAME_AVX512VL "avx512vl"
