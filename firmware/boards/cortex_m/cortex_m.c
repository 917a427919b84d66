#include "cortex_m.h"

#include "board.h"

#define SYST_CSR 0xE000E010u
#define SYST_RVR 0xE000E014u
#define SYST_CVR 0xE000E018u
#define NVIC_ISER 0xE000E100u
#define SCB_SHPR3 0xE000ED20u

#define SYST_ENABLE BIT(0)
#define SYST_INTERRUPT BIT(1)
#define SYST_PROCESSOR_CLOCK BIT(2)
#define SHPR3_SYSTICK_LOWEST 0xFF000000u

/* The host has one request in flight, and this holds it whole. */
#define RING_BYTES 512u

static volatile uint32_t ticks;
static uint32_t cycles_per_tick;

static volatile uint8_t ring[RING_BYTES];
static volatile uint32_t ring_written, ring_read, overruns;

void cortex_start_tick(uint32_t clock_hz)
{
    cycles_per_tick = clock_hz / 1000 * TICK_MS;
    reg_change(SCB_SHPR3, 0, SHPR3_SYSTICK_LOWEST);
    reg_write(SYST_RVR, cycles_per_tick - 1);
    reg_write(SYST_CVR, 0);
    reg_write(SYST_CSR, SYST_ENABLE | SYST_INTERRUPT | SYST_PROCESSOR_CLOCK);
}

void cortex_tick_interrupt(void)
{
    ticks++;
    board_tick();
}

uint32_t ecg_board_millis(void) { return ticks * TICK_MS; }

uint32_t ecg_board_cycles(void)
{
    uint32_t whole = ticks, left = reg_read(SYST_CVR);
    if (whole != ticks) {
        whole = ticks;
        left = reg_read(SYST_CVR);
    }
    /* The interrupt comes as the counter reaches 0, so 0 belongs to the new tick. */
    return whole * cycles_per_tick + (left ? cycles_per_tick - left : 0);
}

void cortex_enable_interrupt(unsigned number)
{
    reg_write(NVIC_ISER + 4 * (number / 32), BIT(number % 32));
}

void cortex_received(uint8_t byte)
{
    if (ring_written - ring_read == RING_BYTES) {
        overruns++;
        return;
    }
    ring[ring_written % RING_BYTES] = byte;
    ring_written++;
}

void cortex_count_overrun(void) { overruns++; }

int ecg_board_read(void)
{
    if (ring_read == ring_written)
        return -1;
    const uint8_t byte = ring[ring_read % RING_BYTES];
    ring_read++;
    return byte;
}

uint32_t ecg_board_read_overruns(void) { return overruns; }

void cortex_sleep(void)
{
    /* A masked interrupt still ends WFI, so a byte cannot slip in between the test and sleep. */
    INSTRUCTION("cpsid i");
    if (ring_read == ring_written)
        INSTRUCTION("wfi; nop; nop; nop"); /* with DBG_SLEEP, an STM32F4 may run on a little before it sleeps */
    INSTRUCTION("cpsie i");
}
