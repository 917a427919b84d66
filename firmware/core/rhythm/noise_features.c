#include "noise_features.h"

#include "clock.h"

#define MOST_BEATS 64 /* in the longest epoch */
#define QRS_FIRST (-9)
#define QRS_TICKS 20
#define QRST_FIRST (-15)
#define QRST_TICKS 56
#define NEIGHBOURS 3 /* a beat's twin is looked for this many beats to either side */
#define MARGIN ECG_TICKS(500)

#define STEADY_SPREAD 1.3f
#define STEADY_STEP 0.02f
#define STEADY_SHORTEST_S 0.45f
#define STEADY_LONGEST_S 1.6f

/* Evenly spaced normal beats from end to end need no closer look, and most epochs are such. */
bool ecg_epoch_is_steady(ecg_rhythm *rhythm, const ecg_epoch *epoch)
{
    const ecg_kept_beat *last = ecg_beat_at(rhythm, epoch->first + epoch->count - 1);
    float shortest = last->rr, longest = ecg_in_seconds(rhythm, epoch->span.end - last->sample), before = 0.0f;
    uint32_t even = 0;
    for (uint32_t i = 0; i < epoch->count; i++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, epoch->first + i);
        if (beat->model_label != ECG_MODEL_N_OR_F || beat->label == ECG_BEAT_F)
            return false;
        shortest = ecg_least(shortest, beat->rr);
        longest = ecg_most(longest, beat->rr);
        even += ecg_magnitude(beat->rr - before) < STEADY_STEP * before;
        before = beat->rr;
    }
    return epoch->count >= 5 && 2 * even > epoch->count && shortest > STEADY_SHORTEST_S &&
           longest < ecg_least(STEADY_LONGEST_S, STEADY_SPREAD * shortest);
}

/* Eight values: the shares of S, V and Q, the mean and least p, and the same of quality after a flag for it. */
float *ecg_describe_labels(ecg_rhythm *rhythm, uint32_t first, uint32_t count, float *input)
{
    float shares[ECG_MODEL_Q + 1] = {0.0f}, p[2] = {0.0f, 1.0f}, quality[2] = {0.0f, 1.0f}, known = 1.0f;
    for (uint32_t i = 0; i < count; i++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, first + i);
        shares[beat->model_label] += 1.0f / (float)count;
        p[0] += 0.01f * beat->p / (float)count;
        p[1] = ecg_least(p[1], 0.01f * beat->p);
        quality[0] += 0.01f * beat->quality / (float)count;
        quality[1] = ecg_least(quality[1], 0.01f * beat->quality);
        known = beat->quality == ECG_NO_QUALITY ? 0.0f : known;
    }
    *input++ = shares[ECG_MODEL_S];
    *input++ = shares[ECG_MODEL_V];
    *input++ = shares[ECG_MODEL_Q];
    *input++ = 2.0f * p[0] - 1.0f;
    *input++ = 2.0f * p[1] - 1.0f;
    *input++ = known;
    *input++ = known * (2.0f * quality[0] - 1.0f);
    *input++ = known * (2.0f * quality[1] - 1.0f);
    return input;
}

static float *describe_timing(ecg_rhythm *rhythm, const ecg_epoch *epoch, int count, float *input)
{
    float steps[MOST_BEATS] = {0.0f}, shortest = 3.0f, longest = 0.0f, before = 0.0f;
    int stepped = 0;
    for (int i = 0; i < count; i++) {
        const float rr = ecg_least(ecg_beat_at(rhythm, epoch->first + (uint32_t)i)->rr, 3.0f);
        if (rr <= 0.0f)
            continue;
        shortest = ecg_least(shortest, rr);
        longest = ecg_most(longest, rr);
        if (before > 0.0f)
            steps[stepped++] = ecg_magnitude(ecg_contrast(rr, before));
        before = rr;
    }
    stepped += !stepped;
    ecg_sort(steps, stepped);
    *input++ = 2.0f * ecg_log_ratio((float)count / ecg_in_seconds(rhythm, epoch->span.end - epoch->span.start));
    *input++ = 2.0f * ecg_log_ratio(shortest);
    *input++ = 2.0f * ecg_log_ratio(longest > 0.0f ? longest : 3.0f);
    *input++ = ecg_log_ratio(ecg_quantile(steps, stepped, 50));
    *input++ = ecg_log_ratio(steps[stepped - 1]);
    return input;
}

/* Beats repeat; noise does not. How far each beat is from the nearby one most like it. */
static float *describe_twins(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, int count, int first,
                             int ticks, float *input)
{
    float rows[NEIGHBOURS + 1][QRST_TICKS], energies[NEIGHBOURS + 1], nearest[MOST_BEATS];
    for (int i = 0; i < count; i++) {
        float *row = rows[i % (NEIGHBOURS + 1)];
        ecg_lead_row(lead, ecg_beat_at(rhythm, epoch->first + (uint32_t)i)->sample, first, ticks, row);
        ecg_remove_mean(row, ticks);
        const float energy = energies[i % (NEIGHBOURS + 1)] = ecg_dot(row, row, ticks) + ECG_TINY;
        nearest[i] = 1.0f;
        for (int j = i > NEIGHBOURS ? i - NEIGHBOURS : 0; j < i; j++) {
            const int k = j % (NEIGHBOURS + 1);
            const float apart = ecg_most(1.0f - 2.0f * ecg_dot(row, rows[k], ticks) / (energy + energies[k]), 0.0f);
            nearest[i] = ecg_least(nearest[i], apart);
            nearest[j] = ecg_least(nearest[j], apart);
        }
    }
    ecg_sort(nearest, count);
    for (int percent = 25; percent <= 100; percent += 25)
        *input++ = ecg_log_ratio(ecg_quantile(nearest, count, percent));
    return input;
}

/* The shares of time beyond four levels, each 2.5 times the last. */
static float *describe_levels(const float *values, int length, int lag, float unit, float *input)
{
    const float minus = lag ? 1.0f : 0.0f;
    float level = 0.03f * unit;
    for (int k = 0; k < 4; k++, level *= 2.5f) {
        int beyond = 0;
        for (int i = 0; i < length - lag; i++) {
            const float change = values[i + lag] - minus * values[i];
            beyond += ecg_most(change, -change) > level;
        }
        *input++ = ecg_log_ratio((float)beyond / (float)length) + 1.0f;
    }
    return input;
}

/* False if the lead is flat at the beats. */
bool ecg_describe_noise(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, float wave_noise)
{
    const int count = epoch->count < MOST_BEATS ? (int)epoch->count : MOST_BEATS;
    const int64_t stop = ecg_tick_at(rhythm, epoch->span.end);
    const int64_t first =
        ecg_later(ecg_earlier(ecg_tick_at(rhythm, epoch->span.start), stop - ECG_EPOCH_S * ECG_TICK_HZ) - MARGIN, 0);
    float heights[MOST_BEATS], slopes[MOST_BEATS], between = 0.0f, *input = rhythm->input;
    int64_t from = ecg_tick_at(rhythm, epoch->span.start);
    int length;
    for (int i = 0; i <= count; i++) {
        const int64_t tick =
            i < count ? ecg_tick_at(rhythm, ecg_beat_at(rhythm, epoch->first + (uint32_t)i)->sample) : stop;
        const float *strip = ecg_lead_strip(lead, from + QRS_FIRST + QRS_TICKS, tick + QRS_FIRST, &length);
        between = ecg_most(between, ecg_sizes_of(strip, length - 2, 2).most);
        from = tick;
        if (i == count)
            break;
        strip = ecg_lead_strip(lead, tick + QRS_FIRST, tick + QRS_FIRST + QRS_TICKS + 2, &length);
        heights[i] = ecg_sizes_of(strip, length, 0).most;
        slopes[i] = ecg_sizes_of(strip, length - 2, 2).most;
    }
    ecg_sort(heights, count);
    ecg_sort(slopes, count);
    const float height = ecg_quantile(heights, count, 50), slope = ecg_quantile(slopes, count, 50);
    const float *strip = ecg_lead_strip(lead, first, stop + MARGIN, &length);
    if (height <= 0.0f || slope <= 0.0f || !length)
        return false;

    *input++ = 2.0f * wave_noise;
    *input++ = ecg_log_ratio(wave_noise);
    input = ecg_describe_labels(rhythm, epoch->first, (uint32_t)count, input);
    input = describe_timing(rhythm, epoch, count, input);
    const ecg_sizes sizes = ecg_sizes_of(strip, length, 0);
    const float ratios[] = {heights[0] / height, heights[count - 1] / height, slope / height, between / slope,
                            sizes.most / height, sizes.mean / height, 3.0f * ecg_roughness(strip, length) / height};
    for (size_t i = 0; i < sizeof ratios / sizeof *ratios; i++)
        *input++ = ecg_log_ratio(ratios[i]);
    input = describe_levels(strip, length, 0, height, input);
    input = describe_levels(strip, length, 2, slope, input);
    input = describe_twins(rhythm, epoch, lead, count, QRST_FIRST, QRST_TICKS, input);
    describe_twins(rhythm, epoch, lead, count, QRS_FIRST, QRS_TICKS, input);
    return true;
}
