#include "spans.h"

#include <string.h>

/* Puts `kept` places where the spans from `first` up to `stop` were. */
static void replace(ecg_spans *spans, int first, int stop, int kept)
{
    memmove(spans->list + first + kept, spans->list + stop, (size_t)(spans->count - stop) * sizeof(ecg_span));
    spans->count += first + kept - stop;
}

void ecg_spans_add(ecg_spans *spans, int64_t start, int64_t end)
{
    int first = 0, stop;
    if (end <= start)
        return;
    while (first < spans->count && spans->list[first].end < start)
        first++;
    for (stop = first; stop < spans->count && spans->list[stop].start <= end;)
        stop++;
    if (first == stop && spans->count == ECG_SPANS) {
        first -= first > 0;
        stop = first + 1;
    }
    if (first < stop) {
        start = ecg_earlier(start, spans->list[first].start);
        end = ecg_later(end, spans->list[stop - 1].end);
    }
    replace(spans, first, stop, 1);
    spans->list[first] = (ecg_span){start, end};
}

void ecg_spans_forget(ecg_spans *spans, int64_t before)
{
    int stop = 0;
    while (stop < spans->count && spans->list[stop].end <= before)
        stop++;
    replace(spans, 0, stop, 0);
}

ecg_span ecg_spans_first(const ecg_spans *spans, int64_t start, int64_t end)
{
    for (int i = 0; i < spans->count && spans->list[i].start < end; i++)
        if (spans->list[i].end > start)
            return (ecg_span){ecg_later(spans->list[i].start, start), ecg_earlier(spans->list[i].end, end)};
    return (ecg_span){end, end};
}
