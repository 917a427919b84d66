/* The first network: is this envelope peak a QRS complex, given the beats before it?
 * docs/features.md lists its inputs. The constants are part of the trained weights: changing one means retraining.
 * Distances count ticks of 8 ms from the candidate. */
#include "qrs.h"

#define WAVE_REACH 14    /* the baseline under a complex is the line between the points this far out */
#define R_REACH 8        /* an R peak lies this close to the envelope's */
#define LEAN 0.3f        /* how much the recent beats' direction counts in choosing between R and S */
#define MIN_SWING 2.5f   /* counts; anything less is the converter's own flicker */
#define DWARFED 0.1f     /* a peak this much smaller than its surroundings is not scored */
#define CLEAN 0.12f      /* the troughs around a beat that is fit to be a pattern */
#define FLANK_BINS 5     /* coarse slopes to either side of the complex */
#define FLANK_BIN_TICKS 4
#define NEAR_PAST ECG_QRS_TICKS(1200)
#define FAR_PAST ECG_QRS_TICKS(2400)
#define FLANK_SHIFT_BEFORE (-11) /* the earlier bins end where the complex's own slopes start */
#define FLANK_SHIFT_AFTER 13     /* and the later ones start where those end */

/* Stretches of the envelope, to either side of the candidate. */
#define TROUGH_FROM 6 /* 50 to 240 ms: where a clean signal is at its quietest */
#define TROUGH_TO 30
#define INNER_FROM 14 /* 110 to 190 ms: a P wave, or the rest of a wide complex */
#define INNER_TO 24
#define OUTER_FROM 26 /* 210 to 320 ms: the candidate's T wave, or the complex whose T wave it is */
#define OUTER_TO 40
#define REMOTE_FROM 42 /* from 340 ms before: the same at slow rates */

/* A contrast is most sensitive between like sizes, so a size is first scaled to be about like the other. */
#define SWING_TO_ENVELOPE 8.0f
#define EDGE_TO_PEAK 2.0f
#define TROUGH_TO_PEAK 5.0f
#define CLUTTER_TO_PEAK 2.0f
#define CLUTTER_TO_LEVEL 3.0f
#define SMALL_BEAT 0.2f                /* of the usual size: the scale on which beats and P or T waves part */
#define T_WAVE_END ECG_QRS_TICKS(400) /* a peak sooner than this after a beat may be its T wave */

/* These spread an input over about -1 to 1, where a network learns best. */
#define SLOPE_GAIN 6.0f
#define CONTRAST_GAIN 2.0f
#define UNREST_GAIN 5.0f
#define TYPICAL_SHARPNESS 0.6f
#define HALF_CERTAIN_ODDS 3.0f

/* How far a running mean moves towards each new value. */
#define QUIET_RATE 0.1f
#define BEAT_RATE 0.2f
#define CLUTTER_RATE 0.2f

/* In drifting noise the networks take the likeliest peaks for beats, and then expect more of them. A heart shows by a
 * complex that stands clear of the troughs or repeats an earlier one. These are not part of the trained weights. */
#define CLEAR_ODDS (-0.5f)
#define REPEAT_ODDS (-1.0f)
#define REPEAT_SIMILARITY 0.6f
#define SMOOTH 0.3f  /* sharpness; slow waves all look alike, so their interval must repeat too */
#define REGULAR 0.1f /* the contrast of two intervals */
#define SIGN_LASTS ECG_QRS_TICKS(12000)

#define NEVER_ZERO 1e-6f /* added to a divisor */

typedef struct {
    float size, sign, swing, balance, sharpness, similarity;
    float near_past, far_past; /* the largest earlier peaks */
    float before, after;       /* the largest envelope in the neighbourhood */
    float core[ECG_QRS_CORE];  /* the slopes around R, whose sizes sum to 1 */
    int r;
} complex_t;

static float highest(const float *values, int from, int to)
{
    float best = values[from];
    for (int i = from + 2; i <= to; i += 2)
        best = ecg_qrs_max(best, values[i]);
    return best;
}

static float lowest(const float *values, int from, int to)
{
    float best = values[from];
    for (int i = from + 2; i <= to; i += 2)
        best = best < values[i] ? best : values[i];
    return best;
}

static void recall_peaks(ecg_qrs_shape *shape, int64_t time, complex_t *qrs)
{
    qrs->near_past = qrs->far_past = 0.0f;
    for (uint32_t k = 0; k < ECG_QRS_RECENT; k++) {
        const uint32_t i = (shape->newest - k) % ECG_QRS_RECENT;
        const int64_t age = time - shape->recent[i].time;
        if (age > FAR_PAST)
            break;
        float *past = age > NEAR_PAST ? &qrs->far_past : &qrs->near_past;
        *past = ecg_qrs_max(*past, shape->recent[i].size);
    }
    const uint32_t i = ++shape->newest % ECG_QRS_RECENT;
    shape->recent[i].time = time;
    shape->recent[i].size = qrs->size;
}

/* Find the largest deflection, and return its place between ticks by a parabola. */
static int32_t locate(const float *slope, float lean, complex_t *qrs)
{
    float storage[2 * WAVE_REACH + 1], *const wave = storage + WAVE_REACH, sum = 0.0f;
    for (int i = -WAVE_REACH; i <= WAVE_REACH; i++)
        wave[i] = sum += i > -WAVE_REACH ? slope[i] : 0.0f;
    const float drift = sum / (2 * WAVE_REACH);
    for (int i = -R_REACH - 1; i <= R_REACH + 1; i++)
        wave[i] -= drift * (float)(i + WAVE_REACH);
    float up = 0.0f, down = 0.0f;
    for (int i = -R_REACH; i <= R_REACH; i++) {
        up = ecg_qrs_max(up, wave[i]);
        down = ecg_qrs_max(down, -wave[i]);
    }
    const bool upright = up * (1.0f + LEAN * lean) > down * (1.0f - LEAN * lean);
    const float top = upright ? up : -down;
    qrs->sign = upright ? 1.0f : -1.0f;
    qrs->swing = up + down;
    qrs->balance = qrs->sign * ecg_qrs_contrast(up, down);
    qrs->r = 0;
    for (int i = -R_REACH; i <= R_REACH; i++)
        qrs->r = wave[i] == top ? i : qrs->r;
    const float rise = qrs->sign * (top - wave[qrs->r - 1]), fall = qrs->sign * (top - wave[qrs->r + 1]);
    return rise < 0.0f || fall < 0.0f ? 0 : (int32_t)(ecg_qrs_contrast(rise, fall) * (ECG_QRS_FRACTION / 2));
}

/* Four running sums, so that a compiler may use vectors without reordering. */
static float distance(const float *a, const float *b)
{
    float sums[4] = {0.0f};
    for (int i = 0; i < ECG_QRS_CORE; i += 4)
        for (int j = 0; j < 4; j++)
            sums[j] += ecg_qrs_abs(a[i + j] - b[i + j]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static float *describe_wave(const float *slope, complex_t *qrs, float *input)
{
    static const float flat[ECG_QRS_CORE] = {0.0f};
    const float *const core = slope + qrs->r - ECG_QRS_CORE / 2 + 1;
    const float scale = 1.0f / (distance(core, flat) + NEVER_ZERO), upright = qrs->sign * scale;
    qrs->sharpness = distance(core, core - 1) * scale;
    for (int i = 0; i < ECG_QRS_CORE; i++) {
        qrs->core[i] = core[i] * scale;
        *input++ = SLOPE_GAIN * core[i] * upright;
    }
    for (int bin = 0; bin < 2 * FLANK_BINS; bin++) {
        const int shift = bin < FLANK_BINS ? FLANK_SHIFT_BEFORE : FLANK_SHIFT_AFTER;
        const float *at = slope + (bin - FLANK_BINS) * FLANK_BIN_TICKS + shift;
        *input++ = ecg_qrs_squash(SLOPE_GAIN * upright * ((at[0] + at[1]) + (at[2] + at[3])));
    }
    *input++ = qrs->sharpness - TYPICAL_SHARPNESS;
    *input++ = qrs->balance;
    *input++ = ecg_qrs_contrast(SWING_TO_ENVELOPE * qrs->swing, qrs->size);
    return input;
}

static float *describe_surroundings(ecg_qrs_shape *shape, const float *envelope, const complex_t *qrs, float *input)
{
    const float trough_before = lowest(envelope, -TROUGH_TO, -TROUGH_FROM);
    const float trough_after = lowest(envelope, TROUGH_FROM, TROUGH_TO);
    shape->quiet += QUIET_RATE * (0.5f * (trough_before + trough_after) - shape->quiet);
    const float sizes[] = {qrs->far_past,
                           qrs->near_past,
                           highest(envelope, -ECG_QRS_BEHIND, -REMOTE_FROM),
                           qrs->before,
                           highest(envelope, -INNER_TO, -INNER_FROM),
                           highest(envelope, INNER_FROM, INNER_TO),
                           qrs->after,
                           EDGE_TO_PEAK * envelope[-ECG_QRS_APART],
                           EDGE_TO_PEAK * envelope[ECG_QRS_APART],
                           TROUGH_TO_PEAK * trough_before,
                           TROUGH_TO_PEAK * trough_after,
                           TROUGH_TO_PEAK * shape->quiet,
                           CLUTTER_TO_PEAK * shape->clutter};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        *input++ = ecg_qrs_contrast(qrs->size, sizes[i]);
    return input;
}

static void describe_history(const ecg_qrs_shape *shape, int64_t time, complex_t *qrs, float *input)
{
    const ecg_qrs_rhythm *rhythm = &shape->rhythm;
    const float since = ecg_qrs_since(rhythm, time);
    qrs->similarity = 1.0f - distance(qrs->core, shape->usual);
    *input++ = ecg_qrs_contrast(qrs->size, shape->level);
    *input++ = ecg_qrs_contrast(qrs->size, SMALL_BEAT * shape->level);
    *input++ = ecg_qrs_contrast(qrs->size, shape->sizes[0]);
    *input++ = ecg_qrs_contrast(qrs->size, shape->sizes[1]);
    *input++ = ecg_qrs_contrast(shape->level, CLUTTER_TO_LEVEL * shape->clutter);
    *input++ = qrs->similarity;
    *input++ = 1.0f - distance(qrs->core, shape->previous[0]);
    *input++ = 1.0f - distance(qrs->core, shape->previous[1]);
    *input++ = shape->similarity;
    *input++ = CONTRAST_GAIN * ecg_qrs_contrast(qrs->sharpness, shape->sharpness);
    *input++ = CONTRAST_GAIN * ecg_qrs_contrast(since, T_WAVE_END);
    *input++ = CONTRAST_GAIN * ecg_qrs_contrast(since, rhythm->usual);
    *input++ = CONTRAST_GAIN * ecg_qrs_contrast(since + rhythm->intervals[0], rhythm->usual);
    *input++ = CONTRAST_GAIN * ecg_qrs_contrast(since, rhythm->intervals[0]);
    *input++ = CONTRAST_GAIN * ecg_qrs_contrast(since, rhythm->steady);
    *input++ = UNREST_GAIN * rhythm->unrest;
    *input++ = shape->certainty;
    *input++ = ecg_qrs_squash(shape->last_odds / HALF_CERTAIN_ODDS);
    *input++ = (float)shape->beats / ECG_QRS_SIZES;
}

static void learn_beat(ecg_qrs_shape *shape, const complex_t *qrs, const ecg_qrs_candidate *candidate)
{
    shape->beats += shape->beats < ECG_QRS_SIZES;
    const float certainty = ecg_qrs_squash(candidate->odds / HALF_CERTAIN_ODDS);
    const float rate = shape->beats < ECG_QRS_SIZES ? 1.0f / (float)shape->beats : BEAT_RATE * certainty;
    shape->level = ecg_qrs_remember(shape->sizes, shape->beats, qrs->size);
    for (int i = 0; i < ECG_QRS_CORE; i++) {
        shape->usual[i] += rate * (qrs->core[i] - shape->usual[i]);
        shape->previous[1][i] = shape->previous[0][i];
        shape->previous[0][i] = qrs->core[i];
    }
    shape->lean += rate * (qrs->sign - shape->lean);
    shape->sharpness += rate * (qrs->sharpness - shape->sharpness);
    shape->similarity += BEAT_RATE * (qrs->similarity - shape->similarity);
    shape->certainty += BEAT_RATE * (certainty - shape->certainty);
    shape->last_odds = candidate->odds;
    ecg_qrs_rhythm_add(&shape->rhythm, candidate->time);
}

static bool shows_a_heart(const ecg_qrs_shape *shape, const complex_t *qrs, int64_t time, float odds)
{
    const bool clear = odds > CLEAR_ODDS && qrs->size > TROUGH_TO_PEAK * shape->quiet;
    const float similarity = ecg_qrs_max(qrs->similarity, 1.0f - distance(qrs->core, shape->previous[0]));
    const bool repeats = odds > REPEAT_ODDS && similarity > REPEAT_SIMILARITY;
    if (qrs->sharpness > SMOOTH)
        return clear || repeats;
    const float change = ecg_qrs_contrast(ecg_qrs_since(&shape->rhythm, time), shape->rhythm.intervals[0]);
    return repeats && ecg_qrs_abs(change) < REGULAR;
}

bool ecg_qrs_shape_score(ecg_qrs_shape *shape, const ecg_qrs_networks *networks, int64_t time, const float *slope,
                         const float *envelope, const uint8_t *blind, ecg_qrs_candidate *candidate)
{
    complex_t qrs;
    qrs.size = envelope[0];
    recall_peaks(shape, time, &qrs);
    if (qrs.size < DWARFED * shape->level && qrs.size < DWARFED * qrs.near_past)
        return false;
    qrs.before = highest(envelope, -OUTER_TO, -OUTER_FROM);
    qrs.after = highest(envelope, OUTER_FROM, ECG_QRS_AHEAD);
    candidate->offset = locate(slope, shape->lean, &qrs);
    if (qrs.swing < MIN_SWING || blind[qrs.r])
        return false;
    candidate->time = time + qrs.r;
    candidate->size = qrs.size;

    float inputs[ECG_QRS_SHAPE_INPUTS];
    float *input = describe_wave(slope, &qrs, inputs);
    input = describe_surroundings(shape, envelope, &qrs, input);
    ecg_qrs_patterns_describe(&shape->patterns, slope + qrs.r, qrs.size, input);
    describe_history(shape, candidate->time, &qrs, input + ECG_QRS_PATTERN_INPUTS);
    candidate->odds = ecg_qrs_perceptron(networks->shape_weights, inputs, ECG_QRS_SHAPE_INPUTS, candidate->embedding);
    if (networks->observe)
        networks->observe(networks->context, candidate, inputs, ECG_QRS_SHAPE_INPUTS);

    if (shows_a_heart(shape, &qrs, candidate->time, candidate->odds))
        shape->last_sign = time;
    if (candidate->odds > ECG_QRS_SURE_ODDS && shape->quiet < CLEAN * qrs.size)
        ecg_qrs_patterns_learn(&shape->patterns, slope + qrs.r, qrs.size);
    if (candidate->odds > 0.0f && candidate->time - shape->rhythm.last >= ECG_QRS_REFRACTORY)
        learn_beat(shape, &qrs, candidate);
    else
        shape->clutter += CLUTTER_RATE * (qrs.size - shape->clutter);
    return time - shape->last_sign <= SIGN_LASTS;
}
