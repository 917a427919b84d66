/* The second pass: which of the detector's marks are beats, and what their intervals and runs show. */
#ifndef ECG_RHYTHM_MARKS_H
#define ECG_RHYTHM_MARKS_H

#include "state.h"

/* Takes in turn the marks before the sample `until`. */
void ecg_inspect_marks(ecg_rhythm *rhythm, int64_t until);

#endif
