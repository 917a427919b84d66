#include "resampler.h"

bool ecg_resampler_init(ecg_resampler *resampler, uint32_t input_millihz, uint32_t output_millihz, float *ring,
                        uint32_t length)
{
    if (!input_millihz || !output_millihz || input_millihz > ECG_MAX_RATE_MILLIHZ ||
        output_millihz > ECG_MAX_RATE_MILLIHZ || !length || (length & (length - 1)))
        return false;
    *resampler = (ecg_resampler){
        .ring = ring, .mask = length - 1, .input_millihz = input_millihz, .output_millihz = output_millihz};
    resampler->ahead = (int32_t)(input_millihz > output_millihz ? input_millihz + output_millihz : 2 * output_millihz);
    return true;
}

static void average(ecg_resampler *resampler, const int32_t *samples, size_t count)
{
    const int32_t input_span = (int32_t)(2 * resampler->output_millihz),
                  output_span = (int32_t)(2 * resampler->input_millihz);
    const float per_unit = 1.0f / (float)input_span, per_window = (float)input_span / (float)output_span;
    float *const ring = resampler->ring;
    const uint32_t mask = resampler->mask;
    int64_t made = resampler->count;
    int32_t ahead = resampler->ahead;
    bool has_gap = resampler->has_gap;
    /* Summing differences from one sample keeps a flat line exactly flat, whatever its level. */
    float sum = resampler->sum, base = (float)resampler->last;

    for (size_t i = 0; i < count; i++) {
        const bool missing = samples[i] == ECG_MISSING;
        const float step = (float)samples[i] - base;
        has_gap |= missing;
        ahead -= input_span;
        if (ahead > 0) {
            sum += step;
            continue;
        }
        sum += step * ((float)(ahead + input_span) * per_unit);
        ring[(uint32_t)made++ & mask] = has_gap ? ECG_RESAMPLER_MISSING : base + sum * per_window;
        /* The rest of this sample opens the next window, as its base. */
        has_gap = missing && ahead < 0;
        resampler->last = missing ? 0 : samples[i];
        base = (float)resampler->last;
        sum = 0.0f;
        ahead += output_span;
    }
    resampler->count = made;
    resampler->ahead = ahead;
    resampler->has_gap = has_gap;
    resampler->sum = sum;
}

static void interpolate(ecg_resampler *resampler, const int32_t *samples, size_t count)
{
    const int32_t input_span = (int32_t)(2 * resampler->output_millihz),
                  output_span = (int32_t)(2 * resampler->input_millihz);
    const float per_unit = 1.0f / (float)input_span;

    for (size_t i = 0; i < count; i++) {
        const float now = (float)samples[i], back = (float)resampler->last - now;
        for (resampler->ahead -= input_span; resampler->ahead <= 0; resampler->ahead += output_span) {
            const bool has_gap = samples[i] == ECG_MISSING || (resampler->ahead < 0 && resampler->last == ECG_MISSING);
            const float value = now + back * ((float)-resampler->ahead * per_unit);
            resampler->ring[(uint32_t)resampler->count++ & resampler->mask] = has_gap ? ECG_RESAMPLER_MISSING : value;
        }
        resampler->last = samples[i];
    }
}

void ecg_resampler_push(ecg_resampler *resampler, const int32_t *samples, size_t count)
{
    if (count && !resampler->started) {
        resampler->started = true;
        resampler->last = samples[0];
    }
    if (resampler->input_millihz > resampler->output_millihz)
        average(resampler, samples, count);
    else
        interpolate(resampler, samples, count);
}

/* value * times / over, rounded, for a value from 0 that may be too large to multiply. */
static int64_t rescale(int64_t value, uint32_t times, uint32_t over)
{
    return value / over * times + (value % over * times + over / 2) / over;
}

int64_t ecg_resampler_index(const ecg_resampler *resampler, int64_t sample)
{
    return rescale(sample, resampler->output_millihz, resampler->input_millihz);
}

int64_t ecg_resampler_sample(const ecg_resampler *resampler, int64_t index)
{
    return rescale(index, resampler->input_millihz, resampler->output_millihz);
}
