/* The count, rate and ends of a VT episode, from its beats. The waveform finds VT only to the second, and goes on
 * where the detector loses beats. */
#ifndef ECG_RHYTHM_VT_BEATS_H
#define ECG_RHYTHM_VT_BEATS_H

#include "state.h"

/* How many inspected beats VT from `start` to `end` would have. */
uint32_t ecg_vt_beats_within(ecg_rhythm *rhythm, int64_t start, int64_t end);

/* Each begins the count. A run of beats is known whole. Otherwise the beats from `start` are looked up, and `usual`
 * is a first guess at their interval in samples, and the episode reaches `end` so far. */
void ecg_vt_count_run(ecg_rhythm *rhythm, int64_t first, int64_t last, uint32_t beats);
void ecg_vt_count_from(ecg_rhythm *rhythm, int64_t start, int64_t end, float usual);

/* Counts the beats that have come into the open episode. `by_run` vouches for the last, whatever its label. */
void ecg_vt_count_on(ecg_rhythm *rhythm, bool by_run);

ecg_rhythm_event ecg_vt_counted(ecg_rhythm *rhythm);

#endif
