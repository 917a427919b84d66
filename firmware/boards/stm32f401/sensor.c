#include "sensor.h"

#include "app.h"
#include "cortex_m.h"
#include "i2c.h"
#include "max86150.h"

#define SAMPLES_PER_TICK (MAX86150_FS_HZ * TICK_MS / 1000)
#define RETRY_TICKS (1000 / TICK_MS)
/* After a power dip the chip still answers, but has forgotten its settings. */
#define SILENCE_TICKS (500 / TICK_MS)

static volatile bool running;
static unsigned ticks_to_retry, silent_ticks;

bool ecg_board_sensor_ok(void) { return running; }

static void put_missing(unsigned count)
{
    while (count--)
        ecg_app_put_sample(ECG_MISSING);
}

static bool drain(void)
{
    max86150_batch batch;
    silent_ticks++;
    if (!max86150_read(&batch))
        return false;
    if (batch.count)
        silent_ticks = 0;
    for (int i = 0; i < batch.count; i++)
        ecg_app_put_sample(batch.samples[i]);
    put_missing(batch.lost);
    ecg_app_count_overruns(batch.lost);
    return silent_ticks < SILENCE_TICKS;
}

void sensor_poll(uint32_t apb1_hz)
{
    if (running) {
        running = drain();
        if (!running)
            put_missing(silent_ticks * SAMPLES_PER_TICK);
        return;
    }
    put_missing(SAMPLES_PER_TICK);
    if (ticks_to_retry > 0) {
        ticks_to_retry--;
        return;
    }
    i2c_start(apb1_hz);
    running = max86150_start();
    silent_ticks = 0;
    ticks_to_retry = running ? 0 : RETRY_TICKS;
}
