#include "episodes.h"

#if ECG_WITH_EPISODES

#include "model.h"

#define LONGEST_ENTRY_BYTES (2 + 3 * 10 + 5)

/* Numbers are queued in groups of seven bits, which keeps a burst in a third of the RAM. */
static void put_number(ecg_episodes *episodes, uint64_t value)
{
    for (; value > 0x7F; value >>= 7)
        episodes->queue[episodes->written++] = (uint8_t)(value | 0x80);
    episodes->queue[episodes->written++] = (uint8_t)value;
}

static uint64_t take_number(ecg_episodes *episodes)
{
    uint64_t value = 0;
    for (unsigned shift = 0;; shift += 7) {
        const uint8_t byte = episodes->queue[episodes->read++];
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (!(byte & 0x80))
            return value;
    }
}

static void enqueue(void *context, const ecg_rhythm_event *event)
{
    ecg_episodes *episodes = context;
    const size_t needed = event->kind == ECG_EVENT_TOTALS ? LONGEST_ENTRY_BYTES : 2 * LONGEST_ENTRY_BYTES;
    if (episodes->written + needed > sizeof episodes->queue) {
        episodes->dropped++;
        return;
    }
    episodes->queue[episodes->written++] = (uint8_t)(event->kind << 4 | event->label);
    episodes->queue[episodes->written++] = event->detail;
    put_number(episodes, (uint64_t)event->start);
    if (event->kind != ECG_EVENT_BEAT) {
        put_number(episodes, (uint64_t)event->end);
        put_number(episodes, (uint64_t)event->usable);
        put_number(episodes, event->beats);
    }
}

bool ecg_episodes_next(ecg_episodes *episodes, ecg_event *event)
{
    if (episodes->read == episodes->written) {
        episodes->read = episodes->written = 0;
        return false;
    }
    const uint8_t head = episodes->queue[episodes->read++];
    ecg_rhythm_event found = {.kind = head >> 4, .label = head & 15, .detail = episodes->queue[episodes->read++]};
    found.start = (int64_t)take_number(episodes);
    if (found.kind != ECG_EVENT_BEAT) {
        found.end = (int64_t)take_number(episodes);
        found.usable = (int64_t)take_number(episodes);
        found.beats = (uint32_t)take_number(episodes);
    }
    *event = (ecg_event){.result.sample = found.start,
                         .episode = found,
                         .is_rhythm = true,
                         .is_onset = found.kind == ECG_EVENT_ONSET,
                         .is_episode = found.kind == ECG_EVENT_EPISODE};
    return true;
}

bool ecg_episodes_start(ecg_episodes *episodes, uint32_t rate_millihz)
{
    const ecg_rhythm_options options = ecg_rhythm_defaults(rate_millihz);
    const size_t arena_bytes = ecg_rhythm_open(&episodes->rhythm, ecg_episode_networks, ecg_episode_network_sizes);
    return arena_bytes && arena_bytes <= sizeof episodes->arena &&
           ecg_rhythm_start(&episodes->rhythm, &options, &episodes->lead, 1, episodes->arena, enqueue, episodes);
}

void ecg_episodes_add_beat(ecg_episodes *episodes, const ecg_event *beat)
{
    static const uint8_t CLASSES[] = ECG_BEAT_CLASSES;
    const ecg_result *result = &beat->result;
    const ecg_rhythm_beat known = {
        .sample = result->sample,
        .label = result->flags & ECG_RESULT_UNREADABLE ? (uint8_t)ECG_BEAT_Q : CLASSES[result->label],
        .p = result->p,
        .quality = result->flags & ECG_RESULT_HAS_QUALITY ? result->quality : ECG_NO_QUALITY,
        .flags = beat->interval.samples ? ECG_BEAT_TIMED : 0,
    };
    ecg_rhythm_push_beat(&episodes->rhythm, &known);
}

void ecg_episodes_push(ecg_episodes *episodes, const int32_t *samples, size_t count)
{
    ecg_rhythm_push(&episodes->rhythm, &samples, count);
    episodes->pushed += (int64_t)count;
}

void ecg_episodes_finish(ecg_episodes *episodes)
{
    const ecg_rhythm_totals totals = ecg_rhythm_finish(&episodes->rhythm, episodes->pushed);
    const ecg_rhythm_event last = {.start = totals.length,
                                   .end = totals.pulse,
                                   .usable = totals.usable,
                                   .beats = episodes->dropped,
                                   .kind = ECG_EVENT_TOTALS,
                                   .detail = totals.readable};
    enqueue(episodes, &last);
}

#endif
