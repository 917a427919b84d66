#include "classifier.h"

#include <string.h>

#include "dsp/floats.h"

static bool open_engine(ecg_classifier *classifier, const uint8_t *blob, size_t size)
{
    const ecg_classifier_header *header = &classifier->header;
    const ecg_net *net = &classifier->net;
    uint32_t values = ecg_cut_values(&header->cut);
    if (!values)
        return false;
    if (header->engine == ECG_ENGINE_SNN)
        return ecg_snn_open(&classifier->snn, blob, size) && classifier->snn.inputs == values &&
               classifier->snn.classes == header->classes;
    if (ecg_net_open(&classifier->net, blob, size) != ECG_NET_OK || net->inputs != values)
        return false;
    if (header->engine == ECG_ENGINE_AUTOENCODER)
        return net->outputs == values;
    return header->engine == ECG_ENGINE_NET &&
           (net->outputs == header->classes || net->outputs == header->classes + 1);
}

bool ecg_classifier_open(ecg_classifier *classifier, const void *blob, size_t size)
{
    ecg_classifier_header *header = &classifier->header;
    memset(classifier, 0, sizeof *classifier);
    if (size < sizeof *header)
        return false;
    memcpy(header, blob, sizeof *header);
    return !memcmp(header->magic, "ECGC", sizeof header->magic) && header->version == ECG_CLASSIFIER_VERSION &&
           header->classes >= 1 && header->classes <= ECG_CLASSIFIER_MAX_CLASSES &&
           open_engine(classifier, (const uint8_t *)blob + sizeof *header, size - sizeof *header);
}

size_t ecg_classifier_memory(const ecg_classifier *classifier, uint32_t rate_millihz, uint32_t max_block)
{
    /* The engine that is not in use has sizes of 0. */
    size_t cutting = ecg_segmenter_memory(&classifier->header.cut, rate_millihz, max_block);
    size_t running =
        classifier->net.outputs * sizeof(float) + classifier->net.arena_bytes + classifier->snn.arena_bytes;
    return cutting ? cutting + running : 0;
}

bool ecg_classifier_start(ecg_classifier *classifier, uint32_t rate_millihz, uint32_t max_block, void *memory,
                          size_t size)
{
    const ecg_cut *cut = &classifier->header.cut;
    if (size < ecg_classifier_memory(classifier, rate_millihz, max_block) ||
        !ecg_segmenter_init(&classifier->cutter, cut, rate_millihz, max_block, memory, size))
        return false;
    classifier->outputs = (float *)memory + ecg_segmenter_memory(cut, rate_millihz, max_block) / sizeof(float);
    classifier->arena = classifier->outputs + classifier->net.outputs;
    return true;
}

static uint8_t per_cent(float share) { return (uint8_t)(ecg_clamp(share, 0.0f, 1.0f) * 100.0f + 0.5f); }

static void run_net(ecg_classifier *classifier, ecg_result *result)
{
    uint32_t classes = classifier->header.classes;
    float p;
    ecg_net_run(&classifier->net, classifier->cutter.values, classifier->outputs, classifier->arena);
    result->label = (uint8_t)ecg_net_best(classifier->outputs, classes, &p);
    result->p = per_cent(p);
    if (classifier->net.outputs > classes) {
        /* The logistic function is a softmax against 0. */
        const float odds[2] = {classifier->outputs[classes], 0.0f};
        result->quality = per_cent(ecg_net_best(odds, 2, &p) == 0 ? p : 1.0f - p);
        result->flags |= ECG_RESULT_HAS_QUALITY;
    }
}

static void run_autoencoder(ecg_classifier *classifier, ecg_result *result)
{
    const float *values = classifier->cutter.values;
    float error = 0.0f;
    ecg_net_run(&classifier->net, values, classifier->outputs, classifier->arena);
    for (uint32_t i = 0; i < classifier->net.outputs; i++)
        error += ecg_magnitude(classifier->outputs[i] - values[i]);
    result->anomaly = error / (float)classifier->net.outputs;
    result->flags |= result->anomaly > classifier->header.threshold ? ECG_RESULT_ABNORMAL : 0;
}

static void run_snn(ecg_classifier *classifier, ecg_result *result)
{
    ecg_snn_result found;
    ecg_snn_run(&classifier->snn, classifier->cutter.values, classifier->arena, &found);
    result->label = (uint8_t)found.label;
    result->p = per_cent(found.p);
    result->synops = found.synops;
    result->flags |= found.abnormal ? ECG_RESULT_ABNORMAL : 0;
}

bool ecg_classifier_next(ecg_classifier *classifier, ecg_result *result)
{
    ecg_piece piece;
    if (!ecg_segmenter_next(&classifier->cutter, &piece))
        return false;
    *result = (ecg_result){.sample = piece.sample, .length = (uint32_t)(piece.end - piece.start)};
    if (!piece.readable)
        result->flags = ECG_RESULT_UNREADABLE;
    else if (classifier->header.engine == ECG_ENGINE_SNN)
        run_snn(classifier, result);
    else if (classifier->header.engine == ECG_ENGINE_AUTOENCODER)
        run_autoencoder(classifier, result);
    else
        run_net(classifier, result);
    return true;
}
