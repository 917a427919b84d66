"""Register-level models of the STM32F401's peripherals (RM0368) and of the MAX86150 on its I2C bus.

They record, in `faults`, anything that the real parts would not tolerate.
"""

from collections import defaultdict, deque

RCC_CR, RCC_PLLCFGR, RCC_CFGR, AHB1ENR, APB1ENR = (0x40023800 + at for at in (0, 4, 8, 0x30, 0x40))
FLASH_ACR, IWDG, USART2, I2C1 = 0x40023C00, 0x40003000, 0x40004400, 0x40005400
GPIOA, GPIOB, SYST_RVR = 0x40020000, 0x40020400, 0xE000E014
DBGMCU_CR, DBGMCU_APB1_FZ = 0xE0042004, 0xE0042008
CLOCK_GATES = {GPIOA: (AHB1ENR, 0), GPIOB: (AHB1ENR, 1), USART2: (APB1ENR, 17), I2C1: (APB1ENR, 21)}
PE, START, STOP, ACK, SWRST = 1, 1 << 8, 1 << 9, 1 << 10, 1 << 15


class Max86150:
    def __init__(self, faults):
        self.faults = faults
        self.present, self.part_id = True, 0x1E
        self.power_on()

    def power_on(self):
        self.registers, self.fifo, self.pointer = defaultdict(int), deque(), None
        self.reads_until_ready = 0

    def convert(self, sample):
        registers = self.registers
        if not registers[0x0D] & 4 or registers[0x09] != 0x09:
            return
        if len(self.fifo) > 31 * 3:
            registers[0x05] = min(registers[0x05] + 1, 31)
            if registers[0x08] & 0x10:
                self.faults.append("rolling over would put the gap before the samples")
            return
        # The six bits above the sample are not specified.
        self.fifo.extend((sample & 0x3FFFF | 0xA80000).to_bytes(3, "big"))
        registers[0x04] = (registers[0x04] + 1) % 32

    def addressed(self, byte):
        if not byte & 1:
            self.pointer = None
        return self.present and byte >> 1 == 0x5E

    def write(self, byte):
        if self.pointer is None:
            self.pointer = byte
        elif self.reads_until_ready or self.registers[0x0D] & 4 and self.pointer != 0x0D:
            self.faults.append("configured during a reset, or with the FIFO on")
        elif self.pointer == 0x0D and byte & 1:
            self.power_on()
            self.reads_until_ready = 3
        else:
            self.registers[self.pointer] = byte

    def read(self):
        if self.pointer == 0x07:
            byte = self.fifo.popleft()
            if len(self.fifo) % 3 == 0:
                self.registers[0x05], self.registers[0x06] = 0, (self.registers[0x06] + 1) % 32
            return byte
        register, self.pointer = self.pointer, self.pointer + 1
        if register == 0x0D and self.reads_until_ready:
            self.reads_until_ready -= 1
            return 1
        return self.part_id if register == 0xFF else self.registers[register]


class I2c:
    """A byte is on the wire for `byte_time` register accesses."""

    def __init__(self, device, faults, byte_time):
        self.device, self.faults, self.byte_time = device, faults, byte_time
        self.held_bits = 0  # for which the device keeps SDA low
        self.reset()

    def reset(self):
        self.registers = defaultdict(int)
        self.started = self.addressed = self.refused = self.sent = self.receiving = self.acked = False
        self.received, self.on_wire, self.wait = deque(), None, 0

    def read(self, offset):
        self._step()
        if offset == 0x14:
            both_full = len(self.received) == 2
            flags = {0: self.started, 1: self.addressed, 2: self.sent or both_full, 6: self.received}
            return sum(bool(flag) << bit for bit, flag in (flags | {10: self.refused}).items())
        if offset == 0x18 and self.addressed:
            self.addressed = False
            if self.receiving:
                self._begin(self._receive)
        return self.received.popleft() if offset == 0x10 else self.registers[offset]

    def write(self, offset, value):
        self._step()
        if offset == 0 and value & SWRST:
            self.reset()
        elif offset == 0x10 and self.started:
            self.started = False
            self._begin(lambda: self._address(value))
        elif offset == 0x10:
            if self.addressed or self.on_wire:
                self.faults.append("DR written too early")
            self.sent = False
            self._begin(lambda: self._send(value))
        else:
            if offset in (0x1C, 0x20) and self.registers[0] & PE:
                self.faults.append("timing changed while enabled")
            self.registers[offset] = value

    def _begin(self, action):
        self.on_wire, self.wait = action, self.byte_time

    def _step(self):
        control = self.registers[0]
        if not control & PE or self.held_bits:
            return
        if self.on_wire:
            self.wait -= 1
            if self.wait == 0:
                action, self.on_wire = self.on_wire, None
                action()
        elif control & (START | STOP):
            if self.receiving and self.acked:
                self.faults.append("the last byte was acknowledged")
            self.registers[0] &= ~(START | STOP)
            self.started, self.sent, self.receiving = bool(control & START), False, False
        elif self.receiving and not self.addressed and len(self.received) < 2:
            if not self.acked:
                self.faults.append("a byte was clocked after the NACK")
            self._begin(self._receive)

    def _address(self, byte):
        self.addressed = self.device.addressed(byte)
        self.refused, self.receiving = not self.addressed, self.addressed and bool(byte & 1)

    def _send(self, byte):
        self.device.write(byte)
        self.sent = True

    def _receive(self):
        self.received.append(self.device.read())
        self.acked = bool(self.registers[0] & ACK)


class Chip:
    def __init__(self, byte_time=4, pll_locks=True):
        self.faults, self.pll_locks = [], pll_locks
        self.sensor = Max86150(self.faults)
        self.i2c = I2c(self.sensor, self.faults, byte_time)
        self.registers = defaultdict(int, {RCC_PLLCFGR: 0x24003010})
        self.transmitted, self.incoming, self.watchdog_keys = bytearray(), deque(), []
        self.transmitter_stuck = False

    @property
    def processor_hz(self):
        pll = self.registers[RCC_PLLCFGR]
        if self.registers[RCC_CFGR] & 3 != 2:
            return 16e6
        return 16e6 / (pll & 63) * (pll >> 6 & 511) / (2 + 2 * (pll >> 16 & 3))

    @property
    def apb1_hz(self):
        divider = self.registers[RCC_CFGR] >> 10 & 7
        return self.processor_hz / (1 if divider < 4 else 2 << divider - 4)

    @property
    def can_be_programmed(self):
        """Asleep, it answers a probe only with DBG_SLEEP. Halted, its watchdog bites unless frozen."""
        frozen = self.registers[DBGMCU_APB1_FZ] >> 12 & 1
        return bool(self.registers[DBGMCU_CR] & 1 and (frozen or 0xCCCC not in self.watchdog_keys))

    @property
    def pll_in_range(self):
        pll = self.registers[RCC_PLLCFGR]
        input_hz, n, q = 16e6 / (pll & 63), pll >> 6 & 511, pll >> 24 & 15
        in_range = 0.95e6 <= input_hz <= 2.1e6 and 192 <= n <= 432 and 192e6 <= input_hz * n <= 432e6
        return in_range and input_hz * n / q <= 48e6

    def pin_function(self, port, pin):
        """The alternate function, or None."""
        if self.registers[port] >> 2 * pin & 3 != 2:
            return None
        return self.registers[port + 0x20 + pin // 8 * 4] >> pin % 8 * 4 & 15

    def read(self, address):
        self._check_clock(address)
        value = self.registers[address]
        if address & ~0x3FF == I2C1:
            return self.i2c.read(address - I2C1)
        if address == RCC_CR:
            return value | (self.pll_locks and self.pll_in_range and value >> 24 & 1) << 25
        if address == RCC_CFGR:
            return value & ~0xC | (value & 3) << 2
        if address == GPIOB + 0x10:
            return (not self.i2c.held_bits) << 9
        if address == USART2:
            return (not self.transmitter_stuck) << 7 | bool(self.incoming) << 5
        return self.incoming.popleft() if address == USART2 + 4 else value

    def write(self, address, value):
        self._check_clock(address)
        self.registers[address] = value
        if address & ~0x3FF == I2C1:
            self.i2c.write(address - I2C1, value)
        elif address == USART2 + 4:
            self.transmitted.append(value)
        elif address == IWDG:
            self.watchdog_keys.append(value)
        elif address == GPIOB + 0x18 and value == 1 << 24 and self.registers[GPIOB] >> 16 & 3 == 1:
            self.i2c.held_bits = max(self.i2c.held_bits - 1, 0)
        elif address == RCC_CFGR and (self.apb1_hz > 42e6 or self.processor_hz > self._flash_limit_hz()):
            self.faults.append("overclocked")

    def _flash_limit_hz(self):
        return 30e6 * (1 + (self.registers[FLASH_ACR] & 15))

    def _check_clock(self, address):
        register, bit = CLOCK_GATES.get(address & ~0x3FF, (None, 0))
        if register and not self.registers[register] >> bit & 1:
            self.faults.append(f"{address:#x} used without its clock")
