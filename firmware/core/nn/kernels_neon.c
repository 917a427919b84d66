/* The convolution for 64-bit Arm, in the NEON that every such processor has.
 * The compiler vectorizes the elementwise kernels by itself. */
#include "../ecg.h"

#include "kernels.h"

#ifdef ECG_HAVE_NEON

#include <arm_neon.h>
#include <stddef.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

#define LANES 4
#define TILE_POSITIONS 8

INLINE void store(const ecg_conv *job, size_t position, size_t channel, int32x4_t sum)
{
    int32x4_t shift = vld1q_s32(job->shift + channel);
    int32x4_t rounding = vshlq_s32(vdupq_n_s32(2 * job->zero + 1), vsubq_s32(shift, vdupq_n_s32(1)));
    /* SQDMULH doubles its product; a multiplier that is never negative keeps it from saturating. */
    int32x4_t high = vshrq_n_s32(vqdmulhq_s32(sum, vld1q_s32(job->multiplier + channel)), 1);
    uint16x4_t words = vqmovun_s32(vshlq_s32(vaddq_s32(high, rounding), vnegq_s32(shift)));
    uint32_t bytes = vget_lane_u32(vreinterpret_u32_u8(vqmovn_u16(vcombine_u16(words, words))), 0);
    memcpy(job->output + position * job->channels + channel, &bytes, sizeof bytes);
}

/* `positions` by four channels. `positions` is a constant once this is inlined. */
INLINE void conv_tile(const ecg_conv *job, size_t position, size_t positions, size_t channel)
{
    /* Regroups four channels' weights by tap, so that each tap is one multiply by lane. */
    static const uint8_t BY_TAP[16] = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15};
    const uint8_t *input = job->input + position * job->step;
    int32x4_t sums[TILE_POSITIONS];

#pragma GCC unroll 8
    for (size_t p = 0; p < positions; p++)
        sums[p] = vld1q_s32(job->bias + channel);
    for (size_t g = 0; g < job->groups; g++, input += ECG_TAP_GROUP) {
        int8x16_t packed = vld1q_s8(job->weights + (g * job->channels + channel) * ECG_TAP_GROUP);
        int8x16_t weights = vqtbl1q_s8(packed, vld1q_u8(BY_TAP));
        int16x8_t first = vmovl_s8(vget_low_s8(weights)), last = vmovl_high_s8(weights);
#pragma GCC unroll 8
        for (size_t p = 0; p < positions; p++) {
            uint32_t word;
            memcpy(&word, input + p * job->step, sizeof word);
            int16x8_t taps = vreinterpretq_s16_u16(vmovl_u8(vreinterpret_u8_u32(vdup_n_u32(word))));
            sums[p] = vmlal_laneq_s16(sums[p], vget_low_s16(first), taps, 0);
            sums[p] = vmlal_high_laneq_s16(sums[p], first, taps, 1);
            sums[p] = vmlal_laneq_s16(sums[p], vget_low_s16(last), taps, 2);
            sums[p] = vmlal_high_laneq_s16(sums[p], last, taps, 3);
        }
    }
#pragma GCC unroll 8
    for (size_t p = 0; p < positions; p++)
        store(job, position + p, channel, sums[p]);
}

void ecg_conv_neon(const ecg_conv *given)
{
    const ecg_conv job = *given;

    for (size_t c = 0; c < job.channels; c += LANES) {
        size_t p = 0;
        for (; p + TILE_POSITIONS <= job.positions; p += TILE_POSITIONS)
            conv_tile(&job, p, TILE_POSITIONS, c);
        for (; p < job.positions; p++)
            conv_tile(&job, p, 1, c);
    }
}

#endif
