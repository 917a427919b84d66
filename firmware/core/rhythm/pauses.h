/* Pauses: whether a long interval is one, and whether there is a heart to pause. */
#ifndef ECG_RHYTHM_PAUSES_H
#define ECG_RHYTHM_PAUSES_H

#include "state.h"

/* The ECG_CAUSE_ that explains the time from a beat to `end` better than a pause does, if any. */
int ecg_why_no_pause(ecg_rhythm *rhythm, int64_t beat, int64_t end, bool ends_in_beat);

/* The same by its length alone, for an interval that is trusted. */
int ecg_why_too_long(const ecg_rhythm *rhythm, int64_t samples);

void ecg_pause_add(ecg_rhythm *rhythm, int64_t start, int64_t end);

/* There is a heart, so the pauses that were in doubt are reported. */
void ecg_pauses_release(ecg_rhythm *rhythm);

#endif
