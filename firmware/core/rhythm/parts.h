/* What the files of this folder call in each other. */
#ifndef ECG_RHYTHM_PARTS_H
#define ECG_RHYTHM_PARTS_H

#include "rhythm.h"

#define ECG_EPOCH_S 8
#define ECG_SURE 100.0f /* log odds that need no network */

static inline ecg_kept_beat *ecg_beat_at(ecg_rhythm *rhythm, uint32_t number)
{
    return &rhythm->beats[number % ECG_RHYTHM_BEATS];
}

/* rhythm.c. The sample at a tick is never beyond the end of the recording. */
int64_t ecg_sample_at(const ecg_rhythm *rhythm, int64_t tick);
int64_t ecg_tick_at(const ecg_rhythm *rhythm, int64_t sample);
int64_t ecg_in_samples(const ecg_rhythm *rhythm, uint32_t ms);
float ecg_in_seconds(const ecg_rhythm *rhythm, int64_t samples);
void ecg_announce(ecg_rhythm *rhythm, int label, int64_t start);
void ecg_report(ecg_rhythm *rhythm, ecg_rhythm_event episode);
/* Runs a network on rhythm->input, and gives each class's probability. */
void ecg_infer(ecg_rhythm *rhythm, int net, ecg_span span, float *p);

/* waveform.c. The network's answer for what ecg_lead_window shows it. */
void ecg_classify_wave(ecg_rhythm *rhythm, const ecg_lead *lead, int64_t end, int64_t first, int64_t stop, float *p);
/* Asks each lead about the last second but one. Leads count as far as they show a heart. */
void ecg_classify_second(ecg_rhythm *rhythm);

static inline float ecg_wave_heart(const float *p)
{
    return p[ECG_WAVE_ORGANISED] + p[ECG_WAVE_VT] + p[ECG_WAVE_VF];
}

/* ventricular.c. `p` is the leads' joint answer for a second. */
void ecg_ventricular_add(ecg_rhythm *rhythm, ecg_span second, const float *p);
void ecg_vt_add_beats(ecg_rhythm *rhythm, int64_t first, int64_t last, uint32_t beats, bool continues);
/* The beats up to `until` have been inspected. */
void ecg_vt_settle(ecg_rhythm *rhythm, int64_t until);
void ecg_ventricular_finish(ecg_rhythm *rhythm);

/* vt_beats.c. A run of beats is known whole. Otherwise the beats from `start` are looked up, and `usual` is a first
 * guess at their interval in samples. */
void ecg_vt_count_run(ecg_rhythm *rhythm, int64_t first, int64_t last, uint32_t beats);
void ecg_vt_count_from(ecg_rhythm *rhythm, int64_t start, float usual);
/* Counts the beats that have come into the open episode. `by_run` vouches for the last, whatever its label. */
void ecg_vt_count_on(ecg_rhythm *rhythm, bool by_run);
ecg_rhythm_event ecg_vt_counted(ecg_rhythm *rhythm);

/* asystole.c, after each second */
void ecg_asystole_advance(ecg_rhythm *rhythm);
void ecg_asystole_close(ecg_rhythm *rhythm, int64_t end);

/* runs.c */
void ecg_run_add(ecg_rhythm *rhythm, uint32_t number);
void ecg_run_stop(ecg_rhythm *rhythm, uint32_t next);

/* pauses.c. What explains the time from a beat to `end` better than a pause does, if anything. */
int ecg_why_no_pause(ecg_rhythm *rhythm, int64_t beat, int64_t end, bool ends_in_beat);
void ecg_pause_add(ecg_rhythm *rhythm, int64_t start, int64_t end);
void ecg_pauses_release(ecg_rhythm *rhythm);

/* noise_features.c and af_features.c fill rhythm->input. */
bool ecg_epoch_is_steady(ecg_rhythm *rhythm, const ecg_epoch *epoch);
bool ecg_describe_noise(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, float wave_noise);
float *ecg_describe_labels(ecg_rhythm *rhythm, uint32_t first, uint32_t count, float *input);
void ecg_measure_atria(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, ecg_epoch_lead *out);
/* Of the current epoch. False if it has too few intervals to tell. */
bool ecg_odds_of_af(ecg_rhythm *rhythm, float *odds, float *flutter_share);

/* af.c. An epoch that cannot be judged has no `odds`. */
void ecg_af_add(ecg_rhythm *rhythm, const ecg_epoch *epoch, const float *odds, float flutter_share, int64_t usable);
void ecg_af_finish(ecg_rhythm *rhythm, bool readable);

/* usable.c */
void ecg_usable_add(ecg_rhythm *rhythm);
ecg_rhythm_totals ecg_usable_finish(ecg_rhythm *rhythm);

#endif
