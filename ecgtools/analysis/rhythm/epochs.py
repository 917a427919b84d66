"""Gather a record's beats, windows and gaps into epochs of equal length."""

from array import array
from collections import deque
from collections.abc import Iterator
from math import inf, log
from typing import NamedTuple

from ecgtools.analysis.rhythm.strip import RecentSignal, Span
from ecgtools.stream.messages import Message

#: The length of the `rhythm` model's windows, so that each epoch has one of its own.
EPOCH_S = 2049 / 250

#: Signal on either side of an epoch that is looked at with it.
MARGIN_S = 0.5

#: No stage holds a beat or a window back for as long as this.
LATEST_S = 15.0

#: A last epoch shorter than this joins the one before.
SHORTEST_EPOCH_S = 4.0

SUREST = 0.995


class Beat(NamedTuple):
    t: float
    #: Seconds since the beat before, or 0 where there is no interval.
    rr: float
    label: str
    p: float
    #: The beat model's belief that the signal is clean, if it has one.
    quality: float | None = None


class Window(NamedTuple):
    t: float
    end: float
    #: Log odds, as far as one label and its probability tell them.
    af: float
    noise: float


class Epoch:
    """A few seconds of a record; the later steps fill in what they make of it."""

    def __init__(
        self, t: float, end: float, beats: list[Beat], window: Window | None, gaps: list[Span]
    ) -> None:
        self.t, self.end = t, end
        self.beats = beats
        self.window = window
        self.gaps = gaps
        #: Log odds that noise has spoilt the beats.
        self.noise = -inf
        #: Measures of the waveform and of its P waves, if they were looked at.
        self.shape: list[float] | None = None
        self.atrial: list[float] | None = None


class EpochSplitter:
    """Takes a record's messages, and gives each epoch once nothing more can arrive for it."""

    def __init__(self, fs: float, expect_windows: bool) -> None:
        self.signal = RecentSignal(fs)
        self.start: float | None = None
        self._fs = fs
        self._count = 0
        self._beats: deque[Beat] = deque()
        self._windows: deque[Window] = deque()
        self._has_intervals = False
        # The times up to which each kind of message is known to be complete.
        self._signal_until = self._settled_until = 0.0
        self._beats_until = -inf
        self._windows_until = -inf if expect_windows else inf

    @property
    def end(self) -> float:
        return max(self._signal_until, self._beats_until)

    def add_samples(self, start: int, lead: "array[int]") -> None:
        if self.start is None:
            self.start = start / self._fs
        self.signal.add(start, lead)
        # A block's own beats follow it, so only its start says how far they have come.
        self._settled_until = start / self._fs - LATEST_S
        self._signal_until = (start + len(lead)) / self._fs

    def add_beat(self, message: Message) -> None:
        t = message["sample"] / self._fs
        if t <= self._beats_until:
            return
        if self.start is None:
            self.start = t if t > EPOCH_S else 0.0
        timed = message.get("rr") is not None
        self._has_intervals |= timed
        follows = timed or not self._has_intervals
        rr = t - self._beats_until if follows and self._beats_until >= 0 else 0.0
        quality = message.get("quality")
        quality = quality if type(quality) in (int, float) else None
        self._beats.append(Beat(t, rr, message["label"], message.get("p", 1.0), quality))
        self._beats_until = t

    def add_window(self, message: Message) -> None:
        p = min(max(message.get("p") or SUREST, 0.5), SUREST)
        odds = log(p / (1 - p))
        label = message["label"]
        af = {"af": odds, "normal": -odds}.get(label, 0.0)
        noise = odds if label == "noise" else -odds
        self._windows.append(Window(message["t"], message["end"], af, noise))
        self._windows_until = max(self._windows_until, message["end"])

    def due(self) -> bool:
        """Whether `ready` may have something. This is asked after every beat, so it is kept cheap."""
        heard = max(self._beats_until, self._settled_until)
        return self.start is not None and heard >= self.start + (self._count + 1) * EPOCH_S

    def ready(self) -> Iterator[Epoch]:
        assert self.start is not None
        until = self._beats_until
        if self.signal:
            until = max(min(until, self._windows_until + MARGIN_S), self._settled_until)
            until = min(until, self._signal_until - SHORTEST_EPOCH_S)
        while (end := self.start + (self._count + 1) * EPOCH_S) <= until:
            yield self._cut(end)

    def rest(self, record_end: float) -> Iterator[Epoch]:
        if self.start is None:
            self.start = 0.0
        while (end := self.start + (self._count + 1) * EPOCH_S) <= record_end - SHORTEST_EPOCH_S:
            yield self._cut(end)
        if record_end > self.start + self._count * EPOCH_S:
            yield self._cut(record_end)

    def _cut(self, end: float) -> Epoch:
        assert self.start is not None
        t = self.start + self._count * EPOCH_S
        self._count += 1
        beats = []
        while self._beats and self._beats[0].t < end:
            beats.append(self._beats.popleft())
        return Epoch(t, end, beats, self._window_at(t, end), self.signal.gaps(t, end))

    def _window_at(self, t: float, end: float) -> Window | None:
        """The first window that holds the epoch's middle."""
        middle = (t + end) / 2
        while self._windows and self._windows[0].end < middle:
            self._windows.popleft()
        return self._windows[0] if self._windows and self._windows[0].t <= middle else None
