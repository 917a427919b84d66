#include "events.h"

#include "model.h"

const char *ecg_event_label(const ecg_event *event)
{
    if (!event->is_classified || ECG_MODEL_ENGINE == ECG_ENGINE_AUTOENCODER)
        return "";
    if (event->result.flags & ECG_RESULT_UNREADABLE)
        return event->is_beat ? "Q" : "noise";
    return ecg_model_classes[event->result.label];
}

static int64_t rounded_ratio(int64_t top, uint32_t bottom) { return (top + bottom / 2) / bottom; }

static void add_seconds(ecg_json *json, const char *key, int64_t samples, uint32_t fs_hz)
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
        add_seconds(json, "rr", interval.samples, fs_hz);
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

void ecg_event_message(const ecg_event *event, uint32_t fs_hz, ecg_json *json)
{
    const int64_t sample = event->result.sample;
    ecg_json_begin(json, event->is_beat ? "beat" : "window");
    if (event->is_beat) {
        ecg_json_number(json, "sample", sample, 0);
        add_seconds(json, "t", sample, fs_hz);
        add_interval(json, event->interval, fs_hz);
    } else {
        add_seconds(json, "t", sample, fs_hz);
        add_seconds(json, "end", sample + event->result.length, fs_hz);
    }
    if (event->is_classified)
        add_label(json, event);
}
