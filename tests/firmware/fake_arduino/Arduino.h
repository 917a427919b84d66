// What the library and its examples use of the Arduino cores, with the signatures in the vendors' sources.
// Each core shows only its own part, by the macros that its platform.txt defines.
#ifndef ARDUINO_H
#define ARDUINO_H

#include <stddef.h>
#include <stdint.h>

enum { INPUT, OUTPUT, A0 = 14 };
#ifndef ARDUINO_ARCH_ESP32
#define LED_BUILTIN 25
#endif

void setup();
void loop();

void pinMode(uint8_t pin, uint8_t mode);
uint8_t digitalRead(uint8_t pin);
void digitalWrite(uint8_t pin, uint8_t value);
int analogRead(uint8_t pin);
void analogReadResolution(unsigned bits);
unsigned long millis();
unsigned long micros();

struct Stream {
    void begin(long) {}
    int read();
    int availableForWrite();
    size_t write(const uint8_t *bytes, size_t count);
};
#ifndef USE_TINYUSB
extern Stream Serial;
#endif

#ifdef ARDUINO_NRF52_ADAFRUIT
#include "freertos/task.h"
#endif

#ifdef TEENSYDUINO
struct IntervalTimer {
    bool begin(void (*handler)(), int microseconds);
};

struct WatchdogService {
    void operator=(uint16_t key);
};
extern WatchdogService WDOG1_WSR;
extern uint16_t WDOG1_WCR, WDOG1_WMCR;
extern uint32_t CCM_CCGR3;

#define CCM_CCGR_ON 3
#define CCM_CCGR3_WDOG1(n) ((n) << 16)
#define WDOG_WCR_WT(n) ((n) << 8)
#define WDOG_WCR_WDA (1 << 5)
#define WDOG_WCR_SRS (1 << 4)
#define WDOG_WCR_WDT (1 << 3)
#define WDOG_WCR_WDE (1 << 2)

// A sketch's `asm volatile("wfi")` reaches the model.
void execute(const char *instruction);
#ifndef __arm__
#define __arm__ 1
#endif
#define asm
#define volatile(text) execute(text)
#endif

#endif
