#include "qrs.h"

#define LONGEST_INTERVAL ECG_QRS_TICKS(3000)

static inline const ecg_qrs_weight *layer(const ecg_qrs_weight *weights, const float *inputs, int count,
                                          float *outputs, int width)
{
    float sums[ECG_QRS_HIDDEN];
    for (int j = 0; j < width; j++)
        sums[j] = *weights++;
    for (int i = 0; i < count; i++, weights += width)
        for (int j = 0; j < width; j++)
            sums[j] += inputs[i] * weights[j];
    for (int j = 0; j < width; j++)
        outputs[j] = ecg_qrs_max(sums[j] / ECG_QRS_WEIGHT_ONE, 0.0f);
    return weights;
}

ECG_ALSO_AVX2
float ecg_qrs_perceptron(const ecg_qrs_weight *weights, const float *inputs, int count,
                         float embedding[ECG_QRS_EMBEDDING])
{
    float hidden[ECG_QRS_HIDDEN];
    weights = layer(weights, inputs, count, hidden, ECG_QRS_HIDDEN);
    weights = layer(weights, hidden, ECG_QRS_HIDDEN, embedding, ECG_QRS_EMBEDDING);
    float odds = *weights++;
    for (int j = 0; j < ECG_QRS_EMBEDDING; j++)
        odds += embedding[j] * weights[j];
    return odds / ECG_QRS_WEIGHT_ONE;
}

float ecg_qrs_remember(float *values, int count, float value)
{
    for (int i = count - 1; i > 0; i--)
        values[i] = values[i - 1];
    values[0] = value;
    /* The median is the largest value that has no more than half of them below it. */
    float median = 0.0f;
    for (int i = 0; i < count; i++) {
        int below = 0;
        for (int j = 0; j < count; j++)
            below += values[j] < values[i];
        median = ecg_qrs_max(median, values[i] * (float)(below <= count / 2));
    }
    return median;
}

void ecg_qrs_rhythm_init(ecg_qrs_rhythm *rhythm)
{
    const float guess = ECG_QRS_TICKS(800);
    *rhythm = (ecg_qrs_rhythm){
        .last = ECG_QRS_NEVER, .intervals = {guess, guess}, .usual = guess, .steady = guess, .unrest = 0.2f};
}

void ecg_qrs_rhythm_add(ecg_qrs_rhythm *rhythm, int64_t time)
{
    const float interval = ecg_qrs_since(rhythm, time);
    rhythm->last = time;
    if (interval > LONGEST_INTERVAL)
        return;
    rhythm->known += rhythm->known < ECG_QRS_INTERVALS;
    rhythm->usual = ecg_qrs_remember(rhythm->intervals, rhythm->known, interval);
    rhythm->steady += (rhythm->known < ECG_QRS_INTERVALS ? 1.0f : 0.02f) * (rhythm->usual - rhythm->steady);
    rhythm->unrest += 0.1f * (ecg_qrs_abs(ecg_qrs_contrast(interval, rhythm->usual)) - rhythm->unrest);
}
