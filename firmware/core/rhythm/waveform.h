/* What the waveform network says of each second: an organised rhythm, VT, VF, noise or a pulse wave. */
#ifndef ECG_RHYTHM_WAVEFORM_H
#define ECG_RHYTHM_WAVEFORM_H

#include "state.h"

/* Asks each lead about the last second but one. Leads count as far as they show a heart. */
void ecg_classify_second(ecg_rhythm *rhythm);

#endif
