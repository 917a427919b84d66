/* Carries out a host's requests. docs/link.md gives each payload. */
#ifndef ECG_SESSION_H
#define ECG_SESSION_H

#include "link.h"
#include "pipeline.h"

/* Writes the reply's payload, of at most ECG_LINK_REPLY_BYTES, and returns its length. */
size_t ecg_session_serve(ecg_pipeline *pipeline, const char *self_test, const ecg_frame *request, uint8_t *reply);

#endif
