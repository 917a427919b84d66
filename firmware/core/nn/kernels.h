/* The inner loops of the network runtime: one plain version each, and faster ones by processor.
 *
 * Activations are uint8 with a zero point, channels last, so the window that a convolution reads
 * is one contiguous run of bytes. net.c writes the padding beforehand and the zero point is
 * folded into the bias, which leaves a kernel no edge cases.
 */
#ifndef ECG_KERNELS_H
#define ECG_KERNELS_H

#include <stdint.h>

#if defined(__GNUC__) && !defined(ECG_PLAIN_KERNELS)
#if defined(__x86_64__)
#define ECG_HAVE_X86 1
#elif defined(__aarch64__)
#define ECG_HAVE_NEON 1
#elif defined(__ARM_FEATURE_DSP) && defined(__ARM_FEATURE_SIMD32)
#define ECG_HAVE_DSP 1
#endif
#endif

#define ECG_TAP_GROUP 4     /* taps that lie side by side in the packed weights */
#define ECG_CHANNEL_GROUP 4 /* the faster convolutions get only multiples of this many channels */
#define ECG_SCRATCH_PER_GROUP 16 /* room for two windows or two filters, widened to int16 */

/* A convolution, or with one position a dense layer:
 *
 *   sum = bias[c] + the sum over g < groups and i < 4 of
 *         input[p * step + 4 * g + i] * weights[(g * channels + c) * 4 + i]
 *   output[p * channels + c] = ecg_requantize(sum, multiplier[c], shift[c], zero)
 *
 * No sum overflows. Weights are 4-byte aligned; input and output may not be, and never overlap.
 */
typedef struct {
    const uint8_t *input;
    uint8_t *output;
    void *scratch; /* ECG_SCRATCH_PER_GROUP * groups bytes, 4-byte aligned */
    const int8_t *weights;
    const int32_t *bias, *multiplier, *shift; /* 0 <= multiplier; 1 <= shift <= 22 */
    uint32_t positions, step, groups, channels;
    int32_t zero;
} ecg_conv;

/* output[p][c] = saturate((input[p][c] * gain[c] + offset[c]) >> shift) */
typedef struct {
    const uint8_t *input;
    uint8_t *output;
    const int32_t *gain, *offset;
    uint32_t positions, channels, shift;
} ecg_scale;

/* output[p][c] = saturate((input[p][c] * gain + skip[p][c] * skip_gain + offset) >> shift),
 * where skip[p][c] is skip_zero from skip_channels up. */
typedef struct {
    const uint8_t *input, *skip;
    uint8_t *output;
    uint32_t positions, channels, skip_channels, shift;
    int32_t gain, skip_gain, skip_zero, offset;
} ecg_add;

/* The maximum or rounded mean of `size` positions, every `stride`, stopping at `length`. */
typedef struct {
    const uint8_t *input;
    uint8_t *output;
    uint32_t length, positions, channels, size, stride;
    int average;
} ecg_pool;

/* output[i] = saturate(floor(input[i] * gain + offset)), and 0 for a NaN. */
typedef struct {
    const float *input;
    uint8_t *output;
    uint32_t count;
    float gain, offset;
} ecg_quantize;

/* A ReLU costs nothing: its output has zero point 0, so this is its clamp. */
static inline uint8_t ecg_saturate(int32_t value)
{
    return (uint8_t)(value < 0 ? 0 : value > 255 ? 255 : value);
}

/* The output's zero point and the half that makes the final shift round to nearest. */
static inline int32_t ecg_rounding(int32_t shift, int32_t zero)
{
    return (2 * zero + 1) << (shift - 1);
}

/* sum * multiplier / 2^(32 + shift) + zero. On a Cortex-M this is SMMLA, ASR and USAT. */
static inline uint8_t ecg_requantize(int32_t sum, int32_t multiplier, int32_t shift, int32_t zero)
{
    int32_t high = (int32_t)(((int64_t)sum * multiplier) >> 32);
    return ecg_saturate((high + ecg_rounding(shift, zero)) >> shift);
}

void ecg_conv_plain(const ecg_conv *job);
void ecg_scale_plain(const ecg_scale *job);
void ecg_add_plain(const ecg_add *job);
void ecg_pool_plain(const ecg_pool *job);
void ecg_quantize_plain(const ecg_quantize *job);

#ifdef ECG_HAVE_DSP
void ecg_conv_dsp(const ecg_conv *job);
#endif

#ifdef ECG_HAVE_NEON
void ecg_conv_neon(const ecg_conv *job);
#endif

#ifdef ECG_HAVE_X86
int ecg_cpu_has_avx2(void);
int ecg_cpu_has_vnni(void);
void ecg_conv_avx2(const ecg_conv *job);
void ecg_conv_vnni(const ecg_conv *job);
void ecg_scale_avx2(const ecg_scale *job);
void ecg_add_avx2(const ecg_add *job);
void ecg_pool_avx2(const ecg_pool *job);
void ecg_quantize_avx2(const ecg_quantize *job);
#endif

#endif
