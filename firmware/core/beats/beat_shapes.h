/* A beat's shape beside the patient's usual shape, as inputs for the `beat` model.
 *
 * Beats are sorted into a few families by their QRS, and one family is taken for the patient's normal beat.
 * Nothing that comes out depends on the signal's units or sign. */
#ifndef ECG_BEAT_SHAPES_H
#define ECG_BEAT_SHAPES_H

#include "beat_timing.h"

#define ECG_BEAT_RATE_MILLIHZ 125000UL
#define ECG_BEAT_LENGTH 96  /* samples of a shape, with the QRS at the middle */
#define ECG_BEAT_CHANNELS 4 /* the beat, the usual beat, their difference, the usual difference */
#define ECG_BEAT_WAVE_VALUES (ECG_BEAT_LENGTH * ECG_BEAT_CHANNELS)
#define ECG_SHAPE_FEATURES 24
#define ECG_BEAT_REACH 64 /* samples needed on each side of the mark: half a shape, and room to centre it */
#define ECG_BEAT_FAMILIES 6

/* Beats with one QRS shape. */
typedef struct {
    float shape[ECG_BEAT_LENGTH];
    float members;     /* fading count */
    float standing;    /* fading count in which premature beats count for little */
    float sharpness;   /* high for a narrow QRS */
    float earliness;   /* mean contrast of the interval before with the local mean */
    float compensation; /* the same for the interval after */
} ecg_beat_family;

/* Start it zeroed. */
typedef struct {
    ecg_beat_family families[ECG_BEAT_FAMILIES];
    int usual; /* the family taken for the patient's normal beat */
    float previous[ECG_BEAT_LENGTH];
    float spread[ECG_BEAT_LENGTH]; /* mean |beat - usual beat| within the usual family */
    float qrs_dissimilarity[2];    /* of the last two beats to the usual one */
    float p_similarity[2];
    float mean_p_similarity;
    float mean_qrs_similarity;
    uint32_t beats;
} ecg_beat_shapes;

/* Describes a beat and learns from it. `signal` is 2 * ECG_BEAT_REACH filtered samples around the mark.
 * `out` gets values within +-1: the waves as [length][channel], then ECG_SHAPE_FEATURES features. */
void ecg_shape_features(ecg_beat_shapes *shapes, const float *signal, const ecg_beat_place *place, float *out);

#endif
