// Takes samples at a steady rate, with whatever the board's core offers.
#ifndef ECG_TIMER_H
#define ECG_TIMER_H

#include <Arduino.h>

#if defined(ARDUINO_ARCH_ESP32)
#include <freertos/FreeRTOS.h>
#include <freertos/task.h>
#endif

#if defined(ARDUINO_ARCH_ESP32) || defined(ARDUINO_NRF52_ADAFRUIT)
#define ECG_TICKS_A_SAMPLE ((configTICK_RATE_HZ + 125) / 250)
#endif

namespace EcgToolbox {

// The rate of startSampling(). It is 256 on Adafruit's nRF52, whose crystal ticks 1,024 times a second.
#ifdef ECG_TICKS_A_SAMPLE
const uint16_t TIMER_HZ = configTICK_RATE_HZ / ECG_TICKS_A_SAMPLE;
#else
const uint16_t TIMER_HZ = 250;
#endif

// From setup(), after begin(): have `read` called TIMER_HZ times a second, and its value added as a sample.
// It may be called from an interrupt. False if the timer could not be started.
//
// Cores other than ESP32, RP2040, nRF52, Mbed and Teensy have no timer in common. There poll() calls `read`,
// and samples that fall due during an inference are marked as missing.
bool startSampling(int32_t (*read)());

// For poll().
void sampleIfDue();

}  // namespace EcgToolbox

#endif
