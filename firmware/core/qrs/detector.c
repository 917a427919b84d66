#include "detector.h"

#include <string.h>

#define BRIDGED 3u     /* a gap of this many ticks is stepped over; a longer one is a flat line with no beats */
#define SLOPE_LAG 2    /* each stage is centred, so it trails the newest tick */
#define STEEP_LAG 4
#define ENVELOPE_LAG 9
#define SPIKE_LAG (SLOPE_LAG + ECG_PACING_AFTER)
#define PEAK_LAG (ENVELOPE_LAG + ECG_QRS_AHEAD)
#define KEPT (PEAK_LAG + ECG_QRS_BEHIND + 1)
#define CHUNK_SAMPLES 48u /* at the lowest rate these still fit the resampler's ring */

bool ecg_detector_init(ecg_detector *detector, uint32_t rate_millihz)
{
    if (rate_millihz < ECG_MIN_RATE_MILLIHZ || rate_millihz > ECG_MAX_RATE_MILLIHZ)
        return false;
    memset(detector, 0, sizeof *detector);
    memset(detector->blind, 1, sizeof detector->blind);
    detector->fill = KEPT;
    detector->lost = BRIDGED + 1;
    detector->networks = (ecg_qrs_networks){ecg_qrs_shape_weights, ecg_qrs_sequence_weights, NULL, NULL};
    ecg_qrs_rhythm_init(&detector->shape.rhythm);
    ecg_qrs_rhythm_init(&detector->sequence.rhythm);
    return ecg_resampler_init(&detector->resampler, rate_millihz, ECG_QRS_RATE_HZ * 1000UL, detector->ring,
                              ECG_DETECTOR_RING);
}

static void slide(ecg_detector *detector)
{
    for (int to = 0, from = ECG_DETECTOR_SPAN - KEPT; to < KEPT; to++, from++) {
        detector->step[to] = detector->step[from];
        detector->slope[to] = detector->slope[from];
        detector->steep[to] = detector->steep[from];
        detector->envelope[to] = detector->envelope[from];
        detector->blind[to] = detector->blind[from];
    }
    detector->fill = KEPT;
}

/* Working on differences drops the offset, and lets the signal resume at any level after a gap. */
static void take_steps(ecg_detector *detector, int count)
{
    float last = detector->last;
    uint32_t lost = detector->lost;
    for (int k = 0; k < count; k++) {
        const int i = detector->fill + k;
        const int64_t time = detector->now + k;
        const float value =
            time < detector->resampler.count ? ecg_resampler_at(&detector->resampler, time) : ECG_RESAMPLER_MISSING;
        if (value == ECG_RESAMPLER_MISSING) {
            detector->step[i] = 0.0f;
            detector->blind[i] = 0;
            if (lost >= BRIDGED)
                memset(detector->blind + i - BRIDGED - 1, 1, BRIDGED + 2);
            lost += lost <= BRIDGED;
        } else {
            detector->step[i] = lost > BRIDGED ? 0.0f : value - last;
            detector->blind[i] = lost > BRIDGED;
            last = value;
            lost = 0;
        }
    }
    detector->last = last;
    detector->lost = lost;
}

static void take_slope(ecg_detector *detector, int count)
{
    const int from = detector->fill, to = from + count;
    const float *step = detector->step;
    float *slope = detector->slope;
    /* This low-pass has its zeros at 50 and 60 Hz. */
    for (int i = from - SLOPE_LAG; i < to - SLOPE_LAG; i++)
        slope[i] = 0.0694f * (step[i - 2] + step[i + 2]) + 0.2499f * (step[i - 1] + step[i + 1]) + 0.3614f * step[i];
}

/* What follows from the slope, as the ticks from `from` to before `to` arrive. */
static void take_envelope(ecg_detector *detector, int from, int to)
{
    const float *slope = detector->slope;
    float *steep = detector->steep;
    for (int i = from - STEEP_LAG; i < to - STEEP_LAG; i++)
        steep[i] = (ecg_qrs_abs(slope[i - 1] + slope[i]) + ecg_qrs_abs(slope[i + 1] + slope[i + 2])) +
                   ecg_qrs_abs(slope[i] + slope[i + 1]);
    for (int i = from - ENVELOPE_LAG; i < to - ENVELOPE_LAG; i++)
        detector->envelope[i] = (steep[i - 4] + steep[i + 4]) + (steep[i - 2] + steep[i + 2]) + steep[i];
}

static bool stands_out(const float *envelope)
{
    int higher = 0;
    for (int i = 1; i <= ECG_QRS_APART; i++)
        higher |= (envelope[-i] >= envelope[0]) | (envelope[i] > envelope[0]);
    return !higher;
}

int64_t ecg_detector_sample(const ecg_detector *detector, const ecg_qrs_candidate *candidate)
{
    const int64_t place = candidate->time * ECG_QRS_FRACTION + candidate->offset;
    return (ecg_resampler_sample(&detector->resampler, place > 0 ? place : 0) + ECG_QRS_FRACTION / 2) /
           ECG_QRS_FRACTION;
}

static size_t settle(ecg_detector *detector, int64_t now, int64_t *beats)
{
    size_t found = 0;
    for (const ecg_qrs_candidate *beat; (beat = ecg_qrs_sequence_next(&detector->sequence, &detector->networks, now));)
        beats[found++] = ecg_detector_sample(detector, beat);
    return found;
}

/* A first sieve, without branches, which leaves few points for stands_out. */
static void mark_peaks(const float *envelope, int count, uint8_t *restrict marks)
{
    for (int k = 0; k < count; k++) {
        const float *at = envelope + k;
        const float before = ecg_qrs_max(ecg_qrs_max(at[-1], at[-4]), ecg_qrs_max(at[-8], at[-ECG_QRS_APART]));
        const float after = ecg_qrs_max(ecg_qrs_max(at[1], at[4]), ecg_qrs_max(at[8], at[ECG_QRS_APART]));
        marks[k] = (at[0] > before) & (at[0] >= after);
    }
}

/* Looks for a spike as tick `k` of `count` arrives, so that what is read before then does not depend on blocks. */
static bool remove_spike(ecg_detector *detector, int k, int count)
{
    const int spike = detector->fill + k - SPIKE_LAG, end = detector->fill + count;
    const int first = spike - ECG_PACING_BEFORE + SLOPE_LAG, past = spike + ECG_PACING_AFTER + 2 * ENVELOPE_LAG;
    if (detector->resampler.input_millihz < ECG_PACING_MIN_RATE_MILLIHZ ||
        !ecg_pacing_remove(&detector->pacing, detector->now + k, detector->step + spike, detector->slope + spike,
                           detector->shape.level))
        return false;
    take_envelope(detector, first, past < end ? past : end);
    return true;
}

static size_t find_beats(ecg_detector *detector, int count, int64_t *beats)
{
    size_t found = 0;
    uint8_t marks[ECG_DETECTOR_SPAN - KEPT], spikes[ECG_DETECTOR_SPAN - KEPT];
    mark_peaks(detector->envelope + detector->fill - PEAK_LAG, count, marks);
    ecg_pacing_mark(detector->step + detector->fill - SPIKE_LAG, count, spikes);
    for (int k = 0; k < count; k++) {
        const int i = detector->fill + k - PEAK_LAG;
        const int64_t time = detector->now + k - PEAK_LAG;
        const float *envelope = detector->envelope + i;
        ecg_qrs_candidate candidate;
        candidate.support = 0.0f;
        if (spikes[k] && remove_spike(detector, k, count))
            mark_peaks(envelope, count - k, marks + k);
        if (marks[k] && stands_out(envelope) &&
            ecg_qrs_shape_score(&detector->shape, &detector->networks, time, detector->slope + i, envelope,
                                detector->blind + i, &candidate)) {
            if (detector->divert)
                detector->divert(detector->divert_context, &candidate);
            else
                ecg_qrs_sequence_add(&detector->sequence, &candidate);
        }
        if (time >= detector->sequence.due)
            found += settle(detector, time, beats + found);
    }
    return found;
}

static size_t run_until(ecg_detector *detector, int64_t end, int64_t *beats)
{
    size_t found = 0;
    while (detector->now < end) {
        if (detector->fill == ECG_DETECTOR_SPAN)
            slide(detector);
        const int room = ECG_DETECTOR_SPAN - detector->fill;
        const int count = end - detector->now < room ? (int)(end - detector->now) : room;
        take_steps(detector, count);
        take_slope(detector, count);
        take_envelope(detector, detector->fill, detector->fill + count);
        found += find_beats(detector, count, beats + found);
        detector->fill += count;
        detector->now += count;
    }
    return found;
}

size_t ecg_detector_push(ecg_detector *detector, const int32_t *samples, size_t count, int64_t *beats)
{
    const size_t chunk = CHUNK_SAMPLES * (detector->resampler.input_millihz / ECG_MIN_RATE_MILLIHZ);
    size_t found = 0;
    for (size_t done = 0; done < count; done += chunk) {
        ecg_resampler_push(&detector->resampler, samples + done, count - done < chunk ? count - done : chunk);
        found += run_until(detector, detector->resampler.count, beats + found);
    }
    return found;
}

size_t ecg_detector_finish(ecg_detector *detector, int64_t *beats)
{
    const size_t found = run_until(detector, detector->resampler.count + PEAK_LAG + ECG_QRS_APART, beats);
    return found + settle(detector, INT64_MAX, beats + found);
}
