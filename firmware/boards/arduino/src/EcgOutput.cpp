#include "EcgOutput.h"

// Print::availableForWrite() is 0 unless a port overrides it. Such a port gets 1.4 ms of bytes at a time.
static const int BLIND_BYTES = 16;
static const uint32_t SELDOM_MS = 5, STAY_MS = 20;
// After so long nobody is listening, and what is queued would be stale when somebody does.
static const uint32_t ABANDON_MS = 1000;

bool EcgOutput::sendSome()
{
    const int told = port_->availableForWrite();
    tellsRoom_ = tellsRoom_ || told > 0;
    const int room = tellsRoom_ ? told : BLIND_BYTES;
    size_t size = count_ < CAPACITY - oldest_ ? count_ : CAPACITY - oldest_;
    if (room <= 0 || size == 0)
        return false;
    size = size < (size_t)room ? size : (size_t)room;
    const size_t sent = port_->write(bytes_ + oldest_, size);
    if (sent == 0 || sent > size)  // some ports give -1 for an error
        return false;
    oldest_ = (oldest_ + sent) % CAPACITY;
    count_ -= sent;
    movedMs_ = millis();
    return true;
}

void EcgOutput::add(const uint8_t *frame, size_t size)
{
    while (size > CAPACITY - count_)
        if (!tellsRoom_ || !sendSome())
            return;
    for (size_t i = 0; i < size; i++)
        bytes_[(oldest_ + count_++) % CAPACITY] = frame[i];
}

void EcgOutput::send(uint32_t idleMs)
{
    const uint32_t beganMs = millis();
    while (count_ > 0) {
        const bool moved = sendSome();
        if (!moved && (uint32_t)(millis() - movedMs_) > ABANDON_MS)
            count_ = 0;
        const bool goesOn = (moved && tellsRoom_) || idleMs >= SELDOM_MS;
        if (!goesOn || (uint32_t)(millis() - beganMs) >= STAY_MS)
            return;
    }
}
