/* The recent signal at a rate of the caller's choice, as a ring of floats.
 *
 * Output k stands for the time k / rate, counted from the first input sample. It is the mean of the input
 * over a window centred on that time, one output period or one input period long, whichever is longer.
 * So it is an average when the rate goes down, a linear interpolation when it goes up, and a copy when
 * it stays. An output that a missing sample touches is ECG_RESAMPLER_MISSING. */
#ifndef ECG_RESAMPLER_H
#define ECG_RESAMPLER_H

#include "../ecg.h"

#define ECG_RESAMPLER_MISSING (-1e30f)

typedef struct {
    float *ring;
    uint32_t mask;
    uint32_t input_millihz, output_millihz;
    int64_t count;  /* outputs so far; the last mask + 1 are in the ring */
    int32_t ahead;  /* where the next output ends, in units of which an input sample takes 2 * output_millihz */
    int32_t last;   /* the previous input */
    float sum;      /* of the open window */
    bool started, has_gap;
} ecg_resampler;

/* `length` is a power of two. Returns false for a rate of 0 or over 50 kHz. */
bool ecg_resampler_init(ecg_resampler *resampler, uint32_t input_millihz, uint32_t output_millihz, float *ring,
                        uint32_t length);

/* Old outputs are overwritten: push no more than the ring has room for before reading. */
void ecg_resampler_push(ecg_resampler *resampler, const int32_t *samples, size_t count);

/* The output nearest to an input sample, and the input sample nearest to an output. */
int64_t ecg_resampler_index(const ecg_resampler *resampler, int64_t sample);
int64_t ecg_resampler_sample(const ecg_resampler *resampler, int64_t index);

static inline float ecg_resampler_at(const ecg_resampler *resampler, int64_t index)
{
    return resampler->ring[(uint32_t)index & resampler->mask];
}

#endif
