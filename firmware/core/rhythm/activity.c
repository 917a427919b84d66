#include "activity.h"

#include "clock.h"

void ecg_activity_add(ecg_rhythm *rhythm, ecg_span span, int kind)
{
    ecg_activity *state = &rhythm->activity;
    state->latest = (uint8_t)((state->latest + 1) % ECG_ACTIVITY_SPANS);
    state->spans[state->latest] = span;
    state->kinds[state->latest] = (uint8_t)(kind > 0 && kind < ECG_ACTIVITIES ? kind : ECG_ACTIVITY_UNKNOWN);
}

int ecg_activity_enter(ecg_rhythm *rhythm, int64_t second)
{
    ecg_activity *state = &rhythm->activity;
    const int64_t tick = second * ECG_TICK_HZ + ECG_TICK_HZ / 2;
    const int64_t middle = ecg_earlier(ecg_sample_at(rhythm, tick), rhythm->limit - 1);
    uint8_t kind = ECG_ACTIVITY_UNKNOWN;
    for (int i = 0; i < ECG_ACTIVITY_SPANS; i++)
        kind = state->spans[i].start <= middle && middle < state->spans[i].end ? state->kinds[i] : kind;
    return state->seconds[second % 16] = kind;
}

ecg_span ecg_activity_part(const ecg_rhythm *rhythm, ecg_span second, int kind)
{
    const ecg_activity *state = &rhythm->activity;
    ecg_span part = {second.end, second.start};
    for (int i = 0; i < ECG_ACTIVITY_SPANS; i++)
        if (state->kinds[i] == kind && state->spans[i].start < second.end && state->spans[i].end > second.start) {
            part.start = ecg_earlier(part.start, ecg_later(state->spans[i].start, second.start));
            part.end = ecg_later(part.end, ecg_earlier(state->spans[i].end, second.end));
        }
    return (ecg_span){part.start, ecg_later(part.start, part.end)};
}

float ecg_activity_share(const ecg_rhythm *rhythm, ecg_span span, unsigned kinds)
{
    const int64_t newest = rhythm->seconds - 2;
    const int64_t last = ecg_earlier(ecg_tick_at(rhythm, span.end - 1) / ECG_TICK_HZ, newest);
    const int64_t first = ecg_later(ecg_tick_at(rhythm, ecg_later(span.start, 0)) / ECG_TICK_HZ, newest - 15);
    int count = 0;
    for (int64_t second = first; second <= last; second++)
        count += (int)(kinds >> rhythm->activity.seconds[second % 16] & 1u);
    return count ? (float)count / (float)(int32_t)(last - first + 1) : 0.0f;
}
