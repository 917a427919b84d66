// Any 32-bit board with an ECG amplifier on A0. The LED lights for an ectopic beat.
//
// On ESP32, RP2040, nRF52, Mbed and Teensy boards a timer takes the samples. On others poll() does, and those
// that fall due during an inference are marked as missing; call addSample() from a timer of yours to lose none.
//
// While electrodes are on a person, run the board and the computer on batteries.
#include <EcgToolbox.h>
#include <string.h>

#ifdef LED_BUILTIN
const int LED_PIN = LED_BUILTIN;
#else
const int LED_PIN = 2;  // a generic ESP32 names no LED; many of its boards have one here
#endif

const ecg_board BOARD = {"arduino", EcgToolbox::TIMER_HZ, 0, 0};

int32_t readSample() { return analogRead(A0); }

void showBeat(const ecg_event *event)
{
    const char *label = EcgToolbox::label(event);
    if (event->is_beat)
        digitalWrite(LED_PIN, strcmp(label, "V") == 0 || strcmp(label, "S") == 0);
}

void setup()
{
    pinMode(LED_PIN, OUTPUT);
    Serial.begin(ECG_BAUD);
    EcgToolbox::begin(Serial, BOARD);
    EcgToolbox::onEvent(showBeat);
    EcgToolbox::startSampling(readSample);
}

void loop() { EcgToolbox::poll(); }
