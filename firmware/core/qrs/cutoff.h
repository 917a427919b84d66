/* Jerez Poblaciones (2024) in fixed point: the QRS band-pass and the decaying-cutoff
 * detector. hdl/rtl/ecg_fir.sv and ecg_peaks.sv do the same arithmetic, bit for bit. */
#ifndef ECG_CUTOFF_H
#define ECG_CUTOFF_H

#include "../ecg.h"

#define ECG_QRS_SAMPLE_BITS 24      /* the widest sample that one DSP slice can pair and multiply */
#define ECG_QRS_TAP_FRACTION_BITS 15
#define ECG_CUTOFF_FRACTION_BITS 12 /* so that a cutoff of a few counts still decays */

/* Brings any int32 signal into the filter's range. Each run of present samples is measured from
 * its first, which the band-pass cannot see as it passes no DC. A sample that still does not fit
 * becomes missing, and the scale halves from there on: clipping would hide every later beat. */
typedef struct {
    int32_t origin; /* first sample of this run, or ECG_MISSING in a gap */
    uint8_t shift;  /* low bits dropped */
} ecg_qrs_scaler;

void ecg_qrs_scaler_init(ecg_qrs_scaler *scaler, uint8_t shift);
int32_t ecg_qrs_scale(ecg_qrs_scaler *scaler, int32_t sample);

/* y[n] = round(sum over k = 0..delay of taps[k] * (x[n - k] + x[n + k]) / 2^15).
 * taps[0] is therefore half the centre tap. Beyond either end of a run of present samples, the
 * sample at that end stands in, so a gap makes no step. */
typedef struct {
    const int32_t *taps;
    int32_t *history; /* the window twice over, so that it can be read without wrapping */
    size_t delay;
    size_t oldest;
    size_t unbroken; /* present samples since the last gap, up to the window's length */
} ecg_qrs_filter;

#define ECG_QRS_HISTORY_LENGTH(delay) (2 * (2 * (size_t)(delay) + 1))

/* `taps` has delay + 1 entries and `history` ECG_QRS_HISTORY_LENGTH(delay). */
void ecg_qrs_filter_init(ecg_qrs_filter *filter, const int32_t *taps, size_t delay,
                         int32_t *history);

/* Takes a scaled sample and returns the output for the one `delay` samples before it. */
int32_t ecg_qrs_filter_push(ecg_qrs_filter *filter, int32_t sample);

typedef struct {
    uint64_t cutoff;    /* with ECG_CUTOFF_FRACTION_BITS */
    uint32_t candidate; /* its magnitude, or 0 for none */
    uint32_t age;       /* samples since the candidate */
    uint32_t hold;
    uint32_t decay;
} ecg_cutoff;

/* The cutoff loses 1/`decay` of itself a sample. `hold` and `decay` are at least 1. */
void ecg_cutoff_init(ecg_cutoff *detector, uint32_t hold, uint32_t decay);

/* True if the sample `hold` before this one is a beat. A missing sample ages the candidate
 * and leaves the cutoff alone. */
bool ecg_cutoff_push(ecg_cutoff *detector, int32_t sample);

#endif
