#include "clock.h"

int64_t ecg_sample_at(const ecg_rhythm *rhythm, int64_t tick)
{
    const int64_t per = ECG_TICK_HZ * 1000, rate = rhythm->options.rate_millihz;
    return tick <= 0 ? 0 : ecg_earlier(tick / per * rate + (tick % per * rate + per / 2) / per, rhythm->limit);
}

int64_t ecg_tick_at(const ecg_rhythm *rhythm, int64_t sample)
{
    const int64_t per = ECG_TICK_HZ * 1000, rate = rhythm->options.rate_millihz;
    return sample / rate * per + (sample % rate * per + rate / 2) / rate;
}

int64_t ecg_in_samples(const ecg_rhythm *rhythm, uint32_t ms)
{
    return (int64_t)ms * rhythm->options.rate_millihz / 1000000;
}

float ecg_in_seconds(const ecg_rhythm *rhythm, int64_t samples)
{
    return ecg_as_float(samples) / rhythm->fs;
}
