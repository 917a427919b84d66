"""The library that `ecg-flash build --arduino` writes, with its sketches, against a fake Arduino."""

import json
import random
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ecgtools.devices import arduino
from ecgtools.devices.boards import TEENSY41
from ecgtools.devices.design import Design
from ecgtools.devices.link import REPLY, Request
from ecgtools.models.model import load
from ecgtools.stream import frames
from ecgtools.stream.messages import MISSING
from tests.devices.desk import assert_live_events_match, broadcast, generated
from tests.sources.fake_device import FakeDevice, Listener
from tests.support import need_tool, of_type, record_of, run, signal_of

pytestmark = pytest.mark.toolchain

FAKE = Path(__file__).with_name("fake_arduino")
WARNINGS = ["-Wall", "-Wextra", "-Werror"]
SANITIZED = [*WARNINGS, "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-DECG_PLAIN_KERNELS"]


@pytest.fixture(scope="module")
def sketches(tmp_path_factory):
    """Builds a sketch as Arduino does: with only the library's src/ on the include path."""
    need_tool("gcc", "g++")
    folder, built = tmp_path_factory.mktemp("arduino"), {}

    def build(name, model):
        library = folder / model
        if not library.exists():
            arduino.write_library(Design(TEENSY41, load(model)), library)
            for source in library.glob("src/ecg/**/*.c"):
                # The core does not depend on the model, so one build of it serves all.
                if "ecg_config.h" in dependencies(source) or source.stem == "ecg_model":
                    compile_c(source, library)
                elif not (folder / f"{source.stem}.o").exists():
                    compile_c(source, folder)
        if (name, model) not in built:
            code = [library / f"examples/{name}/{name}.ino", *library.glob("src/*.cpp"), FAKE / "fake.cpp"]
            objects = [*folder.glob("*.o"), *library.glob("*.o")]
            flags = [*SANITIZED, f"-I{FAKE}", f"-I{library / 'src'}"]
            subprocess.run(["g++", *flags, *objects, "-x", "c++", *code, "-o", library / name], check=True)
            built[name, model] = library / name
        return built[name, model]

    return build


def dependencies(source):
    return subprocess.check_output(["gcc", "-MM", source], text=True)


def compile_c(source, folder):
    subprocess.run(["gcc", *SANITIZED, "-c", source], cwd=folder, check=True)


@pytest.fixture
def play(sketches, tmp_path):
    def play(levels, sketch="Teensy41", model="beat", stall_ms=0, host=b""):
        np.asarray(levels, np.int16).tofile(tmp_path / "signal")
        command = f"{sketches(sketch, model)} {tmp_path / 'signal'} {stall_ms}"
        done = run(command, host, ASAN_OPTIONS="detect_leaks=0")
        return broadcast(done.stdout), json.loads(done.stderr)

    return play


def adc_levels(seconds):
    signal = signal_of(generated(seconds=seconds, fs=250))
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
    levels = adc_levels(15).astype(np.int16)
    levels.tofile(tmp_path / "signal")
    sent = run(f"{sketches('Teensy41', 'beat')} {tmp_path}/signal 0", ASAN_OPTIONS="detect_leaks=0").stdout
    device = FakeDevice(tmp_path / "port")
    listener = Listener(device.path, "--once")
    device.wait_for_reader()
    device.send(sent[500:] + frames.encode({"type": "end"}))
    heard, _ = listener.result()
    device.unplug()

    skipped = len(levels) - len(signal_of(heard))
    assert 0 < skipped <= 250  # a header comes every second
    assert np.array_equal(signal_of(heard), levels[skipped:])
    beats = [(beat["sample"] + skipped, beat["label"]) for beat in of_type(heard, "beat")]
    expected = [(beat["sample"], beat["label"]) for beat in of_type(broadcast(sent), "beat")]
    assert len(beats) > 8 and beats == [beat for beat in expected if beat[0] >= skipped]


def test_the_watchdog_is_on_and_fed(play):
    _, state = play(adc_levels(3))
    assert state["wcr"] == 15 << 8 | 0b111100 and state["wmcr"] == 0 and state["unfed_ms"] <= 4


def test_the_portable_sketch_lights_its_led_for_ectopic_beats(play):
    sent, state = play(adc_levels(30), "AnyBoard")
    assert sent[0]["leads"][0]["units"] == "adu"
    assert state["flashes"] == sum(beat["label"] in "VS" for beat in of_type(sent, "beat")) > 0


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
        frame = frames.pack(kind, payload, number)
        host += dice.choice([b"", dice.randbytes(40), frames.pack(kind, bytes(501), number)]) + frame
    sent, _ = play(np.zeros(5000), host=host)
    assert sum(message.get("kind", 0) >= Request.HELLO + REPLY for message in sent) == 600


def test_teensyduinos_flags_fuse_no_multiply_adds_and_leave_the_model_in_flash(tmp_path):
    """Arduino compiles as GNU C, where GCC fuses by default, and that would change the last bits."""
    need_tool("arm-none-eabi-gcc")
    run(f"ecg-flash build --arduino {tmp_path}/lib")
    flags = "-O2 -std=gnu11 -mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16 -D__IMXRT1062__ -Wall -Werror"
    run(f"arm-none-eabi-gcc {flags} -S lib/src/ecg/{{,*/}}*.c", cwd=tmp_path)
    assembly = "".join(path.read_text() for path in tmp_path.glob("*.s"))
    assert "smlad" in assembly and "vmul.f32" in assembly and ".progmem" in assembly
    assert not any(fused in assembly for fused in ("vfma", "vfms", "vfnm"))
