/* Whether this processor and compiler give the desk's results. */
#ifndef ECG_SELF_TEST_H
#define ECG_SELF_TEST_H

#include "pipeline.h"

/* Analyses a few seconds of made-up signal, and compares a checksum of the filtered samples, the beats and their
 * labels with the one that ecg-flash worked out on the desk. Leaves the pipeline to be started again. */
bool ecg_self_test(ecg_pipeline *pipeline);

#endif
