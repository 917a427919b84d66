"""The STM32's drivers and the application above them, built for the desk, against stm32_model.py."""

import ctypes
import itertools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ecgtools.devices.boards import STM32F401
from ecgtools.devices.design import Design
from ecgtools.devices.generate import generated_files
from ecgtools.devices.sources import app_sources, board_sources, core_sources
from ecgtools.models.model import load
from ecgtools.stream.messages import MISSING
from tests.devices.desk import assert_live_events_match, broadcast, generated
from tests.firmware.stm32_model import GPIOA, GPIOB, IWDG, SYST_RVR, USART2, Chip
from tests.support import need_tool, of_type, record_of, signal_of

pytestmark = pytest.mark.toolchain

SAMPLES_A_TICK, TICKS_A_SECOND = 4, 50
READER = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_uint32)
WRITER = ctypes.CFUNCTYPE(None, ctypes.c_uint32, ctypes.c_uint32)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    need_tool("gcc")
    folder = tmp_path_factory.mktemp("stm32")
    for name, text in generated_files(Design(STM32F401, load("beat"))).items():
        (folder / name).write_text(text)
    paths = [*core_sources(STM32F401), *app_sources(STM32F401), *board_sources(STM32F401), *folder.iterdir()]
    code = [path for path in paths if path.suffix == ".c" and path.name != "startup.c"]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-Wl,-Bsymbolic"]
    flags += ["-DECG_REGISTER_MODEL", "-DECG_PLAIN_KERNELS", "-DECG_UART_INTERRUPT=38"]
    flags += {f"-I{path.parent}" for path in paths}
    bus = Path(__file__).with_name("model_bus.c")
    subprocess.run(["gcc", *flags, *code, bus, "-o", folder / "board.so"], check=True)
    return folder / "board.so"


class Board:
    def __init__(self, library, chip):
        self.chip, self.code = chip, ctypes.CDLL(str(library))
        self._bus = {"model_read": READER(chip.read), "model_write": WRITER(chip.write)}
        for name, function in self._bus.items():
            ctypes.c_void_p.in_dll(self.code, name).value = ctypes.cast(function, ctypes.c_void_p).value
        self._ramp = itertools.count(1)
        self.code.board_start()

    def tick(self, count=1, signal=None, busy=False):
        """Let time pass. The sensor converts `signal`, or else a ramp; a busy main loop does not run."""
        for _ in range(count):
            self.convert(SAMPLES_A_TICK, signal)
            self.code.cortex_tick_interrupt()
            if not busy:
                self.code.ecg_app_poll()

    def convert(self, count, signal=None):
        for sample in itertools.islice(signal or self._ramp, count):
            self.chip.sensor.convert(int(sample))

    def sent(self):
        return broadcast(bytes(self.chip.transmitted))


@pytest.fixture
def boot(library, tmp_path):
    """A copy of the library has its own variables, as after a reset."""
    chips = []

    def power_on(**settings):
        chips.append(Chip(**settings))
        return Board(shutil.copy(library, tmp_path / f"{len(chips)}.so"), chips[-1])

    yield power_on
    assert [chip.faults for chip in chips] == [[]] * len(chips)


def assert_keeps_time(signal, slack=0):
    """The ramp numbers the samples from 1."""
    present = np.flatnonzero(signal != MISSING)
    assert len(present) > 20 and np.abs(signal[present] - 1 - present).max() <= slack


@pytest.mark.parametrize(("pll_locks", "hz"), [(True, 84e6), (False, 16e6)])
def test_clocks_pins_and_rates(boot, pll_locks, hz):
    board = boot(pll_locks=pll_locks)
    board.tick()
    chip, i2c = board.chip, board.chip.i2c.registers
    assert chip.processor_hz == hz == (chip.registers[SYST_RVR] + 1) * TICKS_A_SECOND
    assert chip.apb1_hz / chip.registers[USART2 + 8] == pytest.approx(115200, rel=0.01)
    assert i2c[4] * 1e6 == chip.apb1_hz and 370e3 < chip.apb1_hz / 3 / (i2c[0x1C] - 0x8000) <= 400e3
    assert [chip.pin_function(GPIOA, pin) for pin in (2, 3)] == [7, 7]
    assert [chip.pin_function(GPIOB, pin) for pin in (8, 9)] == [4, 4]
    assert chip.registers[GPIOB + 4] == 0x300  # open drain
    assert [chip.sensor.registers[at] for at in (0x09, 0x0D, 0x3C, 0x3E)] == [0x09, 0x04, 3, 0x0D]


def test_a_running_board_can_be_programmed_again_and_has_passed_its_self_test(boot):
    board = boot()
    board.tick(5)
    assert board.chip.can_be_programmed and board.sent()[0]["device"]["self_test"] == "passed"


def test_the_watchdog_is_fed_by_the_main_loop_alone(boot):
    board = boot()
    keys = board.chip.watchdog_keys
    assert keys[:2] == [0xCCCC, 0x5555] and 4096 * (4 << board.chip.registers[IWDG + 4]) / 32e3 > 8
    keys.clear()
    board.tick(5, busy=True)
    assert not keys
    board.tick()
    assert set(keys) == {0xAAAA}


@pytest.mark.parametrize("byte_time", [3, 40])
def test_every_fill_of_the_fifo_and_both_ends_of_the_range(boot, byte_time):
    board = boot(byte_time=byte_time)
    board.tick()
    values = [-(2**17), 2**17 - 1, -1, 0, -32768, *np.random.default_rng(0).integers(-(2**17), 2**17, 491)]
    signal = iter(values)
    for count in range(32):
        board.convert(count, signal)
        board.tick(2, signal=iter(()))  # any faster would overrun the application's buffer
    board.tick(6, signal=iter(()))
    assert signal_of(board.sent())[SAMPLES_A_TICK:].tolist() == values


def test_from_the_sensor_to_labelled_beats(boot):
    board = boot()
    board.tick()
    signal = signal_of(generated(seconds=20, fs=200)) * 20
    board.tick(20 * TICKS_A_SECOND + 4, signal=iter(signal))
    sent = board.sent()
    assert sent[0]["fs"] == 200 and 1e3 / sent[0]["leads"][0]["gain"] == pytest.approx(0.161)
    assert of_type(sent, "header") == [sent[0]] * 21
    assert signal_of(sent).tolist() == [MISSING] * SAMPLES_A_TICK + signal.tolist()
    assert_live_events_match(sent, record_of(signal_of(sent), 200), "beat")


def test_a_fifo_overflow_is_a_gap_of_the_right_length_and_is_counted(boot):
    board = boot()
    board.tick(10)
    board.convert(32 + 6 - SAMPLES_A_TICK)
    board.tick(TICKS_A_SECOND)
    assert_keeps_time(signal_of(board.sent()))
    assert of_type(board.sent(), "status")[-1] == {"type": "status", "overruns": 6, "sensor": "ok"}


def test_half_a_second_of_inference_loses_nothing(boot):
    board = boot()
    board.tick(10)
    board.tick(TICKS_A_SECOND // 2, busy=True)
    board.tick(10)
    signal = signal_of(board.sent())[SAMPLES_A_TICK:]
    assert len(signal) >= 40 * SAMPLES_A_TICK and signal.tolist() == list(range(5, 5 + len(signal)))


FAULTS = {
    "unplugged": lambda chip, on: setattr(chip.sensor, "present", not on),
    "power dip": lambda chip, on: on and chip.sensor.power_on(),
    "holding SDA": lambda chip, on: on and setattr(chip.i2c, "held_bits", 7),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sensor_fault_is_a_gap_and_the_sensor_comes_back(boot, fault):
    board = boot()
    board.tick(10)
    FAULTS[fault](board.chip, True)
    board.tick(TICKS_A_SECOND)
    FAULTS[fault](board.chip, False)
    board.tick(2 * TICKS_A_SECOND)
    signal = signal_of(board.sent())
    assert_keeps_time(signal)
    assert MISSING in signal[40:] and MISSING not in signal[-100:]


def test_another_chip_at_the_address_is_left_alone_and_reported(boot):
    board = boot()
    board.chip.sensor.part_id = 0x15
    board.tick(10)
    assert not any(board.chip.sensor.registers.values())
    assert of_type(board.sent(), "status")[0]["sensor"] == "missing"
    assert set(signal_of(board.sent())) == {MISSING}


def test_a_stuck_transmitter_does_not_hang(boot):
    board = boot()
    board.chip.transmitter_stuck = True
    board.tick(5)
    board.chip.transmitter_stuck = False
    board.tick(5)
    assert of_type(board.sent(), "samples")[0]["start"] == 5 * SAMPLES_A_TICK


def test_bytes_beyond_the_receive_ring_are_counted(boot):
    board = boot()
    board.chip.incoming.extend(bytes(600))
    while board.chip.incoming:
        board.code.board_uart_interrupt()
    assert board.code.ecg_board_read_overruns() == 600 - 512
