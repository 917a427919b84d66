/* Tells the listener that an episode has begun, and that it is over. */
#ifndef ECG_RHYTHM_REPORT_H
#define ECG_RHYTHM_REPORT_H

#include "state.h"

void ecg_announce(ecg_rhythm *rhythm, int label, int64_t start);
void ecg_report(ecg_rhythm *rhythm, ecg_rhythm_event episode);

#endif
