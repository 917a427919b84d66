/* Runs of V beats. Noise makes such runs too, so a network looks at the signal around each couplet and triplet. */
#ifndef ECG_RHYTHM_RUNS_H
#define ECG_RHYTHM_RUNS_H

#include "state.h"

/* The beat of this number joins the run, begins one or ends it. */
void ecg_run_add(ecg_rhythm *rhythm, uint32_t number);

/* Any run ends before the beat numbered `next`. */
void ecg_run_stop(ecg_rhythm *rhythm, uint32_t next);

#endif
