/* AVX2 kernels. Each function names its own target, so the module still loads on any x86-64. */
#include "../ecg.h"

#include "kernels.h"

#ifdef ECG_HAVE_X86

#include <immintrin.h>
#include <stddef.h>
#include <string.h>

#define AVX2 __attribute__((target("avx2")))
#define INLINE static inline __attribute__((always_inline)) AVX2

#define LANES 8          /* int32 values in a register */
#define ROW 16           /* channels that the elementwise kernels take at a time */
#define TILE_POSITIONS 4 /* with two registers of channels, 8 of the 16 registers hold sums */
#define TILE_SUMS 8
#define DENSE_CHANNELS 48
#define PAIR_LIMIT 256   /* times a weight of -128, the least int16 */

int ecg_cpu_has_avx2(void)
{
    return __builtin_cpu_supports("avx2");
}

INLINE __m256i load(const void *from)
{
    return _mm256_loadu_si256(from);
}

/* Eight int32 values, or four and then zeros. */
INLINE __m256i load_lanes(const void *from, size_t lanes)
{
    return lanes >= LANES ? load(from)
                          : _mm256_inserti128_si256(_mm256_setzero_si256(), _mm_loadu_si128(from), 0);
}

INLINE __m256i widen(const uint8_t *bytes)
{
    return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)bytes));
}

INLINE __m128i saturate(__m256i first, __m256i second)
{
    __m256i words = _mm256_permute4x64_epi64(_mm256_packs_epi32(first, second), 0xd8);
    return _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1));
}

/* What ecg_requantize needs for eight channels. */
typedef struct {
    __m256i even, odd, rounding, shift;
} scaling;

INLINE scaling scaling_of(const ecg_conv *job, size_t channel, size_t lanes)
{
    __m256i multiplier = load_lanes(job->multiplier + channel, lanes);
    __m256i shift = load_lanes(job->shift + channel, lanes);
    __m256i rounding = _mm256_srli_epi32(_mm256_sllv_epi32(_mm256_set1_epi32(2 * job->zero + 1), shift), 1);
    return (scaling){multiplier, _mm256_shuffle_epi32(multiplier, 0xf5), rounding, shift};
}

INLINE __m256i requantize(scaling by, __m256i sum)
{
    __m256i even = _mm256_mul_epi32(sum, by.even);
    __m256i odd = _mm256_mul_epi32(_mm256_shuffle_epi32(sum, 0xf5), by.odd);
    __m256i high = _mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xf5), odd, 0xaa);
    return _mm256_srav_epi32(_mm256_add_epi32(high, by.rounding), by.shift);
}

/* VPMADDUBSW adds two products in 16 bits and saturates. It cannot while the two inputs sum to PAIR_LIMIT or less,
 * and after a ReLU they nearly always do. With half of that, two of its results can be added before widening. */
enum { ANY_PAIRS, SMALL_PAIRS, TINY_PAIRS };

INLINE int size_of_pairs(const uint8_t *input, size_t count)
{
    const __m256i ones = _mm256_set1_epi8(1);
    if (count < sizeof ones)
        return ANY_PAIRS;
    __m256i most = _mm256_maddubs_epi16(load(input + count - sizeof ones), ones);
    for (size_t i = 0; i + sizeof ones < count; i += sizeof ones)
        most = _mm256_max_epi16(most, _mm256_maddubs_epi16(load(input + i), ones));
    return !_mm256_movemask_epi8(_mm256_cmpgt_epi16(most, _mm256_set1_epi16(PAIR_LIMIT))) +
           !_mm256_movemask_epi8(_mm256_cmpgt_epi16(most, _mm256_set1_epi16(PAIR_LIMIT / 2)));
}

INLINE __m256i broadcast(const uint8_t *taps)
{
    int32_t word;
    memcpy(&word, taps, sizeof word);
    return _mm256_set1_epi32(word);
}

/* For eight channels, the sum of one group's four products. With ANY_PAIRS, the even and odd bytes are widened in
 * place and go through VPMADDWD. */
INLINE __m256i group_sums(__m256i taps, __m256i weights, int pairs)
{
    if (pairs != ANY_PAIRS)
        return _mm256_madd_epi16(_mm256_maddubs_epi16(taps, weights), _mm256_set1_epi16(1));
    __m256i even = _mm256_madd_epi16(_mm256_and_si256(taps, _mm256_set1_epi16(0xff)),
                                     _mm256_srai_epi16(_mm256_slli_epi16(weights, 8), 8));
    __m256i odd = _mm256_madd_epi16(_mm256_srli_epi16(taps, 8), _mm256_srai_epi16(weights, 8));
    return _mm256_add_epi32(even, odd);
}

/* `positions` by `channels` (4, 8, or a multiple of 16) outputs. Both, and `pairs`, are constants once this is
 * inlined. */
INLINE void conv_tile(const ecg_conv *job, size_t position, size_t positions, size_t channel, size_t channels,
                      int pairs)
{
    const size_t registers = (channels + LANES - 1) / LANES, stride = job->channels * ECG_TAP_GROUP;
    const uint8_t *input = job->input + position * job->step, *const end = input + job->groups * ECG_TAP_GROUP;
    const int8_t *group = job->weights + channel * ECG_TAP_GROUP;
    __m256i sums[TILE_SUMS];

    for (size_t p = 0; p < positions; p++)
        for (size_t r = 0; r < registers; r++)
            sums[p * registers + r] = load_lanes(job->bias + channel + r * LANES, channels);

    for (; pairs == TINY_PAIRS && input + ECG_TAP_GROUP < end; input += 2 * ECG_TAP_GROUP, group += 2 * stride)
        for (size_t p = 0; p < positions; p++) {
            const __m256i first = broadcast(input + p * job->step);
            const __m256i second = broadcast(input + p * job->step + ECG_TAP_GROUP);
            for (size_t r = 0; r < registers; r++) {
                const int8_t *weights = group + r * LANES * ECG_TAP_GROUP;
                __m256i both = _mm256_add_epi16(_mm256_maddubs_epi16(first, load_lanes(weights, channels)),
                                                _mm256_maddubs_epi16(second, load_lanes(weights + stride, channels)));
                __m256i *sum = &sums[p * registers + r];
                *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(both, _mm256_set1_epi16(1)));
            }
        }
    for (; input < end; input += ECG_TAP_GROUP, group += stride)
        for (size_t p = 0; p < positions; p++)
            for (size_t r = 0; r < registers; r++) {
                __m256i weights = load_lanes(group + r * LANES * ECG_TAP_GROUP, channels);
                __m256i *sum = &sums[p * registers + r];
                *sum = _mm256_add_epi32(*sum, group_sums(broadcast(input + p * job->step), weights, pairs));
            }

    for (size_t r = 0; r < registers; r++) {
        const scaling by = scaling_of(job, channel + r * LANES, channels);
        for (size_t p = 0; p < positions; p++)
            sums[p * registers + r] = requantize(by, sums[p * registers + r]);
    }
    for (size_t p = 0; p < positions; p++)
        for (size_t r = 0; r < registers; r += 2) {
            __m128i bytes = saturate(sums[p * registers + r], sums[p * registers + r + (registers > 1)]);
            memcpy(job->output + (position + p) * job->channels + channel + r * LANES, &bytes,
                   channels < ROW ? channels : ROW);
        }
}

INLINE void conv_channels(const ecg_conv *job, size_t position, size_t positions, int pairs)
{
    size_t c = 0;
    /* With one position, more channels share each group of taps. */
    for (; positions == 1 && c + DENSE_CHANNELS <= job->channels; c += DENSE_CHANNELS)
        conv_tile(job, position, 1, c, DENSE_CHANNELS, pairs);
    for (; c + ROW <= job->channels; c += ROW)
        conv_tile(job, position, positions, c, ROW, pairs);
    if (c + LANES <= job->channels) {
        conv_tile(job, position, positions, c, LANES, pairs);
        c += LANES;
    }
    if (c < job->channels)
        conv_tile(job, position, positions, c, ECG_CHANNEL_GROUP, pairs);
}

INLINE void conv_positions(const ecg_conv *job, size_t position, size_t positions)
{
    const size_t reach = (positions - 1) * job->step + job->groups * ECG_TAP_GROUP;
    const int same_pairs = positions == 1 || job->step % 2 == 0;
    const int pairs = same_pairs ? size_of_pairs(job->input + position * job->step, reach) : ANY_PAIRS;
    if (pairs == TINY_PAIRS)
        conv_channels(job, position, positions, TINY_PAIRS);
    else if (pairs == SMALL_PAIRS)
        conv_channels(job, position, positions, SMALL_PAIRS);
    else
        conv_channels(job, position, positions, ANY_PAIRS);
}

AVX2 void ecg_conv_avx2(const ecg_conv *given)
{
    const ecg_conv job = *given;
    size_t p = 0;
    for (; p + TILE_POSITIONS <= job.positions; p += TILE_POSITIONS)
        conv_positions(&job, p, TILE_POSITIONS);
    for (; p + 2 <= job.positions; p += 2)
        conv_positions(&job, p, 2);
    if (p < job.positions)
        conv_positions(&job, p, 1);
}

/* (bytes * gain + offset) >> shift for one ROW, whose two halves have their own constants. */
INLINE void store_scaled(uint8_t *output, const uint8_t *input, const __m256i gain[2],
                         const __m256i offset[2], uint32_t shift)
{
    __m256i halves[2];
    for (size_t h = 0; h < 2; h++) {
        __m256i product = _mm256_mullo_epi32(widen(input + h * LANES), gain[h]);
        halves[h] =
            _mm256_srav_epi32(_mm256_add_epi32(product, offset[h]), _mm256_set1_epi32((int)shift));
    }
    _mm_storeu_si128((void *)output, saturate(halves[0], halves[1]));
}

AVX2 void ecg_scale_avx2(const ecg_scale *given)
{
    const ecg_scale job = *given;
    if (job.channels % ROW != 0) {
        ecg_scale_plain(given);
        return;
    }
    for (size_t c = 0; c < job.channels; c += ROW) {
        const __m256i gain[2] = {load(job.gain + c), load(job.gain + c + LANES)};
        const __m256i offset[2] = {load(job.offset + c), load(job.offset + c + LANES)};
        for (size_t p = 0, i = c; p < job.positions; p++, i += job.channels)
            store_scaled(job.output + i, job.input + i, gain, offset, job.shift);
    }
}

AVX2 void ecg_add_avx2(const ecg_add *given)
{
    const ecg_add job = *given;
    if (job.channels % ROW != 0 || job.skip_channels % ROW != 0) {
        ecg_add_plain(given);
        return;
    }
    const __m256i gain[2] = {_mm256_set1_epi32(job.gain), _mm256_set1_epi32(job.gain)};
    for (size_t c = 0; c < job.channels; c += ROW) {
        for (size_t p = 0, i = c; p < job.positions; p++, i += job.channels) {
            __m256i offset[2];
            for (size_t h = 0; h < 2; h++) {
                __m256i skip = c < job.skip_channels
                                   ? widen(job.skip + p * job.skip_channels + c + h * LANES)
                                   : _mm256_set1_epi32(job.skip_zero);
                offset[h] = _mm256_add_epi32(_mm256_mullo_epi32(skip, _mm256_set1_epi32(job.skip_gain)),
                                             _mm256_set1_epi32(job.offset));
            }
            store_scaled(job.output + i, job.input + i, gain, offset, job.shift);
        }
    }
}

AVX2 void ecg_pool_avx2(const ecg_pool *given)
{
    const ecg_pool job = *given;
    if (job.size != 2 || job.channels % ROW != 0) {
        ecg_pool_plain(given);
        return;
    }
    for (size_t p = 0; p < job.positions; p++) {
        const uint8_t *row = job.input + p * job.stride * job.channels;
        const uint8_t *next = p * job.stride + 1 < job.length ? row + job.channels : row;
        for (size_t c = 0; c < job.channels; c += ROW) {
            __m128i a = _mm_loadu_si128((const void *)(row + c));
            __m128i b = _mm_loadu_si128((const void *)(next + c));
            _mm_storeu_si128((void *)(job.output + p * job.channels + c),
                             job.average ? _mm_avg_epu8(a, b) : _mm_max_epu8(a, b));
        }
    }
}

AVX2 void ecg_quantize_avx2(const ecg_quantize *given)
{
    ecg_quantize job = *given;
    for (; job.count >= ROW; job.count -= ROW, job.input += ROW, job.output += ROW) {
        __m256i halves[2];
        for (size_t h = 0; h < 2; h++) {
            __m256 value =
                _mm256_mul_ps(_mm256_loadu_ps(job.input + h * LANES), _mm256_set1_ps(job.gain));
            value = _mm256_add_ps(value, _mm256_set1_ps(job.offset));
            value = _mm256_max_ps(value, _mm256_setzero_ps()); /* a NaN yields the second operand */
            halves[h] = _mm256_cvttps_epi32(_mm256_min_ps(value, _mm256_set1_ps(255.0f)));
        }
        _mm_storeu_si128((void *)job.output, saturate(halves[0], halves[1]));
    }
    _mm256_zeroupper();
    ecg_quantize_plain(&job);
}

#endif
