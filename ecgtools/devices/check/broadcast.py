"""Listen to a board and keep what shows its faults: when samples came, and what went missing.

Nothing is sent, since a hello would stop the board's own analysis, and an UNO would not answer it.
"""

import threading
import time
from contextlib import closing, suppress

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.sources.serial.board import MAX_JUMP_SAMPLES
from ecgtools.sources.serial.port import DEFAULT_BAUD
from ecgtools.sources.serial.pump import Pump
from ecgtools.sources.serial.stream import PATIENCE_S
from ecgtools.stream import frames
from ecgtools.stream.checks import Checker
from ecgtools.stream.messages import MISSING, Message

SETTLE_S = 1.0  # the first frames may have waited in a buffer, or be cut off
MAX_FRAME_BYTES = 4096  # a damaged length must not hold up the frames behind it
STRAY_BYTES = 16  # opening a port may give a few


class Broadcast:
    """Counts begin SETTLE_S after the first frame. Times named `at` are those of `time.monotonic()`."""

    def __init__(self) -> None:
        self.header: Message | None = None
        self.settled_at: float | None = None
        self.bytes = 0
        #: For each unbroken count of samples: when its blocks came, and the count at their ends.
        self.runs: list[list[tuple[float, int]]] = []
        self.received = self.missing = 0  # samples; the second are among the first
        self.lost = 0  # samples that the board counted and we did not get
        self.overruns = 0  # samples that the board says it dropped
        self.damaged_bytes = self.restarts = 0
        self.sensor_missing = self.unplugged = False
        self._scanner = frames.Scanner(MAX_FRAME_BYTES)
        self._pieces: list[np.ndarray] = []
        self._next: int | None = None
        self._overruns_since_boot: int | None = None

    @property
    def signal(self) -> np.ndarray:
        """The first lead, with NaN for a missing sample and one NaN at each break."""
        values = np.concatenate([[], *self._pieces])
        return np.where(values == MISSING, np.nan, values)

    def feed(self, data: bytes, at: float) -> None:
        self.bytes += len(data)
        skipped, found = self._scanner.skipped, self._scanner.feed(data)
        if found and self.settled_at is None:
            self.settled_at = at + SETTLE_S
        settled = self.settled_at is not None and at >= self.settled_at
        self.damaged_bytes += settled * (self._scanner.skipped - skipped)
        for frame in found:
            with suppress(ValueError):
                message = frames.decode(frame.kind, frame.payload)
                if message["type"] == "header":
                    Checker().event(message := {"record": "", **message})
                    self.header = message if message["leads"] else self.header
                elif settled:
                    self._take(message, at)

    def _take(self, message: Message, at: float) -> None:
        if message["type"] == "samples" and type(start := message.get("start")) is int and message["data"]:
            self._take_samples(start, np.asarray(message["data"][0]), at)
        elif message["type"] == "end":
            self._next = None
        elif message["type"] == "status":
            self.sensor_missing |= message.get("sensor", "ok") != "ok"
            if type(total := message.get("overruns")) is int:
                if self._overruns_since_boot is not None:
                    self.overruns += max(total - self._overruns_since_boot, 0)
                self._overruns_since_boot = total

    def _take_samples(self, start: int, values: np.ndarray, at: float) -> None:
        if self._next is not None and 0 <= start - self._next <= MAX_JUMP_SAMPLES:
            self.lost += start - self._next
        else:
            self.restarts += self._next is not None
            self.runs.append([])
        self._pieces += [values] if start == self._next else [np.array([MISSING]), values]
        self._next = start + len(values)
        self.runs[-1].append((at, self._next))
        self.received += len(values)
        self.missing += int((values == MISSING).sum())


def listen(port: str, seconds: float, stop: threading.Event) -> Broadcast:
    """What the board on `port` sends in `seconds`, or until `stop` is set."""
    heard, began = Broadcast(), time.monotonic()
    with closing(Pump(port, DEFAULT_BAUD, reconnect=False, stop=stop)) as pump:
        for arrival in pump:
            heard.feed(arrival.data, arrival.at)
            heard.unplugged = bool(arrival.loss)
            if arrival.at > (began + PATIENCE_S if heard.settled_at is None else heard.settled_at + seconds):
                break
    if heard.header is None:
        raise EcgError(_why_no_header(heard, port))
    return heard


def _why_no_header(heard: Broadcast, port: str) -> str:
    if heard.unplugged:
        return f"{port} went away; check the cable and the board's power"
    if heard.settled_at is not None:
        return f"the board on {port} sends no signal; if it captures on a button, press that during the check"
    if heard.bytes > STRAY_BYTES:
        return (
            f"{port} sends bytes but no frames at {DEFAULT_BAUD} baud; load the firmware with "
            "ecg-flash write, or read a sketch that prints numbers with ecg-serial --fs"
        )
    return (
        f"nothing has come from {port}; reset the board, check that its TX goes to the adapter's RX and that "
        "the grounds are joined, and load the firmware with ecg-flash write"
    )
