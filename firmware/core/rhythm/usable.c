#include "usable.h"

#include "af.h"
#include "af_features.h"
#include "clock.h"
#include "inference.h"
#include "pauses.h"
#include "report.h"

/* An epoch is set aside above these log odds of noise, by how many of its neighbours are noisy. */
static const float LIMITS[3] = {0.0f, -0.7f, -1.5f};

/* In hours of noise, some seconds will look like a heart. So the limit falls by DISTRUST times the noisy share
 * of recent epochs, beyond the share that is tolerated. */
#define DISTRUST 12.0f
#define TOLERATED_SHARE 0.15f
#define MEMORY_EPOCHS 16.0f
#define LONG_MEMORY_EPOCHS 75.0f
#define STRICTEST_LIMIT (-5.0f)
#define MUCH_NOISE_SHARE 0.3f

#define BRIDGE_MS 1000u   /* less usable signal than this between two spans of noise is not worth telling apart */
#define BEATLESS_MS 2500u /* signal without a beat, other than a pause, is unusable once it lasts this long */
#define LEAST_BEATS 3
#define ASYSTOLE_RR_S 3.0f /* a longer interval that ends at an asystole is that silence, and no noise */

/* ---- Noise episodes ---- */

/* Takes note that no further noise starts before `sample`. */
static void settle_noise(ecg_rhythm *rhythm, int64_t sample)
{
    ecg_usable *state = &rhythm->usable;
    int cause = ECG_CAUSE_GAP;
    if (!state->in_noise || sample - state->noise.end <= ecg_in_samples(rhythm, BRIDGE_MS))
        return;
    for (int other = ECG_CAUSE_FLAT; other < ECG_CAUSES; other++)
        cause = state->causes[other] > state->causes[cause] ? other : cause;
    ecg_report(rhythm, (ecg_rhythm_event){.start = state->noise.start, .end = state->noise.end,
                                          .label = ECG_EPISODE_NOISE, .detail = (uint8_t)cause});
    state->in_noise = false;
}

static void add_noise(ecg_rhythm *rhythm, int64_t start, int64_t end, int cause)
{
    ecg_usable *state = &rhythm->usable;
    settle_noise(rhythm, start);
    if (!state->in_noise) {
        state->in_noise = true;
        state->noise = (ecg_span){start, start};
        for (int i = 0; i < ECG_CAUSES; i++)
            state->causes[i] = 0;
        ecg_announce(rhythm, ECG_EPISODE_NOISE, start);
    }
    const int64_t added = ecg_later(end - state->noise.end, 0);
    state->causes[cause] += added;
    state->lost += added;
    state->noise.end += added;
    state->in_step = false;
    if (cause != ECG_CAUSE_GAP) {
        state->beats_in_a_row = 0;
        if (state->noisy_share > MUCH_NOISE_SHARE) {
            state->proven = false;
            state->doubted_count = 0;
        }
    }
}

/* All of start..end is noise, but for what has been found there and the scraps beside that. */
static void mark_unusable(ecg_rhythm *rhythm, int64_t start, int64_t end, int cause)
{
    for (bool beside = false; start < end; beside = true) {
        const ecg_span arrest = ecg_spans_first(&rhythm->arrests, start, end),
                       vt = ecg_spans_first(&rhythm->vts, start, end);
        const ecg_span found = arrest.start <= vt.start ? arrest : vt;
        const bool scrap = (beside || found.start < end) && found.start - start < ecg_in_samples(rhythm, BRIDGE_MS);
        if (found.start > start && !scrap)
            add_noise(rhythm, start, found.start, cause);
        if (arrest.start < end)
            rhythm->usable.in_step = false;
        start = found.end;
    }
}

/* ---- The walk ---- */

/* There has been no beat, and no pause can be timed, up to `until`. */
static void add_silence(ecg_rhythm *rhythm, int64_t until)
{
    ecg_usable *state = &rhythm->usable;
    if (until > state->heard && (state->beatless || until - state->heard >= ecg_in_samples(rhythm, BEATLESS_MS))) {
        mark_unusable(rhythm, state->heard, until, rhythm->lead_count ? ECG_CAUSE_FLAT : ECG_CAUSE_GAP);
        state->heard = until;
        state->beatless = true;
        state->in_step = false;
    }
}

static void lose(ecg_rhythm *rhythm, int64_t start, int64_t end, int cause)
{
    ecg_usable *state = &rhythm->usable;
    if (end <= start)
        return;
    add_silence(rhythm, start);
    mark_unusable(rhythm, start, end, cause);
    state->heard = ecg_later(end, state->heard);
    state->beatless = false;
}

/* The gaps within start..end are lost, and in an epoch that is set aside the rest is too. */
static void pass_over(ecg_rhythm *rhythm, int64_t start, int64_t end, bool set_aside)
{
    while (start < end) {
        const ecg_span gap = ecg_spans_first(&rhythm->gaps, start, end);
        if (set_aside)
            lose(rhythm, start, gap.start, ECG_CAUSE_ARTIFACT);
        lose(rhythm, gap.start, gap.end, ECG_CAUSE_GAP);
        start = gap.end;
    }
}

static void take_beat(ecg_rhythm *rhythm, ecg_kept_beat *beat, unsigned flags)
{
    ecg_usable *state = &rhythm->usable;
    if (!state->in_step || beat->rr <= 0.0f) {
        add_silence(rhythm, beat->sample);
        state->in_step = false;
    } else if (beat->no_pause) {
        lose(rhythm, state->heard, beat->sample, beat->no_pause);
        state->in_step = false;
    } else if (ecg_is_pause_length(rhythm, beat->sample - state->heard)) {
        ecg_pause_add(rhythm, state->heard, beat->sample);
        if (ecg_has_trusted_interval(beat))
            ecg_pauses_release(rhythm);
    }
    flags |= (beat->flags & ECG_BEAT_COUPLET) | (state->in_step ? ECG_BEAT_TIMED : 0);
    const ecg_rhythm_event event = {
        .start = beat->sample, .kind = ECG_EVENT_BEAT, .label = beat->label, .detail = (uint8_t)flags};
    rhythm->listener(rhythm->context, &event);
    beat->counted = 1;
    state->heard = beat->sample;
    state->in_step = true;
    state->beatless = false;
    state->beats += state->beats < UINT32_MAX;
    if (state->beats_in_a_row < ECG_PROOF_BEATS && ++state->beats_in_a_row == ECG_PROOF_BEATS)
        ecg_pauses_release(rhythm);
}

static bool touches(const ecg_spans *spans, int64_t sample, int64_t reach)
{
    return ecg_spans_touch(spans, sample - reach, sample + reach + 1);
}

/* Whether all the signal since the last beat that was taken is known to be readable. */
static bool follows_on(const ecg_rhythm *rhythm, const ecg_kept_beat *beat)
{
    return rhythm->usable.in_step && ecg_has_trusted_interval(beat);
}

static void walk(ecg_rhythm *rhythm, const ecg_epoch *epoch, bool set_aside, bool in_af)
{
    ecg_usable *state = &rhythm->usable;
    const int64_t margin = ecg_in_samples(rhythm, 150);
    int64_t from = epoch->span.start;
    bool skipped = false; /* a beat has been set aside since `from` */
    for (uint32_t i = 0; i < epoch->count; i++) {
        ecg_kept_beat *beat = ecg_beat_at(rhythm, epoch->first + i);
        const bool in_vt = touches(&rhythm->vts, beat->sample, 0),
                   bounds_asystole = touches(&rhythm->asystoles, beat->sample, margin);
        const bool in_vf = !bounds_asystole && touches(&rhythm->arrests, beat->sample, 0);
        const bool readable = beat->flags & ECG_BEAT_TRUSTED_RR;
        if (beat->in_arrest || (!readable && (in_vf || (set_aside && !in_vt && !bounds_asystole)))) {
            state->in_step &= !in_vf;
            skipped |= !beat->in_arrest;
            continue;
        }
        if (!(bounds_asystole && state->in_step && beat->rr > ASYSTOLE_RR_S && !beat->no_pause))
            pass_over(rhythm, from, beat->sample, set_aside && (skipped || !follows_on(rhythm, beat)));
        take_beat(rhythm, beat, (in_af ? ECG_BEAT_IN_AF : 0) | (in_vt ? ECG_BEAT_IN_VT : 0));
        from = beat->sample;
        skipped = false;
    }
    const bool pausing = state->in_step && touches(&rhythm->asystoles, state->heard, margin) &&
                         touches(&rhythm->asystoles, epoch->span.end - 1, 0);
    const bool read_on = !skipped && epoch[1].count && follows_on(rhythm, ecg_beat_at(rhythm, epoch[1].first));
    if (!pausing)
        pass_over(rhythm, from, epoch->span.end, set_aside && !read_on);
    if (state->beatless || ecg_as_float(epoch->span.end - state->heard) > rhythm->options.longest_pause)
        add_silence(rhythm, epoch->span.end);
}

static bool is_set_aside(ecg_rhythm *rhythm)
{
    ecg_usable *state = &rhythm->usable;
    const ecg_epoch *before = &rhythm->epochs[0], *epoch = before + 1, *after = before + 2;
    const float limit = LIMITS[(before->noise > 0.0f) + (after->noise > 0.0f)] -
                        DISTRUST * ecg_most(state->noisy_share - TOLERATED_SHARE, 0.0f);
    const bool set_aside = epoch->noise > ecg_most(limit, STRICTEST_LIMIT);
    if (!ecg_spans_touch(&rhythm->arrests, epoch->span.start, epoch->span.end)) {
        ecg_follow(&state->noisy_share, epoch->noise > 0.0f || !epoch->count ? 1.0f : 0.0f, MEMORY_EPOCHS,
                   MEMORY_EPOCHS);
        state->epochs = ecg_least(state->epochs + 1.0f, LONG_MEMORY_EPOCHS);
        ecg_follow(&state->aside_share, set_aside ? 1.0f : 0.0f, state->epochs, LONG_MEMORY_EPOCHS);
    }
    return set_aside;
}

void ecg_usable_add(ecg_rhythm *rhythm)
{
    ecg_usable *state = &rhythm->usable;
    const ecg_epoch *epoch = &rhythm->epochs[1];
    if (!epoch->present)
        return;
    const int64_t lost = state->lost;
    const bool set_aside = is_set_aside(rhythm);
    float odds = -ECG_SURE, flutter_share = 0.0f;
    const bool judged = ecg_spans_touch(&rhythm->arrests, epoch->span.start, epoch->span.end) ||
                        (!set_aside && ecg_odds_of_af(rhythm, &odds, &flutter_share));
    walk(rhythm, epoch, set_aside, rhythm->af.in_episode || odds > 0.0f);
    /* A long silence is known to be lost only at its end. AF then gives back what the epochs before had counted. */
    const int64_t left = epoch->span.end - epoch->span.start - (state->lost - lost);
    const int64_t usable = rhythm->af.rising ? left : ecg_later(left, 0);
    ecg_af_add(rhythm, epoch, judged ? &odds : NULL, flutter_share, usable);
    settle_noise(rhythm, state->heard);

    ecg_spans *const spans[] = {&rhythm->gaps, &rhythm->arrests, &rhythm->vts, &rhythm->asystoles};
    for (size_t i = 0; i < sizeof spans / sizeof *spans; i++)
        ecg_spans_forget(spans[i], i ? ecg_earlier(state->heard, epoch->span.start) : epoch->span.end);
}

ecg_rhythm_totals ecg_usable_finish(ecg_rhythm *rhythm)
{
    ecg_usable *state = &rhythm->usable;
    const int64_t end = rhythm->limit;
    if (rhythm->lead_count && state->in_step && ecg_is_pause_length(rhythm, end - state->heard) &&
        !ecg_why_no_pause(rhythm, state->heard, end, false))
        ecg_pause_add(rhythm, state->heard, end);
    else
        add_silence(rhythm, end);
    settle_noise(rhythm, INT64_MAX);

    const bool found = state->beats || rhythm->ventricular.vf_over || rhythm->ventricular.episode.end;
    ecg_rhythm_totals totals = {end, found ? ecg_later(end - state->lost, 0) : 0,
                                ecg_sample_at(rhythm, rhythm->pulse_seconds * ECG_TICK_HZ), false};
    totals.readable = state->beats >= LEAST_BEATS && ecg_in_seconds(rhythm, totals.usable) >=
                                                         rhythm->options.least_usable * ecg_in_seconds(rhythm, end);
    ecg_af_finish(rhythm, totals.readable);
    if (totals.readable)
        ecg_pauses_release(rhythm);
    return totals;
}
