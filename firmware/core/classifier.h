/* Runs any model on a streaming signal, for ecg-classify and the firmware alike.
 *
 *     ecg_classifier_open(&classifier, blob, size);
 *     ecg_classifier_start(&classifier, rate_millihz, max_block, memory, ecg_classifier_memory(...));
 *     ecg_segmenter_push(&classifier.cutter, filtered, count);   or _push_beat, or _finish
 *     while (ecg_classifier_next(&classifier, &result)) ...   after every one of those
 *
 * segmenter.h gives the rules for pushing. The blob is what ecgtools.models.driver.pack() writes. */
#ifndef ECG_CLASSIFIER_H
#define ECG_CLASSIFIER_H

#include "beats/segmenter.h"
#include "nn/net.h"
#include "nn/snn.h"

#define ECG_CLASSIFIER_VERSION 1
#define ECG_CLASSIFIER_MAX_CLASSES 64

enum { ECG_ENGINE_NET, ECG_ENGINE_SNN, ECG_ENGINE_AUTOENCODER };

/* The start of a blob, little-endian. The engine's own blob follows. */
typedef struct {
    char magic[4]; /* "ECGC" */
    uint32_t version, engine, classes;
    float threshold; /* the reconstruction error above which a beat is abnormal */
    ecg_cut cut;
} ecg_classifier_header;

enum {
    ECG_RESULT_UNREADABLE = 1, /* a flat or missing signal: the model did not run */
    ECG_RESULT_ABNORMAL = 2,   /* set by the autoencoder, and by the spiking network's first stage */
    ECG_RESULT_HAS_QUALITY = 4
};

/* 24 bytes without padding, so it can be sent as it is; ecgtools.models.driver.RESULT reads it. */
typedef struct {
    int64_t sample;  /* the beat, or the start of the window */
    uint32_t length; /* samples of signal that were cut */
    float anomaly;   /* the autoencoder's mean absolute error */
    uint32_t synops; /* the spiking network's synaptic operations */
    uint8_t label;   /* an index into the model's classes */
    uint8_t p;       /* per cent */
    uint8_t quality; /* per cent; from a network with one more output than classes */
    uint8_t flags;
} ecg_result;

typedef struct {
    ecg_classifier_header header;
    ecg_net net;
    ecg_snn snn;
    ecg_segmenter cutter; /* programs rely on this name */
    float *outputs;
    void *arena;
} ecg_classifier;

/* Checks a blob, which is 4-byte aligned and outlives the classifier. */
bool ecg_classifier_open(ecg_classifier *classifier, const void *blob, size_t size);

/* Bytes that an opened classifier needs for blocks of at most `max_block` samples; 0 for a bad rate. */
size_t ecg_classifier_memory(const ecg_classifier *classifier, uint32_t rate_millihz, uint32_t max_block);

/* Begins a recording. `memory` is 8-byte aligned. Returns false if it is too small. */
bool ecg_classifier_start(ecg_classifier *classifier, uint32_t rate_millihz, uint32_t max_block, void *memory,
                          size_t size);

/* Runs the model on the next beat or window, if one is ready. Every beat gives one result, in order. */
bool ecg_classifier_next(ecg_classifier *classifier, ecg_result *result);

/* Other names for the segmenter, which programs rely on. */
typedef ecg_segmenter ecg_cutter;
#define ecg_cutter_memory ecg_segmenter_memory
#define ecg_cutter_init ecg_segmenter_init
#define ecg_cutter_push ecg_segmenter_push
#define ecg_cutter_push_beat ecg_segmenter_push_beat
#define ecg_cutter_finish ecg_segmenter_finish
#define ecg_cutter_next ecg_segmenter_next

#endif
