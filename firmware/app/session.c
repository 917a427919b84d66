#include "session.h"

#include <string.h>

#include "board.h"

#define PROGRESS_BYTES 3 /* u16 samples taken, u8 whether more events wait */
#define LONGEST_EVENT_BYTES (ECG_WITH_EPISODES ? 1 + sizeof(ecg_rhythm_event) : sizeof(ecg_result) + 5)
#define START_EPISODES 1

typedef char identity_fits_a_reply[sizeof(ECG_IDENTITY ",'self_test':'passed'}") <= ECG_LINK_REPLY_BYTES ? 1 : -1];

enum { EVENT_BEAT = 1, EVENT_CLASSIFIED = 2, EVENT_PREMATURE = 4 };

/* Samples travel as differences, zigzagged so that small ones of either sign are small, in
 * groups of seven bits. An ECG then takes about a byte a sample. */
typedef struct {
    const uint8_t *at, *end;
    uint32_t previous;
} unpacker;

static size_t unpack(unpacker *packed, int32_t *samples)
{
    size_t count = 0;
    while (count < ECG_BLOCK_SAMPLES && packed->at < packed->end) {
        uint32_t zigzag = 0;
        for (unsigned shift = 0; shift < 32 && packed->at < packed->end; shift += 7) {
            const uint8_t byte = *packed->at++;
            zigzag |= (uint32_t)(byte & 0x7F) << shift;
            if (!(byte & 0x80))
                break;
        }
        packed->previous += (zigzag >> 1) ^ -(zigzag & 1);
        samples[count++] = (int32_t)packed->previous;
    }
    return count;
}

static uint8_t *put(uint8_t *at, uint64_t value, unsigned bytes)
{
    for (; bytes > 0; bytes--, value >>= 8)
        *at++ = (uint8_t)value;
    return at;
}

static uint8_t *put_event(uint8_t *at, const ecg_event *event, bool with_episodes)
{
    if (ECG_WITH_EPISODES && with_episodes) {
        *at++ = event->is_rhythm;
        if (event->is_rhythm)
            return (uint8_t *)memcpy(at, &event->episode, sizeof event->episode) + sizeof event->episode;
    }
    const unsigned kind = (event->is_beat ? EVENT_BEAT : 0) | (event->is_classified ? EVENT_CLASSIFIED : 0) |
                          (event->interval.premature ? EVENT_PREMATURE : 0);
    memcpy(at, &event->result, sizeof event->result);
    return put(put(at + sizeof event->result, event->interval.samples, 4), kind, 1);
}

/* Stops early if the reply fills up; the host then sends the rest again. */
static size_t analyse(ecg_pipeline *pipeline, const ecg_frame *request, uint8_t *reply)
{
    unpacker packed = {request->payload, request->payload + request->length, 0};
    uint8_t *at = reply + PROGRESS_BYTES;
    size_t taken = 0;
    bool more = pipeline->rate_millihz != 0;

    while (more && at + LONGEST_EVENT_BYTES <= reply + ECG_LINK_REPLY_BYTES) {
        ecg_event event;
        if (ecg_pipeline_next(pipeline, &event)) {
            at = put_event(at, &event, pipeline->with_episodes);
        } else if (pipeline->phase == ECG_RUNNING && packed.at < packed.end) {
            int32_t samples[ECG_BLOCK_SAMPLES];
            const size_t count = unpack(&packed, samples);
            ecg_pipeline_push(pipeline, samples, count);
            taken += count;
        } else if (pipeline->phase == ECG_RUNNING && request->type == ECG_LINK_FINISH) {
            ecg_pipeline_finish(pipeline);
        } else {
            more = false;
        }
    }
    put(put(reply, taken, 2), more, 1);
    return (size_t)(at - reply);
}

static size_t count(const ecg_pipeline *pipeline, uint8_t *reply)
{
    const ecg_effort *effort = &pipeline->effort;
    uint8_t *at = put(reply, effort->cycles, 8);
    at = put(at, effort->inference_cycles, 8);
    at = put(at, effort->inferences, 4);
    at = put(at, effort->longest_inference_cycles, 4);
    at = put(at, ecg_board_read_overruns(), 4);
    at = put(at, ecg_board_stack_peak(), 4);
    if (pipeline->with_episodes)
        at = put(at, effort->longest_step_cycles, 4);
    return (size_t)(at - reply);
}

static size_t identify(const char *self_test, uint8_t *reply)
{
    const char *const parts[] = {ECG_IDENTITY ",\"self_test\":\"", self_test, "\"}"};
    size_t length = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        for (const char *text = parts[i]; *text; text++)
            reply[length++] = (uint8_t)*text;
    return length;
}

static bool start(ecg_pipeline *pipeline, const ecg_frame *request)
{
    const bool with_episodes = request->length == 5 && request->payload[4] == START_EPISODES;
    return (request->length == 4 || with_episodes) &&
           ecg_pipeline_start(pipeline, ecg_get_le(request->payload, 4), with_episodes);
}

size_t ecg_session_serve(ecg_pipeline *pipeline, const char *self_test, const ecg_frame *request, uint8_t *reply)
{
    switch (request->type) {
    case ECG_LINK_HELLO:
        return identify(self_test, reply);
    case ECG_LINK_START:
        reply[0] = start(pipeline, request);
        return 1;
    case ECG_LINK_SAMPLES:
    case ECG_LINK_FINISH:
        return analyse(pipeline, request, reply);
    case ECG_LINK_COUNTERS:
        return count(pipeline, reply);
    default:
        return 0;
    }
}
