/* Takes the input, and moves the three passes on a second at a time. */
#include "rhythm.h"

#include <string.h>

#include "activity.h"
#include "asystole.h"
#include "clock.h"
#include "epochs.h"
#include "inference.h"
#include "marks.h"
#include "runs.h"
#include "usable.h"
#include "ventricular.h"
#include "waveform.h"

#define CLOSEST_BEATS_MS 190u
#define SHORTEST_EPOCH_S 4 /* a last epoch shorter than this joins the one before */
#define IDLE_S 64          /* with no signal and no beat for so long, nothing is left to decide */
#define PUSHED_FLAGS (ECG_BEAT_TIMED | ECG_BEAT_TRUSTED | ECG_BEAT_TRUSTED_RR | ECG_BEAT_IN_NOISE)

/* ---- Opening ---- */

ecg_rhythm_options ecg_rhythm_defaults(uint32_t rate_millihz)
{
    const float fs = (float)rate_millihz / 1000.0f;
    return (ecg_rhythm_options){.rate_millihz = rate_millihz, .vt_beats = 3, .vt_interval = fs * 60.0f / 100.0f,
                                .pause = 2.0f * fs, .longest_pause = 10.0f * fs, .shortest_af = 30.0f * fs,
                                .least_usable = 0.5f};
}

size_t ecg_rhythm_open(ecg_rhythm *rhythm, const void *const programs[ECG_RHYTHM_NETS],
                       const size_t sizes[ECG_RHYTHM_NETS])
{
    size_t arena = sizeof(float);
    memset(rhythm, 0, sizeof *rhythm);
    for (int i = 0; i < ECG_RHYTHM_NETS; i++) {
        if (sizes[i] && !ecg_open_network(rhythm, i, programs[i], sizes[i]))
            return 0;
        arena = rhythm->nets[i].arena_bytes > arena ? rhythm->nets[i].arena_bytes : arena;
    }
    return arena;
}

bool ecg_rhythm_start(ecg_rhythm *rhythm, const ecg_rhythm_options *options, ecg_lead *leads, int lead_count,
                      void *arena, ecg_rhythm_listener *listener, void *context)
{
    const uint32_t rate = options->rate_millihz;
    if (!rate || options->vt_beats < 3 || lead_count < 0 || lead_count > ECG_RHYTHM_MAX_LEADS ||
        (lead_count && (rate < ECG_MIN_RATE_MILLIHZ || rate > ECG_MAX_RATE_MILLIHZ)))
        return false;
    memset((char *)rhythm + sizeof rhythm->nets, 0, sizeof *rhythm - sizeof rhythm->nets);
    rhythm->options = *options;
    rhythm->arena = arena;
    rhythm->listener = listener;
    rhythm->context = context;
    rhythm->leads = leads;
    rhythm->lead_count = lead_count;
    rhythm->fs = (float)rate / 1000.0f;
    rhythm->limit = INT64_MAX;
    rhythm->last_pushed = rhythm->last_inspected = -1;
    for (int i = 0; i < lead_count; i++)
        ecg_lead_init(&leads[i], rate);
    return true;
}

/* ---- The gaps ---- */

/* Before the leads advance: the ticks of the next second that no lead has. */
static void note_gaps(ecg_rhythm *rhythm)
{
    const int64_t first = rhythm->leads[0].ticks;
    const int64_t stop = ecg_earlier(first + ECG_TICK_HZ, rhythm->leads[0].resampler.count);
    for (int64_t tick = first; tick < stop; tick++) {
        const int64_t from = tick;
        for (bool missing = true; missing && tick < stop; tick += missing)
            for (int i = 0; missing && i < rhythm->lead_count; i++)
                missing = ecg_resampler_at(&rhythm->leads[i].resampler, tick) == ECG_RESAMPLER_MISSING;
        if (tick > from)
            ecg_spans_add(&rhythm->gaps, ecg_sample_at(rhythm, from), ecg_sample_at(rhythm, tick));
    }
}

/* ---- Time ---- */

static void follow_waveform(ecg_rhythm *rhythm)
{
    rhythm->seconds++;
    if (!rhythm->lead_count)
        return;
    note_gaps(rhythm);
    for (int i = 0; i < rhythm->lead_count; i++)
        ecg_lead_advance(&rhythm->leads[i]);
    if (rhythm->seconds >= 2)
        ecg_classify_second(rhythm);
    ecg_asystole_advance(rhythm);
}

static void step(ecg_rhythm *rhythm)
{
    follow_waveform(rhythm);
    const int64_t settled_s = rhythm->seconds - ECG_RHYTHM_BEAT_DELAY_S;
    ecg_inspect_marks(rhythm, ecg_sample_at_second(rhythm, settled_s));
    if (settled_s >= rhythm->epoch_start + ECG_EPOCH_S)
        ecg_cut_epoch(rhythm, settled_s);
}

/* With no leads: takes every step that ends by `sample`. A long wait for a beat costs no more than a short one. */
static void pass_time(ecg_rhythm *rhythm, int64_t sample)
{
    const int64_t until_s = ecg_tick_at(rhythm, sample) / ECG_TICK_HZ;
    for (int idle_s = 0; rhythm->seconds < until_s; idle_s++) {
        if (idle_s == IDLE_S) {
            const int64_t skipped_s = (until_s - rhythm->seconds - 1) / ECG_EPOCH_S * ECG_EPOCH_S;
            rhythm->seconds += skipped_s;
            rhythm->epoch_start += skipped_s;
        }
        step(rhythm);
    }
}

void ecg_rhythm_push(ecg_rhythm *rhythm, const int32_t *const *samples, size_t count)
{
    /* Under a second, so that the inlets have room. */
    const size_t most = rhythm->options.rate_millihz / 1000u - 2;
    for (size_t done = 0; rhythm->lead_count && done < count; done += most) {
        for (int i = 0; i < rhythm->lead_count; i++)
            ecg_resampler_push(&rhythm->leads[i].resampler, samples[i] + done,
                               count - done < most ? count - done : most);
        while (rhythm->leads[0].resampler.count - rhythm->leads[0].ticks >= ECG_TICK_HZ)
            step(rhythm);
    }
}

void ecg_rhythm_push_beat(ecg_rhythm *rhythm, const ecg_rhythm_beat *beat)
{
    const int64_t closest = ecg_later(ecg_in_samples(rhythm, CLOSEST_BEATS_MS), 1);
    if (beat->sample < 0 || (rhythm->last_pushed >= 0 && beat->sample - rhythm->last_pushed < closest))
        return;
    if (!rhythm->lead_count)
        pass_time(rhythm, beat->sample);
    const bool late = beat->sample < ecg_sample_at_second(rhythm, rhythm->epoch_start);
    if (late || rhythm->pushed - rhythm->in_epochs >= ECG_RHYTHM_BEATS / 2)
        return;
    rhythm->last_pushed = beat->sample;
    const unsigned label = beat->label % ECG_RELABELLED, earlier = beat->label / ECG_RELABELLED;
    const unsigned first = earlier ? earlier - 1 : label;
    *ecg_beat_at(rhythm, rhythm->pushed++) =
        (ecg_kept_beat){.sample = beat->sample,
                        .label = label < ECG_BEAT_Q ? label & 7u : ECG_BEAT_Q,
                        .model_label = (first >= ECG_BEAT_Q ? ECG_MODEL_Q : first % ECG_BEAT_F) & 3u,
                        .p = beat->p,
                        .quality = beat->quality,
                        .flags = beat->flags & PUSHED_FLAGS};
}

void ecg_rhythm_push_window(ecg_rhythm *rhythm, ecg_span span, float af, float noise)
{
    const uint32_t i = rhythm->window_count++ % 4;
    rhythm->windows[i].span = span;
    rhythm->windows[i].af = af;
    rhythm->windows[i].noise = noise;
}

void ecg_rhythm_push_activity(ecg_rhythm *rhythm, ecg_span span, int kind)
{
    ecg_activity_add(rhythm, span, kind);
}

ecg_rhythm_totals ecg_rhythm_finish(ecg_rhythm *rhythm, int64_t end)
{
    if (!rhythm->lead_count)
        pass_time(rhythm, end = ecg_later(end, rhythm->last_pushed + 1));
    const int64_t ticks = ecg_tick_at(rhythm, end);
    rhythm->limit = end;
    while ((rhythm->seconds - 1) * ECG_TICK_HZ < ticks)
        follow_waveform(rhythm);
    ecg_asystole_close(rhythm, end);
    ecg_inspect_marks(rhythm, end);
    ecg_run_stop(rhythm, rhythm->inspected);
    ecg_ventricular_finish(rhythm);

    if (ticks >= (rhythm->epoch_start + ECG_EPOCH_S + SHORTEST_EPOCH_S) * ECG_TICK_HZ)
        ecg_cut_epoch(rhythm, rhythm->epoch_start + ECG_EPOCH_S);
    ecg_cut_epoch(rhythm, ticks / ECG_TICK_HZ + 1);
    ecg_epochs_finish(rhythm);
    return ecg_usable_finish(rhythm);
}
