#include "cutoff.h"

#define SAMPLE_MAX ((INT32_C(1) << (ECG_QRS_SAMPLE_BITS - 1)) - 1)
#define SAMPLE_MIN (-SAMPLE_MAX - 1)
#define HALF_COUNT (INT64_C(1) << (ECG_QRS_TAP_FRACTION_BITS - 1))

void ecg_qrs_scaler_init(ecg_qrs_scaler *scaler, uint8_t shift)
{
    scaler->origin = ECG_MISSING;
    scaler->shift = shift;
}

int32_t ecg_qrs_scale(ecg_qrs_scaler *scaler, int32_t sample)
{
    if (sample == ECG_MISSING || scaler->origin == ECG_MISSING) {
        scaler->origin = sample;
    }
    if (sample == ECG_MISSING) {
        return ECG_MISSING;
    }
    int64_t scaled = ((int64_t)sample - scaler->origin) >> scaler->shift;
    if (scaled > SAMPLE_MAX || scaled < SAMPLE_MIN) {
        scaler->shift++;
        scaler->origin = ECG_MISSING;
        return ECG_MISSING;
    }
    return (int32_t)scaled;
}

void ecg_qrs_filter_init(ecg_qrs_filter *filter, const int32_t *taps, size_t delay,
                         int32_t *history)
{
    filter->taps = taps;
    filter->history = history;
    filter->delay = delay;
    filter->oldest = 0;
    filter->unbroken = 0;
    for (size_t i = 0; i < ECG_QRS_HISTORY_LENGTH(delay); i++) {
        history[i] = ECG_MISSING;
    }
}

static int64_t sum_unbroken(const ecg_qrs_filter *filter, const int32_t *centre)
{
    int64_t sum = 0;
    for (size_t k = 0; k <= filter->delay; k++) {
        sum += (int64_t)filter->taps[k] * (*(centre - k) + centre[k]);
    }
    return sum;
}

/* Walks outwards from the centre; each side stops at its first gap. */
static int64_t sum_near_gap(const ecg_qrs_filter *filter, const int32_t *centre)
{
    const int32_t *older = centre, *newer = centre;
    int64_t sum = (int64_t)filter->taps[0] * (*older + *newer);
    for (size_t k = 1; k <= filter->delay; k++) {
        if (older[-1] != ECG_MISSING) {
            older--;
        }
        if (newer[1] != ECG_MISSING) {
            newer++;
        }
        sum += (int64_t)filter->taps[k] * (*older + *newer);
    }
    return sum;
}

int32_t ecg_qrs_filter_push(ecg_qrs_filter *filter, int32_t sample)
{
    size_t window = 2 * filter->delay + 1;
    filter->history[filter->oldest] = sample;
    filter->history[filter->oldest + window] = sample;
    if (++filter->oldest == window) {
        filter->oldest = 0;
    }
    if (sample == ECG_MISSING) {
        filter->unbroken = 0;
    } else if (filter->unbroken < window) {
        filter->unbroken++;
    }

    const int32_t *centre = filter->history + filter->oldest + filter->delay;
    if (*centre == ECG_MISSING) {
        return ECG_MISSING;
    }
    int64_t sum =
        filter->unbroken == window ? sum_unbroken(filter, centre) : sum_near_gap(filter, centre);
    return (int32_t)((sum + HALF_COUNT) >> ECG_QRS_TAP_FRACTION_BITS);
}

void ecg_cutoff_init(ecg_cutoff *detector, uint32_t hold, uint32_t decay)
{
    detector->cutoff = 0;
    detector->candidate = 0;
    detector->age = 0;
    detector->hold = hold;
    detector->decay = decay;
}

bool ecg_cutoff_push(ecg_cutoff *detector, int32_t sample)
{
    if (sample != ECG_MISSING) {
        uint32_t magnitude = (uint32_t)(sample < 0 ? -sample : sample);
        uint64_t level = (uint64_t)magnitude << ECG_CUTOFF_FRACTION_BITS;
        if (level > detector->cutoff && magnitude > detector->candidate) {
            detector->cutoff = level;
            detector->candidate = magnitude;
            detector->age = 0;
            return false;
        }
        detector->cutoff -= detector->cutoff / detector->decay;
    }
    if (detector->candidate == 0 || ++detector->age < detector->hold) {
        return false;
    }
    detector->candidate = 0;
    return true;
}
