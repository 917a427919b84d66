/* The constants in this file are part of the shipped models: changing one means training them again.
 * docs/features.md lists the inputs. A change between intervals is a contrast, which is close to a log ratio. */
#include "beat_timing.h"

#include <string.h>

#include "../dsp/floats.h"

#define LONGEST_INTERVAL_S 3.0f
#define TYPICAL_INTERVAL_S 0.8f
#define LOCAL_INTERVALS 8u
#define LISTED_INTERVALS 11u

/* Steadiness: two intervals count as equal up to a change of 2.5 %, and as different from 7.5 %. */
#define STEADY_LAGS 3 /* lags 2 and 3 show bigeminy and trigeminy */
#define STEADY_OFFSET 1.5f
#define STEADY_SLOPE 20.0f
#define STEADY_MEMORY_BEATS 24.0f

/* Roughness: each change is capped, so that one ectopic beat does not look like AF. */
#define ROUGH_CAP 0.25f
#define ROUGH_SHORT_MEMORY_BEATS 6.0f
#define ROUGH_LONG_MEMORY_BEATS 48.0f
#define ROUGH_FLOOR 0.01f /* keeps a ratio to the roughness finite in a paced rhythm */

/* The settled interval follows a near one quickly and a much shorter one hardly at all, so a run of SVT stays early. */
#define NEAR_SETTLED 0.15f
#define NEAR_MEMORY_BEATS 6.0f
#define LONGER_MEMORY_BEATS 24.0f
#define SHORTER_MEMORY_BEATS 128.0f
#define SLOW_MEMORY_BEATS 300.0f

/* Trust is full for a beat up to 3 % early, and falls to its least at 19 %. */
#define TRUST_SLACK 0.03f
#define TRUST_SLOPE 6.0f
#define LEAST_TRUST 0.04f
#define UNTIMED_TRUST 0.5f

/* The value at which each squashed input is half of its range. */
#define HISTORY_KNEE_BEATS 6.0f
#define UNSETTLED_KNEE_BEATS 4.0f
#define ROUGH_KNEE 0.08f
#define SURPRISE_KNEE 4.0f /* earliness, in units of the roughness */

/* Percentiles of the kept intervals. */
#define MEDIAN_PERCENT 50
#define FIRST_PERCENT 10 /* the beat is compared with the 10th, 30th, ... 90th */
#define PERCENT_STEP 20
#define SPREAD_LOW_PERCENT 30
#define SPREAD_HIGH_PERCENT 70

static uint32_t intervals_kept(const ecg_beat_timing *timing)
{
    return timing->count < ECG_BEAT_INTERVALS ? timing->count : ECG_BEAT_INTERVALS;
}

/* Overwrites the value that leaves the history, then moves the new one to its place. */
static void keep_sorted(ecg_beat_timing *timing, float interval)
{
    float *sorted = timing->sorted;
    uint32_t last = intervals_kept(timing), at = last;
    if (last == ECG_BEAT_INTERVALS) {
        last--;
        at = 0;
        for (uint32_t i = 0; i < ECG_BEAT_INTERVALS; i++)
            at += sorted[i] < timing->recent[last];
    }
    for (; at > 0 && sorted[at - 1] > interval; at--)
        sorted[at] = sorted[at - 1];
    for (; at < last && sorted[at + 1] < interval; at++)
        sorted[at] = sorted[at + 1];
    sorted[at] = interval;
}

void ecg_timing_add(ecg_beat_timing *timing, const ecg_beat_place *place)
{
    if (!place->before_known)
        return;
    float interval = place->before, seen = (float)timing->count + 1.0f;
    for (uint32_t lag = 0; lag < STEADY_LAGS && lag < timing->count; lag++) {
        float change = ecg_magnitude(ecg_contrast(interval, timing->recent[lag]));
        float compared = seen - 1.0f - (float)lag;
        float equal = ecg_clamp(STEADY_OFFSET - STEADY_SLOPE * change, 0.0f, 1.0f);
        ecg_follow(&timing->steadiness[lag], equal, compared, STEADY_MEMORY_BEATS);
        if (lag == 0) {
            ecg_follow(&timing->roughness[0], ecg_least(change, ROUGH_CAP), compared, ROUGH_SHORT_MEMORY_BEATS);
            ecg_follow(&timing->roughness[1], ecg_least(change, ROUGH_CAP), compared, ROUGH_LONG_MEMORY_BEATS);
        }
    }
    int near_settled = ecg_magnitude(ecg_contrast(interval, timing->settled)) < NEAR_SETTLED;
    float settling_beats =
        near_settled ? NEAR_MEMORY_BEATS : interval > timing->settled ? LONGER_MEMORY_BEATS : SHORTER_MEMORY_BEATS;
    ecg_follow(&timing->settled, interval, seen, settling_beats);
    timing->unsettled_for = near_settled ? 0.0f : timing->unsettled_for + 1.0f;
    ecg_follow(&timing->slow_mean, interval, seen, SLOW_MEMORY_BEATS);

    keep_sorted(timing, interval);
    memmove(timing->recent + 1, timing->recent, (ECG_BEAT_INTERVALS - 1) * sizeof(float));
    timing->recent[0] = interval;
    timing->count += timing->count < UINT32_MAX;
}

static float quantile(const ecg_beat_timing *timing, uint32_t percent, float otherwise)
{
    uint32_t kept = intervals_kept(timing);
    return kept ? timing->sorted[kept * percent / 100] : otherwise;
}

static float local_mean(const ecg_beat_timing *timing, float otherwise)
{
    uint32_t count = timing->count < LOCAL_INTERVALS ? timing->count : LOCAL_INTERVALS;
    float sum = 0.0f;
    for (uint32_t i = 0; i < count; i++)
        sum += timing->recent[i];
    return count ? sum / (float)count : otherwise;
}

/* One of the running values, or the beat's own interval while there is no history. */
static float or_own(const ecg_beat_timing *timing, float value, const ecg_beat_place *place)
{
    return timing->count ? value : place->before;
}

ecg_beat_place ecg_timing_place(const ecg_beat_timing *timing, float before_s, float after_s, bool cut_off)
{
    ecg_beat_place place = {.before_known = before_s > 0.0f, .after_known = after_s > 0.0f, .cut_off = cut_off};
    before_s = ecg_least(before_s, LONGEST_INTERVAL_S);
    float guess = place.before_known ? before_s : place.after_known ? after_s : TYPICAL_INTERVAL_S;
    place.local = local_mean(timing, guess);
    place.before = place.before_known ? before_s : place.local;
    place.after = !place.after_known || (cut_off && place.local > after_s) ? place.local : after_s;
    place.median = quantile(timing, MEDIAN_PERCENT, place.before);
    place.earliness = ecg_contrast(place.before, place.local);
    place.compensation = ecg_contrast(place.after, place.local);

    float from_settled = ecg_contrast(place.before, or_own(timing, timing->settled, &place));
    float lateness = ecg_least(place.earliness, from_settled);
    float trust = ecg_clamp(1.0f + TRUST_SLOPE * (lateness + TRUST_SLACK), LEAST_TRUST, 1.0f);
    place.trust = place.before_known ? trust : UNTIMED_TRUST;
    return place;
}

void ecg_timing_features(const ecg_beat_timing *timing, const ecg_beat_place *place, float *out)
{
    const float before = place->before, after = place->after, local = place->local;
    const float settled = or_own(timing, timing->settled, place);

    *out++ = (float)!place->before_known;
    *out++ = (float)!place->after_known;
    *out++ = (float)place->cut_off;
    *out++ = 1.0f - ecg_squash((float)timing->count, HISTORY_KNEE_BEATS);
    *out++ = 0.5f * ecg_contrast(before, TYPICAL_INTERVAL_S);
    *out++ = 0.5f * ecg_contrast(after, TYPICAL_INTERVAL_S);
    *out++ = 0.5f * ecg_contrast(local, TYPICAL_INTERVAL_S);
    *out++ = ecg_compare(before, local);
    *out++ = ecg_compare(after, local);
    *out++ = ecg_compare(before, or_own(timing, timing->recent[0], place));
    *out++ = ecg_compare(before, after);
    *out++ = ecg_compare(0.5f * (before + after), place->median);
    *out++ = ecg_compare(after, place->median);
    *out++ = ecg_compare(before, settled);
    *out++ = ecg_compare(after, settled);
    *out++ = ecg_compare(before, or_own(timing, timing->slow_mean, place));
    for (uint32_t percent = FIRST_PERCENT; percent < 100; percent += PERCENT_STEP)
        *out++ = ecg_compare(before, quantile(timing, percent, before));
    for (uint32_t i = 0; i < LISTED_INTERVALS; i++)
        *out++ = i < timing->count ? ecg_compare(timing->recent[i], local) : 0.0f;
    *out++ = ecg_squash(timing->unsettled_for, UNSETTLED_KNEE_BEATS);
    *out++ = ecg_squash(timing->roughness[0], ROUGH_KNEE);
    *out++ = ecg_squash(timing->roughness[1], ROUGH_KNEE);
    for (int lag = 0; lag < STEADY_LAGS; lag++)
        *out++ = timing->steadiness[lag];
    *out++ = ecg_compare(quantile(timing, SPREAD_HIGH_PERCENT, before), quantile(timing, SPREAD_LOW_PERCENT, before));
    *out++ = ecg_squash(place->earliness / (timing->roughness[1] + ROUGH_FLOOR), SURPRISE_KNEE);
}

void ecg_timing_ratios(const ecg_beat_timing *timing, const ecg_beat_place *place, float *out)
{
    const float previous = or_own(timing, timing->recent[0], place);
    *out++ = place->earliness;
    *out++ = place->compensation;
    *out++ = ecg_contrast(place->before, previous);
    *out++ = ecg_contrast(place->before, place->after);
    *out++ = ecg_contrast(place->before, place->median);
    *out++ = ecg_contrast(place->after, place->median);
    *out++ = ecg_contrast(previous, place->local);
    *out++ = timing->roughness[1];
}
