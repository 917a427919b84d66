#include "scaling.h"

#include <string.h>

#include "floats.h"

/* 1 / sqrt(x) by Newton's method, from a first guess that halves the exponent. */
static float inverse_root(float x)
{
    uint32_t bits;
    float guess;
    memcpy(&bits, &x, sizeof bits);
    bits = 0x5F400000u - bits / 2;
    memcpy(&guess, &bits, sizeof guess);
    for (int step = 0; step < 4; step++)
        guess *= 1.5f - 0.5f * x * guess * guess;
    return guess;
}

bool ecg_is_flat(const float *values, uint32_t count)
{
    for (uint32_t i = 1; i < count; i++)
        if (values[i] != values[0])
            return false;
    return true;
}

void ecg_centre(float *values, uint32_t count)
{
    /* Summing differences from one value keeps precision on a large offset. */
    float base = values[0], sum = 0.0f;
    for (uint32_t i = 0; i < count; i++)
        sum += values[i] - base;
    float mean = sum / (float)count;
    for (uint32_t i = 0; i < count; i++)
        values[i] = (values[i] - base) - mean;
}

void ecg_scale_minmax(float *values, uint32_t count)
{
    float low = values[0], high = low;
    for (uint32_t i = 1; i < count; i++) {
        low = ecg_least(low, values[i]);
        high = ecg_most(high, values[i]);
    }
    float range = ecg_most(high - low, ECG_TINY);
    for (uint32_t i = 0; i < count; i++)
        values[i] = (values[i] - low) / range;
}

void ecg_scale_zscore(float *values, uint32_t count)
{
    float energy = ECG_TINY;
    ecg_centre(values, count);
    for (uint32_t i = 0; i < count; i++)
        energy += values[i] * values[i];
    float gain = inverse_root(energy / (float)count);
    for (uint32_t i = 0; i < count; i++)
        values[i] *= gain;
}

void ecg_smooth(float *values, uint32_t count)
{
    float previous = values[0];
    for (uint32_t i = 1; i + 1 < count; i++) {
        float own = values[i];
        values[i] = 0.5f * own + 0.25f * (previous + values[i + 1]);
        previous = own;
    }
}

void ecg_stretch(const float *values, uint32_t count, float *out, uint32_t length)
{
    float step = (float)(count - 1) / (float)(length - 1);
    for (uint32_t i = 0; i < length; i++) {
        float place = (float)i * step;
        uint32_t left = (uint32_t)place < count - 2 ? (uint32_t)place : count - 2;
        out[i] = values[left] + (place - (float)left) * (values[left + 1] - values[left]);
    }
}
