// Runs a sketch on the desk, in made-up time:  sketch SIGNAL STALL_MS LOOP_MS DEAF_MS HOST_MS < input > output
//
// SIGNAL holds an int16 for each sample; a negative one raises that lead-off pin. A pass of loop() takes LOOP_MS,
// or 0.5 ms for 0, or 10 us if it sleeps.
// Every 5 s the main loop is held up for STALL_MS, as by an inference, while timers go on.
// The port is a UART with a FIFO of 64 bytes, or on the Teensy USB, and write() waits for room. It sends nothing
// for the first DEAF_MS. The host's bytes arrive from HOST_MS on. What the pins and the watchdog did goes
// to stderr.
#include <semaphore.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <functional>
#include <string>
#include <thread>
#ifdef __SSE__
#include <xmmintrin.h>
#endif
#ifdef ARDUINO_ARCH_MBED
#include <mbed.h>
#elif defined(ARDUINO_ARCH_RP2040)
#include <pico/time.h>
#elif defined(ARDUINO_ARCH_ESP32)
#include <freertos/task.h>
#endif

#include <Arduino.h>

typedef uint64_t ns;
static const ns US = 1000, MS = 1000 * US, S = 1000 * MS, NEVER = ~0ULL;
static const ns STALL_EVERY = 5 * S;

#ifdef ARDUINO_NRF52_ADAFRUIT
static const ns SAMPLE = S / 256;
#else
static const ns SAMPLE = S / 250;
#endif
#ifdef TEENSYDUINO
static const ns BYTE = 1 * US, FIFO_BYTES = 2048;
#else
static const ns BYTE = S / 11520, FIFO_BYTES = 64;
#endif

Stream Serial;

static FILE *signalFile;
static int16_t level;
static unsigned adcBits = 10;
static ns now, asleep, levelUntil = SAMPLE, stall, lastStall, deafUntil, fifoEmptyAt, waited, lastFed, longestUnfed;
static ns hostFrom, timerDue = NEVER;
static std::function<void()> onTimer;
static bool interrupting, slept, pins[32];
static std::string pinChanges, registers;

static void finish()
{
    fflush(stdout);
    fprintf(stderr, "{%s\"unfed_ms\":%u,\"waited_ms\":%u,\"pins\":[%s]}\n", registers.c_str(),
            (unsigned)(longestUnfed / MS), (unsigned)(waited / MS), pinChanges.c_str() + !pinChanges.empty());
    _exit(0);
}

static void pass(ns time)
{
    for (const ns until = now + time; now < until && !interrupting;) {
        now = std::min(until, std::min(levelUntil, timerDue));
        longestUnfed = std::max(longestUnfed, now - lastFed);
        if (now == levelUntil && fread(&level, sizeof level, 1, signalFile) != 1)
            finish();
        levelUntil += now == levelUntil ? SAMPLE : 0;
        if (now == timerDue) {
            interrupting = true;
            onTimer();
            interrupting = false;
        }
    }
}

void pinMode(uint8_t, uint8_t) {}
uint8_t digitalRead(uint8_t pin) { return level == -pin; }
int analogRead(uint8_t pin) { return pin == A0 ? level >> (12 - adcBits) : 0; }
void analogReadResolution(unsigned bits) { adcBits = bits; }
unsigned long millis() { return (now - asleep) / MS; }
unsigned long micros() { return (now - asleep) / US; }

void digitalWrite(uint8_t pin, uint8_t value)
{
    if (pins[pin] != (value != 0))
        pinChanges += ",[" + std::to_string(now / MS) + "," + std::to_string(pin) + "," + (value ? "1]" : "0]");
    pins[pin] = value;
}

// ---- The port ----

int Stream::read() { return now < hostFrom ? -1 : getchar(); }

static int room()
{
    const ns from = std::max(now, deafUntil);
    return FIFO_BYTES - (fifoEmptyAt > from ? (fifoEmptyAt - from + BYTE - 1) / BYTE : 0);
}

int Stream::availableForWrite()
{
    pass(5 * US);
#ifdef PORT_TELLS_NO_ROOM
    return 0;
#else
    return room();
#endif
}

size_t Stream::write(const uint8_t *bytes, size_t count)
{
    if (now - lastStall >= STALL_EVERY) {
        lastStall = now;
        pass(stall);
    }
    for (size_t i = 0; i < count; i++) {
        for (; room() == 0; pass(BYTE))
            waited += BYTE;
        fifoEmptyAt = std::max(fifoEmptyAt, std::max(now, deafUntil)) + BYTE;
        putchar(bytes[i]);
    }
    return count;
}

// ---- Tasks. One that outranks loop() runs until it sleeps, while loop() waits. ----

#if defined(ARDUINO_ARCH_ESP32) || defined(ARDUINO_NRF52_ADAFRUIT) || defined(ARDUINO_ARCH_MBED)
static sem_t taskRuns, loopRuns;

static void startTask(std::function<void()> code, bool outranksLoop)
{
    if (!outranksLoop)
        abort();
    sem_init(&taskRuns, 0, 0);
    sem_init(&loopRuns, 0, 0);
    onTimer = [] { sem_post(&taskRuns), sem_wait(&loopRuns); };
    std::thread(code).detach();
    sem_wait(&loopRuns);
}

static void sleepUntil(ns due)
{
    timerDue = due;
    sem_post(&loopRuns);
    sem_wait(&taskRuns);
}
#endif

#ifdef configTICK_RATE_HZ
TickType_t xTaskGetTickCount() { return now * configTICK_RATE_HZ / S; }
void vTaskDelayUntil(TickType_t *woken, TickType_t ticks) { sleepUntil((*woken += ticks) * S / configTICK_RATE_HZ); }
#endif

#if defined(ARDUINO_ARCH_ESP32)
int xPortGetCoreID() { return 1; }

long xTaskCreatePinnedToCore(void (*code)(void *), const char *, uint32_t, void *argument, unsigned priority, void **,
                             int core)
{
    startTask([=] { code(argument); }, priority > 1 && priority < configMAX_PRIORITIES && core == 1);
    return pdPASS;
}

#elif defined(ARDUINO_NRF52_ADAFRUIT)
long xTaskCreate(void (*code)(void *), const char *, uint16_t, void *argument, unsigned priority, void **)
{
    startTask([=] { code(argument); }, priority > 1 && priority < configMAX_PRIORITIES);
    return pdPASS;
}

#elif defined(ARDUINO_ARCH_MBED)
using rtos::Kernel::Clock;
Clock::time_point Clock::now() { return time_point(std::chrono::milliseconds(millis())); }
void rtos::ThisThread::sleep_until(Clock::time_point due) { sleepUntil(due.time_since_epoch().count() * MS); }

osStatus rtos::Thread::start(void (*code)())
{
    startTask(code, priority > osPriorityNormal);
    return osOK;
}

#elif defined(ARDUINO_ARCH_RP2040)
// A positive delay runs from the end of a call.
bool add_repeating_timer_us(int64_t delay_us, bool (*callback)(repeating_timer_t *), void *, repeating_timer_t *out)
{
    const ns period = delay_us < 0 ? -delay_us * US : (delay_us + 10) * US;
    timerDue = now + period;
    onTimer = [=] { timerDue = callback(out) ? now + period : NEVER; };
    return true;
}

#elif defined(TEENSYDUINO)
WatchdogService WDOG1_WSR;
uint16_t WDOG1_WCR = WDOG_WCR_SRS | WDOG_WCR_WDA, WDOG1_WMCR = 1;
uint32_t CCM_CCGR3;

bool IntervalTimer::begin(void (*handler)(), int microseconds)
{
    timerDue = now + microseconds * US;
    onTimer = [=] { handler(), timerDue += microseconds * US; };
    return true;
}

void WatchdogService::operator=(uint16_t key)
{
    static uint16_t previous;
    if (previous == 0x5555 && key == 0xAAAA && CCM_CCGR3)
        lastFed = now;
    previous = key;
    registers = "\"wcr\":" + std::to_string(WDOG1_WCR) + ",\"wmcr\":" + std::to_string(WDOG1_WMCR) + ",";
}

// SysTick stops with the processor, and millis() with it.
void execute(const char *instruction)
{
    if (std::string(instruction) == "wfi") {
        slept = true;
        asleep += timerDue - now;
        pass(timerDue - now);
    }
}
#endif

int main(int, char **argv)
{
#if defined(__SSE__) && (defined(ARDUINO_ARCH_RP2040) || defined(ARDUINO_NRF52_ADAFRUIT))
    // Subnormal floats are zero in the RP2040's ROM, and in a program that is linked with -Ofast.
    _mm_setcsr(_mm_getcsr() | 0x8040);
#endif
    signalFile = fopen(argv[1], "rb");
    stall = atoi(argv[2]) * MS;
    const ns loopTime = std::max(atoi(argv[3]) * MS, MS / 2);
    deafUntil = atoi(argv[4]) * MS;
    hostFrom = atoi(argv[5]) * MS;
    for (setup();; loop())
        pass(slept ? 10 * US : loopTime);
}
