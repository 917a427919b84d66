/* Turns each epoch's log odds of AF into episodes, by a cumulative sum: an episode runs from where the sum starts to
 * rise to its peak. Its edges are then moved to the beats where the irregularity starts and stops. */
#ifndef ECG_RHYTHM_AF_H
#define ECG_RHYTHM_AF_H

#include "state.h"

/* An epoch that cannot be judged has no `odds`. */
void ecg_af_add(ecg_rhythm *rhythm, const ecg_epoch *epoch, const float *odds, float flutter_share, int64_t usable);

void ecg_af_finish(ecg_rhythm *rhythm, bool readable);

#endif
