/* One sequence of beats from several leads.
 *
 * Each lead's detector scores its own candidates. Those that coincide become one, whose log odds are the leads'
 * added up, each by its trust: how surely the lead has lately shown the beats. One sequence network then settles
 * them, as it does for a single lead. A lead that is flat or only noise soon has no say. */
#ifndef ECG_FUSION_H
#define ECG_FUSION_H

#include "detector.h"

#define ECG_FUSION_LEADS 3
#define ECG_FUSION_QUEUE 32

typedef struct {
    ecg_detector detector;
    ecg_qrs_candidate candidates[ECG_FUSION_QUEUE];
    uint32_t found, taken;
    float trust;
    float lag;        /* ticks by which its R peaks follow the first lead's */
    int64_t heard_at; /* its last likely beat */
} ecg_fusion_lead;

typedef struct {
    ecg_fusion_lead leads[ECG_FUSION_LEADS];
    int count;
    ecg_qrs_sequence sequence;
    int64_t now;
} ecg_fusion;

/* As for ecg_detector. The struct points into itself: do not copy it. */
bool ecg_fusion_init(ecg_fusion *fusion, uint32_t rate_millihz, int leads);

/* `count` samples of each lead. Beats come 0.2 s later than from one lead. ECG_DETECTOR_MAX_BEATS gives the room. */
size_t ecg_fusion_push(ecg_fusion *fusion, const int32_t *const *samples, size_t count, int64_t *beats);
size_t ecg_fusion_finish(ecg_fusion *fusion, int64_t *beats);

#endif
