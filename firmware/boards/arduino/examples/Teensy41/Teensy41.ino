// A Teensy 4.1 with an AD8232. Watch it with: ecg-serial /dev/ttyACM0 | ecg-monitor
//
// While electrodes are on a person, run the board and the computer on batteries.
#include <EcgToolbox.h>

const int SIGNAL_PIN = A0;
const int LEAD_OFF_PLUS_PIN = 10;
const int LEAD_OFF_MINUS_PIN = 11;

const int FS_HZ = 250;
const int WATCHDOG_S = 8;

// The usual module amplifies by 1,100 around half its supply, and 3.3 V are 4,096 counts.
const ecg_board BOARD = {"teensy41", FS_HZ, 1100L * 4096 * 10 / 33, 2048};

IntervalTimer sampleTimer;

// An interrupt, so sampling goes on during an inference.
void takeSample()
{
    const bool leadOff = digitalRead(LEAD_OFF_PLUS_PIN) || digitalRead(LEAD_OFF_MINUS_PIN);
    EcgToolbox::addSample(leadOff ? ECG_MISSING : analogRead(SIGNAL_PIN));
}

void startWatchdog()
{
    CCM_CCGR3 |= CCM_CCGR3_WDOG1(CCM_CCGR_ON);
    WDOG1_WMCR = 0;  // its separate power-down counter would fire after 16 s
    // SRS and WDA reset the chip when written as 0. WT counts half seconds.
    WDOG1_WCR = WDOG_WCR_WT(2 * WATCHDOG_S - 1) | WDOG_WCR_SRS | WDOG_WCR_WDA | WDOG_WCR_WDE | WDOG_WCR_WDT;
}

void feedWatchdog()
{
    WDOG1_WSR = 0x5555;
    WDOG1_WSR = 0xAAAA;
}

void setup()
{
    pinMode(LEAD_OFF_PLUS_PIN, INPUT);
    pinMode(LEAD_OFF_MINUS_PIN, INPUT);
    analogReadResolution(12);
    Serial.begin(ECG_BAUD);
    startWatchdog();
    EcgToolbox::begin(Serial, BOARD, feedWatchdog);
    sampleTimer.begin(takeSample, 1000000 / FS_HZ);
}

// It does not sleep: on a Teensy 4, `wfi` stops SysTick, and millis() with it.
void loop() { EcgToolbox::poll(); }
