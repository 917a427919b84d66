/* Cuts a streaming signal into the fixed-length vectors that models take: one a beat, or one a window.
 * Training and inference both use it, so a model is shown exactly what it learned from.
 *
 * Push a block of samples, push the beats that are known by then, and after each push call ecg_segmenter_next
 * until it returns false. A beat must be pushed before any block that starts over ECG_BEAT_LATENESS_MS
 * after it. Within that, neither the size of blocks nor the moment of a beat's arrival changes any result.
 * Samples are counted from the first one pushed. docs/segments.md describes the cuts. */
#ifndef ECG_SEGMENTER_H
#define ECG_SEGMENTER_H

#include "beat_shapes.h"
#include "../dsp/resampler.h"

#define ECG_BEAT_LATENESS_MS 3000u
#define ECG_CUT_MAX_LENGTH 65536u

enum { ECG_CUT_FEATURES, ECG_CUT_AROUND, ECG_CUT_BETWEEN, ECG_CUT_WINDOW };
enum { ECG_SCALE_NONE, ECG_SCALE_MINMAX, ECG_SCALE_ZSCORE, ECG_SCALE_LEVEL };
enum {
    ECG_CUT_UPRIGHT = 1,  /* turn the signal over if the patient's usual QRS points down */
    ECG_CUT_SMOOTH = 2,   /* low-pass at 0.18 of the rate */
    ECG_CUT_TEMPLATE = 4, /* append the difference from the patient's usual beat */
    ECG_CUT_TIMING = 8    /* append ECG_TIMING_RATIOS values */
};

/* ecgtools/models/cuts.py packs this from a model's `input`. */
typedef struct {
    uint32_t kind, scale, options;
    uint32_t rate_millihz;
    uint32_t length; /* samples of a cut */
    uint32_t before; /* of which so many precede the R peak */
    uint32_t hop;    /* samples from one window to the next */
    float keep_rr;   /* if above 0, values over so many median intervals after R are 0 */
} ecg_cut;

typedef struct {
    int64_t sample; /* the beat, or the start of the window */
    int64_t start, end; /* the span of signal that was cut */
    bool readable;      /* false for a flat or missing signal; there are then no values */
} ecg_piece;

typedef struct {
    ecg_cut cut;
    ecg_resampler resampler;
    float *values;  /* of the last piece */
    float *excerpt; /* the signal that they were made from */
    int64_t pushed; /* samples so far */
    int64_t horizon; /* every beat before this sample has been pushed */
    bool finished;

    int64_t next_window;

    int64_t *queue; /* beats that await their signal or their successor */
    uint32_t queue_length, oldest, queued;
    int64_t previous; /* the last beat cut, or -1 if a gap followed it */
    ecg_beat_timing timing;
    ecg_beat_shapes *shapes;
    float *usual;          /* the template */
    float weight;          /* of the beats that `usual`, `level` and `polarity` were learned from */
    float level, polarity; /* the usual QRS's size, and above 0 if it points up */
} ecg_segmenter;

/* The floats in a piece's values; 0 if the cut is not valid. */
uint32_t ecg_cut_values(const ecg_cut *cut);

/* Bytes of memory for blocks of at most `max_block` samples; 0 if the cut or the rate is not valid. */
size_t ecg_segmenter_memory(const ecg_cut *cut, uint32_t rate_millihz, uint32_t max_block);

/* `memory` is 8-byte aligned. Returns false if it is too small. */
bool ecg_segmenter_init(ecg_segmenter *segmenter, const ecg_cut *cut, uint32_t rate_millihz, uint32_t max_block,
                        void *memory, size_t size);

void ecg_segmenter_push(ecg_segmenter *segmenter, const int32_t *samples, size_t count);

/* Beats come in order of time, and may be up to 3 s ahead of the samples. Returns false if there is no room,
 * which takes over 600 beats a minute. A window cut ignores beats. */
bool ecg_segmenter_push_beat(ecg_segmenter *segmenter, int64_t sample);

/* The signal has ended: every beat pushed can now be cut. An unfinished window is dropped. */
void ecg_segmenter_finish(ecg_segmenter *segmenter);

/* Cuts the next piece into segmenter->values, if one is ready. Every beat gives one piece, in order. */
bool ecg_segmenter_next(ecg_segmenter *segmenter, ecg_piece *piece);

#endif
