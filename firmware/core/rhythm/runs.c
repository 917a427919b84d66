#include "runs.h"

#include "activity.h"
#include "clock.h"
#include "inference.h"
#include "noise_features.h"
#include "ventricular.h"

#define QRS_FIRST (-10)
#define WHOLE_FIRST (-16)
#define WHOLE_TICKS 48
/* A beat model soon takes a lasting run's shape for the usual one. So a fast beat stays in the run, whatever its
 * label, if it is this like the beat before, and this unlike the last normal one. */
#define SAME_SHAPE 0.8f
#define OTHER_SHAPE 0.7f
#define RUN_ODDS 2.0f        /* the log odds that a run needs to be real, amid sheer noise; in clean signal, 0 */
#define USUAL_STEP 0.15f     /* the share by which the usual interval moves towards each new one, */
#define USUAL_LONGEST_S 2.0f /* which counts as at most this long */

static void cut_row(const ecg_lead *lead, int64_t sample, int first, int count, float *row)
{
    ecg_lead_row(lead, sample, first, count, row);
    ecg_remove_mean(row, count);
}

static float similarity_between(const ecg_lead *lead, int64_t a, int64_t b, int first, int count)
{
    float one[WHOLE_TICKS], other[WHOLE_TICKS];
    cut_row(lead, a, first, count, one);
    cut_row(lead, b, first, count, other);
    return ecg_similarity(one, other, count);
}

static float similarity_to_normal(ecg_rhythm *rhythm, int index, int64_t sample)
{
    float row[ECG_QRS_TICKS_KEPT];
    cut_row(&rhythm->leads[index], sample, QRS_FIRST, ECG_QRS_TICKS_KEPT, row);
    return ecg_similarity(row, rhythm->run.normal[index], ECG_QRS_TICKS_KEPT);
}

static int64_t time_of(const ecg_run *run, uint32_t from_last)
{
    return run->times[(run->length - 1 - from_last) % ECG_RUN_MEMORY];
}

static float *describe_strip(const ecg_lead *lead, int64_t first, int64_t stop, float height, float *input)
{
    int length;
    const float *strip = ecg_lead_strip(lead, first, stop, &length);
    const ecg_sizes sizes = ecg_sizes_of(strip, length, 0), slopes = ecg_sizes_of(strip, length - 2, 2);
    const float levels[] = {sizes.mean, sizes.most, slopes.mean, slopes.most, 3.0f * ecg_roughness(strip, length)};
    for (int i = 0; i < 5; i++)
        *input++ = ecg_log_ratio(levels[i] / height);
    return input;
}

/* The run's last `count` beats end before beat number `next`. Returns how far the lead shows a heart there. */
static float describe_run(ecg_rhythm *rhythm, int index, uint32_t next, uint32_t count)
{
    const ecg_run *run = &rhythm->run;
    const ecg_lead *lead = &rhythm->leads[index];
    const int64_t last = time_of(run, 0), middle = time_of(run, 1), first = time_of(run, count - 1);
    const int64_t first_tick = ecg_tick_at(rhythm, first), last_tick = ecg_tick_at(rhythm, last);
    float p[ECG_WAVE_CLASSES], row[ECG_QRS_TICKS_KEPT], low = 0.0f, high = 0.0f, *input = rhythm->input;
    ecg_classify_wave(rhythm, lead, (first_tick + last_tick) / 2 + ECG_TICKS(1500), 0, INT64_MAX, p);

    for (int kind = 0; kind < ECG_WAVE_PULSE; kind++)
        *input++ = ecg_clamp(ecg_log_odds(p[kind]) / 3.0f, -2.0f, 2.0f);
    *input++ = 2.0f * lead->noisiness;
    const float one = ecg_in_seconds(rhythm, last - middle),
                other = count > 2 ? ecg_in_seconds(rhythm, middle - first) : one;
    *input++ = 0.5f * (float)(run->length < 6 ? run->length - 2 : 4);
    *input++ = 2.0f * ecg_log_ratio(2.0f * ecg_least(one, other));
    *input++ = 2.0f * ecg_log_ratio(2.0f * ecg_most(one, other));
    *input++ = ecg_log_ratio(run->before_s > 0.0f ? run->before_s : 1.0f);
    *input++ = 2.0f * ecg_contrast(one + other, 2.0f * run->usual_s);
    input = ecg_describe_labels(rhythm, next - count, count, input);

    for (uint32_t i = 0; i < count; i++) {
        cut_row(lead, time_of(run, i), QRS_FIRST, ECG_QRS_TICKS_KEPT, row);
        const float height = ecg_sizes_of(row, ECG_QRS_TICKS_KEPT, 0).most + ECG_TINY;
        low = i ? ecg_least(low, height) : height;
        high = ecg_most(high, height);
    }
    *input++ = low / high;
    *input++ = ecg_contrast(high, ecg_sizes_of(run->normal[index], ECG_QRS_TICKS_KEPT, 0).most);
    *input++ = ecg_most(similarity_to_normal(rhythm, index, first), similarity_to_normal(rhythm, index, last));
    *input++ = similarity_between(lead, middle, last, QRS_FIRST, ECG_QRS_TICKS_KEPT);
    *input++ = similarity_between(lead, first, last, QRS_FIRST, ECG_QRS_TICKS_KEPT);
    *input++ = similarity_between(lead, middle, last, WHOLE_FIRST, WHOLE_TICKS);
    *input++ = similarity_between(lead, first, count > 2 ? middle : last, WHOLE_FIRST, WHOLE_TICKS);
    const int64_t edges[] = {first_tick - 2 * ECG_TICK_HZ, first_tick - 15, last_tick + 30,
                             last_tick + 2 * ECG_TICK_HZ};
    for (int part = 0; part < 3; part++)
        input = describe_strip(lead, edges[part], edges[part + 1], high, input);
    return ecg_wave_heart(p);
}

static bool is_real(ecg_rhythm *rhythm, uint32_t next, uint32_t count)
{
    const ecg_span span = {time_of(&rhythm->run, count - 1), time_of(&rhythm->run, 0)};
    float sum = 0.0f, p[2];
    /* One trusted beat speaks for its neighbours, but not amid noise. */
    if (rhythm->run.trusted >= (rhythm->usable.in_noise ? count : 1))
        return true;
    if (ecg_activity_share(rhythm, span, ECG_NO_ECG | 1u << ECG_ACTIVITY_NOISE) > 0.5f)
        return false;
    for (int i = 0; i < rhythm->lead_count; i++) {
        const float weight = describe_run(rhythm, i, next, count) + ECG_LEAST_LEAD_WEIGHT;
        ecg_infer(rhythm, ECG_NET_RUN, span, p);
        sum += weight * (ecg_log_odds(p[1]) - RUN_ODDS * ecg_sizes_of(rhythm->leads[i].noise, 16, 0).mean);
    }
    return sum >= 0.0f;
}

static bool keeps_the_shape(ecg_rhythm *rhythm, const ecg_kept_beat *beat)
{
    for (int i = 0; i < rhythm->lead_count; i++) {
        const ecg_lead *lead = &rhythm->leads[i];
        if (similarity_between(lead, time_of(&rhythm->run, 0), beat->sample, QRS_FIRST, ECG_QRS_TICKS_KEPT) >
                SAME_SHAPE &&
            similarity_to_normal(rhythm, i, beat->sample) < OTHER_SHAPE)
            return true;
    }
    return false;
}

static bool is_in_run(ecg_rhythm *rhythm, const ecg_kept_beat *beat)
{
    if (ecg_denies_vt(beat))
        return false;
    const bool keeps_up = rhythm->run.length && beat->rr * rhythm->fs < rhythm->options.vt_interval;
    return beat->label == ECG_BEAT_V || (keeps_up && (ecg_is_ventricular(beat) || keeps_the_shape(rhythm, beat)));
}

static void begin_run(ecg_rhythm *rhythm, const ecg_kept_beat *beat)
{
    ecg_run *run = &rhythm->run;
    run->before_s = beat->rr;
    if (run->normal_at && beat->sample - run->normal_at < ecg_in_samples(rhythm, 8000))
        for (int i = 0; i < rhythm->lead_count; i++)
            cut_row(&rhythm->leads[i], run->normal_at, QRS_FIRST, ECG_QRS_TICKS_KEPT, run->normal[i]);
}

/* VT reaches from the first to the last stretch of the run that is fast enough. */
static void follow_rate(ecg_rhythm *rhythm, uint32_t next)
{
    ecg_run *run = &rhythm->run;
    const uint32_t least = rhythm->options.vt_beats, window = least < ECG_RUN_MEMORY ? least : ECG_RUN_MEMORY;
    if (run->length < window)
        return;
    const int64_t last = time_of(run, 0), first = time_of(run, window - 1);
    if (ecg_as_float(last - first) >= (float)(window - 1) * rhythm->options.vt_interval - 0.001f)
        return;
    if (!run->fast_from) {
        run->fast_from = run->length - window + 1;
        run->fast_since = first;
    }
    const uint32_t beats = run->length - run->fast_from + 1;
    if (!run->taken && !(beats >= least && run->called_v + run->fusions >= 3 && is_real(rhythm, next, 3))) {
        run->fast_from = beats > least + 4 ? 0 : run->fast_from; /* what failed so long ago is no part of it */
        return;
    }
    ecg_vt_add_beats(rhythm, run->fast_since, last, run->taken ? run->length - run->taken + 1 : beats, run->taken > 0);
    run->taken = run->length;
    run->fast_since = last;
}

void ecg_run_add(ecg_rhythm *rhythm, uint32_t number)
{
    ecg_run *run = &rhythm->run;
    const ecg_kept_beat *beat = ecg_beat_at(rhythm, number);
    if (beat->rr <= 0.0f || beat->no_pause)
        ecg_run_stop(rhythm, number);
    if (!is_in_run(rhythm, beat)) {
        ecg_run_stop(rhythm, number);
        if (beat->label == ECG_BEAT_N && !rhythm->ventricular.in_vt)
            run->normal_at = beat->sample;
        if (beat->rr > 0.0f)
            run->usual_s +=
                (run->usual_s > 0.0f ? USUAL_STEP : 1.0f) * (ecg_least(beat->rr, USUAL_LONGEST_S) - run->usual_s);
        return;
    }
    /* The first beat's interval is no part of the run. */
    const bool read = run->length && ecg_has_trusted_interval(beat);
    run->trusted += read && !run->trusted ? 2 : read || (beat->flags & ECG_BEAT_TRUSTED);
    if (read && run->taken && !rhythm->ventricular.in_vt) /* VF had cut its episode off */
        run->fast_from = run->taken = 0;
    if (!run->length)
        begin_run(rhythm, beat);
    run->times[run->length++ % ECG_RUN_MEMORY] = beat->sample;
    run->called_v += beat->label == ECG_BEAT_V;
    run->fusions += beat->label != ECG_BEAT_V && ecg_is_ventricular(beat);
    follow_rate(rhythm, number + 1);
}

void ecg_run_stop(ecg_rhythm *rhythm, uint32_t next)
{
    ecg_run *run = &rhythm->run;
    if (run->length == 2 && run->called_v == 2 && is_real(rhythm, next, 2))
        ecg_beat_at(rhythm, next - 1)->flags |= ECG_BEAT_COUPLET;
    run->length = run->called_v = run->fusions = run->trusted = run->fast_from = run->taken = 0;
}
