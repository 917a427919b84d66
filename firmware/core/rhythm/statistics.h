/* Arithmetic on short series, with no libm. */
#ifndef ECG_STATISTICS_H
#define ECG_STATISTICS_H

#include "../dsp/floats.h"

/* Both are good to about one part in 100,000. The logarithm takes a positive number. */
float ecg_log(float x);
float ecg_exp(float x);

/* Scores become probabilities, in place. */
void ecg_softmax(float *scores, int count);

/* log(p / (1 - p)), within +-9.3. */
static inline float ecg_log_odds(float p) { return ecg_log((p + 1e-4f) / (1.0001f - ecg_least(p, 1.0f))); }

/* A ratio as a network's input, from -2.3 up. Differences below a hundredth are of no account. */
static inline float ecg_log_ratio(float ratio) { return ecg_least(0.5f * ecg_log(ratio + 0.01f), 2.5f); }

void ecg_sort(float *values, int count);

/* By nearest rank. */
static inline float ecg_quantile(const float *sorted, int count, int percent)
{
    return sorted[((count - 1) * percent + 50) / 100];
}

/* Lengths are multiples of 4. */
float ecg_dot(const float *a, const float *b, int length);
void ecg_remove_mean(float *values, int length);

/* 1 for equal waves, 0 for unrelated ones and -1 for opposite ones. It falls when their sizes differ. */
float ecg_similarity(const float *a, const float *b, int length);

/* The mean and the largest of |values[i + lag] - values[i]|, or of |values[i]| for a lag of 0. */
typedef struct {
    float mean, most;
} ecg_sizes;
ecg_sizes ecg_sizes_of(const float *values, int length, int lag);

#endif
