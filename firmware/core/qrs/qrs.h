/* The detector's two networks, which score candidate QRS complexes. Times count ticks of 8 ms. */
#ifndef ECG_QRS_H
#define ECG_QRS_H

#include "../ecg.h"

#define ECG_QRS_RATE_HZ 125
#define ECG_QRS_TICKS(ms) ((ms) * ECG_QRS_RATE_HZ / 1000)
#define ECG_QRS_REFRACTORY ECG_QRS_TICKS(200)
#define ECG_QRS_APART 12  /* a candidate is the envelope's highest point this far to either side */
#define ECG_QRS_BEHIND 64 /* how much of the signal around a candidate is read */
#define ECG_QRS_AHEAD 38
#define ECG_QRS_CORE 24     /* slopes that describe the complex itself */
#define ECG_QRS_FRACTION 64 /* parts of a tick in which an R peak is placed */
#define ECG_QRS_SURE_ODDS 4.0f
#define ECG_QRS_NEVER (-100000)

/* Each network is a perceptron with two hidden layers. Its weights are, layer by layer, the biases and then
 * one row for each input. The output is the log odds of a beat. */
#define ECG_QRS_HIDDEN 32
#define ECG_QRS_EMBEDDING 16
#define ECG_QRS_SHAPE_INPUTS 76
#define ECG_QRS_SEQUENCE_INPUTS 52
#define ECG_QRS_WEIGHTS(inputs) \
    (((inputs) + 1) * ECG_QRS_HIDDEN + (ECG_QRS_HIDDEN + 1) * ECG_QRS_EMBEDDING + ECG_QRS_EMBEDDING + 1)

/* Weights are whole numbers, so the small type and the fast one give the same results. */
#define ECG_QRS_WEIGHT_ONE 1024
#ifdef ECG_SMALL_MEMORY
typedef int16_t ecg_qrs_weight;
#else
typedef float ecg_qrs_weight;
#endif

extern const ecg_qrs_weight ecg_qrs_shape_weights[ECG_QRS_WEIGHTS(ECG_QRS_SHAPE_INPUTS)];
extern const ecg_qrs_weight ecg_qrs_sequence_weights[ECG_QRS_WEIGHTS(ECG_QRS_SEQUENCE_INPUTS)];

typedef struct {
    int64_t time;   /* of the R peak */
    int32_t offset; /* from `time`, in ECG_QRS_FRACTIONs */
    float size;     /* the envelope's height */
    float odds;     /* log odds */
    float support;  /* the part of them that other leads added */
    float embedding[ECG_QRS_EMBEDDING];
} ecg_qrs_candidate;

/* Training swaps the weights, and observes what the networks are shown. */
typedef struct {
    const ecg_qrs_weight *shape_weights, *sequence_weights;
    void (*observe)(void *context, const ecg_qrs_candidate *candidate, const float *inputs, int count);
    void *context;
} ecg_qrs_networks;

/* The last few intervals. */
#define ECG_QRS_INTERVALS 7
typedef struct {
    int64_t last;
    float intervals[ECG_QRS_INTERVALS]; /* newest first */
    float usual, unrest;                /* their median, and their mean relative distance from it */
    float steady;                       /* a slow mean of the median, which a burst of noise moves little */
    int32_t known;
} ecg_qrs_rhythm;

/* The patient's two commonest complexes, as seen in clean signal. They are kept as curvature, where motion
 * noise is weak, and at their true size. */
#define ECG_QRS_PATTERNS 2
#define ECG_QRS_PATTERN 16
typedef struct {
    struct {
        float curve[ECG_QRS_PATTERN], energy, size, use;
    } kept[ECG_QRS_PATTERNS];
} ecg_qrs_patterns;

#define ECG_QRS_SIZES 5
#define ECG_QRS_RECENT 16
typedef struct {
    ecg_qrs_rhythm rhythm;
    ecg_qrs_patterns patterns;
    float sizes[ECG_QRS_SIZES]; /* of the last beats, newest first */
    float level;                /* their median */
    int32_t beats;              /* counted up to ECG_QRS_SIZES */
    float usual[ECG_QRS_CORE], previous[2][ECG_QRS_CORE];
    float lean, sharpness, similarity, certainty, last_odds; /* of recent beats */
    float clutter;                                           /* the size of recent candidates that were no beats */
    float quiet;                                           /* the envelope's recent troughs */
    struct {
        int64_t time;
        float size;
    } recent[ECG_QRS_RECENT];
    uint32_t newest;
    int64_t last_sign; /* when a candidate last gave a sign of a heart */
} ecg_qrs_shape;

#define ECG_QRS_QUEUE 16
typedef struct {
    ecg_qrs_candidate queue[ECG_QRS_QUEUE];
    uint32_t first, count;
    int64_t due; /* when the first in the queue is settled */
    ecg_qrs_rhythm rhythm;
    float last_size, last_odds;
} ecg_qrs_sequence;

/* Score the envelope peak at `time`; the three pointers point at it. False if it is plainly no beat. */
bool ecg_qrs_shape_score(ecg_qrs_shape *shape, const ecg_qrs_networks *networks, int64_t time, const float *slope,
                         const float *envelope, const uint8_t *blind, ecg_qrs_candidate *candidate);

/* Both take a pointer to the slope at an R peak. The first writes ECG_QRS_PATTERN_INPUTS inputs. */
#define ECG_QRS_PATTERN_INPUTS 7
void ecg_qrs_patterns_describe(const ecg_qrs_patterns *patterns, const float *slope, float size, float *input);
void ecg_qrs_patterns_learn(ecg_qrs_patterns *patterns, const float *slope, float size);

void ecg_qrs_sequence_add(ecg_qrs_sequence *sequence, const ecg_qrs_candidate *candidate);

/* The next beat that can be settled when candidates up to `now` are known, or NULL. */
const ecg_qrs_candidate *ecg_qrs_sequence_next(ecg_qrs_sequence *sequence, const ecg_qrs_networks *networks,
                                               int64_t now);

/* What both networks use. */
float ecg_qrs_perceptron(const ecg_qrs_weight *weights, const float *inputs, int count,
                         float embedding[ECG_QRS_EMBEDDING]);
void ecg_qrs_rhythm_init(ecg_qrs_rhythm *rhythm);
void ecg_qrs_rhythm_add(ecg_qrs_rhythm *rhythm, int64_t time);
/* Put a value first in a list of up to ECG_QRS_INTERVALS that then holds `count`, and return their median. */
float ecg_qrs_remember(float *values, int count, float value);

/* Ticks from the last beat, at most 8 s of them. */
static inline float ecg_qrs_since(const ecg_qrs_rhythm *rhythm, int64_t time)
{
    return (float)(int32_t)(time - rhythm->last < ECG_QRS_TICKS(8000) ? time - rhythm->last : ECG_QRS_TICKS(8000));
}

static inline float ecg_qrs_abs(float x)
{
    return x > -x ? x : -x;
}

static inline float ecg_qrs_max(float a, float b)
{
    return a > b ? a : b;
}

/* Compares two sizes on a scale from -1 to 1, as a bounded log ratio. */
static inline float ecg_qrs_contrast(float a, float b)
{
    return (a - b) / (a + b + 1e-6f);
}

static inline float ecg_qrs_squash(float x)
{
    return x / (1.0f + ecg_qrs_abs(x));
}

#endif
