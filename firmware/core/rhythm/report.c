#include "report.h"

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
