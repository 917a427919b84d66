/* The third pass: cuts the recording into epochs, weighs the noise in each, and has the one before it judged. */
#ifndef ECG_RHYTHM_EPOCHS_H
#define ECG_RHYTHM_EPOCHS_H

#include "state.h"

/* The next epoch ends at this second. Its marks have been inspected. */
void ecg_cut_epoch(ecg_rhythm *rhythm, int64_t stop_s);

/* Has the last epoch judged. */
void ecg_epochs_finish(ecg_rhythm *rhythm);

#endif
