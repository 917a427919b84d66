import io
import os
import pty
import re
import signal
import subprocess
import termios
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from ecgtools.sources.synth.plan import Span
from ecgtools.stream.messages import failure
from ecgtools.views.monitor import replay, state
from ecgtools.views.monitor.screen import Frame
from ecgtools.views.monitor.state import MonitorState
from ecgtools.views.monitor.waveform import Waveform
from tests.sources.fake_device import TIMEOUT_S, wait_until
from tests.support import encode, environment, of_type, record_of, run, signal_of
from tests.views.streams import analysed, episode

ENTER_SCREEN, LEAVE_SCREEN, SHOW_CURSOR = b"\x1b[?1049h", b"\x1b[?1049l", b"\x1b[?25h"
STREAM = list(analysed([episode("pause", 3, 5)], seconds=12, rate=60, variability=0, pvc_at=(8,)))


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(state, "NO_DATA_S", 1e9)


def state_of(stream):
    head, *body = stream
    result = MonitorState(head)
    for message in body:
        result.add(message)
    return result


def screen(state, width=100, height=30):
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(Frame(state, 18, None, ascii_only=False).render(width, height))
    return console.file.getvalue()


def test_what_is_detected_in_vf_has_no_rate():
    state = state_of(STREAM)
    state.add({"type": "onset", "t": 90.0, "label": "VF"})
    lines = [state.add({"type": "beat", "sample": 0, "t": t, "rr": 1.0})[0].text for t in (91.0, 92.0, 93.0)]
    assert all("-- bpm" in line for line in lines)


def test_the_screen_has_the_rate_counts_labels_and_events():
    shown = screen(state_of(STREAM))
    assert "60 bpm" in shown and "SIGNAL OK" in shown and "Pause, 2.0 s" in shown
    assert re.search(r"N Normal +11 ", shown) and re.search(r"V Ventricular +1 ", shown)
    assert re.search(r"N +V +N +N", shown.splitlines()[2])


@given(st.integers(1, 220), st.integers(1, 70))
def test_it_fits_any_terminal(width, height):
    lines = screen(state_of(STREAM), width, height).splitlines()
    assert len(lines) <= height and max(map(len, lines)) <= width


def test_a_one_sample_spike_is_drawn_where_it_is():
    values = np.zeros(10_000, int)
    values[7510:7520] = 300
    rows = Waveform(state_of(record_of(values, 1000)).ring, 10, 100, 10, 10).rows(ascii_only=False)
    assert rows[1].plain.strip() and rows[1].plain.index(rows[1].plain.strip()) == 75


@pytest.mark.parametrize(
    ("stream", "state"),
    [
        (analysed(seconds=12, gaps=(Span(10),)), "LEAD OFF"),
        (analysed(seconds=20, pauses=(Span(10),)), "NO BEATS"),
        (record_of([1023] * 900, 100, block=10), "FLAT LINE"),
    ],
)
def test_without_a_signal_there_is_no_stale_rate(stream, state):
    shown = screen(state_of(stream))
    assert state in shown and "-- bpm" in shown


def test_a_stalled_source_shows(monkeypatch):
    monkeypatch.setattr(state, "NO_DATA_S", -1)
    assert "NO DATA" in screen(state_of(STREAM))


def test_replay_deals_beats_out_between_small_blocks():
    played = list(replay.replay(STREAM[1:], 360, speed=1, hurry=lambda: True))
    assert np.array_equal(signal_of(played), signal_of(STREAM))
    assert of_type(played, "beat") == of_type(STREAM, "beat")
    now = 0
    for message in played:
        now = (message["start"] + len(message["data"][0])) / 360 if message["type"] == "samples" else now
        assert message["type"] != "beat" or 0 < now - message["t"] < 0.4


def test_plain_lines_without_a_terminal():
    stream = analysed(
        name="a\x1b[2J[red]", seconds=12, rate=60, variability=0, pvc_at=(2,), gaps=(Span(9, 10),)
    )
    text = run("ecg-monitor", encode(stream)).stdout.decode()
    assert "\x1b" not in text and text.splitlines()[-1] == "a\\x1b[2J[red]: 12 s, 11 beats, N 10, V 1"
    assert re.search(r"0:01\.4  N   60 bpm\n", text) and "ventricular beat" in text
    assert "0:09.0  lead off" in text and "0:10.0  signal back after 1.0 s" in text


class Session:
    """ecg-monitor on a pseudo-terminal of its own, with the stream still open."""

    def __init__(self):
        self.keyboard, self.terminal = pty.openpty()
        termios.tcsetwinsize(self.terminal, (30, 100))
        self.mode, self.shown = termios.tcgetattr(self.terminal), bytearray()
        settings = environment(TERM="xterm")
        for name in ("COLUMNS", "LINES"):
            settings.pop(name, None)
        # A session leader that opens a terminal gets it as its own.
        command = ["sh", "-c", f"exec ecg-monitor 1<>{os.ttyname(self.terminal)} 2>&1"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, env=settings, start_new_session=True)
        threading.Thread(target=self._collect, daemon=True).start()
        self.send(STREAM[:-2])
        wait_until(lambda: b"Ventricular" in self.shown)

    def send(self, stream):
        self.process.stdin.write(encode(stream))
        self.process.stdin.flush()

    def _collect(self):
        while True:
            self.shown += os.read(self.keyboard, 1 << 16)


@pytest.mark.parametrize(
    ("ending", "code"), [("q", 0), ("end", 0), ("cut", 1), ("ctrl-c", 130), ("kill", 143)]
)
def test_the_terminal_is_given_back(ending, code):
    session = Session()
    try:
        assert termios.tcgetattr(session.terminal) != session.mode
        if ending == "q":
            termios.tcsetwinsize(session.terminal, (20, 70))
            wait_until(lambda: "3.8 s wide" in session.shown.decode(errors="replace"))
            os.write(session.keyboard, b"q")
        elif ending == "kill":
            session.process.send_signal(signal.SIGTERM)
        elif ending == "ctrl-c":
            os.write(session.keyboard, b"\x03")
        else:
            session.send(STREAM[-2:] if ending == "end" else [])
            session.process.stdin.close()
        assert session.process.wait(TIMEOUT_S) == code
    finally:
        session.process.kill()
    wait_until(lambda: b"12 beats" in session.shown)
    assert session.shown.count(ENTER_SCREEN) == session.shown.count(LEAVE_SCREEN) == 1
    assert SHOW_CURSOR in session.shown and b"Traceback" not in session.shown
    assert termios.tcgetattr(session.terminal) == session.mode


def test_the_reason_for_an_early_end_outlasts_the_full_screen():
    session = Session()
    try:
        session.send([*STREAM[-2:], failure("ecg-serial", "/dev/ttyACM0 went away")])
        session.process.stdin.close()
        assert session.process.wait(TIMEOUT_S) == 1
    finally:
        session.process.kill()
    wait_until(lambda: b"STOPPED EARLY: /dev/ttyACM0 went away" in session.shown.partition(LEAVE_SCREEN)[2])
