#include "max86150.h"

#include "i2c.h"

#define ADDRESS 0x5E

#define FIFO_WRITE_POINTER 0x04 /* the overflow count and the read pointer follow it */
#define FIFO_DATA 0x07
#define FIFO_CONFIG 0x08
#define FIFO_SLOTS 0x09
#define SYSTEM_CONTROL 0x0D
#define ECG_RATE 0x3C
#define ECG_GAIN 0x3E
#define PART_ID 0xFF

#define PART_ID_MAX86150 0x1E
#define CONTROL_RESET 0x01
#define CONTROL_FIFO_ENABLE 0x04
#define CONFIG_KEEP_OLDEST 0x0F
#define SLOT_1_ECG 0x09
#define RATE_200_HZ 0x03
#define GAIN_76 0x0D /* the one gain that is trimmed at the factory */

#define POINTER_MASK (MAX86150_FIFO_SAMPLES - 1)
#define SAMPLE_BYTES 3
#define SAMPLE_MASK 0x3FFFF
#define SAMPLE_SIGN 0x20000
#define RESET_POLLS 100 /* of 0.1 ms each */

static bool reset(void)
{
    if (!i2c_write(ADDRESS, SYSTEM_CONTROL, CONTROL_RESET))
        return false;
    for (int poll = 0; poll < RESET_POLLS; poll++) {
        uint8_t control;
        if (!i2c_read(ADDRESS, SYSTEM_CONTROL, &control, 1))
            return false;
        if (!(control & CONTROL_RESET))
            return true;
    }
    return false;
}

bool max86150_start(void)
{
    uint8_t part;
    return i2c_read(ADDRESS, PART_ID, &part, 1) && part == PART_ID_MAX86150 && reset() &&
           i2c_write(ADDRESS, FIFO_CONFIG, CONFIG_KEEP_OLDEST) &&
           i2c_write(ADDRESS, FIFO_SLOTS, SLOT_1_ECG) &&
           i2c_write(ADDRESS, ECG_RATE, RATE_200_HZ) && i2c_write(ADDRESS, ECG_GAIN, GAIN_76) &&
           i2c_write(ADDRESS, SYSTEM_CONTROL, CONTROL_FIFO_ENABLE);
}

static int32_t decode(const uint8_t *bytes)
{
    const int32_t raw = (bytes[0] << 16 | bytes[1] << 8 | bytes[2]) & SAMPLE_MASK;
    return (raw ^ SAMPLE_SIGN) - SAMPLE_SIGN;
}

bool max86150_read(max86150_batch *batch)
{
    enum { WRITTEN, OVERFLOWED, READ, POINTERS };
    uint8_t pointers[POINTERS], bytes[MAX86150_FIFO_SAMPLES * SAMPLE_BYTES];
    if (!i2c_read(ADDRESS, FIFO_WRITE_POINTER, pointers, POINTERS))
        return false;

    /* Equal pointers mean empty or full, and only an overflow tells which. */
    batch->lost = pointers[OVERFLOWED] & POINTER_MASK;
    batch->count = batch->lost ? MAX86150_FIFO_SAMPLES
                                   : (pointers[WRITTEN] - pointers[READ]) & POINTER_MASK;
    if (batch->count && !i2c_read(ADDRESS, FIFO_DATA, bytes, batch->count * SAMPLE_BYTES))
        return false;
    for (int i = 0; i < batch->count; i++)
        batch->samples[i] = decode(bytes + i * SAMPLE_BYTES);
    return true;
}
