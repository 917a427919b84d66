#include "segmenter.h"

#include <string.h>

#include "../dsp/floats.h"
#include "../dsp/scaling.h"

#define WAIT_MS 1500u         /* for the next beat: any longer and a label would be over 3 s late */
#define BETWEEN_WAIT_MS 2000u /* an R-to-R cut has no use without it, so it waits down to 30 a minute */
#define QRS_REACH_MS 100u
#define CLOSEST_BEATS_MS 100u
#define LEAST_RATE_MILLIHZ 10000UL
#define MOST_CUT_RATE_MILLIHZ 2000000UL
#define MOST_RING (1UL << 24)
#define USUAL_MEMORY_BEATS 16.0f
#define USUAL_STEP 0.15f /* of the QRS's size: how far one odd beat can pull on the usual one */

/* ---- Memory ---- */

static uint32_t in_samples(uint32_t ms, uint32_t rate_millihz)
{
    return (uint32_t)((uint64_t)ms * rate_millihz / 1000000u);
}

static uint32_t wait_ms(const ecg_cut *cut) { return cut->kind == ECG_CUT_BETWEEN ? BETWEEN_WAIT_MS : WAIT_MS; }

/* The most samples that a piece is made from, and how many of them precede its beat. */
static uint32_t excerpt_length(const ecg_cut *cut)
{
    if (cut->kind == ECG_CUT_FEATURES)
        return 2 * ECG_BEAT_REACH;
    return cut->kind == ECG_CUT_BETWEEN ? in_samples(BETWEEN_WAIT_MS, cut->rate_millihz) + 2 : cut->length;
}

static uint32_t excerpt_before(const ecg_cut *cut)
{
    return cut->kind == ECG_CUT_FEATURES ? ECG_BEAT_REACH : cut->kind == ECG_CUT_AROUND ? cut->before : 0;
}

/* Samples after a beat that must have come before it is cut, whenever the next beat is. */
static uint32_t reach_after(const ecg_cut *cut)
{
    uint32_t own = cut->kind == ECG_CUT_BETWEEN ? 0 : excerpt_length(cut) - excerpt_before(cut);
    uint32_t qrs = in_samples(QRS_REACH_MS, cut->rate_millihz) + 1;
    return own > qrs ? own : qrs;
}

uint32_t ecg_cut_values(const ecg_cut *cut)
{
    const uint32_t beat_options = ECG_CUT_UPRIGHT | ECG_CUT_SMOOTH | ECG_CUT_TEMPLATE | ECG_CUT_TIMING;
    if (cut->rate_millihz < LEAST_RATE_MILLIHZ || cut->rate_millihz > MOST_CUT_RATE_MILLIHZ ||
        cut->scale > ECG_SCALE_LEVEL || cut->length < 2 || cut->length > ECG_CUT_MAX_LENGTH ||
        cut->before >= cut->length || (cut->options & ~beat_options) ||
        !(cut->keep_rr >= 0.0f && cut->keep_rr <= 100.0f))
        return 0;
    switch (cut->kind) {
    case ECG_CUT_FEATURES:
        return cut->rate_millihz == ECG_BEAT_RATE_MILLIHZ && cut->length == ECG_BEAT_LENGTH
                   ? ECG_BEAT_WAVE_VALUES + ECG_SHAPE_FEATURES + ECG_TIMING_FEATURES
                   : 0;
    case ECG_CUT_AROUND:
    case ECG_CUT_BETWEEN:
        return cut->length * (cut->options & ECG_CUT_TEMPLATE ? 2 : 1) +
               (cut->options & ECG_CUT_TIMING ? ECG_TIMING_RATIOS : 0);
    case ECG_CUT_WINDOW:
        return cut->hop && !(cut->options & ~(uint32_t)ECG_CUT_SMOOTH) && cut->scale != ECG_SCALE_LEVEL
                   ? cut->length
                   : 0;
    default:
        return 0;
    }
}

/* The parts of a segmenter's memory, in items, in the order in which they lie. */
typedef struct {
    uint32_t queue, shapes, ring, values, excerpt, usual;
} layout;

static size_t plan(const ecg_cut *cut, uint32_t rate_millihz, uint32_t max_block, layout *parts)
{
    *parts = (layout){.values = ecg_cut_values(cut), .ring = 1};
    if (!parts->values || rate_millihz < LEAST_RATE_MILLIHZ || rate_millihz > ECG_MAX_RATE_MILLIHZ || !max_block)
        return 0;
    uint64_t block = (uint64_t)max_block * cut->rate_millihz / rate_millihz + 2, span = cut->length + block;
    if (cut->kind != ECG_CUT_WINDOW) {
        /* A beat can wait through its own block and the next. */
        uint32_t waiting = in_samples(ECG_BEAT_LATENESS_MS + wait_ms(cut) + QRS_REACH_MS, cut->rate_millihz);
        uint32_t reach = reach_after(cut);
        span = excerpt_before(cut) + (reach > waiting ? reach : waiting) + 2 * block + 8;
        parts->queue = (reach + waiting) / in_samples(CLOSEST_BEATS_MS, cut->rate_millihz) + 2;
        parts->shapes = cut->kind == ECG_CUT_FEATURES;
        parts->excerpt = cut->kind == ECG_CUT_AROUND ? 0 : excerpt_length(cut);
        parts->usual = cut->options & ECG_CUT_TEMPLATE ? cut->length : 0;
    }
    if (span > MOST_RING)
        return 0;
    while (parts->ring < span)
        parts->ring *= 2;
    return parts->queue * sizeof(int64_t) + parts->shapes * sizeof(ecg_beat_shapes) +
           (parts->ring + parts->values + parts->excerpt + parts->usual) * sizeof(float);
}

size_t ecg_segmenter_memory(const ecg_cut *cut, uint32_t rate_millihz, uint32_t max_block)
{
    layout parts;
    return plan(cut, rate_millihz, max_block, &parts);
}

bool ecg_segmenter_init(ecg_segmenter *segmenter, const ecg_cut *cut, uint32_t rate_millihz, uint32_t max_block,
                        void *memory, size_t size)
{
    layout parts;
    size_t needed = plan(cut, rate_millihz, max_block, &parts);
    if (!needed || size < needed || (uintptr_t)memory % sizeof(int64_t))
        return false;
    *segmenter = (ecg_segmenter){.cut = *cut, .queue = memory, .queue_length = parts.queue, .previous = -1};
    segmenter->shapes = (ecg_beat_shapes *)(segmenter->queue + parts.queue);
    float *ring = (float *)(segmenter->shapes + parts.shapes);
    segmenter->values = ring + parts.ring;
    segmenter->excerpt = parts.excerpt ? segmenter->values + parts.values : segmenter->values;
    segmenter->usual = segmenter->values + parts.values + parts.excerpt;
    memset(segmenter->shapes, 0, parts.shapes * sizeof(ecg_beat_shapes));
    memset(segmenter->usual, 0, parts.usual * sizeof(float));
    return ecg_resampler_init(&segmenter->resampler, rate_millihz, cut->rate_millihz, ring, parts.ring);
}

/* ---- Input ---- */

void ecg_segmenter_push(ecg_segmenter *segmenter, const int32_t *samples, size_t count)
{
    segmenter->horizon = segmenter->pushed - in_samples(ECG_BEAT_LATENESS_MS, segmenter->resampler.input_millihz) - 1;
    segmenter->pushed += (int64_t)count;
    ecg_resampler_push(&segmenter->resampler, samples, count);
}

bool ecg_segmenter_push_beat(ecg_segmenter *segmenter, int64_t sample)
{
    if (segmenter->cut.kind == ECG_CUT_WINDOW)
        return true;
    if (segmenter->queued == segmenter->queue_length)
        return false;
    segmenter->queue[(segmenter->oldest + segmenter->queued++) % segmenter->queue_length] = sample;
    return true;
}

void ecg_segmenter_finish(ecg_segmenter *segmenter) { segmenter->finished = true; }

/* ---- Reading the resampler ---- */

static bool holds(const ecg_resampler *resampler, int64_t first, int64_t end)
{
    return first >= 0 && end <= resampler->count && resampler->count - first <= (int64_t)resampler->mask + 1;
}

/* What lies before the start or after the end reads as missing. */
static float value_at(const ecg_resampler *resampler, int64_t index)
{
    return holds(resampler, index, index + 1) ? ecg_resampler_at(resampler, index) : ECG_RESAMPLER_MISSING;
}

static uint32_t count_missing(const float *values, uint32_t count)
{
    uint32_t missing = 0;
    for (uint32_t i = 0; i < count; i++)
        missing += values[i] == ECG_RESAMPLER_MISSING;
    return missing;
}

/* How many of `count` values from `first` lie before the ring wraps round. */
static uint32_t before_wrap(const ecg_resampler *resampler, int64_t first, uint32_t count)
{
    uint32_t room = resampler->mask + 1 - ((uint32_t)first & resampler->mask);
    return count < room ? count : room;
}

static bool is_unbroken(const ecg_resampler *resampler, int64_t first, int64_t end)
{
    if (!holds(resampler, first, end))
        return false;
    uint32_t count = (uint32_t)(end - first), head = before_wrap(resampler, first, count);
    return !count_missing(resampler->ring + ((uint32_t)first & resampler->mask), head) &&
           !count_missing(resampler->ring, count - head);
}

/* Copies a span, holding the last value through any gap. Returns how many were missing. */
static uint32_t read_span(const ecg_resampler *resampler, int64_t first, uint32_t count, float *out)
{
    if (holds(resampler, first, first + count)) {
        uint32_t head = before_wrap(resampler, first, count);
        memcpy(out, resampler->ring + ((uint32_t)first & resampler->mask), head * sizeof *out);
        memcpy(out + head, resampler->ring, (count - head) * sizeof *out);
    } else {
        for (uint32_t i = 0; i < count; i++)
            out[i] = value_at(resampler, first + i);
    }
    uint32_t missing = count_missing(out, count);
    if (missing && missing < count) {
        const float *held = out;
        while (*held == ECG_RESAMPLER_MISSING)
            held++;
        for (uint32_t i = 0; i < count; i++) {
            held = out[i] == ECG_RESAMPLER_MISSING ? held : out + i;
            out[i] = *held;
        }
    }
    return missing;
}

/* A model has nothing to say of a flat line, but someone cutting plain values may still want it. */
static bool is_readable(const ecg_cut *cut, const float *excerpt, uint32_t count)
{
    return (cut->scale == ECG_SCALE_NONE && cut->kind != ECG_CUT_FEATURES) || !ecg_is_flat(excerpt, count);
}

static void scale_alone(const ecg_cut *cut, float *values, uint32_t count)
{
    if (cut->scale == ECG_SCALE_MINMAX)
        ecg_scale_minmax(values, count);
    else if (cut->scale == ECG_SCALE_ZSCORE)
        ecg_scale_zscore(values, count);
}

/* ---- Windows ---- */

static bool next_window(ecg_segmenter *segmenter, ecg_piece *piece)
{
    const ecg_cut *cut = &segmenter->cut;
    int64_t first = segmenter->next_window;
    if (first + cut->length > segmenter->resampler.count)
        return false;
    segmenter->next_window += cut->hop;
    piece->sample = piece->start = ecg_resampler_sample(&segmenter->resampler, first);
    piece->end = ecg_resampler_sample(&segmenter->resampler, first + cut->length);
    uint32_t missing = read_span(&segmenter->resampler, first, cut->length, segmenter->values);
    piece->readable = missing <= cut->length / 4 && is_readable(cut, segmenter->values, cut->length);
    if (piece->readable) {
        if (cut->options & ECG_CUT_SMOOTH)
            ecg_smooth(segmenter->values, cut->length);
        scale_alone(cut, segmenter->values, cut->length);
    }
    return true;
}

/* ---- Beats ---- */

/* Moves a running value towards a new one, by a bounded step once it has settled. This follows the median,
 * so that ectopic beats barely move it, with no history to keep or sort. */
static void pull(float *usual, float value, float rate, float limit)
{
    *usual += rate * ecg_clamp(value - *usual, -limit, limit);
}

static float pull_limit(const ecg_segmenter *segmenter)
{
    return segmenter->weight > 3.0f ? USUAL_STEP * segmenter->level + 1.0f : -ECG_RESAMPLER_MISSING;
}

/* Learns the size and the sign of the patient's QRS. Returns the rate at which this beat is learned. */
static float learn_qrs(ecg_segmenter *segmenter, int64_t mark, float trust)
{
    int64_t reach = in_samples(QRS_REACH_MS, segmenter->cut.rate_millihz);
    float low = ecg_resampler_at(&segmenter->resampler, mark), high = low, first = ECG_RESAMPLER_MISSING, last = low;
    for (int64_t i = mark - reach; i <= mark + reach; i++) {
        float value = value_at(&segmenter->resampler, i);
        if (value == ECG_RESAMPLER_MISSING)
            continue;
        first = first == ECG_RESAMPLER_MISSING ? value : first;
        last = value;
        low = ecg_least(low, value);
        high = ecg_most(high, value);
    }
    segmenter->weight = ecg_least(segmenter->weight + trust, USUAL_MEMORY_BEATS);
    float rate = trust / segmenter->weight;
    pull(&segmenter->level, high - low, rate, pull_limit(segmenter));
    pull(&segmenter->polarity, ((high - first) + (low - last)) / (high - low + ECG_TINY), rate, 2.0f);
    return rate;
}

/* Turns an excerpt of `count` samples into the values of an `around` or a `between` cut. */
static void shape_beat(ecg_segmenter *segmenter, int64_t mark, uint32_t count, const ecg_beat_place *place)
{
    const ecg_cut *cut = &segmenter->cut;
    float *values = segmenter->values, *rest = values + cut->length;
    uint32_t kept = cut->length;
    float rate = learn_qrs(segmenter, mark, place->trust);

    if (cut->options & ECG_CUT_SMOOTH)
        ecg_smooth(segmenter->excerpt, count);
    if (cut->kind == ECG_CUT_BETWEEN) {
        ecg_stretch(segmenter->excerpt, count, values, cut->length);
    } else if (cut->keep_rr > 0.0f) {
        uint32_t span = cut->before + 2 + (uint32_t)(cut->keep_rr * place->median * (float)cut->rate_millihz * 1e-3f);
        kept = span < kept ? span : kept;
    }
    if (cut->scale == ECG_SCALE_LEVEL)
        ecg_centre(values, kept);

    float sign = (cut->options & ECG_CUT_UPRIGHT) && segmenter->polarity < 0.0f ? -1.0f : 1.0f;
    float gain = cut->scale == ECG_SCALE_LEVEL ? sign / ecg_most(segmenter->level, 1.0f) : sign;
    if (cut->options & ECG_CUT_TEMPLATE) {
        float limit = pull_limit(segmenter);
        for (uint32_t i = 0; i < cut->length; i++) {
            pull(&segmenter->usual[i], values[i], rate, limit);
            *rest++ = i < kept ? (values[i] - segmenter->usual[i]) * gain : 0.0f;
        }
    }
    for (uint32_t i = 0; i < cut->length; i++)
        values[i] = i < kept ? values[i] * gain : 0.0f;
    scale_alone(cut, values, kept);
    if (cut->options & ECG_CUT_TIMING)
        ecg_timing_ratios(&segmenter->timing, place, rest);
}

static float in_seconds(const ecg_segmenter *segmenter, int64_t samples)
{
    /* Through int32, as a 32-bit chip has no instruction to convert an int64. */
    return (float)(int32_t)(samples < INT32_MAX ? samples : INT32_MAX) * 1000.0f /
           (float)segmenter->resampler.input_millihz;
}

/* `until` is the next beat, or the end of the wait for it. */
static void cut_beat(ecg_segmenter *segmenter, int64_t beat, int64_t until, bool cut_off, ecg_piece *piece)
{
    const ecg_cut *cut = &segmenter->cut;
    const ecg_resampler *resampler = &segmenter->resampler;
    int64_t mark = ecg_resampler_index(resampler, beat), last = ecg_resampler_index(resampler, until);
    int64_t first = mark - excerpt_before(cut);
    uint32_t count = cut->kind == ECG_CUT_BETWEEN ? (uint32_t)(last - mark) + 1 : excerpt_length(cut);
    bool unbroken = is_unbroken(resampler, mark, last + 1);
    float before_s = segmenter->previous < 0 ? 0.0f : in_seconds(segmenter, beat - segmenter->previous);
    float after_s = unbroken ? in_seconds(segmenter, until - beat) : 0.0f;
    ecg_beat_place place = ecg_timing_place(&segmenter->timing, before_s, after_s, cut_off && unbroken);
    segmenter->previous = unbroken ? beat : -1;

    *piece = (ecg_piece){beat, ecg_resampler_sample(resampler, first), ecg_resampler_sample(resampler, first + count),
                         false};
    if (cut->kind == ECG_CUT_BETWEEN) {
        piece->start = beat;
        piece->end = until;
    }
    if (value_at(resampler, mark) != ECG_RESAMPLER_MISSING &&
        (cut->kind != ECG_CUT_BETWEEN || (unbroken && count > 1))) {
        read_span(resampler, first, count, segmenter->excerpt);
        piece->readable = is_readable(cut, segmenter->excerpt, count);
    }
    if (piece->readable && cut->kind == ECG_CUT_FEATURES) {
        ecg_shape_features(segmenter->shapes, segmenter->excerpt, &place, segmenter->values);
        ecg_timing_features(&segmenter->timing, &place, segmenter->values + ECG_BEAT_WAVE_VALUES + ECG_SHAPE_FEATURES);
    } else if (piece->readable) {
        shape_beat(segmenter, mark, count, &place);
    }
    ecg_timing_add(&segmenter->timing, &place);
}

static bool next_beat(ecg_segmenter *segmenter, ecg_piece *piece)
{
    if (!segmenter->queued)
        return false;
    const ecg_resampler *resampler = &segmenter->resampler;
    uint32_t second = (segmenter->oldest + 1) % segmenter->queue_length;
    int64_t beat = segmenter->queue[segmenter->oldest];
    int64_t until = beat + in_samples(wait_ms(&segmenter->cut), resampler->input_millihz);
    if (!segmenter->finished && segmenter->queued == 1 && segmenter->horizon <= until)
        return false;
    bool followed = segmenter->queued > 1 && segmenter->queue[second] <= until;
    if (followed)
        until = segmenter->queue[second] > beat ? segmenter->queue[second] : beat;
    if (!segmenter->finished && (ecg_resampler_index(resampler, until) >= resampler->count ||
                              ecg_resampler_index(resampler, beat) + reach_after(&segmenter->cut) > resampler->count))
        return false;
    segmenter->oldest = second;
    segmenter->queued--;
    cut_beat(segmenter, beat, until, !followed, piece);
    return true;
}

bool ecg_segmenter_next(ecg_segmenter *segmenter, ecg_piece *piece)
{
    return segmenter->cut.kind == ECG_CUT_WINDOW ? next_window(segmenter, piece) : next_beat(segmenter, piece);
}
