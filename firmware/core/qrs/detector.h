/* The default beat detector. docs/detection.md describes the method.
 *
 *   detector.c       the signal at 125 Hz, its slope and their envelope; each envelope peak is a candidate
 *   pacing.c         takes pacing spikes out of the slope
 *   qrs_shape.c      places a candidate's R peak and scores it against the recent beats
 *   qrs_patterns.c   matched filters for the patient's own complexes, which inform that score
 *   qrs_sequence.c   passes sure beats at once, and settles doubtful ones by the rhythm on both sides
 *
 * It takes raw or filtered samples at any scale and either polarity. */
#ifndef ECG_DETECTOR_H
#define ECG_DETECTOR_H

#include "pacing.h"
#include "qrs.h"
#include "../dsp/resampler.h"

/* Room for the beats that one call with `count` samples can give. */
#define ECG_DETECTOR_MAX_BEATS(count) ((count) / 8 + 16)

/* Every candidate whose R peak lies this many ticks before `now` has been found. */
#define ECG_DETECTOR_CANDIDATE_LAG (ECG_QRS_AHEAD + 19)

#define ECG_DETECTOR_RING 128
#ifdef ECG_SMALL_MEMORY
#define ECG_DETECTOR_SPAN 128
#else
#define ECG_DETECTOR_SPAN 1024
#endif

typedef struct {
    ecg_resampler resampler;
    float ring[ECG_DETECTOR_RING];
    /* Windows on the recent signal, slid back when full. Element `fill` belongs to time `now`. */
    float step[ECG_DETECTOR_SPAN], slope[ECG_DETECTOR_SPAN], steep[ECG_DETECTOR_SPAN], envelope[ECG_DETECTOR_SPAN];
    uint8_t blind[ECG_DETECTOR_SPAN];
    int32_t fill;
    int64_t now;
    float last;    /* the latest value that was there */
    uint32_t lost; /* missing values in a row */
    ecg_pacing pacing;
    ecg_qrs_networks networks;
    ecg_qrs_shape shape;
    ecg_qrs_sequence sequence;
    /* If set, this is given the candidates in place of `sequence`, and the detector gives no beats. */
    void (*divert)(void *context, const ecg_qrs_candidate *candidate);
    void *divert_context;
} ecg_detector;

/* Returns false for a rate outside 50 to 50,000 Hz. The struct points into itself: do not copy it. */
bool ecg_detector_init(ecg_detector *detector, uint32_t rate_millihz);

/* Both write R peaks, counted in samples from the first one pushed, and return how many.
 * A sure beat comes about 0.4 s after its peak and a doubtful one within 2 s. */
size_t ecg_detector_push(ecg_detector *detector, const int32_t *samples, size_t count, int64_t *beats);
size_t ecg_detector_finish(ecg_detector *detector, int64_t *beats);

/* The sample at a candidate's R peak. */
int64_t ecg_detector_sample(const ecg_detector *detector, const ecg_qrs_candidate *candidate);

#endif
