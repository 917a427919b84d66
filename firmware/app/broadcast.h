/* What a board sends of its own accord: the stream, in binary frames, for ecg-serial. */
#ifndef ECG_BROADCAST_H
#define ECG_BROADCAST_H

#include "board.h"
#include "json.h"
#include "sampler.h"

typedef struct {
    const ecg_board *board;
    const char *self_test; /* "passed" or "failed"; NULL on a board that only captures */
    uint64_t position; /* samples so far, the lost ones included */
    uint8_t sequence;
} ecg_broadcast;

/* Send the header about once a second, so that a listener can join at any time. */
void ecg_broadcast_header(ecg_broadcast *out);

/* Lost samples show as a jump in the next block's start. */
void ecg_broadcast_batch(ecg_broadcast *out, const ecg_batch *batch);

/* Begin a status message, for ecg_broadcast_message. */
void ecg_status_message(uint32_t overruns, bool sensor_ok, ecg_json *json);

void ecg_broadcast_status(ecg_broadcast *out, uint32_t overruns, bool sensor_ok);

/* Close the record. The next one counts from 0 again. */
void ecg_broadcast_end(ecg_broadcast *out);

void ecg_broadcast_message(ecg_broadcast *out, ecg_json *message);

#endif
