/* Just enough JSON to write a message, without printf. */
#ifndef ECG_JSON_H
#define ECG_JSON_H

#include "ecg_config.h"
#include "frame.h"

/* The header and the beats are the longest messages. */
#define ECG_JSON_CAPACITY (216 + sizeof ECG_HEADER_FIELDS)

typedef struct {
    uint8_t frame[ECG_FRAME_OVERHEAD + ECG_JSON_CAPACITY];
    size_t length;
} ecg_json;

void ecg_json_begin(ecg_json *json, const char *type);

/* Append text as it is. */
void ecg_json_raw(ecg_json *json, const char *text);

/* Append a field whose value is already JSON, such as `true`. */
void ecg_json_literal(ecg_json *json, const char *key, const char *value);

void ecg_json_string(ecg_json *json, const char *key, const char *value);

/* The number is value / 10^decimals. */
void ecg_json_number(ecg_json *json, const char *key, int64_t value, unsigned decimals);

/* Close the message and seal json->frame. Returns its size. */
size_t ecg_json_seal(ecg_json *json, uint8_t sequence);

#endif
