/* For a caller that saves the analysis' memory, to run part of a recording again with other beats. */
#ifndef ECG_RHYTHM_CHECKPOINT_H
#define ECG_RHYTHM_CHECKPOINT_H

#include "state.h"

/* Numbers the beats afresh, and clears what will not be read again. That changes no result. But once two runs have
 * forgotten where they differed, they then mostly have the same bytes, which shows that the rest is the same too. */
void ecg_rhythm_normalise(ecg_rhythm *rhythm);

#endif
