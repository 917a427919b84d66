/* Random cuts, rates, samples and beats through the segmenter, in exactly the memory that it asks for.
 * The same input must give the same pieces with a board's small ring and the desk's large one. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "beats/segmenter.h"

#define SAMPLES 9000
#define MOST_BEATS 400

static int32_t samples[SAMPLES];
static int64_t beats[MOST_BEATS];
static uint32_t beat_count, seed = 1;

static uint32_t below(uint32_t limit)
{
    seed = seed * 1664525u + 1013904223u;
    return (seed >> 8) % limit;
}

static void fail(const char *what)
{
    printf("%s, seed %u\n", what, seed);
    exit(1);
}

static uint64_t drain(ecg_segmenter *segmenter, uint64_t digest)
{
    ecg_piece piece;
    while (ecg_segmenter_next(segmenter, &piece)) {
        digest = digest * 31 + (uint64_t)(piece.sample + piece.end) + piece.readable;
        for (uint32_t i = 0; piece.readable && i < ecg_cut_values(&segmenter->cut); i++) {
            uint32_t bits;
            memcpy(&bits, &segmenter->values[i], sizeof bits);
            digest = digest * 31 + bits;
            if (!(segmenter->values[i] > -1e12f && segmenter->values[i] < 1e12f))
                fail("a value is not finite");
        }
    }
    return digest;
}

static uint64_t run(const ecg_cut *cut, uint32_t rate_hz, uint32_t block, int64_t delay)
{
    size_t size = ecg_segmenter_memory(cut, rate_hz * 1000, block);
    void *memory = memset(malloc(size), 0xFF, size);
    ecg_segmenter segmenter;
    uint64_t digest = 0;
    uint32_t next = 0;
    if (!ecg_segmenter_init(&segmenter, cut, rate_hz * 1000, block, memory, size))
        fail("a valid cut was refused");
    for (uint32_t at = 0; at < SAMPLES;) {
        uint32_t count = SAMPLES - at < block ? SAMPLES - at : block;
        ecg_segmenter_push(&segmenter, samples + at, count);
        at += count;
        digest = drain(&segmenter, digest);
        for (; next < beat_count && (beats[next] + delay < at || at == SAMPLES); next++) {
            if (!ecg_segmenter_push_beat(&segmenter, beats[next]))
                fail("no room for a beat");
            digest = drain(&segmenter, digest);
        }
    }
    ecg_segmenter_finish(&segmenter);
    digest = drain(&segmenter, digest);
    free(memory);
    return digest;
}

static void make_signal(uint32_t rate_hz)
{
    for (uint32_t at = 0; at < SAMPLES;) {
        uint32_t kind = below(8);
        for (uint32_t left = 1 + below(900); left && at < SAMPLES; left--)
            samples[at++] = kind == 0   ? ECG_MISSING
                            : kind == 1 ? 7
                            : kind == 2 ? (below(2) ? INT32_MAX : -INT32_MAX)
                                        : (int32_t)below(2000) - 1000;
    }
    beat_count = 0;
    for (int64_t at = below(20); at < SAMPLES && beat_count < MOST_BEATS; beat_count++) {
        beats[beat_count] = at;
        at += rate_hz / 8 + below(below(6) ? rate_hz : 5 * rate_hz);
    }
}

int main(void)
{
    for (int trials = 0; trials < 400;) {
        uint32_t rate_hz = 100 + below(900), length = 2 + below(700);
        ecg_cut cut = {below(4), below(4),      below(16),      (10 + below(500)) * 1000,
                       length,   below(length), 1 + below(900), (float)below(3)};
        if (cut.kind == ECG_CUT_FEATURES)
            cut = (ecg_cut){.rate_millihz = ECG_BEAT_RATE_MILLIHZ, .length = ECG_BEAT_LENGTH};
        if (!ecg_cut_values(&cut))
            continue;
        make_signal(rate_hz);
        int64_t delay = below(2) ? 3 * rate_hz : (int64_t)below(6 * rate_hz) - 3 * rate_hz;
        if (run(&cut, rate_hz, SAMPLES, 0) != run(&cut, rate_hz, 1 + below(400), delay))
            fail("the pieces differ");
        trials++;
    }
    puts("400 trials agree");
    return 0;
}
