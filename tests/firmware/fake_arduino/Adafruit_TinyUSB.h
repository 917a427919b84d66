// With USB, Adafruit's nRF52 core has no Serial until this library is included.
#include <Arduino.h>

extern Stream Serial;
