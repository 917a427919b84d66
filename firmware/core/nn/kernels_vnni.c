/* The convolution for AVX-512 VNNI, whose VPDPBUSD takes one group of taps for 16 channels. */
#include "../ecg.h"

#include "kernels.h"

#ifdef ECG_HAVE_X86

#include <immintrin.h>
#include <stddef.h>
#include <string.h>

#define VNNI __attribute__((target("avx512f,avx512bw,avx512vl,avx512vnni")))
#define INLINE static inline __attribute__((always_inline)) VNNI

#define LANES 16
#define TILE_POSITIONS 8 /* independent sums enough to hide the instruction's latency */
#define DENSE_CHAINS 4   /* the same for a lone position, by splitting its taps */

int ecg_cpu_has_vnni(void)
{
    return __builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512vl");
}

/* What stays the same for every position of up to 16 channels. */
typedef struct {
    __m512i bias, multiplier, shift, rounding;
    const int8_t *weights;
    uint8_t *output;
    __mmask16 lanes;
} channel_block;

INLINE __m512i load_weights(const ecg_conv *job, const channel_block *block, size_t group)
{
    return _mm512_maskz_loadu_epi32(block->lanes,
                                    block->weights + group * job->channels * ECG_TAP_GROUP);
}

INLINE __m512i accumulate(__m512i sum, const uint8_t *taps, __m512i weights)
{
    int32_t word;
    memcpy(&word, taps, sizeof word);
    return _mm512_dpbusd_epi32(sum, _mm512_set1_epi32(word), weights);
}

INLINE void store(const ecg_conv *job, const channel_block *block, size_t position, __m512i sum)
{
    __m512i even = _mm512_mul_epi32(sum, block->multiplier);
    __m512i odd =
        _mm512_mul_epi32(_mm512_srli_epi64(sum, 32), _mm512_srli_epi64(block->multiplier, 32));
    __m512i high = _mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_DDBB);
    __m512i value = _mm512_srav_epi32(_mm512_add_epi32(high, block->rounding), block->shift);
    __m128i bytes = _mm512_cvtusepi32_epi8(_mm512_max_epi32(value, _mm512_setzero_si512()));
    _mm_mask_storeu_epi8(block->output + position * job->channels, block->lanes, bytes);
}

/* `positions` is a constant once this is inlined, so the sums stay in registers. */
INLINE void conv_tile(const ecg_conv *job, const channel_block *block, size_t position,
                      size_t positions)
{
    const uint8_t *input = job->input + position * job->step;
    __m512i sums[TILE_POSITIONS];

#pragma GCC unroll 8
    for (size_t p = 0; p < positions; p++)
        sums[p] = block->bias;
    for (size_t g = 0; g < job->groups; g++, input += ECG_TAP_GROUP) {
        __m512i weights = load_weights(job, block, g);
#pragma GCC unroll 8
        for (size_t p = 0; p < positions; p++)
            sums[p] = accumulate(sums[p], input + p * job->step, weights);
    }
#pragma GCC unroll 8
    for (size_t p = 0; p < positions; p++)
        store(job, block, position + p, sums[p]);
}

INLINE void conv_position(const ecg_conv *job, const channel_block *block, size_t position)
{
    const uint8_t *input = job->input + position * job->step;
    __m512i sums[DENSE_CHAINS] = {block->bias};
    size_t g = 0;

    for (; g + DENSE_CHAINS <= job->groups; g += DENSE_CHAINS)
#pragma GCC unroll 4
        for (size_t i = 0; i < DENSE_CHAINS; i++)
            sums[i] = accumulate(sums[i], input + (g + i) * ECG_TAP_GROUP,
                                 load_weights(job, block, g + i));
    __m512i sum =
        _mm512_add_epi32(_mm512_add_epi32(sums[0], sums[1]), _mm512_add_epi32(sums[2], sums[3]));
    for (; g < job->groups; g++)
        sum = accumulate(sum, input + g * ECG_TAP_GROUP, load_weights(job, block, g));
    store(job, block, position, sum);
}

VNNI void ecg_conv_vnni(const ecg_conv *given)
{
    const ecg_conv job = *given;

    for (size_t c = 0; c < job.channels; c += LANES) {
        channel_block block;
        block.lanes = (__mmask16)(job.channels - c >= LANES ? 0xffffu : (1u << (job.channels - c)) - 1);
        block.bias = _mm512_maskz_loadu_epi32(block.lanes, job.bias + c);
        block.multiplier = _mm512_maskz_loadu_epi32(block.lanes, job.multiplier + c);
        block.shift = _mm512_maskz_loadu_epi32(block.lanes, job.shift + c);
        block.rounding = _mm512_sllv_epi32(_mm512_set1_epi32(2 * job.zero + 1),
                                           _mm512_sub_epi32(block.shift, _mm512_set1_epi32(1)));
        block.weights = job.weights + c * ECG_TAP_GROUP;
        block.output = job.output + c;

        size_t p = 0;
        for (; p + TILE_POSITIONS <= job.positions; p += TILE_POSITIONS)
            conv_tile(&job, &block, p, TILE_POSITIONS);
        if (p + TILE_POSITIONS / 2 <= job.positions) {
            conv_tile(&job, &block, p, TILE_POSITIONS / 2);
            p += TILE_POSITIONS / 2;
        }
        for (; p < job.positions; p++)
            conv_position(&job, &block, p);
    }
}

#endif
