/* Bridges gaps too short to hide a QRS complex, such as the samples that a radio link drops.
 *
 * Such a gap becomes a straight line between its neighbours, or at either end of the signal a copy of the
 * one neighbour. Longer gaps stay missing. Output i belongs to input i, and is held back only while a gap
 * may still turn out to be short. */
#ifndef ECG_BRIDGE_H
#define ECG_BRIDGE_H

#include "../ecg.h"

/* A third of the narrowest adult QRS complex, and one sample at the lowest rate. */
#define ECG_BRIDGE_MS 24u

/* The longest gap that is bridged, in samples, which is also the most that are held back. */
#define ECG_BRIDGE_LENGTH(rate_millihz) ((rate_millihz) * ECG_BRIDGE_MS / 1000000UL)

typedef struct {
    uint32_t longest;
    uint32_t lost; /* missing samples in a row, counted up to longest + 1 */
    int32_t last;  /* the latest sample that was there, or ECG_MISSING before the first */
    int64_t gaps;  /* bridged so far */
} ecg_bridge;

/* The rate is at most ECG_MAX_RATE_MILLIHZ. */
void ecg_bridge_init(ecg_bridge *bridge, uint32_t rate_millihz);

/* Both return how many samples they wrote. `out` has room for count + ECG_BRIDGE_LENGTH samples. */
size_t ecg_bridge_push(ecg_bridge *bridge, const int32_t *samples, size_t count, int32_t *out);
size_t ecg_bridge_finish(ecg_bridge *bridge, int32_t *out);

/* Takes a block that needs no bridging and so is its own output. If it needs some, takes none and returns false. */
bool ecg_bridge_pass(ecg_bridge *bridge, const int32_t *samples, size_t count);

#endif
