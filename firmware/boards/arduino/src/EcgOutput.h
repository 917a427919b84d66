// A queue in front of the host's port, so that a slow or absent listener never holds up the analysis.
#ifndef ECG_OUTPUT_H
#define ECG_OUTPUT_H

#include <Arduino.h>

class EcgOutput {
public:
    void begin(Stream &port) { port_ = &port; }

    // A frame that finds no room is dropped whole, and the host sees a gap.
    void add(const uint8_t *frame, size_t size);

    // Gives the port what it has room for. `idleMs` is how long the sketch left the port to itself: one that
    // comes round too seldom to keep a small FIFO filled stays for a few more milliseconds.
    void send(uint32_t idleMs);

private:
    static const size_t CAPACITY = 2560;  // a second of 32-bit samples, with its header and its beats

    bool sendSome();

    Stream *port_ = nullptr;
    uint8_t bytes_[CAPACITY];
    size_t oldest_ = 0, count_ = 0;
    uint32_t movedMs_ = 0;
    bool tellsRoom_ = false;
};

#endif
