#include "statistics.h"

#include <string.h>

#define LN_2 0.69314718f
#define LANES 4 /* separate sums fix the order of additions, and still let a compiler use vectors */

float ecg_log(float x)
{
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    const int exponent = (int)(bits >> 23) - 127;
    bits = (bits & 0x007FFFFFu) | 0x3F800000u;
    memcpy(&x, &bits, sizeof x);
    const float z = (x - 1.0f) / (x + 1.0f), z2 = z * z;
    return (float)exponent * LN_2 + 2.0f * z * (1.0f + z2 * (1.0f / 3 + z2 * (1.0f / 5 + z2 * (1.0f / 7))));
}

float ecg_exp(float x)
{
    const float twos = ecg_clamp(x, -40.0f, 40.0f) * (1.0f / LN_2);
    const int whole = (int)(twos + 127.5f);
    const float r = (twos - (float)(whole - 127)) * LN_2;
    const uint32_t bits = (uint32_t)whole << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    return power * (1.0f + r * (1.0f + r * (0.5f + r * (1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120))))));
}

void ecg_softmax(float *scores, int count)
{
    float top = scores[0], total = 0.0f;
    for (int i = 1; i < count; i++)
        top = ecg_most(top, scores[i]);
    for (int i = 0; i < count; i++)
        total += scores[i] = ecg_exp(scores[i] - top);
    for (int i = 0; i < count; i++)
        scores[i] /= total;
}

void ecg_sort(float *values, int count)
{
    for (int i = 1; i < count; i++) {
        const float value = values[i];
        int at = i;
        for (; at > 0 && values[at - 1] > value; at--)
            values[at] = values[at - 1];
        values[at] = value;
    }
}

float ecg_dot(const float *a, const float *b, int length)
{
    float sums[LANES] = {0.0f};
    for (int i = 0; i < length; i += LANES)
        for (int lane = 0; lane < LANES; lane++)
            sums[lane] += a[i + lane] * b[i + lane];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void ecg_remove_mean(float *values, int length)
{
    float sums[LANES] = {0.0f};
    for (int i = 0; i < length; i += LANES)
        for (int lane = 0; lane < LANES; lane++)
            sums[lane] += values[i + lane];
    const float mean = ((sums[0] + sums[1]) + (sums[2] + sums[3])) / (float)length;
    for (int i = 0; i < length; i++)
        values[i] -= mean;
}

float ecg_similarity(const float *a, const float *b, int length)
{
    return 2.0f * ecg_dot(a, b, length) / (ecg_dot(a, a, length) + ecg_dot(b, b, length) + ECG_TINY);
}

ecg_sizes ecg_sizes_of(const float *values, int length, int lag)
{
    float sums[LANES] = {0.0f}, tops[LANES] = {0.0f};
    const float minus = lag ? 1.0f : 0.0f;
    length -= length % LANES;
    for (int i = 0; i < length; i += LANES)
        for (int lane = 0; lane < LANES; lane++) {
            const float change = values[i + lane + lag] - minus * values[i + lane], size = ecg_most(change, -change);
            sums[lane] += size;
            tops[lane] = ecg_most(tops[lane], size);
        }
    return (ecg_sizes){((sums[0] + sums[1]) + (sums[2] + sums[3])) / (float)(length > 0 ? length : 1),
                       ecg_most(ecg_most(tops[0], tops[1]), ecg_most(tops[2], tops[3]))};
}
