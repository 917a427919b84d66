/* Spike encoders that give one train for each channel: +1, -1 or 0 at every sample.
 * docs/spikes.md defines each method. */
#ifndef ECG_ENCODER_H
#define ECG_ENCODER_H

#include "../ecg.h"

#define ECG_ENCODER_MAX_TAPS 64

/* Model files store these numbers. */
typedef enum {
    ECG_ENCODE_SF = 0,
    ECG_ENCODE_TBR,
    ECG_ENCODE_MW,
    ECG_ENCODE_HSA,
    ECG_ENCODE_THSA,
    ECG_ENCODE_BSA,
    ECG_ENCODE_METHODS
} ecg_encoding;

typedef struct {
    uint8_t method; /* an ecg_encoding */
    uint8_t taps;   /* the length of MW's running mean, or of the kernel of HSA, T-HSA and BSA */
    bool relative;  /* `step` is a share of the widest channel's range, not in the signal's units */
    float step;     /* the threshold of SF and MW, or the sum of the kernel */
    float factor;   /* TBR's standard deviations, T-HSA's tolerated error, or BSA's ratio */
} ecg_encoder;

/* What a decoder needs besides the train. */
typedef struct {
    float offset; /* the first sample, or the lowest for the kernel methods */
    float step;   /* what one spike is worth, in the signal's units */
} ecg_spike_scale;

bool ecg_encoder_valid(const ecg_encoder *encoder);

/* Encode `channels` signals of `length` samples each, laid end to end, into as many trains.
 * `work` holds `length` floats. `scales` takes one entry for each channel, or is NULL. */
void ecg_encode(const ecg_encoder *encoder, const float *signal, size_t channels, size_t length,
                float *work, int8_t *trains, ecg_spike_scale *scales);

#endif
