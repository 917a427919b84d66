#include "app.h"

#include "broadcast.h"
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

void ecg_app_put_sample(int32_t sample) { ecg_sampler_put(&sampler, sample); }

void ecg_app_count_overruns(uint32_t count) { sensor_overruns += count; }

void ecg_app_listen(void (*listener)(const ecg_event *event)) { event_listener = listener; }

static void begin_recording(void)
{
    ecg_sampler_take(&sampler); /* what piled up meanwhile is stale */
    ecg_pipeline_start(&pipeline, out.board->fs_hz * 1000UL);
    out.position = 0;
    batch_ms = ecg_board_millis();
    header_ms = batch_ms - HEADER_MS;
}

void ecg_app_start(const ecg_board *board)
{
    out.board = board;
    begin_recording();
}

static void announce(const ecg_event *event)
{
    ecg_json json;
    ecg_event_message(event, out.board->fs_hz, &json);
    ecg_broadcast_message(&out, &json);
    if (event_listener)
        event_listener(event);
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
        for (ecg_event event; ecg_pipeline_next(&pipeline, &event);)
            announce(&event);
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
        ecg_broadcast_status(&out, sampler_overruns + sensor_overruns, ecg_board_sensor_ok());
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
        ecg_link_answer(&host, &request, ecg_session_serve(&pipeline, &request, ecg_link_payload(&host)));
        request_ms = ecg_board_millis();
    } else if (ecg_board_millis() - request_ms > HOST_SILENCE_MS && ecg_board_sensor_ok()) {
        host.connected = false;
    }

    if (was_connected && !host.connected)
        begin_recording();
    if (!host.connected)
        record(ecg_board_millis());
}
