/* What the noise network is told of an epoch. All are ratios, so gain and polarity drop out. */
#ifndef ECG_RHYTHM_NOISE_FEATURES_H
#define ECG_RHYTHM_NOISE_FEATURES_H

#include "state.h"

bool ecg_epoch_is_steady(ecg_rhythm *rhythm, const ecg_epoch *epoch);

/* Fills rhythm->input. False if the lead is flat there. */
bool ecg_describe_noise(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, float wave_noise);

/* The run network is told this too. Returns the next free input. */
float *ecg_describe_labels(ecg_rhythm *rhythm, uint32_t first, uint32_t count, float *input);

#endif
