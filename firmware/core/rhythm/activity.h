/* What a second reading has made of the waveform. It outweighs the waveform network. A board is told nothing. */
#ifndef ECG_RHYTHM_ACTIVITY_H
#define ECG_RHYTHM_ACTIVITY_H

#include "state.h"

void ecg_activity_add(ecg_rhythm *rhythm, ecg_span span, int kind);

/* Takes note of a second, by its number, and gives the ECG_ACTIVITY_ of its middle. */
int ecg_activity_enter(ecg_rhythm *rhythm, int64_t second);

/* The part of a recent second that is of a kind, from its first such sample to its last. It may be empty. */
ecg_span ecg_activity_part(const ecg_rhythm *rhythm, ecg_span second, int kind);

/* The share of a span of the last 16 s that is of any of these kinds, each as the bit of its number. */
float ecg_activity_share(const ecg_rhythm *rhythm, ecg_span span, unsigned kinds);

#define ECG_NO_ECG (1u << ECG_ACTIVITY_PULSE | 1u << ECG_ACTIVITY_NOT_ECG)

#endif
