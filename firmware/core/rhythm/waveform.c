#include "waveform.h"

#include "activity.h"
#include "clock.h"
#include "inference.h"
#include "ventricular.h"

#define NOISE_MEMORY_S 30.0f
#define FLUTTER_CYCLE_S 0.316f        /* 190 a minute: a steady rhythm that is slower does not begin VF */
#define SLOWING_FLUTTER_CYCLE_S 0.42f /* but VF that has begun goes on down to this */
#define FAST_VT_SHARE 0.6f            /* of the belief in VT, which within VF counts as more of it */
#define STEADY_SIMILARITY 0.85f       /* of each cycle to the next */
#define SLOW_VF_SHARE 0.1f            /* of the belief in VF, which a slow and steady rhythm keeps */
#define WORTH_CHECKING 0.2f           /* a smaller probability of VT or VF starts no episode */

/* The network knows neither sizes nor, exactly, rates. Waves that are tiny beside the beats before them are not the
 * ventricles'. Nor is folded hum. A steady rhythm under 190 a minute is at most VT, unless it is flutter that
 * has slowed. */
static void correct_wave(ecg_rhythm *rhythm, ecg_lead *lead)
{
    float *p = lead->wave, similarity;
    const float ventricular = p[ECG_WAVE_VT] + p[ECG_WAVE_VF];
    if (ecg_lead_is_faint(lead) || (ventricular > WORTH_CHECKING && ecg_lead_is_tone(lead))) {
        p[ECG_WAVE_NOISE] += ventricular;
        p[ECG_WAVE_VT] = p[ECG_WAVE_VF] = 0.0f;
    } else if (p[ECG_WAVE_VF] > WORTH_CHECKING || (rhythm->ventricular.vf.open && ventricular > WORTH_CHECKING)) {
        const float cycle =
            ecg_lead_cycle(lead, ecg_sample_at(rhythm, lead->ticks - ECG_TICKS(2700)), rhythm->input, &similarity);
        const float longest = rhythm->ventricular.vf.open ? SLOWING_FLUTTER_CYCLE_S : FLUTTER_CYCLE_S;
        const bool slow = cycle > longest && similarity > STEADY_SIMILARITY;
        const float fast = rhythm->ventricular.vf.open && cycle <= longest ? FAST_VT_SHARE : 0.0f;
        p[ECG_WAVE_VF] = slow ? SLOW_VF_SHARE * p[ECG_WAVE_VF] : p[ECG_WAVE_VF] + fast * p[ECG_WAVE_VT];
        p[ECG_WAVE_VT] = ventricular - p[ECG_WAVE_VF];
    }
}

void ecg_classify_second(ecg_rhythm *rhythm)
{
    const int64_t second = rhythm->seconds - 2;
    const ecg_ventricular *ventricular = &rhythm->ventricular;
    float joint[ECG_WAVE_CLASSES] = {0.0f}, weights = 0.0f;
    bool sparse = ventricular->vf.sum <= 0.0f && ventricular->vt.sum <= 0.0f;
    for (int i = 0; i < rhythm->lead_count; i++) {
        ecg_lead *lead = &rhythm->leads[i];
        if (sparse && ecg_lead_is_sparse(lead))
            ecg_wave_be_sure(lead->wave, ECG_WAVE_ORGANISED);
        else
            ecg_classify_wave(rhythm, lead, lead->ticks, 0, lead->ticks, lead->wave);
        correct_wave(rhythm, lead);
        const float heart = ecg_wave_heart(lead->wave), weight = heart + ECG_LEAST_LEAD_WEIGHT;
        if (heart > 0.5f && !rhythm->asystole.open)
            ecg_lead_learn(lead);
        lead->noise[second % 16] = 1.0f - heart;
        lead->pulse[second % 16] = lead->wave[ECG_WAVE_PULSE];
        ecg_follow(&lead->noisiness, 1.0f - heart, (float)(int32_t)ecg_earlier(second + 1, 1000), NOISE_MEMORY_S);
        for (int kind = 0; kind < ECG_WAVE_CLASSES; kind++)
            joint[kind] += weight * lead->wave[kind];
        weights += weight;
    }
    for (int kind = 0; kind < ECG_WAVE_CLASSES; kind++)
        joint[kind] /= weights;
    const ecg_span span = {ecg_sample_at_second(rhythm, second), ecg_sample_at_second(rhythm, second + 1)};
    const int activity = ecg_activity_enter(rhythm, second);
    rhythm->pulse_seconds += activity ? activity == ECG_ACTIVITY_PULSE : joint[ECG_WAVE_PULSE] > 0.5f;
    if (activity)
        ecg_ventricular_take(rhythm, span);
    else
        ecg_ventricular_add(rhythm, span, joint);
}
