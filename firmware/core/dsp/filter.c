#include "filter.h"

#define REACH (ECG_FILTER_TAPS / 2)
#define MEANS_MASK 63u
#define MIN_STEP 2u
#define LOWEST_FOLDED_HUM_MILLIHZ 25000UL /* a notch below this would take the QRS complex with it */
#define NOTCH_WIDTH_MILLIHZ 3000.0f
#define CHUNK 32u
#define PI 3.14159265f
#define LARGEST_SAMPLE 2147483520.0f /* the last float below 2^31 */
#define NO_DENORMALS 1e-15f          /* on a flat line the notches would decay into slow arithmetic */

/* The outer taps of a least-squares low-pass with unit sum: pass to 0.25 Hz (weight 10) and stop
 * from 0.95 Hz, at 20.1 blocks a second. */
static const float TAPS[REACH] = {
    -0.0059709f, -0.0061110f, -0.0057742f, -0.0048557f, -0.0032689f, -0.0009527f, 0.0021225f,
    0.0059504f, 0.0104859f, 0.0156452f, 0.0213066f, 0.0273151f, 0.0334883f, 0.0396241f, 0.0455098f,
    0.0509327f, 0.0556900f, 0.0595994f, 0.0625083f, 0.0643014f};

/* cos(2 pi turns) by its series, since C libraries differ in the last bit. */
static float cosine(float turns)
{
    const float angle = 2.0f * PI * (turns - (float)(int32_t)(turns + 0.5f));
    float value = 1.0f;
    for (int k = 20; k > 0; k -= 2)
        value = 1.0f - value * angle * angle / (float)(k * (k - 1));
    return value;
}

/* Hum above half the rate has folded back in sampling, and the cosine folds the notch with it. */
static ecg_notch design_notch(uint32_t hum_millihz, uint32_t rate_millihz)
{
    const float radius = 1.0f - PI * NOTCH_WIDTH_MILLIHZ / (float)rate_millihz;
    const float zero = 2.0f * cosine((float)hum_millihz / (float)rate_millihz);
    ecg_notch notch = {.zero = zero, .pole = radius * zero, .pole_squared = radius * radius};
    notch.gain = (1.0f - notch.pole + notch.pole_squared) / (2.0f - zero);
    return notch;
}

static bool folds_into_the_ecg(uint32_t hum_millihz, uint32_t rate_millihz)
{
    const uint32_t above = hum_millihz % rate_millihz, below = rate_millihz - above;
    return hum_millihz > rate_millihz / 2 && (above < below ? above : below) < LOWEST_FOLDED_HUM_MILLIHZ;
}

ecg_filter_config ecg_filter_default(uint32_t rate_millihz)
{
    return (ecg_filter_config){rate_millihz, ECG_FILTER_HIGHPASS_MILLIHZ, {50000, 60000, 0, 0}};
}

uint32_t ecg_filter_length(const ecg_filter_config *config)
{
    return config->highpass_millihz ? (uint32_t)ECG_FILTER_LENGTH(config->rate_millihz, config->highpass_millihz) : 0;
}

bool ecg_filter_init(ecg_filter *filter, const ecg_filter_config *config, int32_t *storage, uint32_t length)
{
    const uint32_t rate = config->rate_millihz, highpass = config->highpass_millihz;
    if (rate < ECG_MIN_RATE_MILLIHZ || rate > ECG_MAX_RATE_MILLIHZ ||
        highpass > rate / (MIN_STEP * ECG_FILTER_BLOCK_RATIO) || length < ecg_filter_length(config))
        return false;
    *filter = (ecg_filter){.held = storage, .length = ecg_filter_length(config), .highpass = highpass > 0};
    filter->step = (uint32_t)ECG_FILTER_STEP(rate, highpass ? highpass : ECG_FILTER_HIGHPASS_MILLIHZ);
    for (uint32_t i = 0; i < ECG_FILTER_MAX_NOTCHES && config->notch_millihz[i]; i++) {
        if (folds_into_the_ecg(config->notch_millihz[i], rate))
            continue;
        filter->notch[filter->notches] = design_notch(config->notch_millihz[i], rate);
        if (!(filter->notch[filter->notches++].zero < 2.0f))
            return false;
    }
    return true;
}

static inline float notch_step(ecg_notch *n, float x)
{
    const float y = (n->gain * (x - n->zero * n->x1 + n->x2) - n->pole_squared * n->y2) + n->pole * n->y1;
    n->x2 = n->x1;
    n->x1 = x;
    n->y2 = n->y1;
    return n->y1 = y;
}

static void run_notch(ecg_notch *notch, float *values, uint32_t count, bool primed)
{
    ecg_notch n = *notch;
    if (!primed)
        n.x1 = n.x2 = n.y1 = n.y2 = values[0];
    for (uint32_t i = 0; i < count; i++)
        values[i] = notch_step(&n, values[i]);
    *notch = n;
}

/* Each output waits for the one before it, and a processor can wait for two notches at once. */
static void run_two_notches(ecg_notch *notches, float *values, uint32_t count)
{
    ecg_notch first = notches[0], second = notches[1];
    for (uint32_t i = 0; i < count; i++)
        values[i] = notch_step(&second, notch_step(&first, values[i]));
    notches[0] = first;
    notches[1] = second;
}

/* Write up to CHUNK samples. Sample i loses the baseline level + slope * (first + i). */
static void write_chunk(ecg_filter *filter, const int32_t *samples, uint32_t count, float level, float slope,
                        float first, int32_t *out)
{
    float values[CHUNK], value = filter->notch_input;
    for (uint32_t i = 0; i < count; i++) {
        if (samples[i] != ECG_MISSING)
            value = (float)((int64_t)samples[i] - filter->origin) - (level + slope * (first + (float)i)) + NO_DENORMALS;
        values[i] = value;
    }
    filter->notch_input = value;
    uint32_t k = 0;
    for (; filter->primed && k + 2 <= filter->notches; k += 2)
        run_two_notches(&filter->notch[k], values, count);
    for (; k < filter->notches; k++)
        run_notch(&filter->notch[k], values, count, filter->primed);
    filter->primed = true;
    const float kept = filter->highpass ? 0.0f : (float)filter->origin;
    for (uint32_t i = 0; i < count; i++) {
        float y = values[i] + kept;
        y += y < 0.0f ? -0.5f : 0.5f;
        y = y < LARGEST_SAMPLE ? y : LARGEST_SAMPLE;
        y = y > -LARGEST_SAMPLE ? y : -LARGEST_SAMPLE;
        out[i] = samples[i] == ECG_MISSING ? ECG_MISSING : (int32_t)y;
    }
}

static uint32_t least(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

/* Write the oldest held samples, under a baseline that moves to `target` over one block. */
static size_t release(ecg_filter *filter, uint32_t count, float target, int32_t *out)
{
    const float slope = (target - filter->baseline) / (float)filter->step;
    const float first = filter->step % 2 ? 0.0f : 0.5f;
    count = least(count, filter->waiting);
    for (uint32_t done = 0, size; done < count; done += size) {
        size = least(least(count - done, CHUNK), filter->length - filter->oldest);
        write_chunk(filter, filter->held + filter->oldest, size, filter->baseline, slope, first + (float)done,
                    out + done);
        filter->oldest = (filter->oldest + size) % filter->length;
    }
    filter->waiting -= count;
    filter->baseline = target;
    return count;
}

/* A block's mean, with the run mirrored at both ends. */
static float mirrored_mean(const ecg_filter *filter, int64_t block)
{
    while (block < 0 || block >= filter->blocks)
        block = block < 0 ? -1 - block : 2 * filter->blocks - 1 - block;
    return filter->means[(uint32_t)block & MEANS_MASK];
}

/* Write the samples up to the middle of a block. */
static size_t advance_to(ecg_filter *filter, int64_t block, int32_t *out)
{
    const float centre = mirrored_mean(filter, block);
    float change = 0.0f;
    if (block >= REACH && block + REACH < filter->blocks) {
        const uint32_t first = (uint32_t)block - REACH, last = (uint32_t)block + REACH;
        for (uint32_t k = 0; k < REACH; k++)
            change += TAPS[k] *
                      (filter->means[(first + k) & MEANS_MASK] + filter->means[(last - k) & MEANS_MASK] - 2 * centre);
    } else {
        for (int k = 0; k < REACH; k++)
            change += TAPS[k] * (mirrored_mean(filter, block - REACH + k) + mirrored_mean(filter, block + REACH - k) -
                                 2 * centre);
    }
    if (block == 0)
        filter->baseline = centre + change;
    return release(filter, block ? filter->step : filter->step / 2, centre + change, out);
}

static size_t close_block(ecg_filter *filter, int32_t *out)
{
    filter->means[(uint32_t)filter->blocks++ & MEANS_MASK] = (float)filter->sum / (float)filter->filled;
    filter->sum = filter->filled = 0;
    return filter->blocks > REACH ? advance_to(filter, filter->blocks - 1 - REACH, out) : 0;
}

size_t ecg_filter_finish(ecg_filter *filter, int32_t *out)
{
    size_t written = filter->filled ? close_block(filter, out) : 0;
    for (int64_t block = filter->blocks > REACH ? filter->blocks - REACH : 0; filter->waiting; block++)
        written += advance_to(filter, block, out + written);
    filter->blocks = 0;
    filter->running = filter->primed = false;
    return written;
}

/* Take samples that fit the open block. A missing one counts as the last that was there. */
static size_t take(ecg_filter *filter, const int32_t *samples, uint32_t count, int32_t *out)
{
    if (!filter->highpass) {
        write_chunk(filter, samples, count, 0.0f, 0.0f, 0.0f, out);
        return count;
    }
    int32_t *const held = filter->held, last = filter->last;
    const uint32_t length = filter->length;
    uint32_t at = (filter->oldest + filter->waiting) % length;
    int64_t sum = 0;
    for (uint32_t i = 0; i < count; i++) {
        held[at] = samples[i];
        at = at + 1 == length ? 0 : at + 1;
        last = samples[i] == ECG_MISSING ? last : samples[i];
        sum += last;
    }
    filter->last = last;
    filter->sum += sum - (int64_t)count * filter->origin;
    filter->waiting += count;
    filter->filled += count;
    return filter->filled == filter->step ? close_block(filter, out) : 0;
}

size_t ecg_filter_push(ecg_filter *filter, const int32_t *samples, size_t count, int32_t *out)
{
    size_t written = 0;
    for (uint32_t size; count; samples += size, count -= size) {
        size = 1;
        if (samples[0] == ECG_MISSING) {
            if (filter->running && ++filter->lost > filter->step)
                written += ecg_filter_finish(filter, out + written);
            if (!filter->running) {
                out[written++] = ECG_MISSING;
                continue;
            }
        } else {
            if (!filter->running)
                filter->origin = samples[0];
            filter->running = true;
            filter->lost = 0;
            const uint32_t room = least(CHUNK, filter->step - filter->filled);
            while (size < room && size < count && samples[size] != ECG_MISSING)
                size++;
        }
        written += take(filter, samples, size, out + written);
    }
    return written;
}
