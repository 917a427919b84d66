#ifndef FREERTOS_H
#define FREERTOS_H

#include <stdint.h>

typedef uint32_t TickType_t;
#define pdPASS 1

#ifdef ARDUINO_ARCH_ESP32
#define configTICK_RATE_HZ 1000
#define configMAX_PRIORITIES 25
#else
#define configTICK_RATE_HZ 1024
#define configMAX_PRIORITIES 5
#endif

#endif
