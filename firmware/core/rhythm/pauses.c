#include "pauses.h"

#include "clock.h"
#include "report.h"

#define T_WAVE ECG_TICKS(600) /* the T wave before a pause is over by then */
#define QRS_ONSET ECG_TICKS(150)
#define LONGEST_SEEN ECG_TICKS(8000) /* beyond this the beat before is no longer held; it is asystole or nothing */

/* A pause holds nothing steeper or taller than these shares of the beats beside it. P waves pass. */
#define PAUSE_SLOPE 0.3f
#define PAUSE_HEIGHT 0.6f
#define ESCAPE_SLOPE 0.7f /* P waves may be this steep beside a blunt escape beat, if the other beat is sharp */
#define PAUSE_ROUGHNESS 0.15f /* less than this share of the usual is a lead that has come off */
#define NOISELESS 0.0005f     /* a generated signal may have no roughness to lose: below this share of the QRS */

static int cause_in_lead(const ecg_lead *lead, int64_t start, int64_t stop, bool ends_in_beat)
{
    int length;
    const float *inside = ecg_lead_strip(lead, start + T_WAVE, stop - QRS_ONSET, &length);
    if (length < 2 * ECG_BIN_LAG)
        return ECG_CAUSE_NONE;
    const ecg_levels before = ecg_lead_qrs(lead, start), after = ends_in_beat ? ecg_lead_qrs(lead, stop) : before;
    const float height = ecg_least(before.height, after.height);
    const float blunt = ecg_least(before.slope, after.slope), sharp = ecg_most(before.slope, after.slope);
    const float allowed = ecg_clamp(0.5f * PAUSE_SLOPE * sharp, PAUSE_SLOPE * blunt, ESCAPE_SLOPE * blunt);
    if (ecg_steepest(inside, length) > allowed ||
        ecg_sizes_of(inside, length, 0).mean > 0.25f * PAUSE_HEIGHT * height)
        return ECG_CAUSE_ARTIFACT;
    /* The later half, by when the filter has forgotten how the signal stopped. */
    const float roughness = ecg_roughness(inside + length / 2, length - length / 2);
    const float *earlier = ecg_lead_strip(lead, start - 2 * ECG_TICK_HZ, start + T_WAVE, &length);
    const float usual = lead->heard_count ? lead->usual.roughness : 0.5f * ecg_roughness(earlier, length);
    return height <= 0.0f || (usual > NOISELESS * height && roughness < PAUSE_ROUGHNESS * usual) ? ECG_CAUSE_FLAT
                                                                                                 : ECG_CAUSE_NONE;
}

int ecg_why_too_long(const ecg_rhythm *rhythm, int64_t samples)
{
    if (ecg_as_float(samples) <= rhythm->options.longest_pause)
        return ECG_CAUSE_NONE;
    return rhythm->lead_count ? ECG_CAUSE_FLAT : ECG_CAUSE_GAP;
}

int ecg_why_no_pause(ecg_rhythm *rhythm, int64_t beat, int64_t end, bool ends_in_beat)
{
    const ecg_span silent = ecg_spans_first(&rhythm->asystoles, beat, end);
    const int64_t start = ecg_tick_at(rhythm, beat), stop = ecg_tick_at(rhythm, end);
    const int too_long = ecg_why_too_long(rhythm, end - beat);
    if (too_long)
        return too_long;
    if (!rhythm->lead_count ||
        (silent.end > silent.start && (end - beat) - (silent.end - silent.start) < ecg_in_samples(rhythm, 1500)))
        return ECG_CAUSE_NONE;
    if (stop - start > LONGEST_SEEN || ecg_spans_touch(&rhythm->arrests, beat, end))
        return ECG_CAUSE_FLAT;
    /* One quiet, live lead is enough: a beat in another would have been found. */
    int cause = ECG_CAUSE_ARTIFACT;
    for (int i = 0; i < rhythm->lead_count; i++) {
        const int own = cause_in_lead(&rhythm->leads[i], start, stop, ends_in_beat);
        cause = own < cause ? own : cause;
    }
    return cause;
}

/* The pops of a loose electrode can each pass for a beat, with quiet between them. So at the start, and after
 * much noise, pauses wait until the beats around them have kept coming for a while. */
void ecg_pause_add(ecg_rhythm *rhythm, int64_t start, int64_t end)
{
    ecg_usable *state = &rhythm->usable;
    if (state->doubted_count < ECG_PROOF_BEATS)
        state->doubted[state->doubted_count++] = (ecg_span){start, end};
    if (state->proven || ecg_spans_touch(&rhythm->asystoles, start, end))
        ecg_pauses_release(rhythm);
}

void ecg_pauses_release(ecg_rhythm *rhythm)
{
    ecg_usable *state = &rhythm->usable;
    state->proven = true;
    for (int i = 0; i < state->doubted_count; i++)
        ecg_report(rhythm, (ecg_rhythm_event){.start = state->doubted[i].start,
                                              .end = state->doubted[i].end,
                                              .label = ECG_EPISODE_PAUSE});
    state->doubted_count = 0;
}
