/* STM32F401RC: USART2 to the host on PA2 (TX) and PA3 (RX), and a MAX86150 on I2C1. */
#include "app.h"
#include "chip.h"
#include "cortex_m.h"
#include "max86150.h"
#include "sensor.h"

#define USART_SR 0x40004400u
#define USART_DR 0x40004404u
#define USART_BRR 0x40004408u
#define USART_CR1 0x4000440Cu
#define SR_ORE BIT(3)
#define SR_RXNE BIT(5)
#define SR_TXE BIT(7)
#define CR1_RE BIT(2)
#define CR1_TE BIT(3)
#define CR1_RXNEIE BIT(5)
#define CR1_UE BIT(13)

#define TX_PIN 2
#define RX_PIN 3
#define PIN_FUNCTION 7

#define IWDG_KR 0x40003000u
#define IWDG_PR 0x40003004u
#define KEY_START 0xCCCCu
#define KEY_UNLOCK 0x5555u
#define KEY_FEED 0xAAAAu
#define PRESCALE_TO_8_S 4u /* 4,096 counts of 32 kHz / 64 */

static const ecg_board board = {
    .name = ECG_BOARD_NAME,
    .fs_hz = MAX86150_FS_HZ,
    .gain = MAX86150_COUNTS_PER_VOLT,
};

static chip_clocks clocks;

static void start_watchdog(void)
{
    reg_write(IWDG_KR, KEY_START);
    reg_write(IWDG_KR, KEY_UNLOCK);
    reg_write(IWDG_PR, PRESCALE_TO_8_S);
    reg_write(IWDG_KR, KEY_FEED);
}

static void start_usart(void)
{
    chip_enable(RCC_AHB1ENR, AHB1ENR_GPIOA);
    chip_enable(RCC_APB1ENR, APB1ENR_USART2);
    chip_pin_alternate(GPIOA, TX_PIN, PIN_FUNCTION);
    chip_pin_alternate(GPIOA, RX_PIN, PIN_FUNCTION);
    reg_write(USART_BRR, (uint32_t)((clocks.apb1_hz + ECG_BAUD / 2) / ECG_BAUD));
    reg_write(USART_CR1, CR1_UE | CR1_TE | CR1_RE | CR1_RXNEIE);
    cortex_enable_interrupt(ECG_UART_INTERRUPT);
}

void board_start(void)
{
    chip_allow_debugger();
    start_watchdog();
    clocks = chip_start_clocks();
    start_usart();
    ecg_app_start(&board);
    cortex_start_tick(clocks.processor_hz);
}

void board_tick(void) { sensor_poll(clocks.apb1_hz); }

void board_uart_interrupt(void)
{
    const uint32_t status = reg_read(USART_SR);
    if (status & SR_ORE)
        cortex_count_overrun();
    if (status & (SR_RXNE | SR_ORE))
        cortex_received((uint8_t)reg_read(USART_DR)); /* the read clears both flags */
}

void ecg_board_write(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count && reg_wait(USART_SR, SR_TXE, SR_TXE); i++)
        reg_write(USART_DR, bytes[i]);
}

void ecg_board_feed_watchdog(void) { reg_write(IWDG_KR, KEY_FEED); }
