#include "../ecg.h"

#include "encoder.h"

#include <float.h>

static float magnitude(float value) { return value < 0.0f ? -value : value; }

/* Newton's steps fall towards the root from any start above it, so stop when one does not. */
static float square_root(float value)
{
    float root = value > 1.0f ? value : 1.0f;
    if (!(value > 0.0f)) return 0.0f;
    for (;;) {
        float next = 0.5f * (root + value / root);
        if (!(next < root)) return root;
        root = next;
    }
}

static int8_t crossing(float change, float threshold)
{
    return (int8_t)((change > threshold) - (change < -threshold));
}

static float lowest(const float *signal, size_t length)
{
    float low = signal[0];
    for (size_t t = 1; t < length; t++)
        if (signal[t] < low) low = signal[t];
    return low;
}

static float widest_range(const float *signal, size_t channels, size_t length)
{
    float widest = 0.0f;
    for (size_t c = 0; c < channels; c++, signal += length) {
        float low = lowest(signal, length);
        for (size_t t = 0; t < length; t++)
            if (signal[t] - low > widest) widest = signal[t] - low;
    }
    return widest;
}

static void step_forward(const float *signal, size_t length, float threshold, int8_t *train)
{
    int32_t level = 0; /* counted in thresholds, so that rounding does not build up */
    for (size_t t = 0; t < length; t++) {
        train[t] = crossing(signal[t] - signal[0] - (float)level * threshold, threshold);
        level += train[t];
    }
}

static float change_threshold(const float *signal, size_t length, float deviations)
{
    float changes = (float)(length - 1), mean, squares = 0.0f;
    if (length < 2) return 0.0f;
    mean = (signal[length - 1] - signal[0]) / changes;
    for (size_t t = 1; t < length; t++) {
        float spread = signal[t] - signal[t - 1] - mean;
        squares += spread * spread;
    }
    /* With its sign, the mean of a falling signal could make the threshold negative. */
    return magnitude(mean) + deviations * square_root(squares / changes);
}

static void temporal_contrast(const float *signal, size_t length, float threshold, int8_t *train)
{
    train[0] = 0;
    for (size_t t = 1; t < length; t++) train[t] = crossing(signal[t] - signal[t - 1], threshold);
}

static void moving_window(const float *signal, size_t length, size_t taps, float threshold,
                          int8_t *train)
{
    train[0] = 0;
    for (size_t t = 1; t < length; t++) {
        size_t count = t < taps ? t : taps;
        float rise = 0.0f;
        for (size_t back = 1; back <= count; back++) rise += signal[t] - signal[t - back];
        train[t] = crossing(rise / (float)count, threshold);
    }
}

/* The bell (1 - x^2)^2, which is close to a Hann window and needs no cosine. */
static void make_kernel(size_t taps, float sum, float *kernel)
{
    float total = 0.0f;
    for (size_t k = 0; k < taps; k++) {
        float x = (float)(2 * k + 2) / (float)(taps + 1) - 1.0f;
        kernel[k] = (1.0f - x * x) * (1.0f - x * x);
        total += kernel[k];
    }
    for (size_t k = 0; k < taps; k++) kernel[k] = kernel[k] / total * sum;
}

static bool kernel_fits(const ecg_encoder *encoder, const float *rest, const float *kernel,
                        size_t taps)
{
    float error = 0.0f, whole = 0.0f;
    if (encoder->method == ECG_ENCODE_BSA) {
        for (size_t k = 0; k < taps; k++) {
            error += magnitude(rest[k] - kernel[k]);
            whole += magnitude(rest[k]);
        }
    } else {
        for (size_t k = 0; k < taps; k++) {
            if (kernel[k] > rest[k]) error += kernel[k] - rest[k];
            whole += kernel[k];
        }
    }
    if (!(whole > 0.0f)) return false;
    return error <= (encoder->method == ECG_ENCODE_HSA ? 0.0f : encoder->factor * whole);
}

static void deconvolve(const ecg_encoder *encoder, const float *signal, size_t length,
                       ecg_spike_scale scale, float *rest, int8_t *train)
{
    float kernel[ECG_ENCODER_MAX_TAPS];
    make_kernel(encoder->taps, scale.step, kernel);
    for (size_t t = 0; t < length; t++) rest[t] = signal[t] - scale.offset;
    for (size_t t = 0; t < length; t++) {
        size_t taps = length - t < encoder->taps ? length - t : encoder->taps;
        train[t] = kernel_fits(encoder, rest + t, kernel, taps);
        if (train[t])
            for (size_t k = 0; k < taps; k++) rest[t + k] -= kernel[k];
    }
}

bool ecg_encoder_valid(const ecg_encoder *encoder)
{
    return encoder->method < ECG_ENCODE_METHODS && encoder->taps >= 1 &&
           encoder->taps <= ECG_ENCODER_MAX_TAPS && encoder->step >= 0.0f &&
           encoder->step <= FLT_MAX && encoder->factor >= 0.0f && encoder->factor <= FLT_MAX;
}

void ecg_encode(const ecg_encoder *encoder, const float *signal, size_t channels, size_t length,
                float *work, int8_t *trains, ecg_spike_scale *scales)
{
    float step = encoder->step;
    if (length == 0) return;
    /* One range for all channels keeps a small channel small. */
    if (encoder->relative) step *= widest_range(signal, channels, length);
    for (size_t c = 0; c < channels; c++, signal += length, trains += length) {
        ecg_spike_scale scale = {signal[0], step};
        switch (encoder->method) {
        case ECG_ENCODE_SF:
            step_forward(signal, length, step, trains);
            break;
        case ECG_ENCODE_TBR:
            scale.step = change_threshold(signal, length, encoder->factor);
            temporal_contrast(signal, length, scale.step, trains);
            break;
        case ECG_ENCODE_MW:
            moving_window(signal, length, encoder->taps, step, trains);
            break;
        default:
            scale.offset = lowest(signal, length);
            deconvolve(encoder, signal, length, scale, work, trains);
        }
        if (scales) scales[c] = scale;
    }
}
