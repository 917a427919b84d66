#include "vt_beats.h"

#include "clock.h"

#define EDGE_MS 1000u         /* an end moves this far to reach a V beat */
#define LOST_INTERVAL 1.75f   /* times the usual one: a beat is missing */
#define LONGEST_INTERVAL 1.5f /* times the slowest that VT may have: a beat is missing, whatever is usual */
#define SLOWEST_MEAN 1.25f    /* times the same: beats this far apart on average are only every second one */
#define MEDIAN_STEP 1.04f     /* by which the usual interval moves towards each new one */
#define LEAST_LOST_MS 1200u   /* less, and under a quarter of it, is as likely to be breaks between brief runs */

static float longest_interval(const ecg_rhythm *rhythm)
{
    return LONGEST_INTERVAL * rhythm->options.vt_interval;
}

void ecg_vt_count_run(ecg_rhythm *rhythm, int64_t first, int64_t last, uint32_t beats)
{
    const ecg_vt_count count = {
        .last = last, .whole_samples = last - first, .beats = beats, .whole_intervals = beats - 1};
    rhythm->ventricular.beats = (ecg_vt_beats){.start = first, .starts_on_beat = true, .known = last,
                                               .next = rhythm->inspected + 1, .all = count, .to_v = count,
                                               .usual = ecg_as_float(last - first) / (float)(beats - 1)};
}

/* The number of the beat on which VT from `start` begins: a V beat within reach, or else the first. */
static uint32_t first_beat(ecg_rhythm *rhythm, int64_t start)
{
    uint32_t first = rhythm->inspected;
    while (first && rhythm->inspected - first < ECG_RHYTHM_BEATS / 4 && ecg_beat_at(rhythm, first - 1)->sample >= start)
        first--;
    for (uint32_t number = first; number != rhythm->inspected; number++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, number);
        if (beat->sample - start <= ecg_in_samples(rhythm, EDGE_MS) && ecg_is_ventricular(beat))
            return number;
    }
    return first;
}

uint32_t ecg_vt_beats_within(ecg_rhythm *rhythm, int64_t start, int64_t end)
{
    uint32_t count = 0;
    for (uint32_t number = first_beat(rhythm, start); number != rhythm->inspected; number++)
        count += ecg_beat_at(rhythm, number)->sample <= end;
    return count;
}

void ecg_vt_count_from(ecg_rhythm *rhythm, int64_t start, int64_t end, float usual)
{
    ecg_vt_beats *state = &rhythm->ventricular.beats;
    const uint32_t first = first_beat(rhythm, start);
    const int64_t sample = ecg_beat_at(rhythm, first)->sample;
    const bool on_beat =
        first != rhythm->inspected && sample < end && sample - start <= ecg_in_samples(rhythm, EDGE_MS);
    *state = (ecg_vt_beats){.start = on_beat ? sample : start, .starts_on_beat = on_beat, .known = state->known,
                            .next = first, .usual = usual};
}

void ecg_vt_count_on(ecg_rhythm *rhythm, bool by_run)
{
    ecg_vt_beats *state = &rhythm->ventricular.beats;
    const int64_t until = ecg_earlier(rhythm->ventricular.episode.end, state->known);
    for (; state->next != rhythm->pushed && ecg_beat_at(rhythm, state->next)->sample <= until; state->next++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, state->next);
        if (state->all.beats++) {
            const float interval = ecg_as_float(beat->sample - state->all.last);
            if (interval < ecg_least(LOST_INTERVAL * state->usual, longest_interval(rhythm))) {
                state->all.whole_samples += beat->sample - state->all.last;
                state->all.whole_intervals++;
            }
            state->usual = interval > state->usual ? state->usual * MEDIAN_STEP : state->usual / MEDIAN_STEP;
        }
        state->all.last = beat->sample;
        if (ecg_is_ventricular(beat) || by_run)
            state->to_v = state->all;
    }
}

ecg_rhythm_event ecg_vt_counted(ecg_rhythm *rhythm)
{
    const ecg_ventricular *ventricular = &rhythm->ventricular;
    const ecg_vt_beats *state = &ventricular->beats;
    ecg_vt_count_on(rhythm, false);
    const int64_t end = ecg_later(ecg_earlier(ventricular->episode.end, state->known), state->start);
    /* The waveform runs on into the pause after VT, so unless fast beats follow, the end may move twice as far. */
    const bool stopped = state->all.whole_intervals == state->to_v.whole_intervals;
    const int64_t reach = end - ecg_in_samples(rhythm, stopped ? 2 * EDGE_MS : EDGE_MS);
    const ecg_vt_count count = state->to_v.beats > 1 && state->to_v.last >= reach ? state->to_v : state->all;
    const bool ends_on_beat = count.beats > 1 && count.last >= reach;
    ecg_rhythm_event episode = {
        .start = state->start, .end = ends_on_beat ? count.last : end, .beats = count.beats, .label = ECG_EPISODE_VT};
    const int64_t length = episode.end - episode.start;
    const bool has_rate = ecg_as_float(count.whole_samples) <
                          SLOWEST_MEAN * rhythm->options.vt_interval * (float)count.whole_intervals;
    const int64_t usable = has_rate ? count.whole_samples * (count.beats - 1) / count.whole_intervals : 0;
    /* A run of V beats may slow down and go on. Only the waveform can show that there were more. */
    const int64_t least_lost = ecg_earlier(ecg_in_samples(rhythm, LEAST_LOST_MS), length / 4);
    const bool has_holes = ventricular->by_wave && (length - usable > least_lost || count.beats < 3);
    if (has_holes || !state->starts_on_beat || !ends_on_beat) {
        episode.detail = ECG_VT_LOST_BEATS;
        episode.usable = usable < length ? usable : 0;
    }
    if (ventricular->episode.end - ventricular->episode.start >= ecg_in_samples(rhythm, 1000u * ECG_SUSTAINED_S))
        episode.detail |= ECG_VT_SUSTAINED;
    return episode;
}
