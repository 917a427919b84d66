/* Walks through each epoch once the next is known: sets aside what is unusable, and passes on the other beats.
 * VF, asystole and VT have been found by then, and are never set aside. */
#ifndef ECG_RHYTHM_USABLE_H
#define ECG_RHYTHM_USABLE_H

#include "state.h"

/* Judges the current epoch, if there is one. */
void ecg_usable_add(ecg_rhythm *rhythm);

ecg_rhythm_totals ecg_usable_finish(ecg_rhythm *rhythm);

#endif
