/* Seeded random signals and beats for the episode analysis and the fusion of leads, with buffers of exactly the
 * promised sizes. The arguments are the number of recordings, and the files of the four networks' programs. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "qrs/fusion.h"
#include "rhythm/rhythm.h"

static uint32_t draw(uint32_t below)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (uint32_t)(state >> 32) % below;
}

static int32_t sample_of_kind(uint32_t kind, uint32_t time, uint32_t period)
{
    const int32_t phase = (int32_t)(time % period * 2000 / period);
    switch (kind) {
    case 0: return ECG_MISSING;
    case 1: return draw(9) ? (int32_t)draw(99) : ECG_MISSING;
    case 2: return draw(2) ? INT32_MAX : -INT32_MAX;
    case 3: return 0;
    case 4: return (int32_t)draw(20) - 10;
    case 5: return (phase - 1000) * (1000 - abs(phase - 1000)) / 400;
    default: return (phase < 200 ? 1000 - 10 * abs(phase - 100) : 0) + (int32_t)draw(20) - 10;
    }
}

typedef struct {
    int64_t last_beat, last_end[ECG_EPISODE_NOISE + 1];
    bool open[ECG_EPISODE_NOISE + 1];
} heard;

static unsigned labels_seen;

/* Beats are in order. Episodes of one label do not overlap, and each but a pause follows its own onset. */
static void check(void *context, const ecg_rhythm_event *event)
{
    heard *so_far = context;
    assert(event->start >= 0);
    if (event->kind == ECG_EVENT_BEAT) {
        assert(event->start > so_far->last_beat);
        so_far->last_beat = event->start;
        return;
    }
    assert(event->label <= ECG_EPISODE_NOISE && event->end >= event->start);
    assert(so_far->open[event->label] == (event->kind == ECG_EVENT_EPISODE && event->label != ECG_EPISODE_PAUSE));
    assert(event->start >= so_far->last_end[event->label]);
    so_far->open[event->label] = event->kind == ECG_EVENT_ONSET;
    so_far->last_end[event->label] = event->end;
    labels_seen |= 1u << event->label;
}

static void fuzz(const void *const *programs, const size_t *sizes)
{
    static ecg_rhythm rhythm;
    static ecg_fusion fusion;
    const uint32_t rate_millihz = ECG_MIN_RATE_MILLIHZ + (draw(4) ? draw(400000) : 0), fs = rate_millihz / 1000;
    const int count = 1 + (int)draw(ECG_RHYTHM_MAX_LEADS);
    const ecg_rhythm_options options = ecg_rhythm_defaults(rate_millihz);
    void *arena = malloc(ecg_rhythm_open(&rhythm, programs, sizes));
    ecg_lead *leads = malloc((size_t)count * sizeof *leads);
    heard so_far = {.last_beat = -1};
    assert(ecg_rhythm_start(&rhythm, &options, leads, count, arena, check, &so_far));
    assert(ecg_fusion_init(&fusion, rate_millihz, count));

    uint32_t pushed = 0, kinds[ECG_RHYTHM_MAX_LEADS] = {0}, period = 1, v_share = 0;
    const uint32_t trusted_eighths = draw(2) ? draw(9) : 0;
    const bool is_told = !draw(3);
    int64_t last = -1, told = 0;
    for (uint32_t block = 0, blocks = draw(300); block < blocks; block++) {
        const uint32_t size = 1 + draw(fs);
        if (!block || !draw(20)) {
            period = fs * (150 + draw(draw(2) ? 400 : 2600)) / 1000;
            v_share = draw(3);
            for (int i = 0; i < count; i++)
                kinds[i] = i && draw(3) ? kinds[0] : draw(11);
        }
        int32_t *samples[ECG_RHYTHM_MAX_LEADS];
        int64_t *beats = malloc(ECG_DETECTOR_MAX_BEATS(size) * sizeof *beats);
        for (int i = 0; i < count; i++) {
            samples[i] = malloc(size * sizeof(int32_t));
            for (uint32_t k = 0; k < size; k++)
                samples[i][k] = sample_of_kind(kinds[i], pushed + k, period);
        }
        while (is_told && told <= pushed) {
            const ecg_span span = {told, told + 1 + draw(fs * (draw(2) ? 1 : 20))};
            ecg_rhythm_push_activity(&rhythm, span, (int)draw(ECG_ACTIVITIES + 2) - 1);
            told = draw(9) ? span.end : span.end - (span.end - span.start) / 2;
        }
        pushed += size;
        const size_t found = ecg_fusion_push(&fusion, (const int32_t *const *)samples, size, beats);
        for (size_t i = 0; i < found; last = beats[i++]) {
            const uint8_t label = (uint8_t)(draw(2) < v_share ? ECG_BEAT_V : draw(9) ? ECG_BEAT_N : draw(5));
            const uint8_t flags = (uint8_t)((draw(50) > 0) | (draw(8) < trusted_eighths ? draw(8) << 4 : 0));
            const ecg_rhythm_beat beat = {beats[i], label, (uint8_t)draw(101), (uint8_t)draw(101), flags};
            assert(beats[i] > last && beats[i] < pushed);
            ecg_rhythm_push_beat(&rhythm, &beat);
        }
        ecg_rhythm_push(&rhythm, (const int32_t *const *)samples, size);
        for (int i = 0; i < count; i++)
            free(samples[i]);
        free(beats);
    }
    const ecg_rhythm_totals totals = ecg_rhythm_finish(&rhythm, pushed);
    assert(totals.usable >= 0 && totals.usable <= pushed);
    for (int label = 0; label <= ECG_EPISODE_NOISE; label++)
        assert(!so_far.open[label] && so_far.last_end[label] <= pushed);
    free(leads);
    free(arena);
}

int main(int count, char **arguments)
{
    static uint32_t files[ECG_RHYTHM_NETS][1 << 14];
    const void *programs[ECG_RHYTHM_NETS];
    size_t sizes[ECG_RHYTHM_NETS];
    assert(count == 2 + ECG_RHYTHM_NETS);
    for (int i = 0; i < ECG_RHYTHM_NETS; i++) {
        FILE *file = fopen(arguments[2 + i], "rb");
        sizes[i] = fread(files[i], 1, sizeof files[i], file);
        programs[i] = files[i];
        fclose(file);
    }
    for (int rounds = atoi(arguments[1]); rounds > 0; rounds--)
        fuzz(programs, sizes);
    printf("%u\n", labels_seen);
    return 0;
}
