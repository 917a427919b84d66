/* VF, from the waveform alone, and VT, from the waveform and the runs of beats together. */
#ifndef ECG_RHYTHM_VENTRICULAR_H
#define ECG_RHYTHM_VENTRICULAR_H

#include "state.h"

/* `p` is the leads' joint answer for a second. */
void ecg_ventricular_add(ecg_rhythm *rhythm, ecg_span second, const float *p);

/* In place of that, for a second that a second reading has judged. */
void ecg_ventricular_take(ecg_rhythm *rhythm, ecg_span second);

/* A fast stretch of a run of V beats. If it `continues` one that was added before, they share the beat `first`. */
void ecg_vt_add_beats(ecg_rhythm *rhythm, int64_t first, int64_t last, uint32_t beats, bool continues);

/* No VT lies after the beat at the sample `last` and before `resume`. */
void ecg_vt_deny(ecg_rhythm *rhythm, int64_t last, int64_t resume);

/* The beats up to `until` have been inspected. */
void ecg_vt_settle(ecg_rhythm *rhythm, int64_t until);

void ecg_ventricular_finish(ecg_rhythm *rhythm);

#endif
