/* What the analysis finds, and the stream's messages for it, with the fields that the desk's stages give them. */
#ifndef ECG_EVENTS_H
#define ECG_EVENTS_H

#include "classifier.h"
#include "beats/rr.h"
#include "json.h"
#include "rhythm/events.h"

/* A beat, a window, a beat that a window model leaves without a label, or an event of the episode analysis. */
typedef struct {
    ecg_result result; /* only `sample` is set unless `is_classified` */
    ecg_interval interval;
    bool is_beat, is_classified;
    bool is_rhythm;            /* `episode` is set. Listeners get only these two kinds of it: */
    bool is_onset, is_episode; /* an episode has met its definition; it is over */
    ecg_rhythm_event episode;
} ecg_event;

typedef enum { ECG_PRIORITY_NONE, ECG_PRIORITY_LOW, ECG_PRIORITY_HIGH, ECG_PRIORITY_CRITICAL } ecg_priority;

#define ECG_EPISODE_LABELS (ECG_EPISODE_NOISE + 1)

/* "VF", "asystole", "VT", "pause", "AF" and "noise", by ECG_EPISODE_. */
extern const char *const ecg_episode_names[ECG_EPISODE_LABELS];

/* The episode's name or the model's name for an event, or "" if it gave none. */
const char *ecg_event_label(const ecg_event *event);

/* ECG_PRIORITY_NONE for a beat or a window. An onset has the priority of a short episode. */
ecg_priority ecg_event_priority(const ecg_event *event, uint32_t fs_hz);

void ecg_event_message(const ecg_event *event, uint32_t fs_hz, ecg_json *json);

/* Append a field that gives a number of samples in seconds. */
void ecg_json_seconds(ecg_json *json, const char *key, int64_t samples, uint32_t fs_hz);

#endif
