/* The two-stage spiking network: integer leaky integrate-and-fire neurons with synaptic delays.
 *
 * Stage one calls a beat normal or abnormal; only an abnormal beat goes on to stage two, which
 * names its class. Work is done for each spike, so a quiet neuron and a pruned synapse cost
 * nothing. The network is a read-only blob, run where it lies, at any alignment;
 * docs/spikes.md gives its layout and arithmetic.
 *
 * The input is one float vector: each channel's samples in turn, then the timing features.
 */
#ifndef ECG_SNN_H
#define ECG_SNN_H

#include "../ecg.h"
#include "encoder.h"

#define ECG_SNN_STAGES 2
#define ECG_SNN_MAX_CLASSES 8

typedef struct {
    const uint8_t *stage[ECG_SNN_STAGES];
    ecg_encoder encoder;
    uint32_t steps, channels, timing;
    uint32_t widest;      /* the most neurons in any layer */
    uint32_t inputs;      /* floats that ecg_snn_run reads */
    uint32_t classes;     /* of stage two; class 0 is normal */
    uint32_t arena_bytes; /* working memory that it needs */
} ecg_snn;

typedef struct {
    uint32_t label;  /* 0 if the beat stopped after stage one */
    float p;         /* the label's softmax share in the last stage that ran */
    bool abnormal;   /* stage one passed the beat on */
    uint32_t synops; /* weights that spikes delivered */
    float scores[ECG_SNN_STAGES][ECG_SNN_MAX_CLASSES]; /* 0 where unused */
} ecg_snn_result;

/* Check a blob, so that running it cannot leave its buffers or overflow. It outlives `snn`. */
bool ecg_snn_open(ecg_snn *snn, const void *blob, size_t size);

/* Encode one beat and classify it. `arena` holds snn->arena_bytes, is 4-byte aligned and keeps
 * nothing between calls. `input` is left as it was. */
void ecg_snn_run(const ecg_snn *snn, const float *input, void *arena, ecg_snn_result *result);

#endif
