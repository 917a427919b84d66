/* Takes pacing spikes out of the detector's slope, so that the complex after a spike is found in its place.
 *
 * At 125 Hz a spike is one or two ticks wide, whatever the recorder made of it. So it bends far more for its
 * smoothed size than the narrowest QRS complex does. `step` is the signal's difference from tick to tick,
 * and `slope` is that smoothed. */
#ifndef ECG_PACING_H
#define ECG_PACING_H

#include "qrs.h"

/* Below this rate a narrow QRS complex is as few samples wide as a spike. */
#define ECG_PACING_MIN_RATE_MILLIHZ 200000UL

/* So many slopes are changed around a spike. */
#define ECG_PACING_BEFORE 3
#define ECG_PACING_AFTER 4

/* All zeros is the start. */
typedef struct {
    int64_t last_plain; /* the time of the latest spike that left no doubt */
} ecg_pacing;

/* Marks the ticks where the signal bends much more sharply than just before, which hum and muscle do not. */
void ecg_pacing_mark(const float *step, int count, uint8_t *restrict marks);

/* If the marked tick holds a spike that could pass for a beat, draws a straight line through it and returns true.
 * `level` is the envelope's height at recent beats. */
bool ecg_pacing_remove(ecg_pacing *pacing, int64_t time, const float *step, float *slope, float level);

#endif
