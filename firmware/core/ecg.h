/* What every part of the core shares. Include it first.
 *
 * The core has no heap, no I/O and no global state. It computes in integers or in strictly ordered
 * float32, so that every target gives the same bits. */
#ifndef ECG_H
#define ECG_H

/* A fused multiply-add rounds once where two operations round twice, and -Ofast reorders sums. Some Arduino cores
 * ask for both, and a library cannot set flags. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__)
#pragma GCC optimize("no-fast-math", "no-unsafe-math-optimizations", "no-associative-math", "no-reciprocal-math")
#pragma GCC optimize("fp-contract=off")
#elif defined(__GNUC__) && (!defined(__STRICT_ANSI__) || defined(ARDUINO))
#pragma GCC optimize("fp-contract=off")
#endif
#if defined(__clang__) && defined(__FAST_MATH__) && !defined(__cplusplus)
#error "-Ofast and -ffast-math change the ECG analysis' results; compile it with -O2 or -Os"
#endif

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Where memory is scarce, some parts trade speed for it. Their results stay the same. */
#if (defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M') || defined(ARDUINO)
#define ECG_SMALL_MEMORY
#endif

/* A second copy of a function for wider vectors, chosen at load time. The order of its operations stays. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define ECG_ALSO_AVX2 __attribute__((target_clones("default", "avx2")))
#else
#define ECG_ALSO_AVX2
#endif

#define ECG_MISSING INT32_MIN

/* The sampling rates that the analysis takes. */
#define ECG_MIN_RATE_MILLIHZ 50000UL
#define ECG_MAX_RATE_MILLIHZ 50000000UL

#endif
