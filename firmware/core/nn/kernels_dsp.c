/* Convolution with the DSP instructions of the Cortex-M4 and M7.
 *
 * SMLAD does two multiply-adds on pairs of int16, so most of the cost is widening bytes into such
 * pairs. A word of four taps widens into its even pair (taps 0 and 2) and its odd pair (1 and 3).
 * Two filters are widened once, into the scratch area, and then run over two positions at a time:
 * 16 instructions for 16 multiply-adds. Wider tiles do not fit in the 13 free registers.
 */
#include "../ecg.h"

#include "kernels.h"

#ifdef ECG_HAVE_DSP

#include <stddef.h>
#include <string.h>

/* With fewer positions, widening the filters beforehand costs more than it saves. */
#define TILED_POSITIONS_MIN 4

/* One group of taps of two filters. */
typedef struct {
    uint32_t even[2], odd[2];
} wide_group;

#define WIDENER(name, instruction)                         \
    static inline uint32_t name(uint32_t word)             \
    {                                                      \
        uint32_t pair;                                     \
        __asm__(instruction : "=r"(pair) : "r"(word));     \
        return pair;                                       \
    }
WIDENER(even_weights, "sxtb16 %0, %1")
WIDENER(odd_weights, "sxtb16 %0, %1, ror #8")
WIDENER(even_inputs, "uxtb16 %0, %1")
WIDENER(odd_inputs, "uxtb16 %0, %1, ror #8")

static inline int32_t smlad(uint32_t a, uint32_t b, int32_t sum)
{
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
}

static inline uint32_t load_word(const void *address)
{
    uint32_t word;
    memcpy(&word, address, sizeof word);
    return word;
}

static inline void store(const ecg_conv *job, size_t position, size_t channel, int32_t sum)
{
    job->output[position * job->channels + channel] =
        ecg_requantize(sum, job->multiplier[channel], job->shift[channel], job->zero);
}

static void widen_two_filters(const ecg_conv *job, size_t channel)
{
    const int8_t *weights = job->weights + channel * ECG_TAP_GROUP;
    const size_t stride = job->channels * ECG_TAP_GROUP;
    wide_group *wide = job->scratch;

    for (const wide_group *end = wide + job->groups; wide < end; wide++, weights += stride) {
        const uint32_t first = load_word(weights), second = load_word(weights + ECG_TAP_GROUP);
        *wide = (wide_group){{even_weights(first), even_weights(second)},
                             {odd_weights(first), odd_weights(second)}};
    }
}

/* Sums of the two widened filters at two positions: sums[position][filter]. The body is one
 * statement because the compiler, left to order it, runs out of registers. */
static inline void tile(const uint8_t *input, size_t step, const wide_group *wide, size_t groups,
                        int32_t sums[2][2])
{
    const wide_group *end = wide + groups;
#pragma GCC unroll 4
    do {
        uint32_t x0, x1, pair, w0, w1;
        __asm__("ldr    %[x1], [%[input], %[step]]  \n"
                "ldr    %[x0], [%[input]], #4       \n"
                "ldrd   %[w0], %[w1], [%[wide]], #8 \n"
                "uxtb16 %[pair], %[x0]              \n"
                "smlad  %[a], %[pair], %[w0], %[a]  \n"
                "smlad  %[b], %[pair], %[w1], %[b]  \n"
                "uxtb16 %[pair], %[x1]              \n"
                "smlad  %[c], %[pair], %[w0], %[c]  \n"
                "smlad  %[d], %[pair], %[w1], %[d]  \n"
                "ldrd   %[w0], %[w1], [%[wide]], #8 \n"
                "uxtb16 %[pair], %[x0], ror #8      \n"
                "smlad  %[a], %[pair], %[w0], %[a]  \n"
                "smlad  %[b], %[pair], %[w1], %[b]  \n"
                "uxtb16 %[pair], %[x1], ror #8      \n"
                "smlad  %[c], %[pair], %[w0], %[c]  \n"
                "smlad  %[d], %[pair], %[w1], %[d]  \n"
                : [a] "+r"(sums[0][0]), [b] "+r"(sums[0][1]), [c] "+r"(sums[1][0]),
                  [d] "+r"(sums[1][1]), [input] "+r"(input), [wide] "+r"(wide), [x0] "=&r"(x0),
                  [x1] "=&r"(x1), [pair] "=&r"(pair), [w0] "=&r"(w0), [w1] "=&r"(w1)
                : [step] "r"(step)
                : "memory");
    } while (wide != end);
}

/* Two channels at the first `positions` positions, an even number. */
static void two_channels(const ecg_conv *job, size_t channel, size_t positions)
{
    const int32_t *bias = job->bias + channel, *multiplier = job->multiplier + channel;
    const int32_t *shift = job->shift + channel;
    const int32_t rounding[2] = {ecg_rounding(shift[0], job->zero),
                                 ecg_rounding(shift[1], job->zero)};
    const size_t step = job->step, channels = job->channels;
    const uint8_t *input = job->input;
    uint8_t *output = job->output + channel;

    widen_two_filters(job, channel);
    for (; positions > 0; positions -= 2, input += 2 * step, output += 2 * channels) {
        int32_t sums[2][2] = {{bias[0], bias[1]}, {bias[0], bias[1]}};
        tile(input, step, job->scratch, job->groups, sums);
#pragma GCC unroll 2
        for (size_t c = 0; c < 2; c++) {
            const int32_t gain = multiplier[c], bits = shift[c];
#pragma GCC unroll 2
            for (size_t p = 0; p < 2; p++) {
                int32_t high; /* ecg_requantize, which the compiler does not reduce to SMMLA */
                __asm__("smmla %0, %1, %2, %3"
                        : "=r"(high)
                        : "r"(sums[p][c]), "r"(gain), "r"(rounding[c]));
                output[p * channels + c] = ecg_saturate(high >> bits);
            }
        }
    }
}

/* Every channel at one position, four at a time, straight from the packed weights. */
static void one_position(const ecg_conv *job, size_t position)
{
    const size_t stride = job->channels * ECG_TAP_GROUP;
    const uint8_t *first = job->input + position * job->step;
    const uint8_t *end = first + job->groups * ECG_TAP_GROUP;

    for (size_t channel = 0; channel < job->channels; channel += ECG_CHANNEL_GROUP) {
        const int8_t *weights = job->weights + channel * ECG_TAP_GROUP;
        const int32_t *bias = job->bias + channel;
        int32_t sums[ECG_CHANNEL_GROUP] = {bias[0], bias[1], bias[2], bias[3]};

        for (const uint8_t *input = first; input < end; input += ECG_TAP_GROUP, weights += stride) {
            const uint32_t taps = load_word(input);
            const uint32_t even = even_inputs(taps), odd = odd_inputs(taps);
#pragma GCC unroll 4
            for (size_t c = 0; c < ECG_CHANNEL_GROUP; c++) {
                const uint32_t filter = load_word(weights + c * ECG_TAP_GROUP);
                sums[c] = smlad(even, even_weights(filter), sums[c]);
                sums[c] = smlad(odd, odd_weights(filter), sums[c]);
            }
        }
#pragma GCC unroll 4
        for (size_t c = 0; c < ECG_CHANNEL_GROUP; c++)
            store(job, position, channel + c, sums[c]);
    }
}

void ecg_conv_dsp(const ecg_conv *job)
{
    const size_t tiled = job->positions < TILED_POSITIONS_MIN ? 0 : job->positions & ~1u;

    for (size_t channel = 0; tiled > 0 && channel < job->channels; channel += 2)
        two_channels(job, channel, tiled);
    for (size_t position = tiled; position < job->positions; position++)
        one_position(job, position);
}

#endif
