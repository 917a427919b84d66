#include "epochs.h"

#include <string.h>

#include "activity.h"
#include "af_features.h"
#include "clock.h"
#include "inference.h"
#include "noise_features.h"
#include "usable.h"

#define WINDOW_WEIGHT 0.25f    /* of a window model's log odds */
#define PULSE_EPOCH_SHARE 0.5f /* an epoch is noise if more of it looks like a pulse wave */
#define STEADY_NOISE 0.3f      /* under this probability of noise, steady beats need no network */
/* Strange beats look like noise to the noise network, and matter most. So its log odds are lowered by up to this
 * much where the waveform network's mean probability of noise is under that. A second reading that
 * agrees doubles it. */
#define PLAIN_HEART_ODDS 2.0f
#define PLAIN_HEART_NOISE 0.1f

static float odds_of_noise(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, int64_t stop_s)
{
    float noise = 0.0f, pulse = 0.0f, p[2];
    const int64_t first_s = ecg_later(rhythm->epoch_start, stop_s - 12);
    stop_s = ecg_later(ecg_earlier(stop_s, rhythm->seconds - 1), first_s + 1);
    for (int64_t second = first_s; second < stop_s; second++) {
        noise += lead->noise[second % 16] / (float)(int32_t)(stop_s - first_s);
        pulse += lead->pulse[second % 16] / (float)(int32_t)(stop_s - first_s);
    }
    const bool is_told = ecg_activity_share(rhythm, epoch->span, 1u << ECG_ACTIVITY_UNKNOWN) < 0.5f;
    if ((is_told ? ecg_activity_share(rhythm, epoch->span, ECG_NO_ECG) : pulse) > PULSE_EPOCH_SHARE)
        return ECG_SURE;
    if (noise < STEADY_NOISE && ecg_epoch_is_steady(rhythm, epoch))
        return -ECG_SURE;
    if (!ecg_describe_noise(rhythm, epoch, lead, noise))
        return ECG_SURE;
    ecg_infer(rhythm, ECG_NET_NOISE, epoch->span, p);
    const float organised = ecg_activity_share(rhythm, epoch->span, 1u << ECG_ACTIVITY_ORGANISED);
    const float plain = PLAIN_HEART_ODDS * (1.0f + organised);
    return ecg_log_odds(p[1]) - plain * ecg_most(1.0f - noise / PLAIN_HEART_NOISE, 0.0f);
}

/* Makes room for the next epoch. */
static ecg_epoch *shift_epochs(ecg_rhythm *rhythm)
{
    memmove(rhythm->epochs, rhythm->epochs + 1, 2 * sizeof(ecg_epoch));
    return memset(&rhythm->epochs[2], 0, sizeof(ecg_epoch));
}

void ecg_cut_epoch(ecg_rhythm *rhythm, int64_t stop_s)
{
    ecg_epoch *epoch = shift_epochs(rhythm);
    epoch->present = true;
    epoch->span =
        (ecg_span){ecg_sample_at_second(rhythm, rhythm->epoch_start), ecg_sample_at_second(rhythm, stop_s)};
    epoch->first = rhythm->in_epochs;
    while (rhythm->in_epochs != rhythm->inspected && ecg_beat_at(rhythm, rhythm->in_epochs)->sample < epoch->span.end)
        rhythm->in_epochs++;
    epoch->count = rhythm->in_epochs - epoch->first;

    const int64_t middle = epoch->span.start + (epoch->span.end - epoch->span.start) / 2;
    float window_noise = 0.0f;
    for (uint32_t i = 0; i < 4; i++)
        if (rhythm->windows[i].span.start <= middle && middle < rhythm->windows[i].span.end) {
            epoch->window_af = WINDOW_WEIGHT * rhythm->windows[i].af;
            window_noise = WINDOW_WEIGHT * rhythm->windows[i].noise;
        }
    const bool judged = epoch->count && rhythm->lead_count;
    epoch->noise = judged ? ECG_SURE : -ECG_SURE;
    for (int i = 0; judged && i < rhythm->lead_count; i++) {
        epoch->leads[i].noise = odds_of_noise(rhythm, epoch, &rhythm->leads[i], stop_s) + window_noise;
        epoch->noise = ecg_least(epoch->noise, epoch->leads[i].noise);
        ecg_measure_atria(rhythm, epoch, &rhythm->leads[i], &epoch->leads[i]);
    }
    rhythm->epoch_start = stop_s;
    ecg_usable_add(rhythm);
}

void ecg_epochs_finish(ecg_rhythm *rhythm)
{
    shift_epochs(rhythm);
    ecg_usable_add(rhythm);
}
