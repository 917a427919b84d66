// Shows episodes on an LED and a buzzer, with no computer attached, for bench work with a simulator or a
// recording. Write the library with: ecg-flash build --episodes --arduino DIR
//
//   critical   VF, asystole, VT for 30 s     the LED and the buzzer, four times a second
//   high       VT, AF, a pause of 3 s        the LED, and a beep every two seconds
//   low        a shorter pause               the LED
//   none       noise or a lead off           a blink every two seconds, since nothing can be judged
//
// Both stay on if the board fails its self-test or cannot sample.
//
// This is a research tool, not a medical device, and must not be used to watch over a patient: it misses episodes
// and raises false ones. While electrodes are on a person, run the board on batteries.
#include <EcgToolbox.h>

#if !ECG_WITH_EPISODES
#error "This library finds no episodes. Write it again with: ecg-flash build --episodes --arduino DIR"
#endif

// Choose pins that your board has free. The buzzer is an active one, which sounds while its pin is high.
// Keep the lead-off signals from pins that are read at reset: an ESP32 may not boot while its pin 12 is high.
const int SIGNAL_PIN = A0;
const int LEAD_OFF_PLUS_PIN = 4;
const int LEAD_OFF_MINUS_PIN = 5;
const int LED_PIN = 12;
const int BUZZER_PIN = 13;

const uint32_t HOLD_MS = 10000;  // after an episode, so that a brief one is noticed
const uint32_t SUSTAINED_MS = ECG_SUSTAINED_S * 1000UL;

const ecg_board BOARD = {"alarm", EcgToolbox::TIMER_HZ, 0, 0};

// The latest onset or episode of each kind.
struct {
    ecg_priority priority;
    bool ongoing;
    uint32_t sinceMs;
} alarms[ECG_EPISODE_LABELS];

bool working;
volatile bool leadOff;  // shown at once, since its noise onset takes 20 s

int32_t readSample()
{
    leadOff = digitalRead(LEAD_OFF_PLUS_PIN) || digitalRead(LEAD_OFF_MINUS_PIN);
    return leadOff ? ECG_MISSING : analogRead(SIGNAL_PIN);
}

void noteEvent(const ecg_event *event)
{
    if (event->is_onset || event->is_episode)
        alarms[event->episode.label] = {EcgToolbox::priority(event), event->is_onset, (uint32_t)millis()};
}

ecg_priority mostUrgent(uint32_t nowMs)
{
    ecg_priority most = ECG_PRIORITY_NONE;
    for (int label = 0; label < ECG_EPISODE_LABELS; label++) {
        auto &kind = alarms[label];
        if (!kind.ongoing && nowMs - kind.sinceMs > HOLD_MS)
            kind.priority = ECG_PRIORITY_NONE;
        if (kind.ongoing && label == ECG_EPISODE_VT && nowMs - kind.sinceMs > SUSTAINED_MS)
            kind.priority = ECG_PRIORITY_CRITICAL;
        if (kind.priority > most)
            most = kind.priority;
    }
    return most;
}

void show(bool light, bool sound)
{
    digitalWrite(LED_PIN, light);
    digitalWrite(BUZZER_PIN, sound);
}

void setup()
{
    pinMode(LEAD_OFF_PLUS_PIN, INPUT);
    pinMode(LEAD_OFF_MINUS_PIN, INPUT);
    pinMode(LED_PIN, OUTPUT);
    pinMode(BUZZER_PIN, OUTPUT);
    Serial.begin(ECG_BAUD);
    EcgToolbox::begin(Serial, BOARD);
    EcgToolbox::onEvent(noteEvent);
    working = EcgToolbox::startSampling(readSample) && EcgToolbox::selfTestPassed();
}

void loop()
{
    EcgToolbox::poll();

    const uint32_t nowMs = millis();
    const bool fast = nowMs % 250 < 125, slow = nowMs % 2000 < 125;
    const ecg_priority priority = mostUrgent(nowMs);
    if (!working)
        show(true, true);
    else if (priority == ECG_PRIORITY_CRITICAL)
        show(fast, fast);
    else if (priority != ECG_PRIORITY_NONE)
        show(true, priority == ECG_PRIORITY_HIGH && slow);
    else
        show((leadOff || alarms[ECG_EPISODE_NOISE].ongoing) && slow, false);
}
