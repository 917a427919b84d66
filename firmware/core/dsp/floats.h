/* Small float helpers that the beat cuts share. None needs libm. */
#ifndef ECG_FLOATS_H
#define ECG_FLOATS_H

#include "../ecg.h"

#define ECG_TINY 1e-12f

static inline float ecg_magnitude(float x) { return x < 0.0f ? -x : x; }
static inline float ecg_least(float a, float b) { return a < b ? a : b; }
static inline float ecg_most(float a, float b) { return a > b ? a : b; }
static inline float ecg_clamp(float x, float low, float high) { return ecg_least(ecg_most(x, low), high); }

/* Close to log(a / b) for like values, and never beyond +-2. */
static inline float ecg_contrast(float a, float b) { return 2.0f * (a - b) / (a + b + ECG_TINY); }

/* Squeezes any value into +-1, keeping most resolution below `knee`. */
static inline float ecg_squash(float x, float knee) { return x / (ecg_most(x, -x) + knee); }

/* The contrast of two positive values as a network's input. */
static inline float ecg_compare(float a, float b) { return ecg_squash(ecg_contrast(a, b), 0.3f); }

/* A running mean that is exact for the first `memory` values and fades after that. */
static inline void ecg_follow(float *mean, float value, float seen, float memory)
{
    /* A mean left to fade to nothing would become subnormal, which is slow and differs between chips. */
    *mean += (value + ECG_TINY - *mean) / ecg_least(seen, memory);
}

#endif
