/* The plain kernels, which define the result that every faster one must give.
 *
 * Each copies its job first: a store through a uint8_t pointer could otherwise change the job, as
 * far as the compiler knows, and it would neither keep the fields in registers nor vectorize.
 */
#include "../ecg.h"

#include "kernels.h"

#include <stddef.h>

void ecg_conv_plain(const ecg_conv *given)
{
    const ecg_conv job = *given;
    uint8_t *output = job.output;

    for (size_t p = 0; p < job.positions; p++) {
        for (size_t c = 0; c < job.channels; c++) {
            const uint8_t *x = job.input + p * job.step;
            int32_t sum = job.bias[c];
            for (size_t g = 0; g < job.groups; g++, x += ECG_TAP_GROUP) {
                const int8_t *w = job.weights + (g * job.channels + c) * ECG_TAP_GROUP;
                sum += x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3];
            }
            *output++ = ecg_requantize(sum, job.multiplier[c], job.shift[c], job.zero);
        }
    }
}

void ecg_scale_plain(const ecg_scale *given)
{
    const ecg_scale job = *given;
    const uint8_t *restrict input = job.input;
    uint8_t *restrict output = job.output;

    for (size_t p = 0; p < job.positions; p++, input += job.channels, output += job.channels)
        for (size_t c = 0; c < job.channels; c++)
            output[c] = ecg_saturate((input[c] * job.gain[c] + job.offset[c]) >> job.shift);
}

void ecg_add_plain(const ecg_add *given)
{
    const ecg_add job = *given;
    const int32_t padded_offset = job.offset + job.skip_zero * job.skip_gain;

    for (size_t p = 0; p < job.positions; p++) {
        const uint8_t *restrict input = job.input + p * job.channels;
        const uint8_t *restrict skip = job.skip + p * job.skip_channels;
        uint8_t *restrict output = job.output + p * job.channels;
        for (size_t c = 0; c < job.skip_channels; c++)
            output[c] = ecg_saturate(
                (input[c] * job.gain + skip[c] * job.skip_gain + job.offset) >> job.shift);
        for (size_t c = job.skip_channels; c < job.channels; c++)
            output[c] = ecg_saturate((input[c] * job.gain + padded_offset) >> job.shift);
    }
}

static void max_of_rows(const uint8_t *restrict rows, size_t count, size_t channels,
                        uint8_t *restrict output)
{
    for (size_t c = 0; c < channels; c++)
        output[c] = rows[c];
    for (size_t t = 1; t < count; t++) {
        const uint8_t *row = rows + t * channels;
        for (size_t c = 0; c < channels; c++)
            output[c] = row[c] > output[c] ? row[c] : output[c];
    }
}

static void mean_of_rows(const uint8_t *restrict rows, size_t count, size_t channels,
                         uint8_t *restrict output)
{
    if (count == 2) { /* the usual size, spared its division */
        for (size_t c = 0; c < channels; c++)
            output[c] = (uint8_t)((rows[c] + rows[channels + c] + 1) >> 1);
        return;
    }
    for (size_t c = 0; c < channels; c++) {
        size_t sum = count / 2;
        for (size_t t = 0; t < count; t++)
            sum += rows[t * channels + c];
        output[c] = (uint8_t)(sum / count);
    }
}

void ecg_pool_plain(const ecg_pool *given)
{
    const ecg_pool job = *given;

    for (size_t p = 0; p < job.positions; p++) {
        size_t first = p * job.stride;
        size_t count = job.length - first < job.size ? job.length - first : job.size;
        const uint8_t *rows = job.input + first * job.channels;
        if (job.average)
            mean_of_rows(rows, count, job.channels, job.output + p * job.channels);
        else
            max_of_rows(rows, count, job.channels, job.output + p * job.channels);
    }
}

void ecg_quantize_plain(const ecg_quantize *given)
{
    const ecg_quantize job = *given;

    for (size_t i = 0; i < job.count; i++) {
        float value = job.input[i] * job.gain;
        value += job.offset;
        job.output[i] = value >= 255.0f ? 255 : value > 0.0f ? (uint8_t)value : 0;
    }
}
