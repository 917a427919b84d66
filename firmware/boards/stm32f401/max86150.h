/* The ECG channel of the MAX86150 (datasheet 19-8402). */
#ifndef ECG_MAX86150_H
#define ECG_MAX86150_H

#include <stdbool.h>
#include <stdint.h>

#define MAX86150_FS_HZ 200
#define MAX86150_COUNTS_PER_VOLT 6211180 /* 0.161 uV a count */
#define MAX86150_FIFO_SAMPLES 32

typedef struct {
    int32_t samples[MAX86150_FIFO_SAMPLES];
    uint8_t count;
    uint8_t lost; /* samples after these that found the FIFO full; the chip stops counting at 31 */
} max86150_batch;

/* Identify, reset and configure the chip, and start it converting. */
bool max86150_start(void);

/* Empty its FIFO. */
bool max86150_read(max86150_batch *batch);

#endif
