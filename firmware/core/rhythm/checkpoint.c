#include "checkpoint.h"

#include <string.h>

/* After so many beats, no rule looks back to the first, and the recording is not one to be judged as a whole. */
#define NEXT_NUMBER (2 * ECG_RHYTHM_BEATS)

static void count_back(ecg_af_edge *edge, ecg_af_edge origin)
{
    edge->beats -= origin.beats;
    edge->usable -= origin.usable;
}

static void normalise_af(ecg_af *af, uint32_t shift)
{
    const ecg_af_edge origin = af->latest;
    for (int i = 0; i < af->recent_count; i++) {
        af->recent[i].first -= shift;
        count_back(&af->recent[i].opening, origin);
    }
    memset(af->recent + af->recent_count, 0, (size_t)(ECG_EDGE_EPOCHS - af->recent_count) * sizeof *af->recent);
    count_back(&af->start, origin);
    count_back(&af->end, origin);
    count_back(&af->latest, origin);
    if (!af->rising) {
        af->start = af->end = af->latest;
        af->peak_at = af->since_peak = 0;
    }
    af->first = af->latest;
    af->total = af->all_flutter = 0.0f;
    af->epochs = 1;
}

void ecg_rhythm_normalise(ecg_rhythm *rhythm)
{
    if (rhythm->pushed < NEXT_NUMBER)
        return;
    const uint32_t shift = rhythm->pushed - NEXT_NUMBER;
    ecg_kept_beat beats[ECG_RHYTHM_BEATS];
    for (uint32_t i = 0; i < ECG_RHYTHM_BEATS; i++)
        beats[i] = *ecg_beat_at(rhythm, i + shift);
    memcpy(rhythm->beats, beats, sizeof beats);
    rhythm->pushed -= shift;
    rhythm->inspected -= shift;
    rhythm->in_epochs -= shift;
    for (int i = 0; i < 3; i++)
        rhythm->epochs[i].first -= shift;
    normalise_af(&rhythm->af, shift);

    ecg_ventricular *ventricular = &rhythm->ventricular;
    ventricular->beats.next -= shift;
    if (!ventricular->in_vt) {
        const int64_t known = ventricular->beats.known;
        memset(&ventricular->beats, 0, sizeof ventricular->beats);
        ventricular->beats.known = known;
    }
    if (!ventricular->wave_vt.count && !ventricular->vt.open && ventricular->vt.peak <= 0.0f)
        ventricular->denied = 0;
    ecg_run *run = &rhythm->run;
    if (!run->length) {
        memset(run->times, 0, sizeof run->times);
        run->fast_since = 0;
        run->before_s = 0.0f;
    }
    ecg_usable *usable = &rhythm->usable;
    usable->beats = usable->beats < NEXT_NUMBER / 2 ? usable->beats : NEXT_NUMBER / 2;
    if (!usable->doubted_count)
        memset(usable->doubted, 0, sizeof usable->doubted);
    memset(rhythm->input, 0, sizeof rhythm->input);
}
