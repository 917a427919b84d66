#include "app.h"

#include "broadcast.h"
#include "self_test.h"
#include "session.h"

#define BATCH_MS 100u
#define HEADER_MS 1000u
/* A host that was killed says no goodbye. */
#define HOST_SILENCE_MS 60000u

static ecg_sampler sampler;
static ecg_pipeline pipeline;
static ecg_broadcast out;
static ecg_link host;

static uint32_t batch_ms, header_ms, request_ms; /* when each last happened */
static uint32_t sampler_overruns;
static volatile uint32_t sensor_overruns;
static void (*event_listener)(const ecg_event *event);
static bool self_test_passed;

static int64_t onsets[ECG_EPISODE_LABELS];
static unsigned ongoing; /* a bit for each label whose episode has begun and not ended */

void ecg_app_put_sample(int32_t sample) { ecg_sampler_put(&sampler, sample); }

void ecg_app_count_overruns(uint32_t count) { sensor_overruns += count; }

void ecg_app_listen(void (*listener)(const ecg_event *event)) { event_listener = listener; }

bool ecg_app_self_test_passed(void) { return self_test_passed; }

static void begin_recording(void)
{
    ecg_sampler_take(&sampler); /* what piled up meanwhile is stale */
    ecg_pipeline_start(&pipeline, out.board->fs_hz * 1000UL, ECG_WITH_EPISODES);
    out.position = 0;
    batch_ms = ecg_board_millis();
    header_ms = batch_ms - HEADER_MS;
}

void ecg_app_start(const ecg_board *board)
{
    out.board = board;
    self_test_passed = ecg_self_test(&pipeline);
    out.self_test = self_test_passed ? "passed" : "failed";
    begin_recording();
}

/* Not inlined, so that the message is off the stack while the analysis runs. */
__attribute__((noinline)) static void send_event(const ecg_event *event)
{
    ecg_json json;
    ecg_event_message(event, out.board->fs_hz, &json);
    ecg_broadcast_message(&out, &json);
}

/* It repeats the open episodes, for a listener that has joined since their onsets. */
__attribute__((noinline)) static void send_status(void)
{
    ecg_json json;
    ecg_status_message(sampler_overruns + sensor_overruns, ecg_board_sensor_ok(), &json);
    for (unsigned label = 0; ECG_WITH_EPISODES && label < ECG_EPISODE_LABELS; label++)
        if (ongoing >> label & 1)
            ecg_json_seconds(&json, ecg_episode_names[label], onsets[label], out.board->fs_hz);
    ecg_broadcast_message(&out, &json);
}

static void announce_events(void)
{
    for (ecg_event event; ecg_pipeline_next(&pipeline, &event);) {
        if (ECG_WITH_EPISODES && event.is_onset) {
            ongoing |= 1u << event.episode.label;
            onsets[event.episode.label] = event.episode.start;
        } else if (ECG_WITH_EPISODES && event.is_episode) {
            ongoing &= ~(1u << event.episode.label);
        } else if (event.is_rhythm) {
            continue;
        }
        if (!host.connected)
            send_event(&event);
        if (event_listener)
            event_listener(&event);
    }
}

/* A host has taken over. Closing the open episodes keeps a sketch's alarm from sounding for ever. */
static void end_recording(void)
{
    if (ECG_WITH_EPISODES && pipeline.rate_millihz) {
        ecg_pipeline_finish(&pipeline);
        announce_events();
    }
}

static void analyse(const ecg_batch *batch)
{
    const uint32_t total = batch->count + batch->lost;
    for (uint32_t next = 0; next < total;) {
        int32_t block[ECG_BLOCK_SAMPLES];
        size_t count = 0;
        for (; count < ECG_BLOCK_SAMPLES && next < total; next++)
            block[count++] = next < batch->count ? batch->samples[next] : ECG_MISSING;
        ecg_pipeline_push(&pipeline, block, count);
        announce_events();
    }
}

static void record(uint32_t now_ms)
{
    if (now_ms - batch_ms < BATCH_MS)
        return;
    batch_ms = now_ms;
    if (now_ms - header_ms >= HEADER_MS) {
        header_ms = now_ms;
        ecg_broadcast_header(&out);
        send_status();
    }
    const ecg_batch *batch = ecg_sampler_take(&sampler);
    sampler_overruns += batch->lost;
    ecg_broadcast_batch(&out, batch);
    if (pipeline.rate_millihz) /* at a rate that it cannot analyse, the board still captures */
        analyse(batch);
}

void ecg_app_poll(void)
{
    const bool was_connected = host.connected;
    ecg_frame request;

    ecg_board_feed_watchdog();
    if (ecg_link_receive(&host, &request)) {
        const size_t length = ecg_session_serve(&pipeline, out.self_test, &request, ecg_link_payload(&host));
        ecg_link_answer(&host, &request, length);
        request_ms = ecg_board_millis();
    } else if (ecg_board_millis() - request_ms > HOST_SILENCE_MS && ecg_board_sensor_ok()) {
        host.connected = false;
    }

    if (host.connected && !was_connected)
        end_recording();
    if (was_connected && !host.connected)
        begin_recording();
    if (!host.connected)
        record(ecg_board_millis());
}
