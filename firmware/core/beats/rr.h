/* Intervals between beats, and the prematurity rule of Jerez Poblaciones (2024).
 *
 * A beat is premature when its interval is over 15 % shorter than the reference.
 * The reference is the last normal interval: one that neither ends nor starts at a premature beat.
 * So that a lasting rise in rate, or one long interval, does not flag every later beat, the interval of
 * the ECG_RR_MAX_RUN-th premature beat in a row becomes the reference. */
#ifndef ECG_RR_H
#define ECG_RR_H

#include "../ecg.h"

#define ECG_RR_MAX_RUN 4

typedef struct {
    int64_t last;       /* the previous beat's sample, or -1 */
    uint32_t reference; /* in samples; 0 until there is one */
    uint8_t run;        /* premature beats in a row, up to the previous one */
} ecg_rr;

typedef struct {
    uint32_t samples; /* 0 for the first beat, and the first after a gap */
    bool premature;
} ecg_interval;

/* Call it at the start, and between two beats that have a missing sample between them. */
void ecg_rr_reset(ecg_rr *rr);

/* Beats come in order of time. */
ecg_interval ecg_rr_push(ecg_rr *rr, int64_t sample);

#endif
