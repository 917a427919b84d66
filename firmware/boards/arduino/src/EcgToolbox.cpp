// The board layer of ecg/board.h, on the Arduino API.
#include "EcgToolbox.h"

#include "EcgOutput.h"

#if defined(__AVR__)
#error "The analysis needs a 32-bit board. For an UNO, use: ecg-flash write --board uno"
#endif

static Stream *hostPort;
static EcgOutput output;
static void (*watchdogFeeder)();
static uint16_t fsHz;
static uint32_t polledMs;

void EcgToolbox::begin(Stream &port, const ecg_board &board, void (*feedWatchdog)())
{
    hostPort = &port;
    output.begin(port);
    watchdogFeeder = feedWatchdog;
    fsHz = board.fs_hz;
    ecg_app_start(&board);
}

void EcgToolbox::poll()
{
    const uint32_t idleMs = millis() - polledMs;
    sampleIfDue();
    ecg_app_poll();
    output.send(idleMs);
    polledMs = millis();
}

ecg_priority EcgToolbox::priority(const ecg_event *event) { return ecg_event_priority(event, fsHz); }

void ecg_board_write(const uint8_t *bytes, size_t count) { output.add(bytes, count); }

int ecg_board_read(void) { return hostPort->read(); }

// A Stream does not say what it drops; the link's checksum finds it.
uint32_t ecg_board_read_overruns(void) { return 0; }

bool ecg_board_sensor_ok(void) { return true; }

uint32_t ecg_board_millis(void) { return millis(); }

uint32_t ecg_board_cycles(void)
{
#ifdef ARM_DWT_CYCCNT
    return ARM_DWT_CYCCNT;
#else
    return 0;
#endif
}

uint32_t ecg_board_stack_peak(void) { return 0; }

void ecg_board_feed_watchdog(void)
{
    if (watchdogFeeder)
        watchdogFeeder();
}
