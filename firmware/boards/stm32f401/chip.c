#include "chip.h"

#define HSI_HZ 16000000u
#define PLL_HZ 84000000u

#define RCC_CR 0x40023800u
#define RCC_PLLCFGR 0x40023804u
#define RCC_CFGR 0x40023808u
#define FLASH_ACR 0x40023C00u
#define DBGMCU_CR 0xE0042004u
#define DBGMCU_APB1_FZ 0xE0042008u

#define CR_PLLON BIT(24)
#define CR_PLLRDY BIT(25)
#define PLLCFGR_FIELDS 0x0F437FFFu
/* 16 MHz / 16 * 336 / 4. On the F401 the multiplier is at least 192. The USB clock, at / 7, must not pass 48 MHz. */
#define PLLCFGR_84_MHZ (16u | 336u << 6 | 1u << 16 | 7u << 24)
#define CFGR_SW_PLL 2u
#define CFGR_SWS (3u << 2)
#define CFGR_SWS_PLL (2u << 2)
#define CFGR_APB1_HALF (4u << 10)
#define ACR_LATENCY 0xFu
#define ACR_TWO_WAIT_STATES 2u
#define ACR_PREFETCH_AND_CACHES (BIT(8) | BIT(9) | BIT(10))
#define DBG_SLEEP BIT(0)
#define DBG_IWDG_STOP BIT(12)

#define GPIO_MODER 0x00u
#define GPIO_PUPDR 0x0Cu
#define GPIO_AFR 0x20u
#define MODE_OUTPUT 1u
#define MODE_ALTERNATE 2u
#define PULL_UP 1u

static bool switch_to_pll(void)
{
    reg_write(FLASH_ACR, ACR_TWO_WAIT_STATES | ACR_PREFETCH_AND_CACHES);
    if (!reg_wait(FLASH_ACR, ACR_LATENCY, ACR_TWO_WAIT_STATES))
        return false;
    reg_change(RCC_PLLCFGR, PLLCFGR_FIELDS, PLLCFGR_84_MHZ);
    reg_change(RCC_CR, 0, CR_PLLON);
    if (!reg_wait(RCC_CR, CR_PLLRDY, CR_PLLRDY))
        return false;
    reg_write(RCC_CFGR, CFGR_APB1_HALF);
    reg_change(RCC_CFGR, 0, CFGR_SW_PLL);
    return reg_wait(RCC_CFGR, CFGR_SWS, CFGR_SWS_PLL);
}

chip_clocks chip_start_clocks(void)
{
    if (switch_to_pll())
        return (chip_clocks){PLL_HZ, PLL_HZ / 2};
    reg_write(RCC_CFGR, 0);
    return (chip_clocks){HSI_HZ, HSI_HZ};
}

void chip_allow_debugger(void)
{
    reg_change(DBGMCU_CR, 0, DBG_SLEEP);
    reg_change(DBGMCU_APB1_FZ, 0, DBG_IWDG_STOP);
}

void chip_enable(uint32_t rcc_register, uint32_t peripherals)
{
    reg_change(rcc_register, 0, peripherals);
    reg_read(rcc_register); /* the clock takes two bus cycles to arrive */
}

static void set_pin_field(uint32_t address, unsigned pin, uint32_t value)
{
    reg_change(address, 3u << 2 * pin, value << 2 * pin);
}

void chip_pin_output(uint32_t port, unsigned pin)
{
    set_pin_field(port + GPIO_MODER, pin, MODE_OUTPUT);
}

void chip_pin_alternate(uint32_t port, unsigned pin, unsigned function)
{
    const unsigned shift = 4 * (pin % 8);
    reg_change(port + GPIO_AFR + 4 * (pin / 8), 0xFu << shift, function << shift);
    set_pin_field(port + GPIO_PUPDR, pin, PULL_UP);
    set_pin_field(port + GPIO_MODER, pin, MODE_ALTERNATE);
}
