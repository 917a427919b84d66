/* A beat's timing beside the patient's recent rhythm, as inputs for a model. */
#ifndef ECG_BEAT_TIMING_H
#define ECG_BEAT_TIMING_H

#include "../ecg.h"

#define ECG_BEAT_INTERVALS 64
#define ECG_TIMING_FEATURES 40
#define ECG_TIMING_RATIOS 8

/* Start it zeroed. */
typedef struct {
    float recent[ECG_BEAT_INTERVALS]; /* seconds, newest first */
    float sorted[ECG_BEAT_INTERVALS];
    uint32_t count;
    float slow_mean;
    float settled;       /* follows gradual changes of rate and resists sudden ones */
    float unsettled_for; /* beats since an interval was near `settled` */
    float roughness[2];  /* mean change between intervals, over few and over many beats */
    float steadiness[3]; /* share of intervals equal to the one 1, 2 and 3 beats earlier */
} ecg_beat_timing;

/* A beat among its neighbours. Intervals are in seconds, and one that is unknown is given the local mean. */
typedef struct {
    float before, after;
    bool before_known, after_known;
    bool cut_off;       /* no beat followed within the wait, so `after` is only a lower bound */
    float local;        /* the mean of the last few intervals */
    float median;
    float earliness;    /* the contrast of `before` with `local` */
    float compensation; /* and of `after` */
    float trust;        /* how far to learn the patient's usual shape from it: near 0 if premature */
} ecg_beat_place;

/* Pass 0 for an interval that is unknown. */
ecg_beat_place ecg_timing_place(const ecg_beat_timing *timing, float before_s, float after_s, bool cut_off);

/* ECG_TIMING_FEATURES values within +-1, for the `beat` model. */
void ecg_timing_features(const ecg_beat_timing *timing, const ecg_beat_place *place, float *out);

/* ECG_TIMING_RATIOS values close to log ratios, for cuts with "timing". docs/segments.md lists them. */
void ecg_timing_ratios(const ecg_beat_timing *timing, const ecg_beat_place *place, float *out);

/* Adds the beat to the history, once it has been described. */
void ecg_timing_add(ecg_beat_timing *timing, const ecg_beat_place *place);

#endif
