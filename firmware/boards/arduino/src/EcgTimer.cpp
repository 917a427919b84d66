// analogRead() takes a lock on the ESP32 and under Mbed, so it must not run in an interrupt. Where there is an
// RTOS, its timer therefore wakes a task that outranks loop().
#include "EcgToolbox.h"

static const uint32_t PERIOD_US = 1000000UL / EcgToolbox::TIMER_HZ;

static int32_t (*readSample)();

static void takeSample() { EcgToolbox::addSample(readSample()); }

#if defined(ECG_TICKS_A_SAMPLE)

static_assert(configTICK_RATE_HZ == EcgToolbox::TIMER_HZ * ECG_TICKS_A_SAMPLE, "the tick gives no whole rate");

static void sampleForEver(void *)
{
    for (TickType_t woken = xTaskGetTickCount();;) {
        vTaskDelayUntil(&woken, ECG_TICKS_A_SAMPLE);
        takeSample();
    }
}

static bool startTimer()
{
#ifdef ARDUINO_ARCH_ESP32
    // On loop()'s own core, since the sample buffer counts on the two never running at once.
    const uint32_t STACK_BYTES = 4096;
    return xTaskCreatePinnedToCore(sampleForEver, "ecg", STACK_BYTES, nullptr, configMAX_PRIORITIES - 1, nullptr,
                                   xPortGetCoreID()) == pdPASS;
#else
    const uint16_t STACK_WORDS = 256;
    return xTaskCreate(sampleForEver, "ecg", STACK_WORDS, nullptr, configMAX_PRIORITIES - 1, nullptr) == pdPASS;
#endif
}

#elif defined(ARDUINO_ARCH_MBED)  // before RP2040, which Arduino's own core for that chip defines too

#include <mbed.h>

static void sampleForEver()
{
    for (auto due = rtos::Kernel::Clock::now();;) {
        due += std::chrono::milliseconds(PERIOD_US / 1000);
        rtos::ThisThread::sleep_until(due);
        takeSample();
    }
}

static bool startTimer()
{
    static rtos::Thread thread(osPriorityRealtime);
    return thread.start(sampleForEver) == osOK;
}

#elif defined(ARDUINO_ARCH_RP2040)

#include <pico/time.h>

static bool onTimer(repeating_timer_t *)
{
    takeSample();
    return true;
}

static bool startTimer()
{
    static repeating_timer_t timer;
    // A negative period runs from one call's start to the next one's, so it does not drift.
    return add_repeating_timer_us(-(int64_t)PERIOD_US, onTimer, nullptr, &timer);
}

#elif defined(TEENSYDUINO)

static bool startTimer()
{
    static IntervalTimer timer;
    return timer.begin(takeSample, (int)PERIOD_US);
}

#else

#define SAMPLES_FROM_POLL

static uint32_t lastSampleUs;

static bool startTimer()
{
    lastSampleUs = micros();
    return true;
}

#endif

bool EcgToolbox::startSampling(int32_t (*read)())
{
    readSample = read;
    return startTimer();
}

void EcgToolbox::sampleIfDue()
{
#ifdef SAMPLES_FROM_POLL
    if (!readSample)
        return;
    const uint32_t due = (uint32_t)(micros() - lastSampleUs) / PERIOD_US;
    lastSampleUs += due * PERIOD_US;
    for (uint32_t missed = 1; missed < due; missed++)
        addSample(ECG_MISSING);
    if (due > 1)
        ecg_app_count_overruns(due - 1);
    if (due > 0)
        takeSample();
#endif
}
