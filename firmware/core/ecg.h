/* What every part of the core shares. Include it first.
 *
 * The core has no heap, no I/O and no global state. It computes in integers or in strictly ordered
 * float32, so that every target gives the same bits. */
#ifndef ECG_H
#define ECG_H

/* A fused multiply-add rounds once where two operations round twice. Arduino builds take no flags. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && !defined(__STRICT_ANSI__)
#pragma GCC optimize("fp-contract=off")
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
