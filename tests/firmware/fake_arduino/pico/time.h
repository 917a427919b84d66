#include <stdint.h>

#ifdef ARDUINO_ARCH_MBED
#error "under Mbed, analogRead() cannot run in this timer's interrupt"
#endif

typedef struct repeating_timer {
    int64_t delay_us;
} repeating_timer_t;

bool add_repeating_timer_us(int64_t delay_us, bool (*callback)(repeating_timer_t *), void *user_data,
                            repeating_timer_t *out);
