/* Runs the four networks. */
#ifndef ECG_RHYTHM_INFERENCE_H
#define ECG_RHYTHM_INFERENCE_H

#include "state.h"

#define ECG_SURE 100.0f             /* log odds that need no network */
#define ECG_LEAST_LEAD_WEIGHT 0.01f /* so that leads which show no heart at all still give an answer */

/* False if the program is not valid, or has other inputs or outputs than network `net` must. */
bool ecg_open_network(ecg_rhythm *rhythm, int net, const void *program, size_t size);

/* Runs a network on rhythm->input, and gives each class's probability. */
void ecg_infer(ecg_rhythm *rhythm, int net, ecg_span span, float *p);

/* The waveform network's answer for what ecg_lead_window shows it. */
void ecg_classify_wave(ecg_rhythm *rhythm, const ecg_lead *lead, int64_t end, int64_t first, int64_t stop, float *p);

/* Writes the answer that is all of one ECG_WAVE_ class. */
void ecg_wave_be_sure(float *p, int kind);

static inline float ecg_wave_heart(const float *p)
{
    return p[ECG_WAVE_ORGANISED] + p[ECG_WAVE_VT] + p[ECG_WAVE_VF];
}

#endif
