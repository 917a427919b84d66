"""ecg-serial on pseudo-terminals and a loopback socket."""

import errno
import signal
import socket
import threading
import time

import numpy as np
import pytest
import serial

from ecgtools.errors import EcgError
from ecgtools.sources.serial import pump as serial_pump
from ecgtools.sources.serial.port import open_port
from ecgtools.sources.synth.stream import demo
from ecgtools.stream.messages import MISSING
from tests.sources.fake_device import FakeDevice, Listener, wait_until
from tests.support import encode, of_type, run, signal_of

VALUES = list(range(300, 800))
TEXT = "".join(f"{value}\r\n" for value in VALUES).encode()


@pytest.fixture
def device(tmp_path):
    fake = FakeDevice(tmp_path / "ttyFAKE")
    yield fake
    fake.unplug()


@pytest.fixture
def listen(device):
    listeners = []

    def start(*arguments):
        listeners.append(Listener(device.path, *arguments))
        device.wait_for_reader()
        return listeners[-1]

    yield start
    for listener in listeners:
        listener.process.kill()


def present(stream):
    values = signal_of(stream)
    return list(values[values != MISSING])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_a_whole_stream(device, listen, number):
    listener = listen("--fs", 250)
    device.send(b"\xff\x00boot\r\n" + TEXT)
    wait_until(lambda: b"799" in listener.output)
    listener.process.send_signal(number)
    stream, stderr = listener.result()
    assert present(stream) == VALUES
    assert stream[-1] == {"type": "end", "record": "ttyFAKE", "samples": 500}
    assert "skipped 1 line" in stderr


def test_an_interrupt_before_any_sample_leaves_an_empty_record(listen):
    listener = listen("--fs", 250)
    listener.process.send_signal(signal.SIGINT)
    assert [message["type"] for message in listener.result()[0]] == ["header", "summary", "end"]


def test_a_second_of_garbage_is_a_gap(device, listen):
    listener = listen("--fs", 250)
    began = time.monotonic()
    for tenth in range(30):
        time.sleep(max(0, began + tenth / 10 - time.monotonic()))
        if tenth == 20:
            wait_until(lambda: b"null" in listener.output)  # marked while it lasts
        device.send(b"\xf8\x80\x00\n" * 25 if 10 <= tenth < 20 else b"512\r\n" * 25)
    listener.process.send_signal(signal.SIGINT)
    stream, stderr = listener.result()
    lost = np.flatnonzero(signal_of(stream) == MISSING)
    assert present(stream) == [512] * 500 and lost[0] == 250 and len(lost) > 125
    assert "garbage" in stderr and "--fs" not in stderr


def test_frames_need_no_options(device, listen):
    listener = listen("--once")
    device.send(b"bootloader 2\r\n" + encode(demo(), binary=True))
    stream, _ = listener.result()
    assert np.array_equal(signal_of(stream), signal_of(demo()))
    assert of_type(stream, "annotation") == of_type(demo(), "annotation")


def test_unplugging_ends_the_record_and_names_the_option(device, listen):
    listener = listen("--fs", 250)
    device.send(TEXT)
    device.unplug()
    stream, stderr = listener.result(code=1)
    assert present(stream) == VALUES and [m["type"] for m in stream[-2:]] == ["end", "failure"]
    assert "--reconnect" in stderr


def test_reconnecting_leaves_a_gap(device, listen):
    listener = listen("--fs", 250, "--reconnect")
    device.send(TEXT)
    device.unplug()
    wait_until(lambda: b"null" in listener.output)
    device.plug()
    device.wait_for_reader()
    device.send(TEXT)
    listener.process.send_signal(signal.SIGINT)
    stream, _ = listener.result()
    assert present(stream) == VALUES * 2
    assert signal_of(stream)[500] == MISSING and len(of_type(stream, "header")) == 1


def test_a_url():
    with socket.create_server(("127.0.0.1", 0)) as server:
        listener = Listener(f"socket://127.0.0.1:{server.getsockname()[1]}", "--fs", 250, "--seconds", 1)
        with server.accept()[0] as connection:
            connection.sendall(TEXT)
            assert present(listener.result()[0]) == VALUES[:250]


def drain(device, payloads):
    """What a consumer gets that reads nothing until the device has sent everything."""
    stop = threading.Event()
    pump = serial_pump.Pump(str(device.path), 115200, reconnect=False, stop=stop)
    for payload in payloads:
        device.send(payload)
    stop.set()
    pump.close()
    return list(pump)


def test_a_stalled_consumer_loses_nothing(device):
    assert b"".join(arrival.data for arrival in drain(device, [TEXT * 200])) == TEXT * 200


def test_a_flood_is_made_to_wait_rather_than_dropped(device, monkeypatch):
    monkeypatch.setattr(serial_pump, "FLOOD_BYTES", 1 << 16)
    monkeypatch.setattr(serial_pump, "FLOOD_FACTOR", 0)
    monkeypatch.setattr(serial_pump, "BACKLOG_BYTES", 1 << 18)
    pump = serial_pump.Pump(str(device.path), 115200, reconnect=False, stop=threading.Event())
    sender = threading.Thread(target=device.send, args=(TEXT * 400,), daemon=True)
    sender.start()
    sender.join(0.5)
    received = bytearray()
    for arrival in pump:
        assert not arrival.loss
        received += arrival.data
        if len(received) >= len(TEXT) * 400:
            break
    sender.join()
    pump.close()
    assert received == TEXT * 400


def test_a_full_buffer_is_reported_as_a_loss(device, monkeypatch):
    monkeypatch.setattr(serial_pump, "BACKLOG_BYTES", 2 * len(TEXT))
    arrivals = drain(device, [TEXT] * 6)
    kept = b"".join(arrival.data for arrival in arrivals)
    assert (TEXT * 4).startswith(kept) and arrivals[-1].loss == serial_pump.OVERRUN


def test_a_busy_port_names_the_remedy(device):
    with open_port(str(device.path)):
        assert "is busy; close the program" in run(f"ecg-serial {device.path}", code=1).stderr


def test_a_forbidden_port_names_the_group(monkeypatch):
    def refuse(*args, **kwargs):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(EcgError, match="usermod -aG dialout"):
        open_port("/dev/ttyNOWHERE")


@pytest.mark.parametrize(
    ("arguments", "code", "remedy"),
    [
        ("absent", 1, "--list"),
        ("file.txt", 1, "ecg-fetch"),
        ("nonsense://x", 1, "socket://"),
        ("", 2, "PORT"),
    ],
)
def test_a_wrong_port_gets_one_line(tmp_path, arguments, code, remedy):
    (tmp_path / "file.txt").write_bytes(TEXT)
    done = run(f"ecg-serial {arguments}", code=code, cwd=tmp_path)
    assert remedy in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
