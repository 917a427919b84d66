#include "rr.h"

/* How much shorter than the reference a premature interval is: 15 %, as a fraction so that the test is exact. */
#define PREMATURE_NUMERATOR 3
#define PREMATURE_DENOMINATOR 20

void ecg_rr_reset(ecg_rr *rr)
{
    *rr = (ecg_rr){.last = -1};
}

ecg_interval ecg_rr_push(ecg_rr *rr, int64_t sample)
{
    const int64_t since = rr->last < 0 ? 0 : sample - rr->last;
    rr->last = sample;
    if (since <= 0 || since > (int64_t)UINT32_MAX)
        return (ecg_interval){0, false};

    const int64_t reference = rr->reference;
    const bool premature = PREMATURE_DENOMINATOR * (reference - since) > PREMATURE_NUMERATOR * reference;
    if (premature ? rr->run + 1 == ECG_RR_MAX_RUN : rr->run == 0) {
        rr->reference = (uint32_t)since;
        rr->run = 0;
    } else {
        rr->run = premature ? (uint8_t)(rr->run + 1) : 0;
    }
    return (ecg_interval){(uint32_t)since, premature};
}
