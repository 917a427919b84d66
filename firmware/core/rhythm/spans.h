/* The latest few stretches of a recording that have something in common, oldest first. */
#ifndef ECG_SPANS_H
#define ECG_SPANS_H

#include "../ecg.h"

#define ECG_SPANS 24

typedef struct {
    int64_t start, end; /* samples; `end` is outside it */
} ecg_span;

typedef struct {
    ecg_span list[ECG_SPANS];
    int count;
} ecg_spans;

/* Joins the span to any that it touches. With no room left, it is joined to its neighbour all the same. */
void ecg_spans_add(ecg_spans *spans, int64_t start, int64_t end);

void ecg_spans_forget(ecg_spans *spans, int64_t before);

/* The first part of start..end that a span covers. Both of its ends are `end` if there is none. */
ecg_span ecg_spans_first(const ecg_spans *spans, int64_t start, int64_t end);

static inline bool ecg_spans_touch(const ecg_spans *spans, int64_t start, int64_t end)
{
    return spans->count && ecg_spans_first(spans, start, end).start < end;
}

static inline int64_t ecg_earlier(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t ecg_later(int64_t a, int64_t b) { return a > b ? a : b; }

#endif
