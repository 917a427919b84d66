"""The board top through its UART pins, driven by the real host code over a bad cable."""

import os
import select
import threading
import zlib
from contextlib import contextmanager

import numpy as np
import pytest

from ecgtools.analysis.cutoff import qrs_taps
from ecgtools.devices.fpga import design, link, protocol
from ecgtools.devices.fpga.design import Settings
from ecgtools.errors import EcgError
from ecgtools.stream import frames
from tests.devices.fpga import model
from tests.devices.fpga.bench import board_pins
from tests.support import encode, of_type, parse, record_of, run

pytestmark = [pytest.mark.toolchain, pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")]

# None is a default, which shows that each of them reaches the hardware.
SETTINGS = Settings(band=(7.5, 25), decay=150, prematurity=25)
TAPS = qrs_taps(360, SETTINGS.band)
SIGNAL = (
    model.with_gaps(model.pulses([200, 160, 200, 140, 260, 200, 190], -(2**22)), (1050, 1060)) + model.FLUSH
)


def expected(samples):
    return model.core(samples, TAPS, SETTINGS.decay, SETTINGS.prematurity)


@pytest.fixture
def pins(monkeypatch):
    # The bench has all of the reply by the time that a write returns, so there is nothing to wait for.
    monkeypatch.setattr(link, "REPLY_TIMEOUT_S", 0)
    with board_pins(design.sources(SETTINGS, "boards/icebreaker.sv", "sim/board_main.cpp")) as board:
        yield board


def damage(seed):
    """Corrupts every second write in one of five ways."""
    random = np.random.default_rng(seed)
    writes = 0

    def corrupt(data):
        nonlocal writes
        writes += 1
        if writes % 2 == 0 or not data:
            return data
        at = int(random.integers(min(len(data), random.choice([10, 10_000]))))
        return [
            data[:at] + bytes([data[at] ^ 1 << random.integers(8)]) + data[at + 1 :],
            data[:at] + data[at + 1 :],
            data[:at] + frames.SYNC + data[at:],
            data[:at],
            b"",
        ][random.integers(5)]

    return corrupt


def test_a_clean_link_gives_the_models_beats_for_each_recording(pins):
    board = link.Link(pins, "test")
    assert board.settings == SETTINGS
    for _ in range(2):
        board.reset()
        beats = board.push(model.to_array(SIGNAL))
        assert beats == expected(SIGNAL)
    assert [beat.premature for beat in beats] == [0, 0, 0, 0, 1, 0, 0, 0]
    assert board.resent == 0


@pytest.mark.parametrize("seed", range(3))
def test_damaged_bytes_both_ways_change_no_beat(pins, seed):
    pins.outward, pins.inward = damage(seed), damage(seed + 100)
    board = link.Link(pins, "test")
    samples = model.to_array(SIGNAL)
    beats = [beat for i in range(0, len(samples), 130) for beat in board.push(samples[i : i + 130])]
    assert beats == expected(SIGNAL)
    assert board.resent > 3


def test_damage_to_any_byte_of_a_request_gets_no_reply(pins):
    request = frames.pack(protocol.START, b"ab", 7)
    for at in range(len(request)):
        pins.write(request[:at] + bytes([request[at] ^ 4]) + request[at + 1 :])
        assert pins.in_waiting == 0
    pins.write(frames.SYNC[:1] + request)
    assert pins.read(99) == frames.pack(protocol.HELLO, SETTINGS.identity(), 7)


def test_frames_that_are_not_for_the_board_are_ignored(pins):
    board = link.Link(pins, "test")
    for kind, size in [
        (frames.JSON, 4),
        (protocol.SAMPLES, 6),
        (protocol.SAMPLES, 2052),
        (protocol.SAMPLES, 4100),
    ]:
        pins.write(frames.pack(kind, b"\1" * size, 2))
    assert pins.in_waiting == 0
    assert board.push(model.to_array(SIGNAL)) == expected(SIGNAL)


def test_the_fullest_reply_fits(pins):
    densest = model.pulses([73] * 70, 10**6)[: 10 * protocol.FRAME_SAMPLES]
    board, step = link.Link(pins, "test"), protocol.FRAME_SAMPLES
    # The first beat is confirmed by sample 141, so after 141 samples a frame opens and closes with one.
    parts = [densest[:141], densest[141 : 141 + step], densest[141 + step : 141 + 2 * step]]
    replies = [board.push(model.to_array(part)) for part in parts]
    assert max(map(len, replies)) == 8
    assert sum(replies, []) == expected(sum(parts, []))


def test_sequence_numbers_wrap(pins):
    pins.write(frames.pack(protocol.START, b"", 255))
    pins.read(99)
    pins.write(frames.pack(protocol.SAMPLES, bytes(4), 0))
    assert pins.read(99) == frames.pack(protocol.BEATS, b"", 0)


def test_the_leds_show_beats_and_premature_beats(pins):
    board, samples = link.Link(pins, "test"), model.to_array(SIGNAL)
    lights = []
    for part in (samples[:100], samples[100:700], samples[700:]):
        board.push(part)
        lights.append((pins.green, pins.red))
    assert lights == [(False, False), (True, False), (True, True)]
    pins.write(bytes(12_000))  # 120 ms
    assert (pins.green, pins.red) == (False, True)


def test_a_reset_in_mid_recording_is_an_error(pins):
    board = link.Link(pins, "test")
    board.push(model.to_array(SIGNAL[:300]))
    pins.press_button()
    with pytest.raises(EcgError, match="was reset"):
        board.push(model.to_array(SIGNAL[300:]))


def test_a_silent_board_is_an_error(pins):
    pins.outward = lambda data: b""
    with pytest.raises(EcgError, match="no answer.*ecg-fpga write"):
        link.Link(pins, "test")


@contextmanager
def terminal(pins):
    """The name of a pseudo-terminal that leads to the board."""
    ours, theirs = os.openpty()
    done = threading.Event()

    def relay():
        while not done.is_set():
            if select.select([ours], [], [], 0.05)[0]:
                pins.write(os.read(ours, 1 << 16))
                os.write(ours, pins.read(1 << 16))

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        done.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def test_run_on_a_port(pins):
    samples = model.pulses([200, 200, 140, 260])
    stream = encode(record_of(samples, 360))
    with terminal(pins) as port:
        messages = parse(run(f"ecg-fpga run --port {port} --decay 150", stream).stdout)
        refused = run(f"ecg-fpga run --port {port} --decay 192", stream, code=1)
    beats = [(beat["sample"], beat["premature"]) for beat in of_type(messages, "beat")]
    assert beats == [(at, early) for at, _, early in expected(samples + model.FLUSH)]
    assert messages[0]["history"][0]["band"] == [7.5, 25]
    assert "was built with --band 7.5-25 --decay 150 --prematurity 25" in refused.stderr


def test_version_1_of_the_link_is_kept(pins):
    def frame(kind, payload):
        head = bytes([kind, 9, len(payload), 0, 0])
        check = zlib.crc32(head + payload).to_bytes(4, "little")
        return b"\xec\xa7" + head + bytes([zlib.crc32(head) % 256]) + payload + check

    pins.write(frame(0x40, b""))
    assert pins.read(99) == frame(0x42, bytes.fromhex("01 19 9600 ee02 c409"))
