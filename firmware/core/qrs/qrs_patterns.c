/* Matched filters for the patient's own complexes. They still find a beat that motion noise has bent. */
#include "qrs.h"

#define SLIP 6 /* noise may have put the R peak this many ticks off */
#define SHIFTS (2 * SLIP)
#define SAME 0.4f /* a complex whose misfit is below this renews the pattern */

typedef struct {
    float fit;  /* the signed square of the correlation */
    float gain; /* the complex's size in units of the pattern's */
    int shift;
} match;

static void take_curve(const float *slope, float curve[SHIFTS + ECG_QRS_PATTERN], float energy[SHIFTS])
{
    const float *first = slope - SLIP - ECG_QRS_PATTERN / 2;
    for (int i = 0; i < SHIFTS + ECG_QRS_PATTERN; i++)
        curve[i] = first[i + 1] - first[i];
    for (int shift = 0; shift < SHIFTS; shift++) {
        float sum = 1e-6f;
        for (int i = 0; i < ECG_QRS_PATTERN; i++)
            sum += curve[i + shift] * curve[i + shift];
        energy[shift] = sum;
    }
}

static match best_match(const float *pattern, float pattern_energy, const float *curve, const float *energy)
{
    float product[SHIFTS];
    for (int shift = 0; shift < SHIFTS; shift++) {
        float sum = 0.0f;
        for (int i = 0; i < ECG_QRS_PATTERN; i++)
            sum += pattern[i] * curve[i + shift];
        product[shift] = sum;
    }
    int best = SLIP;
    float top = product[SLIP];
    for (int shift = 0; shift < SHIFTS; shift++) {
        best = product[shift] > top ? shift : best;
        top = ecg_qrs_max(product[shift], top);
    }
    const float gain = top / (pattern_energy + 1e-6f);
    return (match){gain * (ecg_qrs_abs(top) / energy[best]), ecg_qrs_max(gain, 0.0f), best};
}

void ecg_qrs_patterns_describe(const ecg_qrs_patterns *patterns, const float *slope, float size, float *input)
{
    float curve[SHIFTS + ECG_QRS_PATTERN], energy[SHIFTS];
    take_curve(slope, curve, energy);
    for (int k = 0; k < ECG_QRS_PATTERNS; k++) {
        const match found = best_match(patterns->kept[k].curve, patterns->kept[k].energy, curve, energy);
        *input++ = 2.0f * found.fit - 1.0f;
        *input++ = 2.0f * ecg_qrs_contrast(found.gain, 1.0f);
        *input++ = ecg_qrs_contrast(size, patterns->kept[k].size);
    }
    *input = ecg_qrs_contrast(patterns->kept[0].use, patterns->kept[1].use);
}

void ecg_qrs_patterns_learn(ecg_qrs_patterns *patterns, const float *slope, float size)
{
    float curve[SHIFTS + ECG_QRS_PATTERN], energy[SHIFTS];
    take_curve(slope, curve, energy);
    int k = 0;
    match found = best_match(patterns->kept[0].curve, patterns->kept[0].energy, curve, energy);
    if (found.fit < 1.0f - SAME) {
        k = 1;
        found = best_match(patterns->kept[1].curve, patterns->kept[1].energy, curve, energy);
    }
    const bool known = found.fit >= 1.0f - SAME;
    const float rate = known ? 0.15f : 1.0f, *source = curve + (known ? found.shift : SLIP);
    float *pattern = patterns->kept[k].curve, sum = 0.0f;
    for (int i = 0; i < ECG_QRS_PATTERN; i++) {
        pattern[i] += rate * (source[i] - pattern[i]);
        sum += pattern[i] * pattern[i];
    }
    patterns->kept[k].energy = sum;
    patterns->kept[k].size += rate * (size - patterns->kept[k].size);
    /* The small addend keeps an unused pattern's count out of the slow denormal range. */
    patterns->kept[1 - k].use = 0.95f * patterns->kept[1 - k].use + 1e-6f;
    patterns->kept[k].use = (known ? 0.95f * patterns->kept[k].use : 0.0f) + 1.0f;
    if (patterns->kept[1].use > patterns->kept[0].use) {
        const ecg_qrs_patterns before = *patterns;
        patterns->kept[0] = before.kept[1];
        patterns->kept[1] = before.kept[0];
    }
}
