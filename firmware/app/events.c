#include "events.h"

#include "model.h"

#define LONG_PAUSE_S 3

const char *const ecg_episode_names[ECG_EPISODE_LABELS] = {"VF", "asystole", "VT", "pause", "AF", "noise"};

const char *ecg_event_label(const ecg_event *event)
{
    if (ECG_WITH_EPISODES && event->is_rhythm)
        return ecg_episode_names[event->episode.label];
    if (!event->is_classified || ECG_MODEL_ENGINE == ECG_ENGINE_AUTOENCODER)
        return "";
    if (event->result.flags & ECG_RESULT_UNREADABLE)
        return event->is_beat ? "Q" : "noise";
    return ecg_model_classes[event->result.label];
}

/* A test holds this to ecgtools/stream/episode_kinds.py. */
ecg_priority ecg_event_priority(const ecg_event *event, uint32_t fs_hz)
{
    const int64_t length = event->episode.end - event->episode.start;
    if (!event->is_rhythm)
        return ECG_PRIORITY_NONE;
    switch (event->episode.label) {
    case ECG_EPISODE_VF:
    case ECG_EPISODE_ASYSTOLE:
        return ECG_PRIORITY_CRITICAL;
    case ECG_EPISODE_VT:
        if (length >= ECG_SUSTAINED_S * (int64_t)fs_hz || event->episode.detail & ECG_VT_SUSTAINED)
            return ECG_PRIORITY_CRITICAL;
        return ECG_PRIORITY_HIGH;
    case ECG_EPISODE_PAUSE:
        return length >= LONG_PAUSE_S * (int64_t)fs_hz ? ECG_PRIORITY_HIGH : ECG_PRIORITY_LOW;
    case ECG_EPISODE_AF:
        return ECG_PRIORITY_HIGH;
    default:
        return ECG_PRIORITY_NONE;
    }
}

static int64_t rounded_ratio(int64_t top, int64_t bottom) { return (top + bottom / 2) / bottom; }

void ecg_json_seconds(ecg_json *json, const char *key, int64_t samples, uint32_t fs_hz)
{
    ecg_json_number(json, key, rounded_ratio(samples * 1000, fs_hz), 3);
}

static void add_flag(ecg_json *json, const char *key, bool value)
{
    ecg_json_literal(json, key, value ? "true" : "false");
}

static void add_interval(ecg_json *json, ecg_interval interval, uint32_t fs_hz)
{
    if (interval.samples) {
        ecg_json_seconds(json, "rr", interval.samples, fs_hz);
        ecg_json_number(json, "hr", rounded_ratio(600 * fs_hz, interval.samples), 1);
    } else {
        ecg_json_literal(json, "rr", "null");
        ecg_json_literal(json, "hr", "null");
    }
    add_flag(json, "premature", interval.premature);
}

static void add_label(ecg_json *json, const ecg_event *event)
{
    const ecg_result *result = &event->result;
    if (ECG_MODEL_ENGINE != ECG_ENGINE_AUTOENCODER) {
        ecg_json_string(json, "label", ecg_event_label(event));
        ecg_json_number(json, "p", result->p, 2);
    }
    if (result->flags & ECG_RESULT_UNREADABLE)
        return;
    if (ECG_MODEL_ENGINE == ECG_ENGINE_AUTOENCODER)
        ecg_json_number(json, "anomaly", (int64_t)((double)result->anomaly * 1e4 + 0.5), 4);
    if (result->flags & ECG_RESULT_HAS_QUALITY)
        ecg_json_number(json, "quality", result->quality, 2);
    if (ECG_MODEL_ENGINE != ECG_ENGINE_NET)
        add_flag(json, "abnormal", result->flags & ECG_RESULT_ABNORMAL);
}

static void add_rate(ecg_json *json, uint32_t beats, int64_t intervals, int64_t samples, uint32_t fs_hz)
{
    ecg_json_number(json, "beats", beats, 0);
    if (samples > 0)
        ecg_json_number(json, "hr", rounded_ratio(600 * intervals * fs_hz, samples), 1);
    else
        ecg_json_literal(json, "hr", "null");
}

static void episode_message(const ecg_event *event, uint32_t fs_hz, ecg_json *json)
{
    static const char *const PRIORITIES[] = {"none", "low", "high", "critical"};
    static const char *const CAUSES[ECG_CAUSES] = {"", "gap", "flat", "artifact"};
    const ecg_rhythm_event *episode = &event->episode;
    const int64_t length = episode->end - episode->start;
    const bool lost_beats = episode->label == ECG_EPISODE_VT && episode->detail & ECG_VT_LOST_BEATS;

    ecg_json_begin(json, event->is_onset ? "onset" : "episode");
    ecg_json_seconds(json, "t", episode->start, fs_hz);
    if (event->is_episode)
        ecg_json_seconds(json, "end", episode->end, fs_hz);
    ecg_json_string(json, "label", ecg_event_label(event));
    if (event->is_onset)
        return;
    if (episode->label == ECG_EPISODE_VT) {
        add_rate(json, episode->beats, (int64_t)episode->beats - 1, lost_beats ? episode->usable : length, fs_hz);
    } else if (episode->label == ECG_EPISODE_AF) {
        const bool from_beat = episode->detail & ECG_AF_FROM_BEAT;
        add_rate(json, episode->beats, (int64_t)episode->beats - from_beat, episode->usable, fs_hz);
        add_flag(json, "flutter", episode->detail & ECG_AF_FLUTTER);
    } else if (episode->label == ECG_EPISODE_NOISE) {
        ecg_json_string(json, "cause", CAUSES[episode->detail]);
    }
    ecg_json_string(json, "priority", PRIORITIES[ecg_event_priority(event, fs_hz)]);
    if (lost_beats)
        ecg_json_seconds(json, "lost", length - episode->usable, fs_hz);
}

void ecg_event_message(const ecg_event *event, uint32_t fs_hz, ecg_json *json)
{
    const int64_t sample = event->result.sample;
    if (ECG_WITH_EPISODES && event->is_rhythm) {
        episode_message(event, fs_hz, json);
        return;
    }
    ecg_json_begin(json, event->is_beat ? "beat" : "window");
    if (event->is_beat) {
        ecg_json_number(json, "sample", sample, 0);
        ecg_json_seconds(json, "t", sample, fs_hz);
        add_interval(json, event->interval, fs_hz);
    } else {
        ecg_json_seconds(json, "t", sample, fs_hz);
        ecg_json_seconds(json, "end", sample + event->result.length, fs_hz);
    }
    if (event->is_classified)
        add_label(json, event);
}
