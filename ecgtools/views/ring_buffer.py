"""The recent past of a recording, from which strips are cut."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, find_leads, standard_units
from ecgtools.stream.messages import MISSING, Message
from ecgtools.views.events import Event, on_strip
from ecgtools.views.marks import Beat, PWave, Span, leads_used
from ecgtools.views.words import shown

MAX_EVENTS_PER_S = 6  # above any heart's rate

Mark = TypeVar("Mark", Beat, PWave)


class Lead(NamedTuple):
    """One lead that a view shows."""

    position: int  # in a block's `data`
    name: str
    calibrated: bool  # whether its values are millivolts
    baseline: float
    gain: float


class Strip(NamedTuple):
    """A stretch of signal with all that is known of it."""

    start: float
    end: float
    leads: Sequence[Lead]
    t: NDArray[np.float64]
    values: NDArray[np.float64]  # one row a lead; NaN where a sample is missing
    beats: list[Beat]
    reference: list[Beat]
    spans: list[Span]
    title: str = ""
    episode: str = ""  # the label of the episode that it was cut to show
    p_waves: Sequence[PWave] = ()
    events: Sequence[Event] = ()


def choose_leads(header: Message, wanted: Sequence[str], most: int) -> list[Lead]:
    """The leads that `wanted` names or numbers. By default up to `most`, of the fused ones if any were."""
    leads = []
    for position, lead in enumerate(header["leads"]):
        millivolts = MILLIVOLTS_PER_UNIT.get(standard_units(lead["units"]))
        gain = lead["gain"] / (millivolts or 1)
        name = shown(lead["name"], 24)
        leads.append(Lead(position, name, bool(millivolts), lead["baseline"], gain))
    if list(wanted) == ["all"]:
        return leads
    names = [lead["name"] for lead in header["leads"]]
    chosen = [i for word in wanted for i in find_leads(names, word, header["record"])]
    used = leads_used(header)
    return [leads[i] for i in chosen or (used if len(used) > 1 else range(len(leads)))[:most]]


class RingBuffer:
    """A ring of the last `seconds` of signal, beats and episodes."""

    def __init__(self, fs: float, leads: Sequence[Lead], seconds: float) -> None:
        self.fs = fs
        self.leads = leads
        events = math.ceil(seconds * MAX_EVENTS_PER_S)
        self.beats: deque[Beat] = deque(maxlen=events)
        self.reference: deque[Beat] = deque(maxlen=events)
        self.p_waves: deque[PWave] = deque(maxlen=events)
        self.spans: deque[Span] = deque(maxlen=events)
        #: All of the recording's, since one may last for hours.
        self.events: list[Event] = []
        self._ring = np.empty((len(leads), math.ceil(seconds * fs)), np.int32)
        self._first = self._next = 0  # sample numbers

    @property
    def start(self) -> float:
        """When the signal began, whether or not that is still on the ring."""
        return self._first / self.fs

    @property
    def end(self) -> float:
        return self._next / self.fs

    @property
    def has_signal(self) -> bool:
        return self._next > self._first

    def write(self, start: int, data: Sequence[Sequence[int]]) -> None:
        """Add a block of samples that follows the last."""
        if not self.leads:
            return
        if not self.has_signal:
            self._first = start
        size = self._ring.shape[1]
        self._next = start + len(data[0])
        for row, lead in zip(self._ring, self.leads, strict=True):
            block = np.asarray(data[lead.position], np.int32)[-size:]
            at = (self._next - len(block)) % size
            head, tail = block[: size - at], block[size - at :]
            row[at : at + len(head)] = head
            row[: len(tail)] = tail

    def signal(self, start: float, end: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The times and the physical values of the samples held from `start` to `end`."""
        size = self._ring.shape[1]
        first = max(math.ceil(start * self.fs - 1e-6), self._first, self._next - size)
        samples = np.arange(first, min(math.ceil(end * self.fs - 1e-6), self._next))
        counts = self._ring.take(samples % size, axis=1)
        values = np.where(counts == MISSING, np.nan, counts)
        for row, lead in zip(values, self.leads, strict=True):
            row -= lead.baseline
            row /= lead.gain
        return samples / self.fs, values

    def windows(self, firsts: NDArray[np.int64], size: int) -> NDArray[np.float64]:
        """The physical values from each of these samples on, by window and lead. What is not held is NaN."""
        samples, held = firsts[:, None] + np.arange(size), self._ring.shape[1]
        counts = self._ring.take(samples % held, axis=1).transpose(1, 0, 2)
        is_held = (samples >= max(self._first, self._next - held)) & (samples < self._next)
        baselines, gains = np.array([(lead.baseline, lead.gain) for lead in self.leads]).T[..., None]
        return np.where(is_held[:, None] & (counts != MISSING), (counts - baselines) / gains, np.nan)

    def cut(self, start: float, end: float, title: str = "") -> Strip:
        """The strip from `start` to `end`."""
        return Strip(
            start,
            end,
            self.leads,
            *self.signal(start, end),
            beats=_between(self.beats, start, end),
            reference=_between(self.reference, start, end),
            spans=[span for span in self.spans if span.t < end and span.end > start],
            title=title,
            p_waves=_between(self.p_waves, start, end),
            events=on_strip(self.events, start, end),
        )


def _between(marks: "deque[Mark]", start: float, end: float) -> list[Mark]:
    first, stop = (bisect_left(marks, t, key=attrgetter("t")) for t in (start, end))
    return [marks[index] for index in range(first, stop)]
