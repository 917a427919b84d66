/* ecg-filter | ecg-peaks | ecg-rr | ecg-classify, and the core's part of ecg-rhythm, in static memory.
 *
 * Push a block, then call ecg_pipeline_next until it returns false. The work is done there, one
 * event at a time. Samples are counted from the first one pushed. */
#ifndef ECG_PIPELINE_H
#define ECG_PIPELINE_H

#include "classifier.h"
#include "qrs/detector.h"
#include "ecg_config.h"
#include "dsp/bridge.h"
#include "dsp/filter.h"
#include "episodes.h"
#include "gaps.h"
#include "beats/rr.h"

#define ECG_FILTER_STORAGE_SAMPLES ECG_FILTER_LENGTH(ECG_MAX_FS_HZ * 1000UL, ECG_FILTER_HIGHPASS_MILLIHZ)
#define ECG_BRIDGED_SAMPLES ECG_BRIDGE_LENGTH(ECG_MAX_FS_HZ * 1000UL)

typedef struct {
    uint64_t cycles, inference_cycles; /* the second is part of the first */
    uint32_t inferences, longest_inference_cycles;
    uint32_t step_cycles, longest_step_cycles; /* a step is all the work on one block */
} ecg_effort;

typedef struct {
    uint32_t rate_millihz; /* 0 if it could not start */
    bool with_episodes;
    enum { ECG_RUNNING, ECG_FILTER_DONE, ECG_BRIDGE_DONE, ECG_DETECTOR_DONE, ECG_BEATS_DONE, ECG_ALL_DONE } phase;
    ecg_effort effort;

    ecg_filter filter;
    int32_t filter_storage[ECG_FILTER_STORAGE_SAMPLES], filtered[ECG_FILTER_STORAGE_SAMPLES + ECG_BLOCK_SAMPLES];
    size_t filtered_count, filtered_used;

    ecg_bridge bridge;
    int32_t bridged[ECG_BRIDGED_SAMPLES + ECG_BLOCK_SAMPLES];
    size_t bridged_count, bridged_used;

    ecg_detector detector;
    int64_t found[ECG_DETECTOR_MAX_BEATS(ECG_BLOCK_SAMPLES)];
    size_t found_count, found_used;

    ecg_rr rr;
    ecg_gaps gaps;
    ecg_interval waiting[ECG_WAITING_BEATS]; /* of the beats in the classifier */
    uint32_t waiting_next, waiting_oldest;

    ecg_classifier classifier;
    uint64_t memory[ECG_CLASSIFIER_BYTES / sizeof(uint64_t) + 1];

#if ECG_WITH_EPISODES
    ecg_episodes episodes;
    size_t bridged_shown; /* to the episode analysis */
#endif
} ecg_pipeline;

/* Begin a recording. False if the rate is out of this build's range, a model is damaged, or episodes are
 * asked of a build without them. */
bool ecg_pipeline_start(ecg_pipeline *pipeline, uint32_t rate_millihz, bool with_episodes);

/* At most ECG_BLOCK_SAMPLES at a time. */
void ecg_pipeline_push(ecg_pipeline *pipeline, const int32_t *samples, size_t count);

/* In place of a push: the recording has ended. */
void ecg_pipeline_finish(ecg_pipeline *pipeline);

bool ecg_pipeline_next(ecg_pipeline *pipeline, ecg_event *event);

#endif
