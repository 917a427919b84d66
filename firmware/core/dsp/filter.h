/* The default filter: baseline removal with linear phase, then notches for mains hum.
 *
 * The baseline is a low-pass FIR over block means, interpolated back and subtracted. At the default
 * cut-off it looks about 1.05 s ahead. That delay is taken out: output i belongs to input i, and comes
 * later. Each run of samples between gaps is filtered alone, and a missing sample stays missing.
 * Output has the input's scale and, with baseline removal, a baseline of 0. */
#ifndef ECG_FILTER_H
#define ECG_FILTER_H

#include "../ecg.h"

#define ECG_FILTER_TAPS 41
#define ECG_FILTER_MAX_NOTCHES 4
#define ECG_FILTER_HIGHPASS_MILLIHZ 670UL /* the frequency whose amplitude is halved */
/* Block means are taken at this multiple of the cut-off. */
#define ECG_FILTER_BLOCK_RATIO 30

/* The int32s of storage that a filter needs, which is also the most samples that it holds back. */
#define ECG_FILTER_STEP(rate_millihz, highpass_millihz) \
    (((rate_millihz) + ECG_FILTER_BLOCK_RATIO * (highpass_millihz) / 2) / (ECG_FILTER_BLOCK_RATIO * (highpass_millihz)))
#define ECG_FILTER_LENGTH(rate_millihz, highpass_millihz)                                                              \
    ((ECG_FILTER_TAPS / 2 + 2) * ECG_FILTER_STEP(rate_millihz, highpass_millihz))

typedef struct {
    uint32_t rate_millihz;
    uint32_t highpass_millihz;                      /* 0 keeps the baseline */
    uint32_t notch_millihz[ECG_FILTER_MAX_NOTCHES]; /* the first 0 ends the list */
} ecg_filter_config;

typedef struct {
    float gain, zero, pole, pole_squared;
    float x1, x2, y1, y2;
} ecg_notch;

typedef struct {
    int32_t *held; /* a ring of the inputs that await their baseline */
    uint32_t length, oldest, waiting;
    uint32_t step;   /* samples a block, and the longest gap that does not end a run */
    uint32_t filled; /* samples in the open block */
    uint32_t lost;   /* missing samples in a row */
    int64_t blocks;  /* closed blocks in this run */
    int64_t sum;
    int32_t origin, last; /* the run's first sample, which all sums leave out, and its latest */
    float means[64];      /* a ring of block means */
    float baseline;       /* at the middle of the last block that was written */
    ecg_notch notch[ECG_FILTER_MAX_NOTCHES];
    uint32_t notches;
    float notch_input;
    bool highpass, running, primed;
} ecg_filter;

/* Baseline removal at 0.67 Hz, and notches at 50 and 60 Hz. At low rates, hum that folds to under 25 Hz is left. */
ecg_filter_config ecg_filter_default(uint32_t rate_millihz);

/* ECG_FILTER_LENGTH for a configuration; 0 without baseline removal. */
uint32_t ecg_filter_length(const ecg_filter_config *config);

/* Returns false for a rate out of range, a cut-off above a 60th of the rate, or too little storage. */
bool ecg_filter_init(ecg_filter *filter, const ecg_filter_config *config, int32_t *storage, uint32_t length);

/* Both return how many samples they wrote. `out` has room for count + ecg_filter_length() samples. */
size_t ecg_filter_push(ecg_filter *filter, const int32_t *samples, size_t count, int32_t *out);
size_t ecg_filter_finish(ecg_filter *filter, int32_t *out);

#endif
