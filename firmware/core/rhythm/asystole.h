/* Asystole: no QRS for 4 s in a lead that is still on a body. It goes by the waveform, since a beat detector
 * soon takes P waves or noise for beats. */
#ifndef ECG_RHYTHM_ASYSTOLE_H
#define ECG_RHYTHM_ASYSTOLE_H

#include "state.h"

/* After each second. */
void ecg_asystole_advance(ecg_rhythm *rhythm);

void ecg_asystole_close(ecg_rhythm *rhythm, int64_t end);

#endif
