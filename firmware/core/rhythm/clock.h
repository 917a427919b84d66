/* Samples, ticks and seconds. */
#ifndef ECG_RHYTHM_CLOCK_H
#define ECG_RHYTHM_CLOCK_H

#include "state.h"

/* The sample at a tick is never beyond the end of the recording. */
int64_t ecg_sample_at(const ecg_rhythm *rhythm, int64_t tick);
int64_t ecg_tick_at(const ecg_rhythm *rhythm, int64_t sample);
int64_t ecg_in_samples(const ecg_rhythm *rhythm, uint32_t ms);
float ecg_in_seconds(const ecg_rhythm *rhythm, int64_t samples);

static inline int64_t ecg_sample_at_second(const ecg_rhythm *rhythm, int64_t second)
{
    return ecg_sample_at(rhythm, second * ECG_TICK_HZ);
}

/* Through int32, as a 32-bit chip has no instruction to convert an int64. */
static inline float ecg_as_float(int64_t samples)
{
    return (float)(int32_t)ecg_later(ecg_earlier(samples, INT32_MAX), -INT32_MAX);
}

static inline bool ecg_is_pause_length(const ecg_rhythm *rhythm, int64_t samples)
{
    return ecg_as_float(samples) >= rhythm->options.pause;
}

#endif
