#include "bridge.h"

void ecg_bridge_init(ecg_bridge *bridge, uint32_t rate_millihz)
{
    *bridge = (ecg_bridge){.longest = (uint32_t)ECG_BRIDGE_LENGTH(rate_millihz), .last = ECG_MISSING};
}

/* Write the samples that were held back, on the line to `next`. */
static size_t close_gap(ecg_bridge *bridge, int32_t next, int32_t *out)
{
    const uint32_t held = bridge->lost <= bridge->longest ? bridge->lost : 0;
    const int64_t from = bridge->last == ECG_MISSING ? next : bridge->last;
    for (uint32_t i = 1; i <= held; i++)
        out[i - 1] = (int32_t)(from + (next - from) * i / (held + 1));
    bridge->gaps += held && next != ECG_MISSING;
    bridge->lost = 0;
    return held;
}

size_t ecg_bridge_push(ecg_bridge *bridge, const int32_t *samples, size_t count, int32_t *out)
{
    size_t written = 0;
    for (size_t i = 0; i < count; i++) {
        if (samples[i] != ECG_MISSING) {
            if (bridge->lost)
                written += close_gap(bridge, samples[i], out + written);
            out[written++] = bridge->last = samples[i];
        } else if (bridge->lost > bridge->longest) {
            out[written++] = ECG_MISSING;
        } else if (++bridge->lost > bridge->longest) {
            for (uint32_t k = 0; k < bridge->lost; k++)
                out[written++] = ECG_MISSING;
        }
    }
    return written;
}

size_t ecg_bridge_finish(ecg_bridge *bridge, int32_t *out)
{
    return close_gap(bridge, bridge->last, out);
}

ECG_ALSO_AVX2
bool ecg_bridge_pass(ecg_bridge *bridge, const int32_t *samples, size_t count)
{
    uint32_t missing = bridge->lost;
    for (size_t i = 0; i < count; i++)
        missing |= samples[i] == ECG_MISSING;
    if (count && !missing)
        bridge->last = samples[count - 1];
    return !missing;
}
