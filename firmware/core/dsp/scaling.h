/* What is done to a cut's values before a model sees them. All but ecg_stretch work in place. */
#ifndef ECG_SCALING_H
#define ECG_SCALING_H

#include "../ecg.h"

bool ecg_is_flat(const float *values, uint32_t count);

/* Takes the mean away. */
void ecg_centre(float *values, uint32_t count);

/* To 0-1, and to mean 0 and standard deviation 1. A flat line becomes 0. */
void ecg_scale_minmax(float *values, uint32_t count);
void ecg_scale_zscore(float *values, uint32_t count);

/* The low-pass (1, 2, 1) / 4, which is 3 dB down at 0.182 of the rate. The two end values stay. */
void ecg_smooth(float *values, uint32_t count);

/* Linear interpolation that keeps the first and the last value. Both lengths are at least 2. */
void ecg_stretch(const float *values, uint32_t count, float *out, uint32_t length);

#endif
