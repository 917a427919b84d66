/* The core's episode analysis on one lead, with its events in a queue.
 *
 * The core gives a burst of events from within one call, and a reply to the host has room for only a few.
 * After ecg_episodes_push or ecg_episodes_finish, call ecg_episodes_next until it returns false. */
#ifndef ECG_EPISODES_H
#define ECG_EPISODES_H

#include "events.h"
#include "rhythm/rhythm.h"

/* The longest burst comes at the end of a recording, with its last 23 s: up to 122 beats of 7 bytes, 25 onsets
 * of 14 and 55 episodes of 15. */
#define ECG_EPISODE_QUEUE_BYTES 2112u

/* A last event after those of rhythm/events.h. `start` is the recording's length, `end` how much of it looks like
 * a pulse wave, `detail` whether it is readable, and `beats` how many events found no room in the queue. */
enum { ECG_EVENT_TOTALS = ECG_EVENT_BEAT + 1 };

typedef struct {
    ecg_rhythm rhythm;
    ecg_lead lead;
    int64_t pushed;
    uint32_t arena[ECG_EPISODE_ARENA_BYTES / sizeof(uint32_t) + 1];
    uint8_t queue[ECG_EPISODE_QUEUE_BYTES];
    size_t written, read;
    uint32_t dropped;
} ecg_episodes;

/* `episodes` is all zeros. False if a network is damaged. */
bool ecg_episodes_start(ecg_episodes *episodes, uint32_t rate_millihz);

void ecg_episodes_add_beat(ecg_episodes *episodes, const ecg_event *beat);

/* Under a second of filtered samples, once the beats that they have released have been added. */
void ecg_episodes_push(ecg_episodes *episodes, const int32_t *samples, size_t count);

void ecg_episodes_finish(ecg_episodes *episodes);

bool ecg_episodes_next(ecg_episodes *episodes, ecg_event *event);

#endif
