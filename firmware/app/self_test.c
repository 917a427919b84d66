/* ecgtools/devices/self_test.py is the desk's half.
 *
 * It asks nothing of subnormal floats: the core keeps clear of them, and an RP2040 flushes them to zero. */
#include "self_test.h"

#define RATE_HZ 250u
#define SAMPLES (5 * RATE_HZ)
#define BEAT_SAMPLES 190u
#define SPIKE_SAMPLES 12u
/* The signal is so large that the last bit of each float in the filter shows in its output. */
#define SPIKE_STEP (1L << 24)
#define NOISE_SHIFT 11

static int32_t sample_at(uint32_t index)
{
    const uint32_t phase = (index + BEAT_SAMPLES / 2) % BEAT_SAMPLES;
    const uint32_t height = phase > SPIKE_SAMPLES ? 0 : phase < SPIKE_SAMPLES / 2 ? phase : SPIKE_SAMPLES - phase;
    return (int32_t)(height * SPIKE_STEP + ((uint32_t)(index * index * 2654435761u) >> NOISE_SHIFT));
}

static uint32_t mix(uint32_t sum, uint32_t value) { return (sum ^ value) * 16777619u; }

static uint32_t mix_event(uint32_t sum, const ecg_result *result)
{
    const union {
        float value;
        uint32_t bits;
    } anomaly = {result->anomaly};
    const uint32_t answer = result->label | (uint32_t)result->p << 8 | (uint32_t)result->quality << 16;
    return mix(mix(mix(sum, (uint32_t)result->sample), answer), anomaly.bits);
}

bool ecg_self_test(ecg_pipeline *pipeline)
{
    uint32_t samples_sum = 0, events_sum = 0;
    if (!ecg_pipeline_start(pipeline, RATE_HZ * 1000UL, ECG_WITH_EPISODES))
        return false;
    for (uint32_t next = 0; pipeline->phase == ECG_RUNNING;) {
        int32_t block[ECG_BLOCK_SAMPLES];
        size_t count = 0;
        while (count < ECG_BLOCK_SAMPLES && next < SAMPLES)
            block[count++] = sample_at(next++);
        if (count)
            ecg_pipeline_push(pipeline, block, count);
        else
            ecg_pipeline_finish(pipeline);
        for (size_t i = 0; i < pipeline->filtered_count; i++)
            samples_sum = mix(samples_sum, (uint32_t)pipeline->filtered[i]);
        for (ecg_event event; ecg_pipeline_next(pipeline, &event);)
            events_sum = event.is_beat ? mix_event(events_sum, &event.result) : events_sum;
    }
    return (samples_sum ^ events_sum) == ECG_SELF_TEST_SUM;
}
