/* Requests and replies over a line that may drop or damage bytes. docs/link.md describes it.
 *
 * The host has one request in flight, which is the flow control. The last reply is kept, so a
 * repeated request is answered again without being carried out twice. */
#ifndef ECG_LINK_H
#define ECG_LINK_H

#include "frame.h"

#define ECG_LINK_REQUEST_BYTES 500u /* of payload */
#define ECG_LINK_REPLY_BYTES 296u

enum {
    ECG_LINK_HELLO = ECG_FRAME_FIRST_LINK_TYPE,
    ECG_LINK_START,
    ECG_LINK_SAMPLES,
    ECG_LINK_FINISH,
    ECG_LINK_COUNTERS,
    ECG_LINK_GOODBYE,
    ECG_LINK_REPLY = 0x20,   /* added to the request's type */
    ECG_LINK_DAMAGED = 0x20, /* from the board: send that again */
    ECG_LINK_UNKNOWN_HOST    /* from the board: it has been reset since the hello */
};

typedef struct {
    uint8_t received[ECG_FRAME_OVERHEAD + ECG_LINK_REQUEST_BYTES];
    uint8_t reply[ECG_FRAME_OVERHEAD + ECG_LINK_REPLY_BYTES];
    size_t received_size, consumed_size, reply_size;
    uint8_t sequence; /* of the last request */
    bool connected, complained;
} ecg_link;

/* Take in the bytes that have come. True if there is a new request, which must be answered
 * before the next call. */
bool ecg_link_receive(ecg_link *link, ecg_frame *request);

/* Send the `length` bytes that were put at ecg_link_payload(). */
void ecg_link_answer(ecg_link *link, const ecg_frame *request, size_t length);

static inline uint8_t *ecg_link_payload(ecg_link *link) { return link->reply + ECG_FRAME_HEAD_BYTES; }

#endif
