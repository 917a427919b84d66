#include "marks.h"

#include "clock.h"
#include "inference.h"
#include "pauses.h"
#include "runs.h"
#include "ventricular.h"

#define FAINT_BEAT 0.2f /* of the usual height, and twice this of the usual slope */
/* A faint mark is a beat if the waveform network is this sure of an organised rhythm; surer at half that height. */
#define FAINT_ORGANISED 0.7f
#define FAINTEST_ORGANISED 0.97f
#define RUN_BREAK_S 2.0f /* or the shortest pause, if that is longer: no run goes on across it */

/* What the detector marks within VF or asystole is no beat. The last QRS before asystole and the first after it
 * bound the episode, each to within a few ticks. */
static bool is_in_arrest(ecg_rhythm *rhythm, int64_t sample)
{
    const int64_t margin = ecg_in_samples(rhythm, 150);
    if (!ecg_spans_touch(&rhythm->arrests, sample, sample + 1))
        return false;
    const ecg_span silent = ecg_spans_first(&rhythm->asystoles, sample - margin, sample + margin);
    return silent.start == silent.end || silent.end - silent.start == 2 * margin;
}

/* Soon after the last QRS the detector turns to P waves, which would hide a pause. */
static bool is_faint_mark(ecg_rhythm *rhythm, int64_t sample)
{
    const int64_t tick = ecg_tick_at(rhythm, sample);
    for (int i = 0; i < rhythm->lead_count; i++) {
        const ecg_lead *lead = &rhythm->leads[i];
        const ecg_levels own = ecg_lead_qrs(lead, tick);
        float p[ECG_WAVE_CLASSES];
        if (own.height >= FAINT_BEAT * lead->usual.height || own.slope >= 2.0f * FAINT_BEAT * lead->usual.slope)
            return false;
        const int64_t after_last = ecg_tick_at(rhythm, ecg_later(rhythm->last_inspected, 0)) + ECG_TICKS(700);
        ecg_classify_wave(rhythm, lead, tick + ECG_TICKS(1000), ecg_earlier(after_last, tick - ECG_TICKS(300)),
                          tick + ECG_TICKS(500), p);
        const bool faintest = own.height < 0.5f * FAINT_BEAT * lead->usual.height;
        if (p[ECG_WAVE_ORGANISED] > (faintest ? FAINTEST_ORGANISED : FAINT_ORGANISED))
            return false;
    }
    return rhythm->lead_count > 0;
}

static bool is_no_beat(ecg_rhythm *rhythm, const ecg_kept_beat *beat)
{
    if (beat->flags & ECG_BEAT_TRUSTED_RR)
        return false;
    return is_in_arrest(rhythm, beat->sample) ||
           (!(beat->flags & ECG_BEAT_TRUSTED) && is_faint_mark(rhythm, beat->sample));
}

void ecg_inspect_marks(ecg_rhythm *rhythm, int64_t until)
{
    for (; rhythm->inspected != rhythm->pushed; rhythm->inspected++) {
        ecg_kept_beat *beat = ecg_beat_at(rhythm, rhythm->inspected);
        if (beat->sample >= until)
            break;
        rhythm->inspected_gap |= !(beat->flags & ECG_BEAT_TIMED);
        if (is_no_beat(rhythm, beat)) {
            beat->in_arrest = 1;
            ecg_run_stop(rhythm, rhythm->inspected);
            continue;
        }
        const int64_t last = rhythm->last_inspected;
        const bool timed = last >= 0 && !rhythm->inspected_gap;
        const bool is_long = ecg_is_pause_length(rhythm, beat->sample - last);
        beat->rr = timed ? ecg_in_seconds(rhythm, beat->sample - last) : 0.0f;
        const bool trusted = ecg_has_trusted_interval(beat);
        if (timed && is_long)
            beat->no_pause = (uint8_t)(trusted ? ecg_why_too_long(rhythm, beat->sample - last)
                                               : ecg_why_no_pause(rhythm, last, beat->sample, true)) & 3u;
        if (ecg_denies_vt(beat) || (trusted && is_long)) {
            ecg_run_stop(rhythm, rhythm->inspected);
            ecg_vt_deny(rhythm, last, beat->sample + ecg_denies_vt(beat));
        }
        ecg_run_add(rhythm, rhythm->inspected);
        rhythm->last_inspected = beat->sample;
        rhythm->inspected_gap = false;
    }
    const float break_s = ecg_most(rhythm->options.pause / rhythm->fs, RUN_BREAK_S);
    if (ecg_in_seconds(rhythm, until - rhythm->last_inspected) >= break_s)
        ecg_run_stop(rhythm, rhythm->inspected);
    ecg_vt_settle(rhythm, until);
}
