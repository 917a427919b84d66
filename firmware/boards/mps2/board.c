/* Arm's MPS2 with a Cortex-M7, as QEMU models it. It stands in for the Teensy 4.1, which QEMU
 * lacks: the same processor and application, with no sensor. */
#include "app.h"
#include "cortex_m.h"

#define CLOCK_HZ 25000000u

#define UART_DATA 0x40004000u
#define UART_STATE 0x40004004u
#define UART_CTRL 0x40004008u
#define UART_INTCLEAR 0x4000400Cu
#define UART_BAUDDIV 0x40004010u
#define STATE_TX_FULL BIT(0)
#define STATE_RX_FULL BIT(1)
#define STATE_RX_OVERRUN BIT(3)
#define CTRL_TX_ENABLE BIT(0)
#define CTRL_RX_ENABLE BIT(1)
#define CTRL_RX_INTERRUPT BIT(3)
#define INTCLEAR_RX BIT(1)

#define WATCHDOG_LOAD 0x40008000u
#define WATCHDOG_CONTROL 0x40008008u
#define WATCHDOG_INTCLEAR 0x4000800Cu
#define CONTROL_ENABLE BIT(0)
#define CONTROL_RESET BIT(1)

/* The emulated watchdog counts the desk's time, and the desk may be busy. */
#define WATCHDOG_S 150u

static const ecg_board board = {.name = ECG_BOARD_NAME, .fs_hz = 250};

void board_start(void)
{
    reg_write(WATCHDOG_LOAD, WATCHDOG_S * CLOCK_HZ);
    reg_write(WATCHDOG_CONTROL, CONTROL_ENABLE | CONTROL_RESET);
    reg_write(UART_BAUDDIV, CLOCK_HZ / ECG_BAUD);
    reg_write(UART_CTRL, CTRL_TX_ENABLE | CTRL_RX_ENABLE | CTRL_RX_INTERRUPT);
    cortex_enable_interrupt(ECG_UART_INTERRUPT);
    /* QEMU holds input back until the data register has been read once. */
    reg_read(UART_DATA);
    ecg_app_start(&board);
    cortex_start_tick(CLOCK_HZ);
}

void board_tick(void) {}

void board_uart_interrupt(void)
{
    reg_write(UART_INTCLEAR, INTCLEAR_RX);
    const uint32_t state = reg_read(UART_STATE);
    if (state & STATE_RX_OVERRUN) {
        reg_write(UART_STATE, STATE_RX_OVERRUN);
        cortex_count_overrun();
    }
    if (state & STATE_RX_FULL)
        cortex_received((uint8_t)reg_read(UART_DATA));
}

/* The emulated UART is full for as long as a busy desk does not read, and the host counts on losing nothing. */
void ecg_board_write(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        while (reg_read(UART_STATE) & STATE_TX_FULL)
            continue;
        reg_write(UART_DATA, bytes[i]);
    }
}

bool ecg_board_sensor_ok(void) { return false; }

void ecg_board_feed_watchdog(void) { reg_write(WATCHDOG_INTCLEAR, 1); }
