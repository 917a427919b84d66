#include "pacing.h"

/* How many times higher a spike is than the bends before it. */
#define ABOVE_ONSET 5.0f /* 24 ms before: a QRS complex has begun by then */
#define ABOVE_HUM 2.5f   /* the largest of 32 to 56 ms before */
#define NOISE_TICKS 24
#define PLAIN_ABOVE_NOISE 12.0f /* their mean over NOISE_TICKS */
#define LIKELY_ABOVE_NOISE 3.0f

/* Bend over smoothed size, without the trend that it rides on.
 * Chosen so that the paced records of CinC 2015 lose their spikes and DS1 keeps its beats. */
#define PLAIN_SPIKINESS 3.8f
#define LIKELY_SPIKINESS 2.5f

/* A spike that is only likely counts for so long after a plain one, or after the start. */
#define PACED_TICKS ECG_QRS_TICKS(3000)
#define LEAST_SHARE 0.1f /* of the level; a smaller spike is no rival to the beats */

static inline float bend(const float *step, int at)
{
    return ecg_qrs_abs(step[at + 1] - step[at]);
}

/* Above the mean of the values two ticks to either side. */
static inline float height(const float *step, int at)
{
    return 0.5f * ecg_qrs_abs((step[at - 1] + step[at]) - (step[at + 1] + step[at + 2]));
}

ECG_ALSO_AVX2
void ecg_pacing_mark(const float *step, int count, uint8_t *restrict marks)
{
    for (int k = 0; k < count; k++) {
        const float own = height(step, k), onset = ABOVE_ONSET * bend(step, k - 3);
        const float before = ecg_qrs_max(ecg_qrs_max(bend(step, k - 4), bend(step, k - 5)),
                                         ecg_qrs_max(bend(step, k - 6), bend(step, k - 7)));
        marks[k] = (int)(own >= height(step, k - 1)) & (own > height(step, k + 1)) & (own > height(step, k + 2)) &
                   (own > onset) & (own > ABOVE_HUM * before);
    }
}

static void straighten(float *slope)
{
    float rise = 0.0f;
    for (int i = -ECG_PACING_BEFORE; i <= ECG_PACING_AFTER; i++)
        rise += slope[i];
    for (int i = -ECG_PACING_BEFORE; i <= ECG_PACING_AFTER; i++)
        slope[i] = rise / (ECG_PACING_BEFORE + ECG_PACING_AFTER + 1);
}

bool ecg_pacing_remove(ecg_pacing *pacing, int64_t time, const float *step, float *slope, float level)
{
    float bends = 0.0f, size = 0.0f, noise = 0.0f;
    for (int i = -2; i <= 2; i++)
        bends += bend(step, i);
    for (int i = -ECG_PACING_AFTER; i <= ECG_PACING_AFTER; i++)
        size += ecg_qrs_abs(slope[i] - slope[-ECG_PACING_AFTER - 1]);
    if (bends <= LIKELY_SPIKINESS * size || size < LEAST_SHARE * level)
        return false;
    for (int i = 0; i < NOISE_TICKS; i++)
        noise += bend(step, -4 - i) / NOISE_TICKS;
    if (bends > PLAIN_SPIKINESS * size && height(step, 0) > PLAIN_ABOVE_NOISE * noise)
        pacing->last_plain = time;
    if (time - pacing->last_plain >= PACED_TICKS || height(step, 0) < LIKELY_ABOVE_NOISE * noise)
        return false;
    straighten(slope);
    return true;
}
