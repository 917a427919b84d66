"""The library that `ecg-flash build --arduino` writes, with its sketches, against a fake Arduino."""

import itertools
import json
import random
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ecgtools.analysis.rhythm.core import LABELS
from ecgtools.devices import arduino
from ecgtools.devices.boards import TEENSY41
from ecgtools.devices.design import Design
from ecgtools.devices.link import REPLY, Request
from ecgtools.devices.sources import files_in
from ecgtools.models.model import load
from ecgtools.sources.synth.plan import Span
from ecgtools.stream import frames
from ecgtools.stream.messages import MISSING
from tests.devices.desk import assert_live_events_match, broadcast, episodes_on_desk, generated
from tests.sources.fake_device import FakeDevice, Listener
from tests.support import encode, need_tool, of_type, parse, record_of, run, signal_of

pytestmark = pytest.mark.toolchain

FAKE = Path(__file__).with_name("fake_arduino")
WARNINGS = ["-Wall", "-Wextra", "-Werror"]
SANITIZED = [*WARNINGS, "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-DECG_PLAIN_KERNELS"]


#: What each vendor's platform.txt defines. `plain` is any other core, whose port does not tell its room.
CORES = {
    "teensy": ["-DTEENSYDUINO=159"],
    "esp32": ["-DARDUINO_ARCH_ESP32"],
    "rp2040": ["-DARDUINO_ARCH_RP2040"],
    "nrf52": ["-DARDUINO_NRF52_ADAFRUIT", "-DUSE_TINYUSB"],
    "mbed": ["-DARDUINO_ARCH_MBED", "-DARDUINO_ARCH_RP2040", "-DPORT_TELLS_NO_ROOM"],
    "plain": ["-DPORT_TELLS_NO_ROOM"],
}
LED, BUZZER = 12, 13  # in Alarm.ino


@pytest.fixture(scope="module")
def sketches(tmp_path_factory):
    """Builds a sketch as Arduino does: with only the library's src/ on the include path."""
    need_tool("gcc", "g++")
    folder = tmp_path_factory.mktemp("arduino")

    def build(name="Teensy41", model="beat", core="teensy"):
        """The model `episodes` is beat with --episodes."""
        library = folder / model
        if not library.exists():
            episodes = model == "episodes"
            arduino.write_library(
                Design(TEENSY41, load("beat" if episodes else model), episodes=episodes), library
            )
            # The core does not depend on the model, so one build of it serves all.
            core_names = {path.name for path in files_in("core")}
            sources = list(library.glob("src/ecg/**/*.c"))
            if not list(folder.glob("*.o")):
                compile_c([path for path in sources if path.name in core_names], folder)
            compile_c([path for path in sources if path.name not in core_names], library)
        program = library / f"{name}-{core}"
        if not program.exists():
            link_sketch(library, name, core, [*SANITIZED, *folder.glob("*.o"), *library.glob("*.o")], program)
        return program

    return build


def compile_c(sources, folder, flags=SANITIZED):
    subprocess.run(["gcc", *flags, "-DARDUINO=10819", "-c", *sources], cwd=folder, check=True)


def link_sketch(library, name, core, arguments, program):
    code = [library / f"examples/{name}/{name}.ino", *library.glob("src/*.cpp"), FAKE / "fake.cpp"]
    flags = ["-std=gnu++11", "-DARDUINO=10819", *CORES[core], f"-I{FAKE}", f"-I{library / 'src'}", "-pthread"]
    subprocess.run(["g++", *flags, *arguments, "-x", "c++", *code, "-o", program], check=True)


def run_sketch(program, levels, stall_ms=0, loop_ms=0, deaf_ms=0, host_ms=2000, host=b""):
    """What it sent, and what its pins and its watchdog did."""
    np.asarray(levels, np.int16).tofile(signal := program.with_name("signal"))
    done = run(
        f"{program} {signal} {stall_ms} {loop_ms} {deaf_ms} {host_ms}", host, ASAN_OPTIONS="detect_leaks=0"
    )
    return done.stdout, json.loads(done.stderr)


@pytest.fixture
def play(sketches):
    def play(levels, sketch="Teensy41", model="beat", core="teensy", **conditions):
        sent, state = run_sketch(sketches(sketch, model, core), levels, **conditions)
        return broadcast(sent), state

    return play


def hear(data, tmp_path, *options):
    """What ecg-serial makes of a board's bytes."""
    device = FakeDevice(tmp_path / "port")
    listener = Listener(device.path, "--once", *options)
    device.wait_for_reader()
    # The zeros complete any frame that was cut off.
    device.send(data + bytes(600) + frames.encode({"type": "end"}))
    result = listener.result()
    device.unplug()
    return result


def rises(state, pin):
    return [ms / 1000 for ms, changed, level in state["pins"] if changed == pin and level]


def adc_levels(seconds, fs=250, **plan):
    signal = signal_of(generated(seconds=seconds, fs=fs, **plan))
    return 2048 + signal * 1500 // np.abs(signal).max()


@pytest.mark.parametrize("model", ["beat", "rhythm", "autoencoder", "snn"])
def test_the_teensy_streams_what_the_desk_finds_and_loses_nothing_in_an_inference(play, model):
    levels = adc_levels(28)
    levels[3000:3200], levels[4000:4050] = -10, -11
    sent, _ = play(levels, model=model, stall_ms=900)
    signal = signal_of(sent)
    assert len(signal) >= len(levels) - 25  # the last batch may be open
    assert np.array_equal(signal, np.where(levels < 0, MISSING, levels)[: len(signal)])
    assert {status["overruns"] for status in of_type(sent, "status")} == {0}
    assert (sent[0]["fs"], sent[0]["device"]["model"]) == (250, model)
    for kind in ("beat", "window") if model == "rhythm" else ("beat",):
        assert_live_events_match(sent, record_of(signal_of(sent), 250), model, kind)


def test_a_longer_stall_is_a_counted_gap_and_time_is_kept(play):
    levels = adc_levels(9)
    sent, _ = play(levels, stall_ms=2000)
    last = of_type(sent, "samples")[-1]
    levels = levels[: last["start"] + len(last["data"][0])]
    seen = np.full(len(levels), MISSING)
    for block in of_type(sent, "samples"):
        seen[block["start"] :][: len(block["data"][0])] = block["data"][0]
    assert np.array_equal(seen[seen != MISSING], levels[seen != MISSING])
    assert (
        of_type(sent, "status")[-1]["overruns"]
        == (seen == MISSING).sum()
        == pytest.approx(2 * 250 - 256, abs=1)
    )
    assert_live_events_match(sent, record_of(seen, 250), "beat")


def test_ecg_serial_joins_the_teensy_in_mid_frame(sketches, tmp_path):
    levels = adc_levels(15.02)
    sent, _ = run_sketch(sketches(), levels)
    heard, errors = hear(sent[500:], tmp_path)
    assert heard[0]["device"]["self_test"] == "passed" and "self-test" not in errors

    levels = levels[: len(signal_of(broadcast(sent)))]
    skipped = len(levels) - len(signal_of(heard))
    assert 0 < skipped <= 250  # a header comes every second
    assert np.array_equal(signal_of(heard), levels[skipped:])
    beats = [(beat["sample"] + skipped, beat["label"]) for beat in of_type(heard, "beat")]
    expected = [(beat["sample"], beat["label"]) for beat in of_type(broadcast(sent), "beat")]
    assert len(beats) > 8 and beats == [beat for beat in expected if beat[0] >= skipped]


def test_the_watchdog_is_on_and_fed(play):
    _, state = play(adc_levels(3))
    assert state["wcr"] == 15 << 8 | 0b111100 and state["wmcr"] == 0 and state["unfed_ms"] <= 4


@pytest.mark.parametrize("core", ["esp32", "rp2040", "nrf52", "mbed", "teensy"])
def test_the_portable_sketch_loses_no_sample_to_an_inference_or_a_plain_uart(play, core):
    fs = 256 if core == "nrf52" else 250
    levels = adc_levels(14, fs, bigeminy=(Span(6),))
    sent, state = play(levels, "AnyBoard", core=core, stall_ms=700)
    signal = signal_of(sent)
    assert (sent[0]["fs"], sent[0]["leads"][0]["units"]) == (fs, "adu")
    assert len(signal) > 13.5 * fs and np.array_equal(signal, levels[: len(signal)] >> 2)
    assert state["waited_ms"] == 0 or core == "mbed"
    assert sent[0]["device"]["self_test"] == "passed"
    assert_live_events_match(sent, record_of(signal, fs), "beat")
    ectopic = [beat["label"] in "VS" for beat in of_type(sent, "beat")]
    flashes = sum(now and not before for before, now in itertools.pairwise([False, *ectopic]))
    assert len(rises(state, 2 if core == "esp32" else 25)) == pytest.approx(flashes, abs=1) and flashes > 1


def test_without_a_timer_only_an_inference_loses_samples_and_they_are_counted(play):
    sent, _ = play(adc_levels(9), "AnyBoard", core="plain", stall_ms=100)
    missing = np.flatnonzero(signal_of(sent) == MISSING)
    assert of_type(sent, "status")[-1]["overruns"] == len(missing) == pytest.approx(24, abs=1)
    assert np.ptp(missing) == len(missing) - 1


def test_a_sketch_that_polls_ten_times_a_second_keeps_up(play):
    levels = adc_levels(10)
    signal = signal_of(play(levels, "AnyBoard", core="rp2040", loop_ms=100)[0])
    assert len(signal) > 9.5 * 250 and np.array_equal(signal, levels[: len(signal)] >> 2)


def test_what_waited_in_the_port_while_nobody_listened_does_not_become_a_long_gap(sketches, tmp_path):
    levels = adc_levels(30)
    sent, state = run_sketch(sketches(), levels, deaf_ms=20_000)
    heard, errors = hear(sent, tmp_path)
    assert state["waited_ms"] == 0 and "had waited in its buffer" in errors
    assert 10 < heard[-2]["duration"] < 13 and (signal_of(heard) == MISSING).sum() == 25


ALARMING = {"pvc": 0, "pac": 0, "vt": (Span(8, 14),), "vf": (Span(38, 54),)}


def test_the_alarm_sounds_by_priority_with_nobody_listening(sketches):
    levels = adc_levels(100, **ALARMING)
    levels[76 * 250 :] = -4
    _, state = run_sketch(sketches("Alarm", "episodes", "esp32"), levels, deaf_ms=10**6)
    beeps, blinks = (np.histogram(rises(state, pin), [0, 8, 38, 48, 54, 76, 100])[0] for pin in (BUZZER, LED))
    assert beeps[0] == blinks[0] == 0  # sinus rhythm
    assert 5 <= beeps[1] <= 12 and blinks[1] == 1  # VT
    assert beeps[3] == blinks[3] == 4 * 6  # VF
    assert beeps[5] == 0 and blinks[5] == pytest.approx(24 / 2, abs=1)  # a lead off
    assert state["waited_ms"] == 0


def test_a_host_that_takes_over_ends_the_alarm(sketches):
    alarm, hello = sketches("Alarm", "episodes", "esp32"), frames.pack(Request.HELLO, b"", 1)
    _, state = run_sketch(alarm, adc_levels(35, vf=(Span(4),)), host=hello, host_ms=20_000)
    assert rises(state, BUZZER)[-1] == pytest.approx(20 + 10, abs=0.5)  # the sketch holds it for 10 s


def test_a_boards_own_onsets_and_episodes_are_the_desks(play):
    plan = {"af": (Span(20, 75),), "vt": (Span(8, 14),), "pauses": (Span(82, 84.4),), "vf": (Span(92, 102),)}
    levels = adc_levels(130, pvc=0, pac=0, **plan)
    levels[86 * 250 : 89 * 250] = -10
    sent, _ = play(levels, model="episodes", loop_ms=4)
    desk = episodes_on_desk(record_of(signal_of(sent), 250))
    for kind in ("onset", "episode"):
        found = of_type(sent, kind)
        assert found == [
            {k: v for k, v in m.items() if k != "record"} for m in of_type(desk, kind) if is_own(m)
        ]
        assert {m["label"] for m in found} >= {"VT", "AF", "VF", "noise"}


def is_own(message):
    return message["label"] in LABELS


def test_joining_in_the_middle_of_vf_shows_it_and_leaving_closes_it(sketches, tmp_path):
    sent, _ = run_sketch(sketches(model="episodes"), adc_levels(30, vf=(Span(4),)), loop_ms=4)
    heard, _ = hear(sent[sent.index(b'"type":"onset"') + 3000 :], tmp_path)
    (onset,), (episode,) = (
        [m for m in of_type(heard, k) if m["label"] == "VF"] for k in ("onset", "episode")
    )
    assert (onset["t"], episode["t"], episode["end"]) == (0, 0, heard[-2]["duration"])
    assert "CRITICAL" in run("ecg-monitor --plain", encode(heard)).stdout.decode()
    again = parse(run("ecg-rhythm", encode(heard)).stdout)
    assert [m["label"] for m in of_type(again, "episode")].count("VF") == 1


@pytest.mark.parametrize(("goodbye", "quiet_s"), [(True, 0), (False, 60)])
def test_the_board_returns_to_its_sensor_when_the_host_leaves(play, goodbye, quiet_s):
    host = frames.pack(Request.HELLO, b"", 1) + goodbye * frames.pack(Request.GOODBYE, b"", 2)
    sent, _ = play(np.full((2 + quiet_s + 3) * 250, 2048), host=host)
    (hello,) = (at for at, message in enumerate(sent) if message.get("kind") == Request.HELLO + REPLY)
    assert json.loads(bytes.fromhex(sent[hello]["payload"]))["board"] == "teensy41"
    assert of_type(sent[hello:], "samples")[0]["start"] == 0
    assert len(signal_of(sent[hello:])) == pytest.approx(3 * 250, abs=30)


def test_random_requests_and_noise_trip_no_sanitizer(play):
    dice, host = random.Random(0), frames.pack(Request.HELLO, b"", 0)
    for number in range(1, 600):
        kind = dice.choice([*range(Request.HELLO, Request.GOODBYE), *[Request.SAMPLES] * 5])
        payload = dice.randbytes(dice.choice([0, 1, 4, 499, 500]))
        if kind == Request.START and dice.random() < 0.8:
            payload = struct.pack("<I", dice.choice([0, 99_999, 100_000, 360_000, 512_000, 512_001]))
            payload += dice.choice([b"", b"\1"])
        frame = frames.pack(kind, payload, number)
        host += dice.choice([b"", dice.randbytes(40), frames.pack(kind, bytes(501), number)]) + frame
    sent, _ = play(np.zeros(5000), model="episodes", host=host)
    assert sum(message.get("kind", 0) >= Request.HELLO + REPLY for message in sent) == 600


def test_a_cores_fast_flags_change_no_arithmetic_and_leave_the_networks_in_flash(tmp_path):
    """Arduino compiles as GNU C, where GCC fuses by default, and Adafruit's nRF52 core adds -Ofast."""
    need_tool("arm-none-eabi-gcc")
    arduino.write_library(Design(TEENSY41, load("beat"), episodes=True), tmp_path / "lib")
    flags = "-mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16 -D__IMXRT1062__ -DARDUINO=10819 -Wall -Werror"
    run(
        f"arm-none-eabi-gcc -O1 -fexpensive-optimizations -ffast-math {flags} -S lib/src/ecg/{{,*/}}*.c",
        cwd=tmp_path,
    )
    assembly = "".join(path.read_text() for path in tmp_path.glob("*.s"))
    assert "smlad" in assembly and "vmul.f32" in assembly
    assert all(".progmem" in (tmp_path / f"ecg_{name}.s").read_text() for name in ("model", "networks"))
    assert not any(loose in assembly for loose in ("vfma", "vfms", "vfnm"))


def test_the_self_test_passes_under_fast_math_and_fails_if_that_gets_through(tmp_path):
    need_tool("gcc", "g++")
    arduino.write_library(Design(TEENSY41, load("beat")), library := tmp_path / "lib")
    fast = ["-O1", "-ffast-math", "-DECG_PLAIN_KERNELS"]

    def boot(sources):
        compile_c(sources, tmp_path, fast)
        link_sketch(library, "Teensy41", "teensy", list(tmp_path.glob("*.o")), tmp_path / "sketch")
        return run_sketch(tmp_path / "sketch", np.zeros(100))[0]

    assert broadcast(boot(list(library.glob("src/ecg/**/*.c"))))[0]["device"]["self_test"] == "passed"
    header = library / "src/ecg/ecg.h"
    header.write_text(header.read_text().replace("#pragma GCC optimize", "//"))
    heard, errors = hear(boot([library / "src/ecg/dsp/filter.c"]), tmp_path)
    assert heard[0]["device"]["self_test"] == "failed" and "failed its self-test" in errors
