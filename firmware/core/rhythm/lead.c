#include "lead.h"

#include <string.h>

#define SLOPE_TICKS 3
#define ROUGHNESS_LAG 5 /* longer than a spike, so the lesser of two bends this far apart leaves spikes out */
#define FRACTION 64     /* parts of a tick in which a beat is placed */
#define WINDOW_SCALE 3.0f
/* The mean slope over the steepest is 0.64 for a sine, from 0.2 up for VT and VF, and near 0.1 in sinus rhythm. */
#define SPARSE_SLOPE 0.13f
#define FAINT_SLOPE 0.15f
#define FAINT_HEIGHT 0.15f
#define SHORTEST_CYCLE ECG_TICKS(140)
#define LONGEST_CYCLE ECG_TICKS(800)
#define CYCLE_TICKS 224
#define TONE_TICKS (2 * ECG_TICK_HZ)
#define TONE_TURNS 27 /* peaks and troughs in that time, at 400 cycles a minute */
#define TONE_AGREEMENT (TONE_TICKS * 4 / 5)
#define TONE_ROUGHNESS 0.05f /* of the steepest slope: some of the hum itself comes through too */

bool ecg_lead_init(ecg_lead *lead, uint32_t rate_millihz)
{
    memset(lead, 0, sizeof *lead);
    return ecg_resampler_init(&lead->resampler, rate_millihz, ECG_TICK_HZ * 1000UL, lead->inlet, ECG_LEAD_INLET);
}

static inline float median_of_three(float a, float b, float c)
{
    return ecg_most(ecg_least(a, b), ecg_least(ecg_most(a, b), c));
}

/* The slopes of a running median of five, in which a pacing spike leaves no mark. Reads 7 values more. */
static void despiked_slopes(const float *x, int count, float *restrict slopes)
{
    float medians[ECG_TICK_HZ + SLOPE_TICKS];
    for (int i = 0; i < count + SLOPE_TICKS; i++) {
        const float low = ecg_most(ecg_least(x[i], x[i + 1]), ecg_least(x[i + 2], x[i + 3]));
        const float high = ecg_least(ecg_most(x[i], x[i + 1]), ecg_most(x[i + 2], x[i + 3]));
        medians[i] = median_of_three(low, high, x[i + 4]);
    }
    for (int i = 0; i < count; i++)
        slopes[i] = ecg_most(medians[i + SLOPE_TICKS] - medians[i], medians[i] - medians[i + SLOPE_TICKS]);
}

float ecg_steepest(const float *values, int length)
{
    float slopes[ECG_TICK_HZ], steepest = 0.0f;
    for (int left = length - ECG_BIN_LAG; left > 0; left -= ECG_TICK_HZ, values += ECG_TICK_HZ) {
        const int count = left < ECG_TICK_HZ ? left : ECG_TICK_HZ;
        despiked_slopes(values, count, slopes);
        for (int i = 0; i < count; i++)
            steepest = ecg_most(steepest, slopes[i]);
    }
    return steepest;
}

static inline float bend(const float *x)
{
    const float value = (x[0] + x[2]) - 2.0f * x[1];
    return ecg_most(value, -value);
}

float ecg_roughness(const float *values, int length)
{
    float sums[4] = {0.0f};
    const int count = (length - ECG_BIN_LAG) / 4 * 4;
    for (int i = 0; i < count; i += 4)
        for (int j = 0; j < 4; j++)
            sums[j] += ecg_least(bend(values + i + j), bend(values + i + j + ROUGHNESS_LAG));
    return count > 0 ? ((sums[0] + sums[1]) + (sums[2] + sums[3])) / (float)count : 0.0f;
}

static void measure_second(ecg_lead *lead)
{
    const float *second = lead->signal + ECG_LEAD_TICKS - ECG_TICK_HZ - ECG_BIN_LAG;
    float slopes[ECG_TICK_HZ], roughness[ECG_BINS];
    despiked_slopes(second, ECG_TICK_HZ, slopes);
    for (int i = 3; i > 0; i--) {
        lead->seconds[i] = lead->seconds[i - 1];
        lead->mean_slope[i] = lead->mean_slope[i - 1];
    }
    const ecg_sizes sizes = ecg_sizes_of(second, ECG_TICK_HZ + 3, 0);
    lead->seconds[0] = (ecg_levels){.height = sizes.most, .size = sizes.mean};
    lead->mean_slope[0] = ecg_sizes_of(slopes, ECG_TICK_HZ, 0).mean;
    for (int k = 0; k < ECG_BINS; k++) {
        const float *own = slopes + k * ECG_BIN_TICKS;
        ecg_bin bin = {0.0f, ecg_roughness(second + k * ECG_BIN_TICKS, ECG_BIN_TICKS + ECG_BIN_LAG), 0};
        for (int i = 0; i < ECG_BIN_TICKS; i++) {
            bin.tick = own[i] > bin.slope ? i + 3 : bin.tick; /* a slope is centred on the fourth value it reads */
            bin.slope = ecg_most(own[i], bin.slope);
        }
        lead->bins[k] = bin;
        lead->seconds[0].slope = ecg_most(lead->seconds[0].slope, bin.slope);
        roughness[k] = bin.roughness;
    }
    ecg_sort(roughness, ECG_BINS);
    lead->seconds[0].roughness = roughness[1];
}

void ecg_lead_advance(ecg_lead *lead)
{
    float *second = lead->signal + ECG_LEAD_TICKS - ECG_TICK_HZ;
    memmove(lead->signal, lead->signal + ECG_TICK_HZ, (ECG_LEAD_TICKS - ECG_TICK_HZ) * sizeof(float));
    for (int i = 0; i < ECG_TICK_HZ; i++) {
        const int64_t tick = lead->ticks + i;
        second[i] = tick < lead->resampler.count ? ecg_resampler_at(&lead->resampler, tick) : ECG_RESAMPLER_MISSING;
        if (second[i] == ECG_RESAMPLER_MISSING) {
            second[i] = 0.0f;
            lead->whole_since = tick < lead->resampler.count ? tick + 1 : lead->whole_since;
        }
    }
    lead->ticks += ECG_TICK_HZ;
    measure_second(lead);
}

bool ecg_lead_is_sparse(const ecg_lead *lead)
{
    /* Spikes must lie on both sides, so that one jolt does not hide what goes on around it. */
    const float own = lead->seconds[1].slope;
    const float spike =
        ecg_least(ecg_most(own, lead->seconds[0].slope), ecg_most(lead->seconds[2].slope, lead->seconds[3].slope));
    return lead->mean_slope[1] < SPARSE_SLOPE * spike && own > 0.3f * spike;
}

bool ecg_lead_is_faint(const ecg_lead *lead)
{
    return lead->seconds[1].slope < FAINT_SLOPE * lead->usual.slope &&
           lead->seconds[1].height < FAINT_HEIGHT * lead->usual.height;
}

static bool rises(const float *x) { return (x[0] + x[-2]) + 2.0f * x[-1] > (x[-6] + x[-8]) + 2.0f * x[-7]; }

bool ecg_lead_is_tone(const ecg_lead *lead)
{
    const float *recent = lead->signal + ECG_LEAD_TICKS - TONE_TICKS;
    int turns = 0;
    if (lead->seconds[1].roughness < TONE_ROUGHNESS * lead->seconds[1].slope)
        return false;
    for (int i = 0; i < TONE_TICKS; i++)
        turns += rises(recent + i) != rises(recent + i - 1);
    /* Only directions are compared, since hum swells and fades. The lags span a cycle. */
    for (int lag = ECG_TICK_HZ - 9; turns >= TONE_TURNS && lag <= ECG_TICK_HZ + 9; lag++) {
        int agreed = 0;
        for (int i = 0; i < TONE_TICKS; i++)
            agreed += rises(recent + i) == rises(recent + i - lag);
        if (agreed > TONE_AGREEMENT)
            return true;
    }
    return false;
}

float ecg_lead_cycle(const ecg_lead *lead, int64_t sample, float *scratch, float *similarity)
{
    float best = 0.0f, *alike = scratch + CYCLE_TICKS + LONGEST_CYCLE + 2;
    ecg_lead_row(lead, sample, 0, CYCLE_TICKS + LONGEST_CYCLE + 2, scratch);
    const float energy = ecg_dot(scratch, scratch, CYCLE_TICKS) + ECG_TINY;
    float later = ecg_dot(scratch + SHORTEST_CYCLE - 1, scratch + SHORTEST_CYCLE - 1, CYCLE_TICKS);
    for (int lag = SHORTEST_CYCLE - 1; lag <= LONGEST_CYCLE + 1; lag++) {
        best = ecg_most(best, alike[lag] = 2.0f * ecg_dot(scratch, scratch + lag, CYCLE_TICKS) / (energy + later));
        later = ecg_most(
            later + (scratch[lag + CYCLE_TICKS] * scratch[lag + CYCLE_TICKS] - scratch[lag] * scratch[lag]), 0.0f);
    }
    /* Multiples of the cycle match nearly as well as the cycle does. */
    int lag = SHORTEST_CYCLE;
    while (lag < LONGEST_CYCLE &&
           !(alike[lag] >= 0.7f * best && alike[lag] >= alike[lag - 1] && alike[lag] >= alike[lag + 1]))
        lag++;
    *similarity = alike[lag];
    return (float)lag / ECG_TICK_HZ;
}

void ecg_lead_learn(ecg_lead *lead)
{
    const ecg_levels *seconds = lead->seconds;
    const float slope = ecg_most(seconds[1].slope, seconds[2].slope);
    /* The network's answer may rest on a beat outside these two seconds. */
    if (slope <= 0.25f * ecg_most(seconds[0].slope, seconds[3].slope))
        return;
    const float levels[4] = {slope, ecg_most(seconds[1].height, seconds[2].height),
                             ecg_most(seconds[1].size, seconds[2].size), seconds[1].roughness};
    float *const usual[4] = {&lead->usual.slope, &lead->usual.height, &lead->usual.size, &lead->usual.roughness};
    lead->heard_count += lead->heard_count < ECG_USUAL_SECONDS;
    for (int k = 0; k < 4; k++) {
        float *heard = lead->heard[k];
        for (int i = ECG_USUAL_SECONDS - 1; i > 0; i--)
            heard[i] = heard[i - 1];
        heard[0] = levels[k];
        float sorted[ECG_USUAL_SECONDS];
        memcpy(sorted, heard, sizeof sorted);
        ecg_sort(sorted, lead->heard_count);
        /* The slope is that of the smaller beats, so that large ectopic ones do not make them look like silence. */
        *usual[k] = ecg_quantile(sorted, lead->heard_count, k ? 50 : 20);
    }
}

const float *ecg_lead_strip(const ecg_lead *lead, int64_t first, int64_t stop, int *length)
{
    const int64_t oldest = lead->ticks - ECG_LEAD_TICKS;
    first = first < oldest ? oldest : first > lead->ticks ? lead->ticks : first;
    stop = stop > lead->ticks ? lead->ticks : stop;
    *length = stop > first ? (int)(stop - first) : 0;
    return lead->signal + (first - oldest);
}

bool ecg_lead_window(const ecg_lead *lead, int64_t end, int64_t first, int64_t stop, float *out)
{
    const int64_t start = end - ECG_WAVE_TICKS, oldest = lead->ticks - ECG_LEAD_TICKS;
    int length;
    first = first > start ? first : start;
    first = first > oldest ? first : oldest;
    const float *strip = ecg_lead_strip(lead, first, stop < end ? stop : end, &length);
    if (!length)
        return false;
    memset(out, 0, ECG_WAVE_TICKS * sizeof *out);
    memcpy(out + (first - start), strip, (size_t)length * sizeof *out);
    const float knee = WINDOW_SCALE * ecg_sizes_of(out, ECG_WAVE_TICKS, 0).mean;
    for (int i = 0; knee > 0.0f && i < ECG_WAVE_TICKS; i++)
        out[i] = ecg_squash(out[i], knee);
    return knee > 0.0f;
}

void ecg_lead_row(const ecg_lead *lead, int64_t sample, int first, int count, float *out)
{
    const int64_t fine = ecg_resampler_index(&lead->resampler, sample * FRACTION);
    const int64_t from = fine / FRACTION + first - (lead->ticks - ECG_LEAD_TICKS);
    const float share = (float)(int32_t)(fine % FRACTION) * (1.0f / FRACTION);
    memset(out, 0, (size_t)count * sizeof *out);
    if (from <= -count || from >= ECG_LEAD_TICKS)
        return;
    const int at = (int)from, stop = at + count < ECG_LEAD_TICKS ? count : ECG_LEAD_TICKS - 1 - at;
    for (int i = at < 0 ? -at : 0; i < stop; i++)
        out[i] = lead->signal[at + i] + share * (lead->signal[at + i + 1] - lead->signal[at + i]);
}

ecg_levels ecg_lead_qrs(const ecg_lead *lead, int64_t tick)
{
    int length;
    const float *qrs = ecg_lead_strip(lead, tick - 12, tick + 16, &length);
    return (ecg_levels){.slope = ecg_sizes_of(qrs, length - 2, 2).most, .height = ecg_sizes_of(qrs, length, 0).most};
}
