#include "ventricular.h"

#include "activity.h"
#include "asystole.h"
#include "clock.h"
#include "report.h"
#include "vt_beats.h"

#define STRONGEST 3.0f /* log odds: no second may outweigh several others */
#define HIGHEST_SUM 100.0f /* only the distance from the peak matters by then */
#define SHORTEST_VF_MS 4000u
/* An episode begins once its seconds' log odds add up to ONSET, and ends when the sum has fallen by OFFSET. */
#define VF_ONSET 6.0f
#define VF_OFFSET 9.0f
#define VT_ONSET 5.0f
#define VT_OFFSET 5.0f
#define VT_LOGIT_BIAS (-0.5f) /* added to each second's log odds */
#define LONGEST_DOUBT_S 8.0f /* the later passes are this far behind at least, so an edge can move no further */
#define BRIDGE_MS 1500u      /* VT by the waveform is joined across this much */
#define SUSTAINED_MS 4900u   /* and needs no support from the beats once it has lasted this long */
#define DENYING_SHARE 0.55f  /* briefer VT is dropped if this share of its waves are N or S beats */
#define LASTING_S 15.0f      /* VF this long is taken to go on under noise */
#define SHOCK_HEIGHT 2.5f    /* of the usual height */
#define BURIED_S 40          /* how long noise may lie on VF and be taken for more of it */
/* Once an episode has begun, these shares of other answers count as more of it. From VT_AS_VF = 0.5, VF would run on
 * into a slow VT. */
#define VT_AS_VF 0.45f
#define NOISE_AS_VF 0.4f
#define BURYING_NOISE_AS_VF 0.8f
#define NOISE_AS_VT 0.3f

/* Returns true when a stretch that was open is over. */
static bool weigh(const ecg_rhythm *rhythm, ecg_cusum *test, ecg_span second, float odds, float offset)
{
    if (test->peak <= 0.0f)
        test->start = second.start;
    test->sum += ecg_clamp(odds, -STRONGEST, STRONGEST);
    if (test->sum > test->peak) {
        test->peak = test->sum = ecg_least(test->sum, HIGHEST_SUM);
        test->end = second.end;
    } else if (test->open && test->sum > test->peak - 1.0f && odds > 0.0f) {
        test->end = second.end;
    }
    if (test->open)
        test->peak = ecg_least(test->peak, HIGHEST_SUM - 1.0f);
    const bool doubted = ecg_in_seconds(rhythm, second.end - test->end) > LONGEST_DOUBT_S;
    if (test->open ? test->peak - test->sum < offset && !doubted : test->sum > 0.0f)
        return false;
    const bool was_open = test->open;
    test->sum = test->peak = 0.0f;
    test->open = false;
    return was_open;
}

static void close_vt(ecg_rhythm *rhythm)
{
    ecg_ventricular *state = &rhythm->ventricular;
    if (state->in_vt)
        ecg_report(rhythm, ecg_vt_counted(rhythm));
    state->in_vt = state->by_wave = false;
}

static void close_vf(ecg_rhythm *rhythm)
{
    ecg_ventricular *state = &rhythm->ventricular;
    state->vf_over = state->vf.end;
    ecg_report(rhythm, (ecg_rhythm_event){.start = state->vf.start, .end = state->vf.end, .label = ECG_EPISODE_VF});
}

static void open_vf(ecg_rhythm *rhythm, int64_t oldest)
{
    ecg_ventricular *state = &rhythm->ventricular;
    ecg_cusum *vf = &state->vf;
    ecg_asystole_close(rhythm, vf->start);
    vf->start = ecg_later(ecg_later(vf->start, oldest), ecg_later(state->episode.end, rhythm->asystole.span.end));
    vf->open = true;
    close_vt(rhythm);
    ecg_announce(rhythm, ECG_EPISODE_VF, vf->start);
}

static void follow_vf(ecg_rhythm *rhythm, ecg_span second, const float *p)
{
    ecg_ventricular *state = &rhythm->ventricular;
    ecg_cusum *vf = &state->vf;
    /* VF seldom stops by itself, and chest compressions soon bury it. So once it has lasted, noise prolongs it. */
    state->buried_s = p[ECG_WAVE_VF] > 0.5f ? 0 : state->buried_s + (state->buried_s < BURIED_S);
    for (int i = 0; i < rhythm->lead_count; i++) /* but a shock may have ended it */
        if (p[ECG_WAVE_VF] <= 0.5f && rhythm->leads[i].seconds[1].height > SHOCK_HEIGHT * rhythm->leads[i].usual.height)
            state->buried_s = BURIED_S;
    const bool buried = state->buried_s < BURIED_S && ecg_in_seconds(rhythm, vf->end - vf->start) > LASTING_S;
    const float akin = VT_AS_VF * p[ECG_WAVE_VT] + (buried ? BURYING_NOISE_AS_VF : NOISE_AS_VF) * p[ECG_WAVE_NOISE];
    const float belief = p[ECG_WAVE_VF] + (vf->open ? akin : 0.0f);
    const float odds = rhythm->asystole.open && vf->open ? -STRONGEST : ecg_log_odds(belief);
    if (weigh(rhythm, vf, second, odds, VF_OFFSET))
        close_vf(rhythm);
    if (!vf->open && vf->sum > VF_ONSET && vf->end - vf->start >= ecg_in_samples(rhythm, SHORTEST_VF_MS) - 1) {
        const int64_t oldest = second.end - ecg_in_samples(rhythm, (uint32_t)LONGEST_DOUBT_S * 1000u);
        open_vf(rhythm, oldest);
    }
    if (vf->open)
        ecg_spans_add(&rhythm->arrests, vf->start, vf->end);
}

void ecg_ventricular_add(ecg_rhythm *rhythm, ecg_span second, const float *p)
{
    ecg_cusum *vt = &rhythm->ventricular.vt;
    if (second.start == second.end)
        return;
    follow_vf(rhythm, second, p);
    const float belief = p[ECG_WAVE_VT] + p[ECG_WAVE_VF] + (vt->open ? NOISE_AS_VT * p[ECG_WAVE_NOISE] : 0.0f);
    weigh(rhythm, vt, second, ecg_log_odds(belief) + VT_LOGIT_BIAS, VT_OFFSET);
    vt->open |= vt->sum > VT_ONSET;
    if (vt->open)
        ecg_spans_add(&rhythm->ventricular.wave_vt, vt->start, vt->end);
}

void ecg_ventricular_take(ecg_rhythm *rhythm, ecg_span second)
{
    ecg_ventricular *state = &rhythm->ventricular;
    const ecg_span vf = ecg_activity_part(rhythm, second, ECG_ACTIVITY_VF),
                   vt = ecg_activity_part(rhythm, second, ECG_ACTIVITY_VT);
    if (vf.start < vf.end) {
        if (!state->vf.open) {
            state->vf.start = vf.start;
            open_vf(rhythm, vf.start);
        }
        state->vf.end = ecg_later(vf.end, state->vf.start);
        ecg_spans_add(&rhythm->arrests, state->vf.start, vf.end);
    }
    if (state->vf.open && state->vf.end < second.end) {
        state->vf.open = false;
        close_vf(rhythm);
    }
    ecg_spans_add(&state->wave_vt, vt.start, vt.end);
    /* The sums, should the waveform network have to go on from here. */
    state->vf.sum = state->vf.peak = state->vf.open ? VF_ONSET : 0.0f;
    state->vt = (ecg_cusum){0};
}

static float cycle_at(ecg_rhythm *rhythm, int64_t sample)
{
    const ecg_lead *lead = rhythm->leads;
    float similarity;
    for (int i = 1; i < rhythm->lead_count; i++)
        lead = rhythm->leads[i].noisiness < lead->noisiness ? &rhythm->leads[i] : lead;
    return ecg_lead_cycle(lead, sample, rhythm->input, &similarity);
}

/* Whether most of the waves of a span, all of whose beats have been inspected, are beats of a class from `least`
 * up to S. */
static bool beats_deny(ecg_rhythm *rhythm, ecg_span span, float cycle, unsigned least)
{
    float others = 0.0f;
    for (uint32_t back = 1; back <= rhythm->inspected && back < ECG_RHYTHM_BEATS / 4; back++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, rhythm->inspected - back);
        const bool denies = beat->label >= least && beat->label <= ECG_BEAT_S;
        others += beat->sample >= span.start && beat->sample < span.end && denies ? 1.0f : 0.0f;
    }
    return others * cycle > DENYING_SHARE * ecg_in_seconds(rhythm, span.end - span.start);
}

/* Takes a stretch of so many intervals into the episode, or begins one with it. */
static void extend_vt(ecg_rhythm *rhythm, int64_t start, int64_t end, float intervals, bool by_run, bool joins)
{
    ecg_ventricular *state = &rhythm->ventricular;
    const int64_t offered = start;
    const float rate = intervals / ecg_in_seconds(rhythm, end - start);
    /* Beats that someone has read outweigh VF and asystole. */
    const bool read = by_run && ecg_has_trusted_interval(ecg_beat_at(rhythm, rhythm->inspected));
    start = read ? start : ecg_later(start, ecg_later(state->vf_over, rhythm->asystole.span.end));
    if ((state->vf.open && !read) || end <= ecg_later(start, state->episode.end))
        return;
    if (!(state->in_vt && (joins || start <= state->episode.end))) {
        close_vt(rhythm);
        start = ecg_later(start, state->episode.end);
        if (rate * ecg_in_seconds(rhythm, end - start) + 1.5f < (float)rhythm->options.vt_beats)
            return;
        state->episode = (ecg_span){start, start};
        state->in_vt = true;
        if (by_run && start == offered)
            ecg_vt_count_run(rhythm, start, end, (uint32_t)intervals + 1);
        else
            ecg_vt_count_from(rhythm, start, end, rhythm->fs / rate);
        ecg_announce(rhythm, ECG_EPISODE_VT, state->beats.start);
    }
    state->episode.end = end;
    ecg_vt_count_on(rhythm, by_run);
    ecg_spans_add(&rhythm->vts, state->episode.start, end + 1);
}

static bool is_near(const ecg_rhythm *rhythm, int64_t start)
{
    return start - rhythm->ventricular.episode.end <= ecg_in_samples(rhythm, BRIDGE_MS);
}

void ecg_vt_add_beats(ecg_rhythm *rhythm, int64_t first, int64_t last, uint32_t beats, bool continues)
{
    rhythm->ventricular.beats.known = last;
    extend_vt(rhythm, first, last, (float)(beats - 1), true,
              continues || (rhythm->ventricular.by_wave && is_near(rhythm, first)));
}

/* The sample of the last beat before the next that denies VT, if that is in sight. */
static int64_t next_denial(ecg_rhythm *rhythm, int64_t until)
{
    const int64_t sight = until + ecg_in_samples(rhythm, 1000u * ECG_TRUST_AHEAD_S);
    int64_t before = rhythm->last_inspected;
    for (uint32_t number = rhythm->inspected; number != rhythm->pushed; number++) {
        const ecg_kept_beat *beat = ecg_beat_at(rhythm, number);
        if (beat->sample < sight && ecg_denies_vt(beat))
            return before;
        before = beat->sample;
    }
    return INT64_MAX;
}

/* A long span of the waveform's is taken in step with the beats. A brief one waits until they have all been seen.
 * Nothing is taken beyond the sample `denial`. */
static void take_wave_vt(ecg_rhythm *rhythm, int64_t until, int64_t denial)
{
    ecg_ventricular *state = &rhythm->ventricular;
    int64_t done = until;
    state->beats.known = until < rhythm->limit ? until - 1 : until;
    if (state->in_vt)
        ecg_vt_count_on(rhythm, false);
    for (int i = 0; i < state->wave_vt.count && state->wave_vt.list[i].start < until; i++) {
        const ecg_span whole = state->wave_vt.list[i];
        const ecg_span span = {ecg_later(whole.start, state->denied), ecg_earlier(whole.end, denial)};
        const bool is_cut = span.start != whole.start || span.end != whole.end;
        const bool brief = !state->by_wave && whole.end - whole.start < ecg_in_samples(rhythm, SUSTAINED_MS);
        const int64_t oldest = until - ecg_in_samples(rhythm, (uint32_t)LONGEST_DOUBT_S * 1000u);
        const int64_t start = ecg_later(ecg_later(span.start, oldest), state->episode.end);
        const int64_t end = ecg_earlier(span.end, until + ecg_in_samples(rhythm, 1000));
        if (brief && span.end > until) {
            done = span.start;
            break;
        }
        if (end <= start || state->vf.open)
            continue;
        if (is_cut && !state->in_vt && ecg_vt_beats_within(rhythm, start, end) < rhythm->options.vt_beats)
            continue;
        const float cycle = cycle_at(rhythm, ecg_later(span.start, end - ecg_in_samples(rhythm, 2500)));
        /* A second reading has seen the N beats too. But only its labeller can tell SVT with a wide QRS. */
        const ecg_span recent = {ecg_later(span.start, until - ecg_in_samples(rhythm, SUSTAINED_MS)),
                                 ecg_earlier(span.end, until)};
        const bool is_told = ecg_activity_share(rhythm, span, 1u << ECG_ACTIVITY_VT) > 0.0f;
        const bool denied = is_told ? beats_deny(rhythm, recent, cycle, ECG_BEAT_S)
                                    : brief && beats_deny(rhythm, span, cycle, ECG_BEAT_N);
        if (cycle * rhythm->fs >= rhythm->options.vt_interval || denied)
            continue;
        extend_vt(rhythm, start, end, ecg_in_seconds(rhythm, end - start) / cycle, false, is_near(rhythm, start));
        state->by_wave = state->in_vt;
    }
    ecg_spans_forget(&state->wave_vt, done);
}

void ecg_vt_deny(ecg_rhythm *rhythm, int64_t last, int64_t resume)
{
    ecg_ventricular *state = &rhythm->ventricular;
    take_wave_vt(rhythm, ecg_later(last, state->beats.known) + 1, last);
    if (state->in_vt && last > state->beats.start)
        state->episode.end = ecg_earlier(state->episode.end, last);
    close_vt(rhythm);
    state->denied = resume;
}

void ecg_vt_settle(ecg_rhythm *rhythm, int64_t until)
{
    ecg_ventricular *state = &rhythm->ventricular;
    take_wave_vt(rhythm, until, state->wave_vt.count ? next_denial(rhythm, until) : INT64_MAX);
    const bool may_resume = state->wave_vt.count || state->vt.open || rhythm->run.taken;
    if (state->in_vt && !is_near(rhythm, until - (may_resume ? ecg_in_samples(rhythm, 3000) : 0)))
        close_vt(rhythm);
}

void ecg_ventricular_finish(ecg_rhythm *rhythm)
{
    take_wave_vt(rhythm, rhythm->limit, INT64_MAX);
    close_vt(rhythm);
    if (rhythm->ventricular.vf.open)
        close_vf(rhythm);
}
