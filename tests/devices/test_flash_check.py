"""ecg-flash check, on broadcasts with known faults."""

import contextlib
import json
import random
import threading
import time
from array import array

import numpy as np
import pytest

from ecgtools import __version__
from ecgtools.devices.check.broadcast import Broadcast
from ecgtools.devices.check.findings import assess
from ecgtools.errors import EcgError
from ecgtools.stream import frames, messages
from ecgtools.stream.messages import MISSING
from tests.devices.desk import generated
from tests.sources.fake_device import FakeDevice
from tests.support import parse, run, signal_of

FS, GAIN, BLOCK = 250, 1000, 25
DEVICE = {"board": "teensy41", "firmware": __version__, "model": "beat", "self_test": "passed"}
SECONDS = np.arange(16 * FS) / FS


@pytest.fixture(scope="module")
def ecg():
    stream = generated(seconds=16, fs=FS, hum=0, pvc=0, pac=0, wander=0.05, muscle=0.005)
    return signal_of(stream) * GAIN / stream[0]["leads"][0]["gain"]


def batches(signal, device=DEVICE, overruns=lambda start: 0, sensor="ok"):
    """What a board sends in each tenth of a second."""
    header = messages.header("board", FS, [messages.lead("ECG", "mV", GAIN)]) | {"device": device}
    for start in range(0, len(signal), BLOCK):
        status = {"type": "status", "overruns": overruns(start), "sensor": sensor}
        block = messages.samples(start, [array("i", map(round, signal[start : start + BLOCK]))])
        yield b"".join(map(frames.encode, [header, status] * (start % FS == 0) + [block]))


def found(sent, rate=FS):
    """The batches come up to 60 ms late."""
    heard, dice = Broadcast(), random.Random(0)
    for number, data in enumerate(sent):
        heard.feed(data, number * BLOCK / rate + dice.uniform(0, 0.06))
    return {name: finding.as_dict() for name, finding in assess(heard).items()}


def faults(findings):
    assert all(finding["remedy"] for finding in findings.values() if finding["ok"] is False)
    return [name for name, finding in findings.items() if finding["ok"] is False]


def test_a_sound_board_passes_though_it_is_joined_in_mid_frame_after_stale_frames(ecg):
    sent = list(batches(ecg))
    findings = found([sent[0][40:] + sent[1], *sent[40:]])
    assert all(finding["ok"] for finding in findings.values())
    assert findings["signal"]["counts"] == pytest.approx(np.ptp(ecg), rel=0.2)


@pytest.mark.parametrize(("rate", "expected"), [(252, []), (240, ["rate"]), (500, ["rate"])])
def test_the_rate_is_measured_by_our_clock(ecg, rate, expected):
    findings = found(batches(ecg), rate)
    assert findings["rate"]["measured_hz"] == pytest.approx(rate, rel=0.003) and faults(findings) == expected


@pytest.mark.parametrize(("hz", "size", "expected"), [(50, 900, ["hum"]), (60, 3000, ["hum"]), (60, 100, [])])
def test_hum_is_measured(ecg, hz, size, expected):
    findings = found(batches(ecg + size / 2 * np.sin(2 * np.pi * (hz + 0.2) * SECONDS)))
    assert (findings["hum"]["hz"], findings["hum"]["counts"]) == (hz, pytest.approx(size, rel=0.03))
    assert faults(findings) == expected


@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_that_are_cut_off_are_clipping_even_with_the_adcs_noise(ecg, sign):
    limit = 0.5 * ecg.max()
    noise = np.random.default_rng(0).integers(-1, 2, len(ecg))
    findings = found(batches(sign * np.minimum(ecg, limit) + noise))
    assert findings["clipping"]["share"] == pytest.approx((ecg > limit).mean(), rel=0.15)
    assert faults(findings) == ["clipping"]


@pytest.mark.parametrize("record", ["100", "207", "208"])
def test_real_ecg_has_no_fault(mirror, record):
    stream = parse(run(f"ecg-fetch --from 2:00 --to 2:16 mitdb/{record} | ecg-filter --resample {FS}").stdout)
    assert faults(found(batches(signal_of(stream) * GAIN / stream[0]["leads"][0]["gain"]))) == []


def test_a_flat_line_is_a_fault_of_its_own():
    assert faults(found(batches(np.full(len(SECONDS), 2048)))) == ["signal"]


def test_a_lead_off_is_told_from_an_overrun_and_from_a_missing_sensor(ecg):
    signal = np.where((SECONDS >= 5) & (SECONDS < 8), MISSING, ecg)
    off = found(batches(signal))
    assert faults(off) == ["lead-off"] and off["lead-off"]["share"] == pytest.approx(3 / 15, abs=0.01)
    dropped = found(batches(signal, overruns=lambda start: 7 + int((signal[:start] == MISSING).sum())))
    assert faults(dropped) == ["losses"] and dropped["losses"]["overruns"] == 3 * FS
    absent = found(batches(np.full(len(ecg), MISSING), DEVICE | {"board": "stm32f401"}, sensor="missing"))
    assert faults(absent) == ["lead-off"] and "SDA" in absent["lead-off"]["remedy"]
    assert absent["hum"]["ok"] is None


def test_damage_and_restarts_are_counted_and_leave_the_rate_alone(ecg):
    sent = list(batches(ecg))
    sent[33], sent[55] = b"", sent[55][:30] + b"\xff" + sent[55][31:]
    findings = found(sent + sent[:30])
    assert faults(findings) == ["losses"]
    assert [findings["losses"][key] for key in ("lost", "damaged_bytes", "restarts")] == [
        50,
        len(sent[55]),
        1,
    ]


def test_a_second_capture_of_an_uno_is_no_restart(ecg):
    capture = [
        *batches(ecg[: 5 * FS], {"board": "uno", "firmware": __version__}),
        frames.encode({"type": "end"}),
    ]
    findings = found(capture + [b""] * 20 + capture)
    assert faults(findings) == [] and findings["self-test"]["ok"] is None


def test_a_failed_self_test_is_a_fault_and_older_firmware_is_not(ecg):
    assert faults(found(batches(ecg, DEVICE | {"self_test": "failed"}))) == ["self-test"]
    older = found(batches(ecg, {"board": "stm32f401", "firmware": "0.0", "model": "beat"}))
    assert faults(older) == [] and "ecg-flash write" in older["self-test"]["remedy"]


def test_any_field_may_hold_anything(ecg):
    dice, sound = random.Random(0), list(batches(ecg[: 4 * FS]))
    odd = [None, -1, 0, 1e300, 2**70, "x", [], [[]], [{}], {}, [[1, "x"]], [[2**40]], True]
    lead = messages.lead()
    header = messages.header("board", FS, [lead]) | {"device": DEVICE}
    kinds = [
        header,
        {"type": "status", "overruns": 0, "sensor": "ok"},
        {"type": "samples", "start": 0, "data": [[1]]},
    ]
    for _ in range(300):
        message = dice.choice(
            [*kinds, header | {"leads": [lead | {dice.choice(list(lead)): dice.choice(odd)}]}]
        )
        message = message | {dice.choice(list(message)): dice.choice(odd)} if dice.random() < 0.8 else message
        with contextlib.suppress(EcgError):
            json.dumps(
                found([*sound, frames.pack(frames.JSON, json.dumps(message).encode())]), allow_nan=False
            )


@contextlib.contextmanager
def playing(tmp_path, sent):
    """A port that sends a batch every tenth of a second, once it has been opened."""
    device, done = FakeDevice(tmp_path / "port"), threading.Event()

    def play():
        device.wait_for_reader()
        began = time.monotonic()
        for number, data in enumerate(sent):
            if done.wait(began + number * BLOCK / FS - time.monotonic()):
                return
            device.write(data)

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield device.path
    finally:
        done.set()
        thread.join()
        device.unplug()


def test_the_command_prints_a_line_a_check_and_a_remedy_a_fault(ecg, tmp_path):
    humming = ecg + 500 * np.sin(2 * np.pi * 50 * SECONDS)
    with playing(tmp_path, batches(humming, DEVICE | {"board": "\x1b[2J"})) as port:
        done = run(f"ecg-flash check --port {port} --seconds 3", code=1)
    lines = done.stdout.decode().splitlines()
    names = ["firmware", "self-test", "rate", "losses", "lead-off", "signal", "hum", "clipping"]
    assert [line.split()[0] for line in lines if line[0] != " "] == names and b"\x1b" not in done.stdout
    assert "FAULT" in lines[-3] and "50 Hz" in lines[-3] and "unplug the charger" in lines[-2]
    assert "hum" in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"", "TX"), (b"512\r\n", "ecg-serial --fs"), (frames.encode({"type": "status"}), "button")],
)
def test_a_port_without_a_signal_gets_one_line(tmp_path, data, words):
    with playing(tmp_path, [data] * 100) as port:
        errors = run(f"ecg-flash check --port {port} --seconds 3", code=1).stderr
    assert words in errors and errors.count("\n") == 1
