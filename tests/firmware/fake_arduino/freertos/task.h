#include "FreeRTOS.h"

TickType_t xTaskGetTickCount();
void vTaskDelayUntil(TickType_t *woken, TickType_t ticks);
long xTaskCreate(void (*code)(void *), const char *name, uint16_t stack, void *argument, unsigned priority,
                 void **handle);

#ifdef ARDUINO_ARCH_ESP32
int xPortGetCoreID();
long xTaskCreatePinnedToCore(void (*code)(void *), const char *name, uint32_t stack, void *argument,
                             unsigned priority, void **handle, int core);
#endif
