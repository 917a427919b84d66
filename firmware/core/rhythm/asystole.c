#include "asystole.h"

#include "activity.h"
#include "clock.h"
#include "inference.h"
#include "report.h"

/* Slopes, heights and roughness are shares of the lead's usual ones. */
#define SHORTEST ECG_TICKS(4000)
#define ACTIVE_SLOPE 0.3f  /* anything steeper may be a QRS */
#define TALL_SLOPE 0.55f   /* anything steeper is one, and ends asystole */
#define T_WAVE ECG_TICKS(600)
#define QRS_ONSET ECG_TICKS(120)
#define JOLT_HEIGHT 2.5f   /* an electrode that comes off swings further than a beat does */
#define LEAST_ROUGHNESS 0.12f /* a body is never silent: below this the input is held, or at a rail */
#define MOST_ROUGHNESS 5.0f   /* above this, and HUM_HEIGHT of the QRS, an open input is picking up hum */
#define HUM_HEIGHT 0.015f
#define RINGING 1.0f          /* roughness over slope, which the edges of a QRS do not reach */
#define SPIKE_RINGING 4.0f    /* a pacing spike is this many times the ringing that it causes */
#define HEAD_TICKS 16         /* of the last wave, before its steepest slope */
#define WAVE_TICKS 104        /* and all of it */
#define TAIL_SIZE 1.2f        /* a larger tail is strange, unless an earlier beat is SAME_TAIL like it */
#define SAME_TAIL 0.8f
#define STRANGE_JOLT_HEIGHT 1.3f /* a taller wave with a strange tail is the electrode's */
#define OVERLOAD ECG_TICKS(9000) /* an amplifier has recovered by then */
#define LEAD_IN_S 8              /* the seconds before the silence, which must show a heart: */
#define MOST_NOISE 0.3f          /* their mean probability of none is below this */
#define MOST_NOISINESS 0.6f      /* and that of the last half minute below this */
/* In hours of noise, some seconds will look like a heart that stops. So few recent epochs may be noisy, and hardly
 * any if most of the last ten minutes was set aside. */
#define MOST_NOISY_EPOCHS 0.45f
#define MOST_NOISY_AFTER_NOISE 0.15f
#define MOSTLY_ASIDE 0.5f
#define NEVER (INT64_MAX / 2)
#define FAINT_SLOPE 0.12f  /* waves this small are the atria's, however much they look like VF */
#define SMALL_SLOPE 0.2f   /* and waves this small may well be */
#define SMALL_HEART 0.6f   /* the probability of a heart above which small waves are beats, */
#define LARGE_HEART 0.4f   /* and larger ones */
#define LEAST_HEARD_S 3    /* of heart, before there is anything usual to go by */
#define SHOCK_MS 6000u     /* after VF or asystole, a jolt is the treatment */

static bool is_live(const ecg_lead *lead, float roughness)
{
    const ecg_levels *usual = &lead->usual;
    const bool hums = roughness > MOST_ROUGHNESS * usual->roughness && roughness > HUM_HEIGHT * usual->height;
    return roughness > LEAST_ROUGHNESS * usual->roughness && !hums;
}

/* The end of the latest VF or asystole. */
static int64_t last_arrest(const ecg_rhythm *rhythm)
{
    const ecg_ventricular *ventricular = &rhythm->ventricular;
    return ecg_later(rhythm->asystole.span.end, ventricular->vf.open ? ventricular->vf.end : ventricular->vf_over);
}

static bool stayed_on(const ecg_lead *lead, int64_t start, int64_t stop)
{
    int length;
    for (int64_t tick = start + T_WAVE; tick + ECG_TICK_HZ <= stop; tick += ECG_TICK_HZ / 2) {
        const float *second = ecg_lead_strip(lead, tick, tick + ECG_TICK_HZ, &length);
        if (!is_live(lead, ecg_roughness(second, length)))
            return false;
    }
    return lead->whole_since <= start;
}

/* The notch filter rings when hum sets in, and then hides it. It rings at a pacing spike too, but faintly. */
static bool hum_set_in(const ecg_lead *lead, int64_t start)
{
    float earlier = 0.0f;
    int length;
    for (int64_t tick = start - 3 * ECG_TICK_HZ; tick < start + 2 * ECG_TICK_HZ; tick += 4) {
        const float *bin = ecg_lead_strip(lead, tick, tick + 12 + ECG_BIN_LAG, &length);
        const float roughness = ecg_roughness(bin, length), slope = ecg_steepest(bin, length);
        if (tick < start + 8) {
            earlier =
                tick < start - ECG_TICKS(400) && roughness > RINGING * slope ? ecg_most(earlier, roughness) : earlier;
            continue;
        }
        const float *cause = ecg_lead_strip(lead, ecg_later(tick - ECG_TICKS(300), start + 12), tick + 20, &length);
        const bool after_spike = ecg_sizes_of(cause, length, 1).most > SPIKE_RINGING * roughness;
        if (roughness > ecg_most(lead->usual.roughness, 2.0f * earlier) && !is_live(lead, roughness) &&
            roughness > RINGING * slope && !after_spike)
            return true;
    }
    return false;
}

/* Whether the last wave before a silence has a large, slow tail that no earlier beat had, as when an amplifier
 * recovers from an overload. */
static bool has_strange_tail(const ecg_lead *lead, int64_t start)
{
    int length, earlier_length;
    const float *wave = ecg_lead_strip(lead, start - HEAD_TICKS, start - HEAD_TICKS + WAVE_TICKS, &length);
    const float *earlier = ecg_lead_strip(lead, start - 8 * ECG_TICK_HZ, start, &earlier_length);
    if (length < WAVE_TICKS ||
        ecg_sizes_of(wave + 2 * HEAD_TICKS, length - 2 * HEAD_TICKS, 0).mean < TAIL_SIZE * lead->usual.size)
        return false;
    for (int i = 0; i + WAVE_TICKS <= earlier_length; i++)
        if (ecg_similarity(wave, earlier + i, WAVE_TICKS) > SAME_TAIL)
            return false;
    return true;
}

/* For how many ticks a silence from `start` must last to be asystole, by how the signal stopped. */
static int64_t needed_silence(ecg_rhythm *rhythm, const ecg_lead *lead, int64_t start)
{
    int length;
    float p[ECG_WAVE_CLASSES];
    const int64_t treated_until = last_arrest(rhythm);
    if (treated_until && ecg_sample_at(rhythm, start) - treated_until < ecg_in_samples(rhythm, SHOCK_MS))
        return SHORTEST;
    const float *ending = ecg_lead_strip(lead, start - 2 * ECG_TICK_HZ, start + ECG_TICK_HZ, &length);
    const float height = ecg_sizes_of(ending, length, 0).most / lead->usual.height;
    ecg_classify_wave(rhythm, lead, start + ECG_TICK_HZ / 2, 0, start + T_WAVE, p);
    float noise = 0.0f;
    for (int64_t second = start / ECG_TICK_HZ - 1; second >= 0 && second >= start / ECG_TICK_HZ - LEAD_IN_S; second--)
        noise += lead->noise[second % 16] / LEAD_IN_S;
    const float most_noisy = rhythm->usable.aside_share > MOSTLY_ASIDE ? MOST_NOISY_AFTER_NOISE : MOST_NOISY_EPOCHS;
    const bool had_heart = lead->heard_at_active >= LEAST_HEARD_S && ecg_wave_heart(p) > noise &&
                           noise < MOST_NOISE && lead->noisiness_at_active < MOST_NOISINESS &&
                           rhythm->usable.noisy_share < most_noisy;
    if (!had_heart || height > JOLT_HEIGHT || hum_set_in(lead, start))
        return NEVER;
    return !has_strange_tail(lead, start) ? SHORTEST : height < STRANGE_JOLT_HEIGHT ? OVERLOAD : NEVER;
}

/* Whether any lead has beats in the silence after all, which may merely have become small. */
static bool shows_a_heart(ecg_rhythm *rhythm, int64_t start, int64_t stop)
{
    for (int i = 0; i < rhythm->lead_count; i++) {
        const ecg_lead *lead = &rhythm->leads[i];
        float p[ECG_WAVE_CLASSES];
        int length;
        ecg_classify_wave(rhythm, lead, stop + ECG_TICKS(300), start + T_WAVE, stop, p);
        const float *silence = ecg_lead_strip(lead, ecg_later(start + T_WAVE, stop - SHORTEST), stop, &length);
        const float slope = ecg_steepest(silence, length);
        const bool faint = slope < FAINT_SLOPE * lead->usual.slope &&
                           ecg_sizes_of(silence, length, 0).most < 2.0f * FAINT_SLOPE * lead->usual.height;
        const float heart = faint ? p[ECG_WAVE_ORGANISED] : ecg_wave_heart(p);
        if (heart > (slope < SMALL_SLOPE * lead->usual.slope ? SMALL_HEART : LARGE_HEART))
            return true;
    }
    return false;
}

static void extend(ecg_rhythm *rhythm, int64_t end)
{
    ecg_span *span = &rhythm->asystole.span;
    span->end = ecg_later(end, span->end);
    ecg_spans_add(&rhythm->arrests, span->start, span->end);
    ecg_spans_add(&rhythm->asystoles, span->start, span->end);
}

void ecg_asystole_close(ecg_rhythm *rhythm, int64_t end)
{
    ecg_asystole *state = &rhythm->asystole;
    if (!state->open)
        return;
    extend(rhythm, end);
    state->open = false;
    ecg_report(rhythm,
               (ecg_rhythm_event){.start = state->span.start, .end = state->span.end, .label = ECG_EPISODE_ASYSTOLE});
}

/* Opens an episode if lead `index` has been silent for long enough by the tick `now`. */
static void consider(ecg_rhythm *rhythm, int index, int64_t now)
{
    ecg_lead *lead = &rhythm->leads[index];
    ecg_asystole *state = &rhythm->asystole;
    const int64_t start = lead->active_at, stop = now - QRS_ONSET;
    if (state->open || now < lead->refused_until || now - start < SHORTEST || !lead->heard_count)
        return;
    const int64_t needed = lead->refused_until ? SHORTEST : needed_silence(rhythm, lead, start);
    const int64_t first = ecg_later(ecg_sample_at(rhythm, start), last_arrest(rhythm));
    lead->refused_until = start + needed;
    if (now < lead->refused_until || ecg_sample_at(rhythm, now - SHORTEST / 2) < first)
        return;
    lead->refused_until = NEVER;
    const ecg_span silence = {first, ecg_sample_at(rhythm, stop)};
    if (ecg_activity_share(rhythm, silence, ECG_NO_ECG) > 0.5f || !stayed_on(lead, start, stop) ||
        shows_a_heart(rhythm, start, stop))
        return;
    *state = (ecg_asystole){.open = true, .lead = index, .span = {first, first}};
    ecg_announce(rhythm, ECG_EPISODE_ASYSTOLE, first);
    extend(rhythm, ecg_sample_at(rhythm, stop));
}

static void follow_lead(ecg_rhythm *rhythm, int index, int64_t last_tick)
{
    ecg_lead *lead = &rhythm->leads[index];
    ecg_asystole *state = &rhythm->asystole;
    for (int k = 0; k < ECG_BINS; k++) {
        const ecg_bin *bin = &lead->bins[k];
        const int64_t tick = lead->ticks - ECG_TICK_HZ - ECG_BIN_LAG + k * ECG_BIN_TICKS + bin->tick;
        const bool owns = state->open && state->lead == index, tall = bin->slope >= TALL_SLOPE * lead->usual.slope;
        if (tick >= last_tick || !(tall || (!owns && bin->slope > ACTIVE_SLOPE * lead->usual.slope)))
            continue;
        consider(rhythm, index, tick);
        if (state->open && state->lead == index)
            ecg_asystole_close(rhythm, ecg_sample_at(rhythm, tick));
        if (tick - lead->tall_at > T_WAVE || bin->slope > lead->tall_slope) {
            lead->active_at = tick;
            lead->noisiness_at_active = lead->noisiness;
            lead->heard_at_active = lead->heard_count;
            lead->tall_slope = bin->slope;
            lead->tall_at = tall ? tick : lead->tall_at;
        } else if (tall && bin->slope > 0.8f * lead->tall_slope) {
            lead->active_at = lead->tall_at = tick;
        }
        lead->refused_until = 0;
    }
    consider(rhythm, index, ecg_earlier(lead->ticks - ECG_BIN_LAG, last_tick));
}

/* While a second reading says that there is silence, no lead has a say. */
static void follow_activity(ecg_rhythm *rhythm)
{
    ecg_asystole *state = &rhythm->asystole;
    const ecg_span second = {ecg_sample_at_second(rhythm, rhythm->seconds - 2),
                             ecg_sample_at_second(rhythm, rhythm->seconds - 1)};
    const ecg_span part = ecg_activity_part(rhythm, second, ECG_ACTIVITY_SILENCE);
    const int64_t first = ecg_later(part.start, last_arrest(rhythm));
    if (!state->open && first < part.end && !rhythm->ventricular.vf.open) {
        *state = (ecg_asystole){.open = true, .span = {first, first}};
        ecg_announce(rhythm, ECG_EPISODE_ASYSTOLE, first);
    }
    if (state->open && part.start < part.end) {
        state->lead = -1;
        extend(rhythm, part.end);
    }
    if (state->lead < 0 && state->span.end < second.end)
        ecg_asystole_close(rhythm, state->span.end);
}

void ecg_asystole_advance(ecg_rhythm *rhythm)
{
    ecg_asystole *state = &rhythm->asystole;
    const int64_t last_tick = rhythm->limit == INT64_MAX ? INT64_MAX : rhythm->leads[0].resampler.count;
    if (rhythm->seconds >= 2)
        follow_activity(rhythm);
    const bool was_open = state->open;
    for (int i = 0; i < rhythm->lead_count; i++)
        follow_lead(rhythm, i, last_tick);
    if (!state->open || !was_open || state->lead < 0 || rhythm->leads[0].ticks > last_tick)
        return;
    const ecg_lead *lead = &rhythm->leads[state->lead];
    /* The lead may yet come off, or small beats return. The episode trails by the time that it takes to tell. */
    const bool lost = lead->whole_since > lead->ticks - ECG_TICK_HZ || !is_live(lead, lead->seconds[0].roughness);
    bool organised = false;
    for (int i = 0; i < rhythm->lead_count; i++)
        organised |= rhythm->leads[i].wave[ECG_WAVE_ORGANISED] > 0.8f &&
                     ecg_most(rhythm->leads[i].seconds[1].slope, rhythm->leads[i].seconds[2].slope) >
                         FAINT_SLOPE * rhythm->leads[i].usual.slope;
    state->organised_seconds = organised ? state->organised_seconds + 1 : 0;
    if (lost || state->organised_seconds > 3) {
        ecg_asystole_close(rhythm, ecg_sample_at(rhythm, lead->ticks - (lost ? 1 : 4) * ECG_TICK_HZ));
    } else {
        extend(rhythm, ecg_sample_at(rhythm, lead->ticks - 4 * ECG_TICK_HZ));
    }
}
