#include "pipeline.h"

#include <string.h>

#include "board.h"
#include "model.h"

static bool labels_beats(const ecg_pipeline *pipeline)
{
    return pipeline->classifier.header.cut.kind != ECG_CUT_WINDOW;
}

#if ECG_WITH_EPISODES

static bool start_episodes(ecg_pipeline *pipeline, uint32_t rate_millihz)
{
    return ecg_episodes_start(&pipeline->episodes, rate_millihz);
}

static bool next_episode(ecg_pipeline *pipeline, ecg_event *event)
{
    return ecg_episodes_next(&pipeline->episodes, event);
}

static void show_beat(ecg_pipeline *pipeline, const ecg_event *beat)
{
    if (pipeline->with_episodes)
        ecg_episodes_add_beat(&pipeline->episodes, beat);
}

/* Passes on the block that the detector had last. False if there is none. */
static bool show_block(ecg_pipeline *pipeline)
{
    const size_t count = pipeline->bridged_used - pipeline->bridged_shown;
    if (!pipeline->with_episodes || !count)
        return false;
    ecg_episodes_push(&pipeline->episodes, pipeline->bridged + pipeline->bridged_shown, count);
    pipeline->bridged_shown = pipeline->bridged_used;
    if (pipeline->bridged_used == pipeline->bridged_count)
        pipeline->bridged_count = pipeline->bridged_used = pipeline->bridged_shown = 0;
    return true;
}

static void finish_episodes(ecg_pipeline *pipeline)
{
    if (pipeline->with_episodes)
        ecg_episodes_finish(&pipeline->episodes);
}

#else
#define start_episodes(pipeline, rate_millihz) false
#define next_episode(pipeline, event) false
#define show_beat(pipeline, beat) ((void)0)
#define show_block(pipeline) false
#define finish_episodes(pipeline) ((void)0)
#endif

static void count_work(ecg_effort *effort, uint32_t began)
{
    const uint32_t cycles = ecg_board_cycles() - began;
    effort->cycles += cycles;
    effort->step_cycles += cycles;
    if (effort->step_cycles > effort->longest_step_cycles)
        effort->longest_step_cycles = effort->step_cycles;
}

bool ecg_pipeline_start(ecg_pipeline *pipeline, uint32_t rate_millihz, bool with_episodes)
{
    const ecg_filter_config filter = ecg_filter_default(rate_millihz);
    ecg_classifier *classifier = &pipeline->classifier;

    memset(pipeline, 0, sizeof *pipeline);
    ecg_rr_reset(&pipeline->rr);
    const bool ready = rate_millihz <= ECG_MAX_FS_HZ * 1000UL &&
                       ecg_filter_init(&pipeline->filter, &filter, pipeline->filter_storage,
                                       ECG_FILTER_STORAGE_SAMPLES) &&
                       ecg_detector_init(&pipeline->detector, rate_millihz) &&
                       ecg_classifier_open(classifier, ecg_model, ecg_model_size) &&
                       ecg_classifier_start(classifier, rate_millihz, ECG_BLOCK_SAMPLES, pipeline->memory,
                                            sizeof pipeline->memory) &&
                       classifier->cutter.queue_length <= ECG_WAITING_BEATS &&
                       (!with_episodes || start_episodes(pipeline, rate_millihz));
    pipeline->with_episodes = ready && with_episodes;
    pipeline->rate_millihz = ready ? rate_millihz : 0;
    ecg_bridge_init(&pipeline->bridge, pipeline->rate_millihz);
    return ready;
}

void ecg_pipeline_push(ecg_pipeline *pipeline, const int32_t *samples, size_t count)
{
    const uint32_t began = ecg_board_cycles();
    pipeline->filtered_count = ecg_filter_push(&pipeline->filter, samples, count, pipeline->filtered);
    pipeline->filtered_used = 0;
    pipeline->effort.step_cycles = 0;
    count_work(&pipeline->effort, began);
}

void ecg_pipeline_finish(ecg_pipeline *pipeline)
{
    pipeline->filtered_count = ecg_filter_finish(&pipeline->filter, pipeline->filtered);
    pipeline->filtered_used = 0;
    pipeline->effort.step_cycles = 0;
    pipeline->phase = ECG_FILTER_DONE;
}

static void count_inference(ecg_effort *effort, uint32_t cycles)
{
    effort->inferences++;
    effort->inference_cycles += cycles;
    if (cycles > effort->longest_inference_cycles)
        effort->longest_inference_cycles = cycles;
}

static bool classify_next(ecg_pipeline *pipeline, ecg_event *event)
{
    const uint32_t began = ecg_board_cycles();
    *event = (ecg_event){.is_beat = labels_beats(pipeline), .is_classified = true};
    if (!ecg_classifier_next(&pipeline->classifier, &event->result))
        return false;
    if (!(event->result.flags & ECG_RESULT_UNREADABLE))
        count_inference(&pipeline->effort, ecg_board_cycles() - began);
    ecg_board_feed_watchdog();

    if (event->is_beat) {
        event->interval = pipeline->waiting[pipeline->waiting_oldest];
        pipeline->waiting_oldest = (pipeline->waiting_oldest + 1) % ECG_WAITING_BEATS;
        show_beat(pipeline, event);
    }
    return true;
}

/* True if the beat is finished already, because the model has nothing to add to it. */
static bool time_beat(ecg_pipeline *pipeline, int64_t sample, ecg_event *event)
{
    if (ecg_gaps_before(&pipeline->gaps, sample))
        ecg_rr_reset(&pipeline->rr);
    const ecg_interval interval = ecg_rr_push(&pipeline->rr, sample);

    if (labels_beats(pipeline) && ecg_segmenter_push_beat(&pipeline->classifier.cutter, sample)) {
        pipeline->waiting[pipeline->waiting_next] = interval;
        pipeline->waiting_next = (pipeline->waiting_next + 1) % ECG_WAITING_BEATS;
        return false;
    }
    *event = (ecg_event){.result.sample = sample, .interval = interval, .is_beat = true};
    return true;
}

/* At a gap or at the end, the filter and the bridge let go of more than a block at once. */
static size_t next_block_size(size_t count, size_t used)
{
    return count - used < ECG_BLOCK_SAMPLES ? count - used : ECG_BLOCK_SAMPLES;
}

static void bridge_next_block(ecg_pipeline *pipeline)
{
    const int32_t *block = pipeline->filtered + pipeline->filtered_used;
    const size_t count = next_block_size(pipeline->filtered_count, pipeline->filtered_used);

    pipeline->filtered_used += count;
    pipeline->bridged_count = ecg_bridge_push(&pipeline->bridge, block, count, pipeline->bridged);
    pipeline->bridged_used = 0;
}

static void detect_in_next_block(ecg_pipeline *pipeline)
{
    const int32_t *block = pipeline->bridged + pipeline->bridged_used;
    size_t count = next_block_size(pipeline->bridged_count, pipeline->bridged_used);
    /* A label may take 4.5 s and a block, and the episode analysis needs it within 5 s. */
    if (ECG_WITH_EPISODES && count > pipeline->rate_millihz / 4000)
        count = pipeline->rate_millihz / 4000;

    pipeline->bridged_used += count;
    ecg_gaps_push(&pipeline->gaps, block, count);
    ecg_segmenter_push(&pipeline->classifier.cutter, block, count);
    pipeline->found_count = ecg_detector_push(&pipeline->detector, block, count, pipeline->found);
    pipeline->found_used = 0;
}

/* Later stages go first, so that each has room for what the one before it gives. */
static bool advance(ecg_pipeline *pipeline, ecg_event *event)
{
    while (!next_episode(pipeline, event) && !classify_next(pipeline, event)) {
        if (pipeline->found_used < pipeline->found_count) {
            if (time_beat(pipeline, pipeline->found[pipeline->found_used++], event))
                return true;
        } else if (show_block(pipeline)) {
            ecg_board_feed_watchdog();
        } else if (pipeline->bridged_used < pipeline->bridged_count) {
            detect_in_next_block(pipeline);
        } else if (pipeline->filtered_used < pipeline->filtered_count) {
            bridge_next_block(pipeline);
        } else if (pipeline->phase == ECG_FILTER_DONE) {
            pipeline->bridged_count = ecg_bridge_finish(&pipeline->bridge, pipeline->bridged);
            pipeline->bridged_used = 0;
            pipeline->phase = ECG_BRIDGE_DONE;
        } else if (pipeline->phase == ECG_BRIDGE_DONE) {
            pipeline->found_count = ecg_detector_finish(&pipeline->detector, pipeline->found);
            pipeline->found_used = 0;
            pipeline->phase = ECG_DETECTOR_DONE;
        } else if (pipeline->phase == ECG_DETECTOR_DONE) {
            ecg_segmenter_finish(&pipeline->classifier.cutter);
            pipeline->phase = ECG_BEATS_DONE;
        } else if (pipeline->phase == ECG_BEATS_DONE) {
            finish_episodes(pipeline);
            pipeline->phase = ECG_ALL_DONE;
        } else {
            return false;
        }
    }
    return true;
}

bool ecg_pipeline_next(ecg_pipeline *pipeline, ecg_event *event)
{
    const uint32_t began = ecg_board_cycles();
    const bool found = advance(pipeline, event);
    count_work(&pipeline->effort, began);
    return found;
}
