"""Cut a record into sections, which lie on a fixed grid and share a margin with their neighbours."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from math import ceil, floor, inf
from typing import Any, NamedTuple

import numpy as np

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.feed import LATENESS_S, MOST_EARLY_BEATS, lacks_filter
from ecgtools.analysis.leads import LeadFeed
from ecgtools.analysis.refine.atria import Times
from ecgtools.analysis.refine.context import Opinion
from ecgtools.analysis.refine.inputs import RATE_HZ, Lead, resampled
from ecgtools.analysis.refine.network import PROGRAM_TICKS
from ecgtools.analysis.refine.outputs import BIN_TICKS
from ecgtools.errors import EcgError
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record

#: Both are multiples of the network's longest stride, so a beat in a margin is read alike from either side.
SECTION_TICKS, MARGIN_TICKS = 104 * PROGRAM_TICKS, 6 * PROGRAM_TICKS
MOST_LEADS = 4


class Section(NamedTuple):
    """The leads, `times` and `opinion` take in the margins, and start at `zero`. Times are in seconds."""

    leads: list[Lead]
    times: Times
    opinion: Opinion
    #: The place of that lead, if there is one.
    v1: int | None
    zero: float
    #: The part that it answers for: its beats, and its span on the recording's clock.
    own: slice
    start: float
    end: float
    is_last: bool


class Sections:
    """Takes a record's samples and beats, and gives each section once its margin has come."""

    def __init__(self, record: Record) -> None:
        self._record, self._fs = record, record.fs
        self._feed = LeadFeed(record, prefilter=lacks_filter(record), most=MOST_LEADS)
        self._signal: deque[list[Any]] = deque()
        self._signal_from = self._signal_to = 0  # in samples from the record's first
        self._samples: list[int] = []  # of the beats that a section to come may need,
        self._said: tuple[list[Any], ...] = [], [], []  # and the beat model's label, p and quality
        self._unread = 0  # the place among those of the first beat that no section has answered for
        self._known = self._last_beat = -inf
        stages = (step.get("stage") for step in record.header["history"][::-1] if isinstance(step, dict))
        self._was_refined = (
            next((each for each in stages if each in ("classify", "refine")), None) == "refine"
        )
        self._tick = 0  # at which the next section starts

    def add_samples(self, block: Message) -> None:
        self._add_signal(self._feed.push(block))
        self._known = max(self._known, block["start"] - LATENESS_S * self._fs - 1)

    def add_beats(self, beats: BeatBlock) -> None:
        name, labels = self._record.name, beats.column("label")
        if not set(labels) <= set(CLASSES):
            raise EcgError(
                f"{name}: beats are not labelled N, S, V, F or Q; put ecg-classify before this command"
            )
        if beats.sample[0] <= self._last_beat:
            raise EcgError(
                f"{name}: the beat at sample {beats.sample[0]} is out of order; sort beats by time"
            )
        if len(self._samples) > MOST_EARLY_BEATS:
            raise EcgError(f"{name}: beats come without their samples; check the command before")
        self._samples += beats.sample
        chances = beats.column("p")
        if self._was_refined:
            labels = [
                a if a in CLASSES else b for a, b in zip(beats.column("first_label"), labels, strict=True)
            ]
            chances = [b if a is None else a for a, b in zip(beats.column("first_p"), chances, strict=True)]
        for kept, column in zip(self._said, (labels, chances, beats.column("quality")), strict=True):
            kept += column
        self._last_beat = beats.sample[-1]
        self._known = max(self._known, self._last_beat)

    def ready(self) -> Iterator[Section]:
        while min(self._signal_to - 1, self._known - self._record.start) > self._sample_at(
            self._tick + SECTION_TICKS + MARGIN_TICKS
        ):
            yield self._cut(self._tick + SECTION_TICKS)

    def finish(self) -> Iterator[Section]:
        """The last section answers for all that is left."""
        if self._record.count:
            self._add_signal(self._feed.finish())
        self._known = inf
        yield from self.ready()
        yield self._cut(inf)

    def _sample_at(self, tick: float) -> float:
        return tick * self._fs / RATE_HZ

    def _add_signal(self, leads: list[Any]) -> None:
        self._signal.append([np.frombuffer(lead, np.int32) for lead in leads])
        self._signal_to += len(leads[0])

    def _cut(self, end: float) -> Section:
        """The section up to this tick."""
        start, fs, first = self._record.start, self._fs, max(self._tick - MARGIN_TICKS, 0)
        own, seen, past = (
            bisect_left(self._samples, start + self._sample_at(end + more))
            for more in (0, MARGIN_TICKS, -MARGIN_TICKS)
        )
        times = (np.array(self._samples[:seen]) - start) / fs - first / RATE_HZ
        stop = min(end + MARGIN_TICKS, self._signal_to * RATE_HZ / fs)
        section = Section(
            [Lead(ticks, times * RATE_HZ) for ticks in self._ticks(first, stop)],
            times,
            Opinion.of(*(column[:seen] for column in self._said)),
            self._feed.place_of("V1"),
            start / fs + first / RATE_HZ,
            slice(self._unread, own),
            start / fs + self._tick / RATE_HZ,
            start / fs + min(end / RATE_HZ, self._signal_to / fs),
            end == inf,
        )
        for column in (self._samples, *self._said):
            del column[:past]
        self._tick, self._unread = self._tick + SECTION_TICKS, own - past
        return section

    def _ticks(self, first: int, stop: float) -> Iterator[Any]:
        count, begin = (
            max(ceil((stop - first) / BIN_TICKS), 1) * BIN_TICKS,
            max(floor(self._sample_at(first - 1)), 0),
        )
        while self._signal and self._signal_from + len(self._signal[0][0]) < begin:
            self._signal_from += len(self._signal.popleft()[0])
        wanted = slice(
            begin - self._signal_from, ceil(self._sample_at(first + count + 1)) - self._signal_from
        )
        leads = [np.concatenate(parts)[wanted] for parts in zip(*self._signal, strict=True)]
        for lead in leads or [np.zeros(0, np.int32)]:
            yield resampled(lead, self._fs, self._sample_at(first) - begin, count)
