// The ecg-toolbox firmware for any 32-bit Arduino board. The sketch takes the samples; the library
// analyses them, streams to ecg-serial and answers ecg-flash run.
#ifndef ECG_TOOLBOX_H
#define ECG_TOOLBOX_H

#include <Arduino.h>
#ifdef USE_TINYUSB
#include <Adafruit_TinyUSB.h>  // Adafruit's nRF52 core has no Serial without it
#endif

#include "EcgTimer.h"

// The core's headers set compiler options, which the sketch should not inherit.
#pragma GCC push_options
extern "C" {
#include "ecg/app.h"
}
#pragma GCC pop_options

namespace EcgToolbox {

// `port` is already open. It and `board` must outlive the sketch. `feedWatchdog` is called
// whenever the analysis makes progress. It runs the self-test, which is 5 s of signal's work.
void begin(Stream &port, const ecg_board &board, void (*feedWatchdog)() = nullptr);

// Whether the board, as it was compiled, gave the desk's results in begin().
inline bool selfTestPassed() { return ecg_app_self_test_passed(); }

// Call it board.fs_hz times a second, or leave that to startSampling(). An interrupt or a task of higher priority
// may, on the core that runs poll(). Give ECG_MISSING while a lead is off.
inline void addSample(int32_t sample) { ecg_app_put_sample(sample); }

// Call it from loop(). It runs the model, so now and then it takes as long as an inference.
// It does not wait for a port that is full.
void poll();

// Have `listener` called, from poll(), with each beat or window, and in a library written with
// --episodes with each onset and episode: see `is_onset`, `is_episode` and `episode` in ecg/events.h.
inline void onEvent(void (*listener)(const ecg_event *event)) { ecg_app_listen(listener); }

// The name of an event, such as "V", "af" or "VF"; "" if the model gave none.
inline const char *label(const ecg_event *event) { return ecg_event_label(event); }

// How soon a person should look at an onset or an episode.
ecg_priority priority(const ecg_event *event);

}  // namespace EcgToolbox

#endif
