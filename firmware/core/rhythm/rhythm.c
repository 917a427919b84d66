/* Takes the input, and moves the three passes on a second at a time. */
#include <string.h>

#include "parts.h"

#define CLOSEST_BEATS_MS 190u
#define SHORTEST_EPOCH_S 4 /* a last epoch shorter than this joins the one before */
#define IDLE_S 64          /* with no signal and no beat for so long, nothing is left to decide */
#define WINDOW_WEIGHT 0.25f /* of a window model's log odds */
#define FAINT_BEAT 0.2f               /* of the usual slope and height */
#define PULSE_EPOCH_SHARE 0.5f        /* an epoch is noise if more of it looks like a pulse wave */
/* Strange beats look like noise to the noise network, and matter most. So its log odds are lowered by up to this
 * much where the waveform network's mean probability of noise is under that. */
#define PLAIN_HEART_ODDS 2.0f
#define PLAIN_HEART_NOISE 0.1f

static const uint32_t INPUTS[ECG_RHYTHM_NETS] = {ECG_WAVE_TICKS, ECG_RUN_INPUTS, ECG_NOISE_INPUTS, ECG_AF_INPUTS};
static const uint32_t OUTPUTS[ECG_RHYTHM_NETS] = {ECG_WAVE_CLASSES, 2, 2, 3};

/* ---- Times, events and networks ---- */

int64_t ecg_sample_at(const ecg_rhythm *rhythm, int64_t tick)
{
    const int64_t per = ECG_TICK_HZ * 1000, rate = rhythm->options.rate_millihz;
    return tick <= 0 ? 0 : ecg_earlier(tick / per * rate + (tick % per * rate + per / 2) / per, rhythm->limit);
}

int64_t ecg_tick_at(const ecg_rhythm *rhythm, int64_t sample)
{
    const int64_t per = ECG_TICK_HZ * 1000, rate = rhythm->options.rate_millihz;
    return sample / rate * per + (sample % rate * per + rate / 2) / rate;
}

int64_t ecg_in_samples(const ecg_rhythm *rhythm, uint32_t ms)
{
    return (int64_t)ms * rhythm->options.rate_millihz / 1000000;
}

float ecg_in_seconds(const ecg_rhythm *rhythm, int64_t samples)
{
    /* Through int32, as a 32-bit chip has no instruction to convert an int64. */
    return (float)(int32_t)ecg_later(ecg_earlier(samples, INT32_MAX), -INT32_MAX) / rhythm->fs;
}

static int64_t sample_at_second(const ecg_rhythm *rhythm, int64_t second)
{
    return ecg_sample_at(rhythm, second * ECG_TICK_HZ);
}

void ecg_announce(ecg_rhythm *rhythm, int label, int64_t start)
{
    const ecg_rhythm_event onset = {.start = start, .end = start, .kind = ECG_EVENT_ONSET, .label = (uint8_t)label};
    rhythm->listener(rhythm->context, &onset);
}

void ecg_report(ecg_rhythm *rhythm, ecg_rhythm_event episode)
{
    episode.kind = ECG_EVENT_EPISODE;
    rhythm->listener(rhythm->context, &episode);
}

void ecg_infer(ecg_rhythm *rhythm, int net, ecg_span span, float *p)
{
    if (rhythm->observer)
        rhythm->observer(rhythm->context, net, span, rhythm->input, (int)INPUTS[net]);
    for (uint32_t i = 0; i < OUTPUTS[net]; i++)
        p[i] = i ? 0.0f : 1.0f;
    if (rhythm->nets[net].program) {
        ecg_net_run(&rhythm->nets[net], rhythm->input, p, rhythm->arena);
        ecg_softmax(p, (int)OUTPUTS[net]);
    }
}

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
        ecg_net *net = &rhythm->nets[i];
        if (sizes[i] && (ecg_net_open(net, programs[i], sizes[i]) != ECG_NET_OK || net->inputs != INPUTS[i] ||
                         net->outputs != OUTPUTS[i]))
            return 0;
        arena = net->arena_bytes > arena ? net->arena_bytes : arena;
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

/* ---- The beats ---- */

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
        if (p[ECG_WAVE_ORGANISED] > (own.height < 0.5f * FAINT_BEAT * lead->usual.height ? 0.97f : 0.7f))
            return false;
    }
    return rhythm->lead_count > 0;
}

static void inspect_beats(ecg_rhythm *rhythm, int64_t until)
{
    for (; rhythm->inspected != rhythm->pushed; rhythm->inspected++) {
        ecg_kept_beat *beat = ecg_beat_at(rhythm, rhythm->inspected);
        if (beat->sample >= until)
            break;
        rhythm->inspected_gap |= !(beat->flags & ECG_BEAT_TIMED);
        if (is_in_arrest(rhythm, beat->sample) || is_faint_mark(rhythm, beat->sample)) {
            beat->in_arrest = 1;
            ecg_run_stop(rhythm, rhythm->inspected);
            continue;
        }
        const int64_t last = rhythm->last_inspected;
        if (last >= 0 && !rhythm->inspected_gap) {
            beat->rr = ecg_in_seconds(rhythm, beat->sample - last);
            if ((float)(int32_t)ecg_earlier(beat->sample - last, INT32_MAX) >= rhythm->options.pause)
                beat->no_pause = (uint8_t)ecg_why_no_pause(rhythm, last, beat->sample, true) & 3u;
        }
        ecg_run_add(rhythm, rhythm->inspected);
        rhythm->last_inspected = beat->sample;
        rhythm->inspected_gap = false;
    }
    if (ecg_in_seconds(rhythm, until - rhythm->last_inspected) >= ecg_most(rhythm->options.pause / rhythm->fs, 2.0f))
        ecg_run_stop(rhythm, rhythm->inspected);
    ecg_vt_settle(rhythm, until);
}

/* ---- The epochs ---- */

static float odds_of_noise(ecg_rhythm *rhythm, const ecg_epoch *epoch, const ecg_lead *lead, int64_t stop_s)
{
    float noise = 0.0f, pulse = 0.0f, p[2];
    const int64_t first_s = ecg_later(rhythm->epoch_start, stop_s - 12);
    stop_s = ecg_later(ecg_earlier(stop_s, rhythm->seconds - 1), first_s + 1);
    for (int64_t second = first_s; second < stop_s; second++) {
        noise += lead->noise[second % 16] / (float)(int32_t)(stop_s - first_s);
        pulse += lead->pulse[second % 16] / (float)(int32_t)(stop_s - first_s);
    }
    if (pulse > PULSE_EPOCH_SHARE)
        return ECG_SURE;
    if (noise < 0.3f && ecg_epoch_is_steady(rhythm, epoch))
        return -ECG_SURE;
    if (!ecg_describe_noise(rhythm, epoch, lead, noise))
        return ECG_SURE;
    ecg_infer(rhythm, ECG_NET_NOISE, epoch->span, p);
    return ecg_log_odds(p[1]) - PLAIN_HEART_ODDS * ecg_most(1.0f - noise / PLAIN_HEART_NOISE, 0.0f);
}

/* Makes room for the next epoch. */
static ecg_epoch *shift_epochs(ecg_rhythm *rhythm)
{
    memmove(rhythm->epochs, rhythm->epochs + 1, 2 * sizeof(ecg_epoch));
    return memset(&rhythm->epochs[2], 0, sizeof(ecg_epoch));
}

static void cut_epoch(ecg_rhythm *rhythm, int64_t stop_s)
{
    ecg_epoch *epoch = shift_epochs(rhythm);
    epoch->present = true;
    epoch->span = (ecg_span){sample_at_second(rhythm, rhythm->epoch_start), sample_at_second(rhythm, stop_s)};
    epoch->first = rhythm->in_epochs;
    while (rhythm->in_epochs != rhythm->inspected && ecg_beat_at(rhythm, rhythm->in_epochs)->sample < epoch->span.end)
        rhythm->in_epochs++;
    epoch->count = rhythm->in_epochs - epoch->first;

    const int64_t middle = epoch->span.start + (epoch->span.end - epoch->span.start) / 2;
    float window_noise = 0.0f;
    for (uint32_t i = 0; i < 4; i++)
        if (rhythm->windows[i].span.start <= middle && middle < rhythm->windows[i].span.end) {
            epoch->window_af = WINDOW_WEIGHT * rhythm->windows[i].af;
            window_noise = WINDOW_WEIGHT * rhythm->windows[i].noise;
        }
    const bool judged = epoch->count && rhythm->lead_count;
    epoch->noise = judged ? ECG_SURE : -ECG_SURE;
    for (int i = 0; judged && i < rhythm->lead_count; i++) {
        epoch->leads[i].noise = odds_of_noise(rhythm, epoch, &rhythm->leads[i], stop_s) + window_noise;
        epoch->noise = ecg_least(epoch->noise, epoch->leads[i].noise);
        ecg_measure_atria(rhythm, epoch, &rhythm->leads[i], &epoch->leads[i]);
    }
    rhythm->epoch_start = stop_s;
    ecg_usable_add(rhythm);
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
    inspect_beats(rhythm, sample_at_second(rhythm, settled_s));
    if (settled_s >= rhythm->epoch_start + ECG_EPOCH_S)
        cut_epoch(rhythm, settled_s);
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
    const bool late = beat->sample < sample_at_second(rhythm, rhythm->epoch_start);
    if (late || rhythm->pushed - rhythm->in_epochs >= ECG_RHYTHM_BEATS / 2)
        return;
    rhythm->last_pushed = beat->sample;
    *ecg_beat_at(rhythm, rhythm->pushed++) = (ecg_kept_beat){.sample = beat->sample,
                                                             .label = beat->label,
                                                             .p = beat->p,
                                                             .quality = beat->quality,
                                                             .flags = beat->flags & 1u};
}

void ecg_rhythm_push_window(ecg_rhythm *rhythm, ecg_span span, float af, float noise)
{
    const uint32_t i = rhythm->window_count++ % 4;
    rhythm->windows[i].span = span;
    rhythm->windows[i].af = af;
    rhythm->windows[i].noise = noise;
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
    inspect_beats(rhythm, end);
    ecg_run_stop(rhythm, rhythm->inspected);
    ecg_ventricular_finish(rhythm);

    if (ticks >= (rhythm->epoch_start + ECG_EPOCH_S + SHORTEST_EPOCH_S) * ECG_TICK_HZ)
        cut_epoch(rhythm, rhythm->epoch_start + ECG_EPOCH_S);
    cut_epoch(rhythm, ticks / ECG_TICK_HZ + 1);
    shift_epochs(rhythm);
    ecg_usable_add(rhythm);
    return ecg_usable_finish(rhythm);
}
