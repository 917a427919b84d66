#include "broadcast.h"

/* A damaged frame loses no more than this. */
#define BLOCK_SAMPLES 32u

void ecg_broadcast_message(ecg_broadcast *out, ecg_json *message)
{
    ecg_board_write(message->frame, ecg_json_seal(message, out->sequence++));
}

void ecg_broadcast_header(ecg_broadcast *out)
{
    const ecg_board *board = out->board;
    ecg_json json;
    ecg_json_begin(&json, "header");
    ecg_json_number(&json, "version", 1, 0);
    ecg_json_string(&json, "record", board->name);
    ecg_json_number(&json, "fs", board->fs_hz, 0);
    ecg_json_literal(&json, "leads", "[{\"name\":\"ECG\"");
    ecg_json_string(&json, "units", board->gain ? "mV" : "adu");
    ecg_json_number(&json, "gain", board->gain ? board->gain : 1000, 3);
    ecg_json_number(&json, "baseline", board->baseline, 0);
    ecg_json_raw(&json, "}]," ECG_HEADER_FIELDS); /* they leave `device` open */
    if (out->self_test)
        ecg_json_string(&json, "self_test", out->self_test);
    ecg_json_raw(&json, "}");
    ecg_broadcast_message(out, &json);
}

static bool fit_16_bits(const int32_t *samples, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (samples[i] != ECG_MISSING && (samples[i] < -INT16_MAX || samples[i] > INT16_MAX))
            return false;
    return true;
}

static void send_block(ecg_broadcast *out, const int32_t *samples, unsigned count)
{
    uint8_t frame[ECG_FRAME_OVERHEAD + ECG_FRAME_BLOCK_HEAD_BYTES + 4 * BLOCK_SAMPLES];
    uint8_t *payload = frame + ECG_FRAME_HEAD_BYTES, *at = payload + ECG_FRAME_BLOCK_HEAD_BYTES;
    const bool narrow = fit_16_bits(samples, count);
    const unsigned width = narrow ? 2 : 4;

    ecg_put_le(payload, (uint32_t)out->position, 4);
    ecg_put_le(payload + 4, (uint32_t)(out->position >> 32), 4);
    ecg_put_le(payload + 8, 1, 2);
    for (unsigned i = 0; i < count; i++, at += width) {
        const int32_t sample = narrow && samples[i] == ECG_MISSING ? INT16_MIN : samples[i];
        ecg_put_le(at, (uint32_t)sample, width);
    }
    const uint8_t type = narrow ? ECG_FRAME_SAMPLES_16 : ECG_FRAME_SAMPLES_32;
    ecg_board_write(frame, ecg_frame_seal(frame, type, out->sequence++, (uint32_t)(at - payload)));
    out->position += count;
}

void ecg_broadcast_batch(ecg_broadcast *out, const ecg_batch *batch)
{
    for (unsigned sent = 0; sent < batch->count; sent += BLOCK_SAMPLES) {
        const unsigned left = batch->count - sent;
        send_block(out, batch->samples + sent, left < BLOCK_SAMPLES ? left : BLOCK_SAMPLES);
    }
    out->position += batch->lost;
}

void ecg_status_message(uint32_t overruns, bool sensor_ok, ecg_json *json)
{
    ecg_json_begin(json, "status");
    ecg_json_number(json, "overruns", overruns, 0);
    ecg_json_string(json, "sensor", sensor_ok ? "ok" : "missing");
}

void ecg_broadcast_status(ecg_broadcast *out, uint32_t overruns, bool sensor_ok)
{
    ecg_json json;
    ecg_status_message(overruns, sensor_ok, &json);
    ecg_broadcast_message(out, &json);
}

void ecg_broadcast_end(ecg_broadcast *out)
{
    ecg_json json;
    ecg_json_begin(&json, "end");
    ecg_json_number(&json, "samples", (int64_t)out->position, 0);
    ecg_broadcast_message(out, &json);
    out->position = 0;
}
