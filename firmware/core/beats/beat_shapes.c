/* The constants in this file are part of the `beat` model: changing one means training it again. */
#include "beat_shapes.h"

#include <string.h>

#include "../dsp/floats.h"

/* Places within a shape, in samples of 8 ms. Lengths are multiples of LANES. */
#define MIDDLE (ECG_BEAT_LENGTH / 2)
#define QRS_START (MIDDLE - 12)
#define QRS_LENGTH 32
#define P_START (MIDDLE - 34)
#define P_LENGTH 24
#define SLOPE_LAG 3
#define CENTRING_REACH 13
#define LANES 4

#define SAME_FAMILY_SIMILARITY 0.86f
#define FAMILY_FADE (1.0f - 1.0f / 128.0f)
#define SHAPE_MEMORY_BEATS 16.0f
#define USURPING_MARGIN 1.2f

/* Separate sums fix the order of additions and still let a compiler use vectors. */
static float dot(const float *a, const float *b, int length)
{
    float sums[LANES] = {0.0f};
    for (int i = 0; i < length; i += LANES)
        for (int lane = 0; lane < LANES; lane++)
            sums[lane] += a[i + lane] * b[i + lane];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* The middle of the QRS by its slopes, in samples from the mark. A detector's mark can jump between
 * the R and S waves from beat to beat; this does not. */
static float qrs_offset(const float *mark)
{
    float total = ECG_TINY, moment = 0.0f;
    for (int i = -CENTRING_REACH; i <= CENTRING_REACH; i++) {
        float slope = mark[i + 1] - mark[i - 1];
        float edge = (float)(i * i) * (1.0f / ((CENTRING_REACH + 1) * (CENTRING_REACH + 1)));
        float weight = slope * slope * (1.0f - edge * edge);
        total += weight;
        moment += weight * (float)i;
    }
    return moment / total;
}

/* Cuts a centred shape by cubic interpolation, and puts the level around its QRS at zero. */
static void cut_shape(const float *signal, float *shape)
{
    float start = (float)(ECG_BEAT_REACH - MIDDLE) + qrs_offset(signal + ECG_BEAT_REACH);
    int whole = (int)start;
    float t = start - (float)whole, u = 1.0f - t;
    float w0 = -0.5f * t * u * u, w3 = -0.5f * t * t * u;
    float w1 = u - 2.0f * w0 + w3, w2 = t - 2.0f * w3 + w0;
    const float *x = signal + whole - 1;
    for (int i = 0; i < ECG_BEAT_LENGTH; i++)
        shape[i] = (w0 * x[i] + w1 * x[i + 1]) + (w2 * x[i + 2] + w3 * x[i + 3]);

    float level = 0.0f;
    for (int i = 0; i < 8; i++)
        level += shape[QRS_START - 6 + i] + shape[QRS_START + QRS_LENGTH - 8 + i];
    level *= 1.0f / 16.0f;
    for (int i = 0; i < ECG_BEAT_LENGTH; i++)
        shape[i] -= level;
}

/* 1 for equal waves, 0 for unrelated ones, -1 for opposite ones. Unlike a correlation, it falls
 * when sizes differ. */
static float similarity(const float *a, const float *b, int length)
{
    return 2.0f * dot(a, b, length) / (dot(a, a, length) + dot(b, b, length) + ECG_TINY);
}

static float qrs_similarity(const float *a, const float *b)
{
    return similarity(a + QRS_START, b + QRS_START, QRS_LENGTH);
}

/* Slopes show a P wave whatever the baseline under it. */
static void slopes(const float *wave, int length, float *out)
{
    for (int i = 0; i < length; i++)
        out[i] = wave[i + SLOPE_LAG] - wave[i];
}

static float sharpness(const float *shape)
{
    const float *qrs = shape + QRS_START;
    float slope[QRS_LENGTH];
    for (int i = 0; i < QRS_LENGTH; i++)
        slope[i] = qrs[i + 1] - qrs[i - 1];
    return dot(slope, slope, QRS_LENGTH) / (dot(qrs, qrs, QRS_LENGTH) + ECG_TINY);
}

/* The QRS's peak-to-peak size, negative if it points down. */
static float signed_size(const float *shape)
{
    float low = 0.0f, high = 0.0f;
    for (int i = QRS_START; i < QRS_START + QRS_LENGTH; i++) {
        low = ecg_least(shape[i], low);
        high = shape[i] > high ? shape[i] : high;
    }
    return high >= -low ? high - low + ECG_TINY : low - high;
}

/* The family that the shape belongs to: the most alike, or else a new one in place of the smallest. */
static ecg_beat_family *find_family(ecg_beat_shapes *shapes, const float *shape, float *best_similarity)
{
    ecg_beat_family *best = NULL, *smallest = NULL;
    *best_similarity = 0.0f;
    for (int i = 0; i < ECG_BEAT_FAMILIES; i++) {
        ecg_beat_family *family = &shapes->families[i];
        float alike = qrs_similarity(shape, family->shape);
        int is_usual = i == shapes->usual;
        if (is_usual && alike > 0.95f) {
            *best_similarity = alike;
            return family;
        }
        if (alike > *best_similarity) {
            *best_similarity = alike;
            best = family;
        }
        if ((!is_usual || !shapes->beats) && (!smallest || family->members < smallest->members))
            smallest = family;
    }
    if (*best_similarity >= SAME_FAMILY_SIMILARITY)
        return best;
    memset(smallest, 0, sizeof *smallest);
    memcpy(smallest->shape, shape, sizeof smallest->shape);
    return smallest;
}

static float claim(const ecg_beat_family *family)
{
    return family->standing * ecg_least(family->sharpness, 1.0f);
}

/* Counts the beat in, and elects as usual the family that is frequent, on time and narrow. */
static void enrol(ecg_beat_shapes *shapes, ecg_beat_family *own, float sharp, const ecg_beat_place *place)
{
    for (int i = 0; i < ECG_BEAT_FAMILIES; i++) {
        ecg_beat_family *family = &shapes->families[i];
        if (family->standing > ECG_TINY) { /* fading for ever would reach slow, subnormal floats */
            family->members *= FAMILY_FADE;
            family->standing *= FAMILY_FADE;
        }
    }
    own->members += 1.0f;
    own->standing += place->trust;
    ecg_follow(&own->sharpness, sharp, own->members, SHAPE_MEMORY_BEATS);
    ecg_follow(&own->earliness, place->earliness, own->members, SHAPE_MEMORY_BEATS);
    ecg_follow(&own->compensation, place->compensation, own->members, SHAPE_MEMORY_BEATS);
    if (claim(own) > USURPING_MARGIN * claim(&shapes->families[shapes->usual]))
        shapes->usual = (int)(own - shapes->families);
}

static void learn_shape(ecg_beat_shapes *shapes, ecg_beat_family *own, const float *shape, float trust)
{
    float rate = trust / ecg_least(own->standing, SHAPE_MEMORY_BEATS);
    if (own == &shapes->families[shapes->usual])
        for (int i = 0; i < ECG_BEAT_LENGTH; i++)
            shapes->spread[i] += rate * (ecg_magnitude(shape[i] - own->shape[i]) - shapes->spread[i]);
    for (int i = 0; i < ECG_BEAT_LENGTH; i++)
        own->shape[i] += rate * (shape[i] - own->shape[i]);
    memcpy(shapes->previous, shape, sizeof shapes->previous);
    shapes->beats += shapes->beats < UINT32_MAX;
}

static void write_waves(const float *shape, const float *usual, const float *spread, float size,
                        float *out)
{
    float scale = 1.0f / size;
    for (int i = 0; i < ECG_BEAT_LENGTH; i++, out += ECG_BEAT_CHANNELS) {
        out[0] = ecg_squash(shape[i] * scale, 0.3f);
        out[1] = ecg_squash(usual[i] * scale, 0.3f);
        out[2] = ecg_squash((shape[i] - usual[i]) * scale, 0.15f);
        out[3] = ecg_squash(spread[i] * ecg_magnitude(scale), 0.1f);
    }
}

/* Spreads out the values near 1, where the difference between beats lies. */
static float dissimilarity(float alike) { return ecg_squash(1.0f - alike, 0.15f); }

void ecg_shape_features(ecg_beat_shapes *shapes, const float *signal, const ecg_beat_place *place, float *out)
{
    float shape[ECG_BEAT_LENGTH];
    cut_shape(signal, shape);
    float family_similarity, sharp = sharpness(shape);
    ecg_beat_family *own = find_family(shapes, shape, &family_similarity);
    enrol(shapes, own, sharp, place);
    const ecg_beat_family *usual = &shapes->families[shapes->usual];
    float size = signed_size(usual->shape), members = 0.0f;
    for (int i = 0; i < ECG_BEAT_FAMILIES; i++)
        members += shapes->families[i].members;

    float p[P_LENGTH], usual_p[P_LENGTH], previous_p[P_LENGTH];
    slopes(shape + P_START, P_LENGTH, p);
    slopes(usual->shape + P_START, P_LENGTH, usual_p);
    slopes(shapes->previous + P_START, P_LENGTH, previous_p);
    float p_energy = dot(p, p, P_LENGTH), usual_p_energy = dot(usual_p, usual_p, P_LENGTH);
    float p_alike = similarity(p, usual_p, P_LENGTH), qrs_alike = qrs_similarity(shape, usual->shape);

    write_waves(shape, usual->shape, shapes->spread, size, out);
    out += ECG_BEAT_WAVE_VALUES;
    *out++ = dissimilarity(qrs_alike);
    *out++ = shapes->qrs_dissimilarity[0];
    *out++ = shapes->qrs_dissimilarity[1];
    *out++ = dissimilarity(shapes->mean_qrs_similarity);
    *out++ = dissimilarity(qrs_similarity(shape, shapes->previous));
    *out++ = dissimilarity(family_similarity);
    *out++ = p_alike;
    *out++ = shapes->p_similarity[0];
    *out++ = shapes->p_similarity[1];
    *out++ = shapes->mean_p_similarity;
    *out++ = similarity(p, previous_p, P_LENGTH);
    *out++ = 0.5f * ecg_contrast(p_energy, usual_p_energy);
    *out++ = ecg_squash(usual_p_energy / (size * size), 0.05f);
    *out++ = ecg_compare(ecg_magnitude(signed_size(shape)), ecg_magnitude(size));
    *out++ = ecg_squash(sharp, 1.0f);
    *out++ = ecg_squash(usual->sharpness, 1.0f);
    *out++ = ecg_compare(sharp, usual->sharpness);
    *out++ = own == usual ? 1.0f : 0.0f;
    *out++ = own->members / members;
    *out++ = usual->members / members;
    *out++ = ecg_squash(own->members, 4.0f);
    *out++ = ecg_squash(own->earliness, 0.2f);
    *out++ = ecg_squash(own->compensation, 0.2f);
    *out++ = ecg_squash(usual->earliness, 0.2f);

    shapes->qrs_dissimilarity[1] = shapes->qrs_dissimilarity[0];
    shapes->qrs_dissimilarity[0] = dissimilarity(qrs_alike);
    shapes->p_similarity[1] = shapes->p_similarity[0];
    shapes->p_similarity[0] = p_alike;
    ecg_follow(&shapes->mean_qrs_similarity, qrs_alike, (float)shapes->beats + 1.0f, 8.0f);
    if (own == usual)
        shapes->mean_p_similarity +=
            (p_alike - shapes->mean_p_similarity) * place->trust / ecg_least(own->standing, 12.0f);
    learn_shape(shapes, own, shape, place->trust);
}
