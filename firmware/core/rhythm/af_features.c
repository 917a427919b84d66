#include "af_features.h"

#include <string.h>

#include "clock.h"
#include "inference.h"

#define WAVES (ECG_ATRIAL_TICKS * ECG_ATRIAL_CHANNELS)
#define BEFORE 60 /* ticks of the atrial waves that precede the R peak */
#define P_FIRST (BEFORE - 36) /* 290 to 65 ms before R */
#define P_TICKS 28
#define LATE_P_FIRST (BEFORE - 25) /* clear of the T wave even at a fast rate */
#define LATE_P_TICKS 16
#define LEAST_CONDUCTED 4
#define MOST_COMPARED 48

#define MOST_INTERVALS 96
#define LEAST_INTERVALS 6
#define LONGEST_INTERVAL_S 3.0f /* longer ones are pauses or missed beats, and say nothing of the rhythm */
#define REGULAR_STEP 0.02f      /* a rhythm whose median step between intervals is below this share is not AF */
#define SAME 0.04f              /* intervals within this share of each other count as the same */
#define REGULAR_FLUTTER_DOUBT 1.5f /* log odds: few patients have taught the network what regular flutter is */

/* ---- The waves ---- */

static void detrend(const float *values, int count, float *out)
{
    const float middle = 0.5f * (float)(count - 1);
    float moment = 0.0f, spread = 0.0f;
    for (int i = 0; i < count; i++) {
        moment += values[i] * ((float)i - middle);
        spread += ((float)i - middle) * ((float)i - middle);
    }
    for (int i = 0; i < count; i++)
        out[i] = values[i] - moment / spread * ((float)i - middle);
    ecg_remove_mean(out, count);
}

static int8_t as_byte(float value, float knee) { return (int8_t)(127.0f * ecg_squash(value, knee)); }

/* Three channels: the mean beat, how far beats stray from each other, and how far their slopes agree. */
void ecg_measure_atria(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, ecg_epoch_lead *out)
{
    float *sums = rhythm->input, *strays = sums + ECG_ATRIAL_TICKS, *agreed = strays + ECG_ATRIAL_TICKS;
    float *energy = agreed + ECG_ATRIAL_TICKS, *counts = energy + ECG_ATRIAL_TICKS;
    float row[ECG_ATRIAL_TICKS + 2], slopes[2][ECG_ATRIAL_TICKS], p_waves[2][P_TICKS];
    float alike[2][MOST_COMPARED], sizes[2][MOST_COMPARED];
    int taken = 0;
    memset(sums, 0, 5 * ECG_ATRIAL_TICKS * sizeof *sums);
    for (uint32_t i = 0; i < epoch->count && taken < MOST_COMPARED; i++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, epoch->first + i);
        if (beat->label > ECG_BEAT_S || beat->in_arrest)
            continue;
        float *slope = slopes[taken % 2], *p_wave = p_waves[taken % 2];
        const float *last_slope = slopes[1 - taken % 2];
        ecg_lead_row(lead, beat->sample, -BEFORE - 1, ECG_ATRIAL_TICKS + 2, row);
        /* The QRS before is left out. */
        const int clear = beat->rr > 0.0f && beat->rr < 1.0f ? BEFORE + 12 - (int)(beat->rr * ECG_TICK_HZ) : 0;
        const float level = 0.25f * ((row[BEFORE - 9] + row[BEFORE - 8]) + (row[BEFORE - 7] + row[BEFORE - 6]));
        for (int t = 0; t < ECG_ATRIAL_TICKS; t++) {
            const float shown = t >= clear ? 1.0f : 0.0f;
            slope[t] = shown * (row[t + 2] - row[t]);
            sums[t] += shown * (row[t + 1] - level);
            counts[t] += shown;
        }
        detrend(row + 1 + P_FIRST, P_TICKS, p_wave);
        if (taken) {
            for (int t = 0; t < ECG_ATRIAL_TICKS; t++) {
                strays[t] += ecg_most(slope[t] - last_slope[t], last_slope[t] - slope[t]);
                agreed[t] += slope[t] * last_slope[t];
                energy[t] += slope[t] * slope[t] + last_slope[t] * last_slope[t];
            }
            alike[0][taken - 1] = ecg_similarity(p_wave, p_waves[1 - taken % 2], P_TICKS);
            alike[1][taken - 1] = ecg_similarity(slope + LATE_P_FIRST, last_slope + LATE_P_FIRST, LATE_P_TICKS);
            sizes[0][taken - 1] = ecg_sizes_of(p_wave, P_TICKS, 0).mean;
            sizes[1][taken - 1] = ecg_sizes_of(slope + LATE_P_FIRST, LATE_P_TICKS, 0).mean;
        }
        taken++;
    }
    float low = 0.0f, high = 0.0f;
    for (int t = BEFORE - 8; t <= BEFORE + 8; t++) {
        low = ecg_least(low, sums[t]);
        high = ecg_most(high, sums[t]);
    }
    out->has_atrial = taken >= LEAST_CONDUCTED && high > low;
    if (!out->has_atrial)
        return;
    const float height = (high - low) / (float)taken, upright = high >= -low ? 1.0f / height : -1.0f / height;
    for (int t = 0; t < ECG_ATRIAL_TICKS; t++) {
        int8_t *channels = out->waves + t * ECG_ATRIAL_CHANNELS;
        channels[0] = as_byte(sums[t] * upright / ecg_most(counts[t], 1.0f), 0.12f);
        channels[1] = as_byte(strays[t] / (height * (float)(taken - 1)), 0.05f);
        channels[2] = (int8_t)(250.0f * agreed[t] / (energy[t] + ECG_TINY));
    }
    for (int k = 0; k < 2; k++) {
        ecg_sort(alike[k], taken - 1);
        ecg_sort(sizes[k], taken - 1);
        for (int q = 0; q < 3; q++)
            out->measures[4 * k + q] = ecg_quantile(alike[k], taken - 1, 20 + 30 * q);
        out->measures[4 * k + 3] = ecg_log_ratio(3.0f * ecg_quantile(sizes[k], taken - 1, 50) / height);
    }
}

/* ---- The intervals ---- */

typedef struct {
    float all[MOST_INTERVALS], conducted[MOST_INTERVALS]; /* logarithms */
    int count, conducted_count, own_first, own_count;
    float premature;
} intervals;

static void gather(ecg_rhythm *rhythm, const ecg_epoch *epoch, intervals *found)
{
    for (uint32_t i = 0; i < epoch->count && found->count < MOST_INTERVALS; i++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, epoch->first + i),
                            *before = ecg_beat_at(rhythm, epoch->first + i - 1);
        if (beat->rr <= 0.0f || beat->rr >= LONGEST_INTERVAL_S ||
            ecg_spans_touch(&rhythm->vts, beat->sample, beat->sample + 1))
            continue;
        const float logarithm = found->all[found->count++] = ecg_log(beat->rr);
        const bool ventricular = beat->label == ECG_BEAT_V || beat->label == ECG_BEAT_F;
        if (!ventricular && before->label != ECG_BEAT_V && before->label != ECG_BEAT_F)
            found->conducted[found->conducted_count++] = logarithm;
        found->premature += beat->label == ECG_BEAT_S ? 1.0f : 0.0f;
    }
}

static float as_input(float spread) { return ecg_log_ratio(spread) + 1.2f; }

/* Quantiles, from `percent` and every `by` on, of the change from each value to the one `lag` later. */
static float *describe_steps(const float *values, int count, int lag, int percent, int by, int wanted, float *input)
{
    float steps[MOST_INTERVALS];
    for (int i = 0; i < count - lag; i++)
        steps[i] = ecg_magnitude(values[i + lag] - values[i]);
    ecg_sort(steps, count - lag);
    for (int i = 0; i < wanted; i++)
        *input++ = as_input(ecg_quantile(steps, count - lag, percent + i * by));
    return input;
}

/* Ectopy repeats its pairs of intervals, so they cluster in a Poincare plot. AF scatters. */
static float *describe_clusters(const float *values, int count, float *input)
{
    float nearest[MOST_INTERVALS];
    int same = 0, same_pairs = 0, most = 0;
    for (int i = 0; i < count - 1; i++) {
        float best = 2.0f;
        int own = 0;
        for (int j = 0; j < count - 1; j++) {
            const float first = ecg_most(values[i] - values[j], values[j] - values[i]);
            const float apart = ecg_most(first, ecg_most(values[i + 1] - values[j + 1], values[j + 1] - values[i + 1]));
            own += first < SAME;
            same_pairs += apart < SAME;
            best = j != i && apart < best ? apart : best;
        }
        nearest[i] = best;
        same += own;
        most = own > most ? own : most;
    }
    ecg_sort(nearest, count - 1);
    for (int percent = 25; percent <= 75; percent += 25)
        *input++ = as_input(ecg_quantile(nearest, count - 1, percent));
    *input++ = 2.0f * (float)most / (float)count;
    *input++ = as_input((float)(same - count + 2) / (float)(count * count));
    *input++ = as_input((float)(same_pairs - count + 2) / (float)(same - count + 2));
    return input;
}

static float *describe_intervals(const intervals *found, float *input)
{
    const int count = found->count;
    const float *all = found->all;
    float sorted[MOST_INTERVALS], mean = 0.0f, products[3] = {ECG_TINY, 0.0f, 0.0f};
    input = describe_steps(all, count, 1, 10, 20, 5, input);
    input = describe_steps(all, count, 2, 25, 25, 2, input); /* small in bigeminy */
    input = describe_steps(all, count, 3, 25, 25, 2, input); /* small in trigeminy */
    const bool conducted = found->conducted_count > 3, own = found->own_count > 3;
    input = describe_steps(conducted ? found->conducted : all, conducted ? found->conducted_count : count, 1, 25, 25, 3,
                           input);
    input = describe_steps(all + (own ? found->own_first : 0), own ? found->own_count : count, 1, 25, 25, 3, input);
    input = describe_clusters(all, count, input);

    memcpy(sorted, all, (size_t)count * sizeof *sorted);
    ecg_sort(sorted, count);
    const float median = ecg_quantile(sorted, count, 50);
    *input++ = ecg_log((float)count / 24.0f);
    *input++ = 2.0f * median + 0.5f;
    *input++ = as_input(ecg_quantile(sorted, count, 75) - ecg_quantile(sorted, count, 25));
    *input++ = as_input(median - ecg_quantile(sorted, count, 10));
    *input++ = as_input(ecg_quantile(sorted, count, 90) - median);
    for (int i = 0; i < count; i++)
        mean += all[i] / (float)count;
    for (int lag = 0; lag < 3; lag++)
        for (int i = lag; i < count; i++)
            products[lag] += (all[i] - mean) * (all[i - lag] - mean);
    *input++ = 2.0f * products[1] / products[0];
    *input++ = 2.0f * products[2] / products[0];
    *input++ = 2.0f * found->premature / (float)count;
    return input;
}

/* ---- Both ---- */

static bool is_clean(const ecg_epoch *epoch) { return epoch->present && epoch->noise <= 0.0f; }

/* The lead's waves in the current epoch, and its measures there and over the neighbours too. All 0 without them. */
static void describe_atria(ecg_rhythm *rhythm, int index)
{
    const ecg_epoch_lead *own = &rhythm->epochs[1].leads[index];
    float *input = rhythm->input + WAVES, epochs = 0.0f;
    memset(rhythm->input, 0, (WAVES + ECG_ATRIAL_INPUTS) * sizeof(float));
    if (index >= rhythm->lead_count || !own->has_atrial)
        return;
    for (int i = 0; i < WAVES; i++)
        rhythm->input[i] = own->waves[i] * (1.0f / 127.0f);
    *input++ = 1.0f;
    *input++ = 0.0f;
    *input++ = 0.0f;
    memcpy(input, own->measures, sizeof own->measures);
    input += ECG_ATRIAL_MEASURES;
    for (int k = 0; k < 3; k++) {
        const ecg_epoch_lead *each = &rhythm->epochs[k].leads[index];
        if (k != 1 && !(is_clean(&rhythm->epochs[k]) && each->has_atrial))
            continue;
        epochs += 1.0f;
        for (int i = 0; i < ECG_ATRIAL_MEASURES; i++)
            input[i] += (each->measures[i] - input[i]) / epochs;
    }
    rhythm->input[WAVES + 1] = epochs - 2.0f;
    rhythm->input[WAVES + 2] = ecg_clamp(own->noise, -6.0f, 0.0f) / 3.0f + 1.0f;
}

bool ecg_odds_of_af(ecg_rhythm *rhythm, float *odds, float *flutter_share)
{
    const ecg_epoch *epoch = &rhythm->epochs[1];
    intervals found = {.count = 0};
    for (int k = 0; k < 3; k++) {
        const int before = found.count;
        if (k == 1 || is_clean(&rhythm->epochs[k]))
            gather(rhythm, &rhythm->epochs[k], &found);
        if (k == 1) {
            found.own_first = before;
            found.own_count = found.count - before;
        }
    }
    if (found.count < LEAST_INTERVALS || !found.own_count)
        return false;
    int even = 0;
    for (int i = 1; i < found.count; i++)
        even += ecg_magnitude(found.all[i] - found.all[i - 1]) < REGULAR_STEP;
    const bool regular = 2 * even > found.count;
    describe_intervals(&found, rhythm->input + WAVES + ECG_ATRIAL_INPUTS);

    float sum = 0.0f, flutter = 0.0f, leads = 0.0f, p[3];
    for (int i = 0; i < rhythm->lead_count || !i; i++) {
        if (rhythm->lead_count && epoch->leads[i].noise > ecg_most(epoch->noise, 0.0f))
            continue;
        describe_atria(rhythm, i);
        ecg_infer(rhythm, ECG_NET_AF, epoch->span, p);
        sum += regular ? ecg_log_odds(p[2]) - REGULAR_FLUTTER_DOUBT : ecg_log_odds(p[1] + p[2]);
        flutter += p[2] / (p[1] + p[2] + ECG_TINY);
        leads += 1.0f;
    }
    *odds = sum / leads + epoch->window_af;
    *flutter_share = flutter / leads;
    return true;
}
