"""The link to the real STM32 image, over a line that misbehaves."""

import contextlib
import os
import random
import select
import signal
import socket
import subprocess
import tempfile
import threading
import time
import tty
from pathlib import Path

import numpy as np
import pytest

from ecgtools.devices import connect, qemu
from ecgtools.devices.boards import STM32F401
from ecgtools.devices.compiling import build
from ecgtools.devices.design import Design
from ecgtools.devices.link import Request
from ecgtools.devices.stage import run_on_device
from ecgtools.devices.wire import serial_wire
from ecgtools.errors import EcgError, EcgWarning
from ecgtools.models.model import load
from ecgtools.sources.synth.plan import Span
from ecgtools.stream import frames
from ecgtools.stream.messages import MISSING, missing_runs, samples
from tests.devices.desk import CORTEX_TOOLS, findings, generated, on_desk
from tests.support import encode, environment, need_tool, of_type, parse, run, signal_of

pytestmark = pytest.mark.toolchain

PATIENCE_S = 120


class Line:
    """Lies between the host and the emulator. `outward` and `inward` may change the bytes."""

    name, lossless = "the line", False

    def __init__(self, wire, monitor):
        self._wire, self._monitor = wire, monitor
        self.outward = self.inward = lambda data: data

    def send(self, data):
        self._wire.send(self.outward(data))

    def receive(self):
        return self.inward(self._wire.receive())

    def press_reset(self):
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.connect(self._monitor)
            monitor.sendall(b'{"execute":"qmp_capabilities"}{"execute":"system_reset"}')
            next(line for line in monitor.makefile() if '"RESET"' in line)

    def before_request(self, kind, numbers, action):
        """Call `action` before those requests of a kind, counted from 1 and without repeats."""
        seen = []

        def outward(data):
            if data[2] == kind and data not in seen:
                seen.append(data)
                if len(seen) in numbers:
                    action()
            return data

        self.outward = outward


@pytest.fixture
def line(request):
    need_tool(*CORTEX_TOOLS)
    elf = build(Design(STM32F401, load("beat"), episodes=getattr(request, "param", False))).elf
    with (
        tempfile.TemporaryDirectory() as folder,
        qemu.emulate(STM32F401.machine, elf, "-qmp", f"unix:{folder}/qmp,server=on,wait=off") as wire,
    ):
        yield Line(wire, f"{folder}/qmp")


@pytest.fixture
def pty():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    yield ours, os.ttyname(theirs)
    os.close(theirs)
    os.close(ours)


@contextlib.contextmanager
def in_background(step):
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            step()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def port(line, pty):
    """The emulated board behind a serial port."""
    ours, name = pty
    os.set_blocking(ours, False)

    def inward():
        with contextlib.suppress(BlockingIOError):
            os.write(ours, line.receive())

    def outward():
        if select.select([ours], [], [], 0.05)[0]:
            line.send(os.read(ours, 4096))

    with in_background(inward), in_background(outward):
        yield name


def through(line, stream, episodes=False):
    with connect.on_wire(line, PATIENCE_S) as device:
        return list(run_on_device(stream, device, load("beat"), episodes))


def damage(seed, rate):
    dice = random.Random(seed)

    def corrupt(byte):
        return dice.choice([b"", bytes([byte ^ 1 << dice.randrange(8)]), bytes([byte, 0xEC, 0xA7])])

    return lambda data: b"".join(corrupt(byte) if dice.random() < rate else bytes([byte]) for byte in data)


def test_flipped_dropped_and_extra_bytes_change_nothing(line):
    stream = generated(seconds=30)
    line.outward, line.inward = damage(1, 1e-3), damage(2, 2e-3)
    found = through(line, stream)
    assert found[-2].pop("link")["retries"] > 3
    assert findings(found) == findings(on_desk(stream, "beat"))


def test_a_request_that_arrives_twice_is_carried_out_once(line):
    stream = generated(seconds=10)
    line.outward = lambda data: data * 2
    assert of_type(through(line, stream), "beat") == of_type(on_desk(stream, "beat"), "beat")


def test_half_a_frame_from_a_host_that_died_does_not_block_the_next(line):
    stream = generated(seconds=6)
    with connect.on_wire(line, PATIENCE_S):
        line.outward = lambda data: frames.pack(Request.SAMPLES, bytes(500))[:20]
    line.outward = lambda data: data
    assert of_type(through(line, stream), "beat") == of_type(on_desk(stream, "beat"), "beat")


@pytest.mark.parametrize(("kind", "number"), [(Request.SAMPLES, 15), (Request.FINISH, 1)])
def test_a_reset_becomes_a_gap_that_covers_every_lost_beat(line, kind, number):
    stream = generated(seconds=30)
    line.before_request(kind, {number}, line.press_reset)
    with pytest.warns(EcgWarning, match="was reset.*marked as a gap"):
        found = through(line, stream)

    sent, passed = signal_of(stream), signal_of(found)
    ((first, stop),) = missing_runs(samples(0, [passed])["data"][0])
    assert np.array_equal(passed[passed != MISSING], sent[passed != MISSING])
    assert found[-2]["link"]["resets"] == 1

    expected = [beat for beat in of_type(on_desk(stream, "beat"), "beat") if beat["sample"] < first]
    if stop < len(sent):
        rest = [stream[0], samples(stop, [sent[stop:]]), *stream[-2:]]
        expected += of_type(on_desk(rest, "beat"), "beat")
        assert expected[-1]["t"] > 28
    assert of_type(found, "beat") == expected


@pytest.mark.parametrize("line", [True], indirect=True)
@pytest.mark.parametrize("vf", [True, False])
def test_a_reset_closes_the_open_episodes_and_what_was_not_judged_is_noise(line, vf):
    stream = generated(seconds=45, fs=200, vf=(Span(5),) * vf)
    line.before_request(Request.SAMPLES, {20}, line.press_reset)
    with pytest.warns(EcgWarning, match="was reset"):
        found = through(line, stream, episodes=True)
    ((first, stop),) = missing_runs(samples(0, [signal_of(found)])["data"][0])
    spans = {
        label: [m for m in of_type(found, "episode") if m["label"] == label] for label in ("VF", "noise")
    }
    for label, episodes in spans.items():
        assert [m["t"] for m in of_type(found, "onset") if m["label"] == label] == [m["t"] for m in episodes]
    (lost,) = (m for m in spans["noise"] if m["end"] == stop / 200)
    assert lost["t"] <= first / 200 and found[-2]["usable"] <= 1 - (lost["end"] - lost["t"]) / 45 + 1e-4
    assert [m["end"] for m in spans["VF"]] == [first / 200, pytest.approx(45, abs=1)] * vf


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
def test_a_board_that_keeps_resetting_is_an_error(line):
    line.before_request(Request.SAMPLES, range(99), line.press_reset)
    with pytest.raises(EcgError, match="keeps resetting"):
        through(line, generated(seconds=30))


@pytest.mark.parametrize(
    ("fault", "words"), [(lambda data: b"", "went silent"), (damage(3, 0.5), "nothing sound|went silent")]
)
def test_a_line_that_fails_for_good_is_an_error_after_the_good_beats(line, fault, words):
    stream, found = generated(seconds=30), []
    with connect.on_wire(line, PATIENCE_S) as device:

        def fail():
            line.inward, device.link.timeout_s = fault, 1

        line.before_request(Request.SAMPLES, {15}, fail)
        with pytest.raises(EcgError, match=words):
            found.extend(run_on_device(stream, device, load("beat")))
    beats = of_type(found, "beat")
    assert len(beats) > 5 and beats == of_type(on_desk(stream, "beat"), "beat")[: len(beats)]


def test_a_port_gives_the_boards_own_model_and_refuses_another(port):
    stream = generated(seconds=8)
    command = f"ecg-flash run --timeout {PATIENCE_S} --port {port}"
    found = parse(run(command, encode(stream + stream)).stdout)
    assert of_type(found, "beat") == 2 * of_type(on_desk(stream, "beat"), "beat")
    assert found[0]["device"]["model"] == "beat"
    assert "holds model beat" in run(f"{command} --model vgg", encode(stream), code=1).stderr
    assert "is a stm32f401" in run(f"{command} --board teensy41", encode(stream), code=1).stderr
    assert "--max-fs 1000" in run(command, encode(generated(seconds=1, fs=1000)), code=1).stderr


def test_a_port_where_nothing_answers(pty):
    assert "no answer" in run(f"ecg-flash run --port {pty[1]} --timeout 0.5", code=1).stderr


def test_a_port_where_another_sketch_chatters(pty):
    ours, name = pty
    os.set_blocking(ours, False)

    def chatter():
        with contextlib.suppress(BlockingIOError):
            os.write(ours, b"512\r\n")
        time.sleep(0.01)

    with in_background(chatter):
        assert "bytes but no answer" in run(f"ecg-flash run --port {name} --timeout 1", code=1).stderr


def test_a_cable_that_is_pulled_is_an_error(pty):
    ours, name = pty
    with serial_wire(name, PATIENCE_S) as wire, open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), ours)  # closes our end, and leaves the fixture a descriptor to close
        with pytest.raises(EcgError, match="lost the board"), connect.on_wire(wire, PATIENCE_S):
            pass


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="finds the emulator through /proc")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, None])
def test_no_emulator_is_left_behind(ending):
    """With None, it is the emulator that dies."""
    need_tool(*CORTEX_TOOLS)
    stream = generated(seconds=2)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(["ecg-flash", "run"], env=environment(), **pipes) as host:
        host.stdin.write(encode(stream[:1]))
        host.stdin.flush()
        assert b'"header"' in host.stdout.readline()
        (emulator,) = map(int, Path(f"/proc/{host.pid}/task/{host.pid}/children").read_text().split())
        if ending:
            host.send_signal(ending)
        else:
            os.kill(emulator, signal.SIGKILL)
        errors = host.communicate(None if ending else encode(stream[1:]), PATIENCE_S)[1].decode()
    assert errors == "" if ending else "qemu-system-arm stopped" in errors
    deadline = time.monotonic() + PATIENCE_S
    while is_running(emulator):
        assert time.monotonic() < deadline
        time.sleep(0.05)
