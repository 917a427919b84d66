/* The STM32F401's clocks and pins. Register names are those of its reference manual, RM0368. */
#ifndef ECG_CHIP_H
#define ECG_CHIP_H

#include "registers.h"

#define RCC_AHB1ENR 0x40023830u
#define RCC_APB1ENR 0x40023840u
#define AHB1ENR_GPIOA BIT(0)
#define AHB1ENR_GPIOB BIT(1)
#define APB1ENR_USART2 BIT(17)
#define APB1ENR_I2C1 BIT(21)

#define GPIOA 0x40020000u
#define GPIOB 0x40020400u
#define GPIO_OTYPER 0x04u
#define GPIO_IDR 0x10u
#define GPIO_BSRR 0x18u

typedef struct {
    uint32_t processor_hz, apb1_hz;
} chip_clocks;

/* Run at 84 MHz from the internal oscillator, so that any board works, with a crystal or
 * without. Stay at 16 MHz if the PLL does not lock. */
chip_clocks chip_start_clocks(void);

/* Let a programmer connect while the processor sleeps, and halt it without the watchdog biting. */
void chip_allow_debugger(void);

void chip_enable(uint32_t rcc_register, uint32_t peripherals);
void chip_pin_output(uint32_t port, unsigned pin);

/* Hand a pin to a peripheral, with the pull-up on. */
void chip_pin_alternate(uint32_t port, unsigned pin, unsigned function);

#endif
