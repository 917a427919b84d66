/* What the AF network is told: the waves that recur around an epoch's beats, and how the intervals vary, at random
 * as in AF or in the patterns of ectopy. */
#ifndef ECG_RHYTHM_AF_FEATURES_H
#define ECG_RHYTHM_AF_FEATURES_H

#include "state.h"

void ecg_measure_atria(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, ecg_epoch_lead *out);

/* Of the current epoch. False if it has too few intervals to tell. */
bool ecg_odds_of_af(ecg_rhythm *rhythm, float *odds, float *flutter_share);

#endif
