/* Seeded random input for frames, the filter, the bridge and the detector, with buffers of exactly the promised sizes.
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "qrs/detector.h"
#include "dsp/bridge.h"
#include "dsp/filter.h"
#include "frame.h"

static uint32_t draw(uint32_t below)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (uint32_t)(state >> 32) % below;
}

static void fuzz_frame(void)
{
    const uint32_t length = draw(40);
    uint8_t whole[40 + ECG_FRAME_OVERHEAD];
    for (uint32_t i = 0; i < length; i++)
        whole[ECG_FRAME_HEAD_BYTES + i] = (uint8_t)draw(256);
    const size_t size = ecg_frame_seal(whole, (uint8_t)draw(256), 0, length), kept = 1 + draw((uint32_t)size);
    uint8_t *part = memcpy(malloc(kept), whole, kept);
    ecg_frame frame;
    assert(ecg_frame_parse(part, kept, 40, &frame) == (kept == size ? ECG_FRAME_OK : ECG_FRAME_PARTIAL));
    part[draw((uint32_t)kept)] ^= (uint8_t)(1 + draw(255));
    assert(ecg_frame_parse(part, kept, ECG_FRAME_MAX_PAYLOAD, &frame) != ECG_FRAME_OK);
    free(part);
}

static int32_t sample_of_kind(uint32_t kind, uint32_t time, uint32_t period)
{
    switch (kind) {
    case 0: return ECG_MISSING;
    case 1: return draw(9) ? (int32_t)draw(99) : ECG_MISSING;
    case 2: return draw(2) ? INT32_MAX : -INT32_MAX;
    case 3: return time % period < period / 8 ? INT32_MAX : 0;
    default: return time % period < period / 8 ? 500 : (int32_t)draw(60);
    }
}

static void fuzz_signal(void)
{
    const uint32_t rate_millihz = draw(3) ? ECG_MIN_RATE_MILLIHZ + draw(1900001) : ECG_MIN_RATE_MILLIHZ;
    const ecg_filter_config config = ecg_filter_default(rate_millihz);
    const uint32_t length = ecg_filter_length(&config);
    int32_t *storage = malloc(length * sizeof *storage);
    ecg_filter filter;
    ecg_detector detector;
    assert(ecg_filter_init(&filter, &config, storage, length) && ecg_detector_init(&detector, rate_millihz));
    ecg_bridge bridge;
    ecg_bridge_init(&bridge, rate_millihz);
    uint32_t pushed = 0, written = 0, bridged = 0;
    int64_t last = -1;
    for (int block = 0; block <= 30; block++) {
        const uint32_t count = block < 30 ? 1 + draw(draw(2) ? 9 : rate_millihz / 300) : 0;
        const uint32_t kind = draw(7), period = rate_millihz / (1000 + draw(8000));
        int32_t *samples = malloc(count * sizeof *samples), *out = malloc((count + length) * sizeof *out);
        int64_t *beats = malloc(ECG_DETECTOR_MAX_BEATS(count) * sizeof *beats);
        for (uint32_t i = 0; i < count; i++)
            samples[i] = sample_of_kind(kind, pushed++, period);
        written += count ? ecg_filter_push(&filter, samples, count, out) : ecg_filter_finish(&filter, out);
        int32_t *line = malloc((count + ECG_BRIDGE_LENGTH(rate_millihz)) * sizeof *line);
        bridged += count ? ecg_bridge_push(&bridge, samples, count, line) : ecg_bridge_finish(&bridge, line);
        free(line);
        const size_t found =
            count ? ecg_detector_push(&detector, samples, count, beats) : ecg_detector_finish(&detector, beats);
        for (size_t i = 0; i < found; last = beats[i++])
            assert(beats[i] > last && beats[i] < pushed);
        free(samples);
        free(out);
        free(beats);
    }
    assert(written == pushed && bridged == pushed);
    free(storage);
}

int main(void)
{
    for (int i = 0; i < 50000; i++)
        fuzz_frame();
    for (int i = 0; i < 150; i++)
        fuzz_signal();
    return 0;
}
