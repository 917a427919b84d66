#include "../ecg.h"

#include "snn.h"

#include <string.h>

#include "net.h"

#define VERSION 1
#define HEADER_BYTES 20
#define STAGE_HEADER_BYTES 5 /* layers, score scale */
#define NEURON_BYTES 6       /* threshold (a bias in the readout), decay */
#define SYNAPSE_BYTES 3      /* delay, target, weight */

/* These limits keep a current within 24 bits, a potential within 42 and the count of operations
 * within 32. */
#define MAX_STEPS 1024
#define MAX_LAYERS 8
#define MAX_LAYER_SYNAPSES 65535
#define MAX_SCORE_SCALE 1e6f

#define POTENTIAL_ONE 256 /* a potential counts 256ths of a weight */
#define DECAY_ONE 32768
#define RATE_ONE 256

static uint32_t read_u16(const uint8_t *at) { return at[0] | (uint32_t)at[1] << 8; }

static uint32_t read_u32(const uint8_t *at) { return read_u16(at) | read_u16(at + 2) << 16; }

static int32_t read_i32(const uint8_t *at) { return (int32_t)read_u32(at); }

static float read_f32(const uint8_t *at)
{
    uint32_t bits = read_u32(at);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Returns the end of the layer at `at`, or NULL if it is malformed. */
static const uint8_t *check_layer(const uint8_t *at, const uint8_t *end, uint32_t sources)
{
    uint32_t neurons, synapses = 0;
    if (at == end) return NULL;
    neurons = *at++;
    if (neurons == 0 || (size_t)(end - at) < neurons * NEURON_BYTES) return NULL;
    for (uint32_t n = 0; n < neurons; n++, at += NEURON_BYTES)
        if (read_u16(at + 4) > DECAY_ONE) return NULL;
    for (uint32_t source = 0; source < sources; source++) {
        uint32_t count, delay = 0;
        if (end - at < 2) return NULL;
        count = read_u16(at);
        at += 2;
        synapses += count;
        if (synapses > MAX_LAYER_SYNAPSES || (size_t)(end - at) < count * SYNAPSE_BYTES) return NULL;
        for (; count > 0; count--, at += SYNAPSE_BYTES) {
            if (at[0] < delay || at[1] >= neurons) return NULL;
            delay = at[0];
        }
    }
    return at;
}

/* Returns the end of the stage at `at`, or NULL. Leaves its class count in snn->classes. */
static const uint8_t *check_stage(ecg_snn *snn, const uint8_t *at, const uint8_t *end)
{
    uint32_t layers, sources = snn->channels + snn->timing;
    float scale;
    if (end - at < STAGE_HEADER_BYTES) return NULL;
    layers = at[0];
    scale = read_f32(at + 1);
    if (layers == 0 || layers > MAX_LAYERS || !(scale > 0.0f && scale <= MAX_SCORE_SCALE)) return NULL;
    for (at += STAGE_HEADER_BYTES; layers > 0; layers--) {
        const uint8_t *next = check_layer(at, end, sources);
        if (!next) return NULL;
        sources = at[0];
        if (sources > snn->widest) snn->widest = sources;
        at = next;
    }
    snn->classes = sources;
    return sources <= ECG_SNN_MAX_CLASSES ? at : NULL;
}

bool ecg_snn_open(ecg_snn *snn, const void *blob, size_t size)
{
    const uint8_t *at = blob, *end;
    if (size < HEADER_BYTES || memcmp(at, "SNN", 3) != 0 || at[3] != VERSION) return false;
    end = at + size;
    snn->steps = read_u16(at + 4);
    snn->channels = at[6];
    snn->timing = at[7];
    snn->encoder.method = at[8];
    snn->encoder.taps = at[9];
    snn->encoder.relative = at[10] != 0;
    snn->encoder.step = read_f32(at + 12);
    snn->encoder.factor = read_f32(at + 16);
    if (snn->steps == 0 || snn->steps > MAX_STEPS || snn->channels == 0) return false;
    if (!ecg_encoder_valid(&snn->encoder)) return false;

    snn->widest = 0;
    snn->stage[0] = at + HEADER_BYTES;
    snn->stage[1] = check_stage(snn, snn->stage[0], end);
    if (!snn->stage[1] || snn->classes != 2) return false;
    if (check_stage(snn, snn->stage[1], end) != end) return false;

    snn->inputs = snn->channels * snn->steps + snn->timing;
    snn->arena_bytes =
        snn->steps * (snn->widest * (uint32_t)sizeof(int32_t) + snn->widest + snn->channels + snn->timing);
    return true;
}

/* A feature in -1..1 becomes evenly spaced spikes of its sign: at 1, one every step. */
static void rate_code(float feature, uint32_t steps, int8_t *train)
{
    int32_t rate = 0, charge = 0;
    if (feature >= 1.0f)
        rate = RATE_ONE;
    else if (feature <= -1.0f)
        rate = -RATE_ONE;
    else if (feature > -1.0f) /* false for NaN */
        rate = (int32_t)(feature * RATE_ONE);
    for (uint32_t t = 0; t < steps; t++) {
        charge += rate;
        train[t] = (int8_t)(charge / RATE_ONE);
        charge %= RATE_ONE;
    }
}

/* Send one source's spikes down its synapses, which are in order of delay. Returns how many
 * weights arrived before the last step. */
static uint32_t deliver(const int8_t *train, uint32_t steps, const uint8_t *synapses, uint32_t count,
                        uint32_t neurons, int32_t *currents)
{
    const uint8_t *end = synapses + count * SYNAPSE_BYTES;
    uint32_t synops = 0;
    for (uint32_t t = 0; t < steps; t++, currents += neurons) {
        int32_t sign = train[t];
        if (sign == 0) continue;
        for (; count > 0 && t + end[-SYNAPSE_BYTES] >= steps; count--) end -= SYNAPSE_BYTES;
        for (const uint8_t *at = synapses; at < end; at += SYNAPSE_BYTES)
            currents[at[0] * neurons + at[1]] += sign * (int8_t)at[2];
        synops += count;
    }
    return synops;
}

static void integrate_and_fire(const uint8_t *neuron, const int32_t *current, uint32_t stride,
                               uint32_t steps, int8_t *train)
{
    int64_t threshold = read_i32(neuron), decay = read_u16(neuron + 4), potential = 0;
    for (uint32_t t = 0; t < steps; t++) {
        train[t] = potential >= threshold;
        potential = train[t] ? 0 : potential * decay / DECAY_ONE;
        potential += (int64_t)current[t * stride] * POTENTIAL_ONE;
    }
}

/* A readout neuron neither leaks nor fires: its score is all the current that it received. */
static float read_out(const uint8_t *neuron, const int32_t *current, uint32_t stride, uint32_t steps)
{
    int64_t total = read_i32(neuron);
    for (uint32_t t = 0; t < steps; t++) total += current[t * stride];
    if (total > INT32_MAX) total = INT32_MAX;
    if (total < INT32_MIN) total = INT32_MIN;
    return (float)(int32_t)total;
}

/* Layers feed forward only, so each can run over the whole beat before the next begins. */
static uint32_t run_stage(const ecg_snn *snn, const uint8_t *at, const int8_t *trains,
                          int32_t *currents, int8_t *hidden, float *scores)
{
    uint32_t layers = at[0], steps = snn->steps, sources = snn->channels + snn->timing, synops = 0;
    float scale = read_f32(at + 1);
    for (at += STAGE_HEADER_BYTES; layers > 0; layers--) {
        uint32_t neurons = *at++;
        const uint8_t *neuron = at;
        at += neurons * NEURON_BYTES;
        memset(currents, 0, steps * neurons * sizeof *currents);
        for (uint32_t source = 0; source < sources; source++) {
            uint32_t count = read_u16(at);
            synops += deliver(trains + source * steps, steps, at + 2, count, neurons, currents);
            at += 2 + count * SYNAPSE_BYTES;
        }
        for (uint32_t n = 0; n < neurons; n++, neuron += NEURON_BYTES) {
            if (layers > 1)
                integrate_and_fire(neuron, currents + n, neurons, steps, hidden + n * steps);
            else
                scores[n] = scale * read_out(neuron, currents + n, neurons, steps);
        }
        trains = hidden;
        sources = neurons;
    }
    return synops;
}

void ecg_snn_run(const ecg_snn *snn, const float *input, void *arena, ecg_snn_result *result)
{
    uint32_t steps = snn->steps, samples = snn->channels * steps;
    int32_t *currents = arena;
    int8_t *hidden = (int8_t *)(currents + steps * snn->widest);
    int8_t *trains = hidden + steps * snn->widest;

    /* The encoder is done with its working floats before any current flows. */
    ecg_encode(&snn->encoder, input, snn->channels, steps, arena, trains, NULL);
    for (uint32_t k = 0; k < snn->timing; k++)
        rate_code(input[samples + k], steps, trains + samples + k * steps);

    memset(result, 0, sizeof *result);
    result->synops = run_stage(snn, snn->stage[0], trains, currents, hidden, result->scores[0]);
    result->abnormal = ecg_net_best(result->scores[0], 2, &result->p) == 1;
    if (!result->abnormal) return;
    result->synops += run_stage(snn, snn->stage[1], trains, currents, hidden, result->scores[1]);
    result->label = ecg_net_best(result->scores[1], snn->classes, &result->p);
}
