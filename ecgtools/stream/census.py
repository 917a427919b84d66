"""Which of a record's marks are beats that count, and which of their intervals give a rate.

The summary and every view count by this one rule, from the beats and the episodes alone.
"""

from array import array
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress, takewhile
from math import inf
from operator import sub
from typing import Any, NamedTuple

from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.episode_kinds import BEATLESS_MARGINS_S, EDGE_S, UNTIMED
from ecgtools.stream.message_types import SummaryMessage

#: No heart beats twice within this, so the second mark is false. The core ignores it too.
CLOSEST_MS = 190
#: Within VT, so long an interval is a hole in which the detector has lost beats.
HOLE_S = 0.9
#: The running rate is the mean over this many intervals.
RUNNING_INTERVALS = 8
#: A pause this many times the recent intervals is a finding of its own, and not a slow rate.
SUDDEN = 1.5
#: Every episode that concerns a beat has been announced this long after it.
PATIENCE_S = 900

_BEATS_AT_ONCE = 512
_CLASSES = ("N", "S", "V", "F", "Q")


class Counted(NamedTuple):
    """The beats that count, in columns. Times are in samples, and 0 stands for none."""

    #: The place of each among the marks that were given.
    places: list[int]
    samples: list[int]
    #: In AF no beat is premature, so S counts as N there.
    labels: list[Any]
    intervals: list[int]
    #: The intervals that give a rate, which leaves out sudden pauses.
    steady: list[int]
    #: The time that the last RUNNING_INTERVALS took, if all were steady.
    running: list[int]


class BeatRule:
    """Takes episodes through `note`, and then beats through `apply`, a batch at a time in order."""

    def __init__(self, fs: float, pause_s: float) -> None:
        self._fs, self._pause_s = fs, pause_s
        self._spans: dict[str, list[tuple[float, float]]] = {
            label: [] for label in (*BEATLESS_MARGINS_S, "AF", "VT")
        }
        self._series: list[int] = []  # the latest beats with steady intervals between them
        self._closest, self._last_mark = max(int(CLOSEST_MS * fs / 1000), 1), -inf
        self._broken = False  # whether a gap has come since

    def note(self, label: str, t: float, end: float = inf) -> None:
        """An episode; or without an `end`, the onset of one."""
        if (spans := self._spans.get(label)) is not None:
            if spans and spans[-1][1] == inf:
                spans.pop()
            insort(spans, (t, end))

    def apply(self, samples: Sequence[int], labels: Sequence[Any], timed: Sequence[int]) -> Counted:
        """`timed` is false for a mark that has no interval, because a gap lies before it."""
        keep = self._far_enough(samples)
        for label, margin_s in BEATLESS_MARGINS_S.items():
            for first, stop in self._within(label, samples, margin_s):
                keep[first:stop] = bytes(stop - first)
        places, kept, names = (list(compress(each, keep)) for each in (range(len(samples)), samples, labels))
        for first, stop in self._within("AF", kept, -EDGE_S):
            names[first:stop] = ["N" if name == "S" else name for name in names[first:stop]]
        gaps = {bisect_left(places, at) for at in _zeros(bytes(timed))} | ({0} if self._broken else set())
        self._broken = len(kept) in gaps
        counted = Counted(places, kept, names, *self._intervals(kept, gaps))
        if self._series:
            past = self._series[-1] / self._fs - EDGE_S
            for spans in self._spans.values():
                del spans[: len(list(takewhile(lambda span: span[1] < past, spans)))]
        return counted

    def _far_enough(self, samples: Sequence[int]) -> bytearray:
        keep = bytearray([1]) * len(samples)
        if min(map(sub, samples, chain([self._last_mark], samples)), default=0) >= self._closest:
            self._last_mark = samples[-1]
            return keep
        for at, sample in enumerate(samples):
            keep[at] = sample - self._last_mark >= self._closest
            self._last_mark = sample if keep[at] else self._last_mark
        return keep

    def _intervals(self, kept: list[int], gaps: set[int]) -> tuple[list[int], list[int], list[int]]:
        held, times = len(self._series), self._series + kept
        intervals = [0, *map(sub, times[1:], times)][: len(times)]
        for at in gaps - {len(kept)}:
            intervals[held + at] = 0
        for label in (*UNTIMED, "VT"):
            for at in self._across(label, times):
                if label != "VT" or intervals[at] >= HOLE_S * self._fs:
                    intervals[at] = 0
        steady = intervals.copy()
        for at in self._across("asystole", times):
            steady[at] = 0
        if max(steady, default=0) >= (pause := self._pause_s * self._fs):
            for at in [at for at in range(max(held, 1), len(times)) if steady[at] >= pause]:
                before = steady[max(at - RUNNING_INTERVALS, 0) : at][::-1]
                recent = before[: before.index(0)] if 0 in before else before
                if steady[at] * len(recent) > SUDDEN * sum(recent):
                    steady[at] = 0
        running = ([0] * RUNNING_INTERVALS + list(map(sub, times[RUNNING_INTERVALS:], times)))[: len(times)]
        start = 0
        for start in _zeros(steady):
            running[start : start + RUNNING_INTERVALS] = [0] * min(RUNNING_INTERVALS, len(times) - start)
        self._series = times[start:][-RUNNING_INTERVALS - 1 :]
        return intervals[held:], steady[held:], running[held:]

    def _reaching(self, label: str, samples: Sequence[int]) -> list[tuple[float, float]]:
        spans = self._spans[label]
        return (
            spans[: bisect_left(spans, (samples[-1] / self._fs + EDGE_S, inf))] if spans and samples else []
        )

    def _within(self, label: str, samples: Sequence[int], margin_s: float) -> Iterator[tuple[int, int]]:
        """For each episode, the range of the samples that lie further than the margin from its ends."""
        for t, end in self._reaching(label, samples):
            first = bisect_right(samples, (t + margin_s) * self._fs)
            if first < (stop := bisect_left(samples, (end - margin_s) * self._fs)):
                yield first, stop

    def _across(self, label: str, samples: Sequence[int]) -> Iterator[int]:
        """The places of the samples whose interval reaches into an episode."""
        for t, end in self._reaching(label, samples):
            first = bisect_right(samples, (t + EDGE_S) * self._fs)
            last = bisect_left(samples, (end - EDGE_S) * self._fs)
            yield from range(max(first, 1), min(last + 1, len(samples)))


def _zeros(values: Sequence[int]) -> Iterator[int]:
    at = -1
    for _ in range(values.count(0)):
        yield (at := values.index(0, at + 1))


class Census:
    """A record's counts and rates. Beats wait here until the episodes that concern them are known."""

    def __init__(self, fs: float, pause_s: float = 2.0) -> None:
        self._fs, self._rule = fs, BeatRule(fs, pause_s)
        self.note = self._rule.note
        self._samples = array("q")
        self._labels: list[Any] = []
        self._timed, self._premature = bytearray(), bytearray()
        self._counts: Counter[Any] = Counter()
        self._marks = self._early = self._intervals = self._interval_samples = 0
        # The time that RUNNING_INTERVALS took, and the sample of the beat in their middle.
        self._longest, self._shortest = (0, 0), (inf, 0)
        self._recent: list[int] = []

    def add(self, beats: BeatBlock) -> None:
        """A beat that is out of order does not count."""
        late = bisect_right(beats.sample, self._samples[-1] if self._samples else -1)
        self._marks += late
        if later := beats.split(late)[1]:
            premature = [each is True for each in later.column("premature")]
            self.add_columns(later.sample, later.column("label"), later.timed(), premature)

    def add_columns(
        self, samples: list[int], labels: Sequence[Any], timed: Sequence[bool], premature: Sequence[bool]
    ) -> None:
        held = self._samples
        while len(held) > _BEATS_AT_ONCE and held[-1] - held[_BEATS_AT_ONCE] > PATIENCE_S * self._fs:
            self._settle()
        held.extend(samples)
        self._labels += labels
        self._timed.extend(timed)
        self._premature.extend(premature)
        self._marks += len(samples)

    def counts(self) -> SummaryMessage:
        """The summary's counts, once every beat and episode has come."""
        while self._samples:
            self._settle()
        counts, beats = self._counts, self._counts.total()
        labels = {
            str(name): counts[name] for name in (*_CLASSES, *counts) if name is not None and counts[name]
        }
        return {"beats": beats, "labels": labels, "premature": self._early, "set_aside": self._marks - beats}

    def rates(self) -> SummaryMessage:
        """The summary's rates, likewise. Without a running rate, the mean is both extremes."""
        while self._samples:
            self._settle()
        mean = rate(self._intervals, self._interval_samples, self._fs)
        (low, low_t), (high, high_t) = (
            (rate(RUNNING_INTERVALS, samples, self._fs), round(middle / self._fs, 3))
            if self._longest[0]
            else (mean, None)
            for samples, middle in (self._longest, self._shortest)
        )
        return {"hr_mean": mean, "hr_min": low, "hr_min_t": low_t, "hr_max": high, "hr_max_t": high_t}

    def _settle(self) -> None:
        columns = self._samples, self._labels, self._timed
        found = self._rule.apply(*(column[:_BEATS_AT_ONCE] for column in columns))
        self._counts.update(found.labels)
        self._early += sum(map(self._premature.__getitem__, found.places))
        self._intervals += len(found.steady) - found.steady.count(0)
        self._interval_samples += sum(found.steady)
        samples, back = self._recent + found.samples, len(self._recent) - RUNNING_INTERVALS // 2
        if (longest := max(found.running, default=0)) > self._longest[0]:
            self._longest = longest, samples[found.running.index(longest) + back]
        if longest and (shortest := min(filter(None, found.running))) < self._shortest[0]:
            self._shortest = shortest, samples[found.running.index(shortest) + back]
        self._recent = samples[-RUNNING_INTERVALS:]
        for column in (*columns, self._premature):
            del column[:_BEATS_AT_ONCE]


def rate(intervals: int, samples: float, fs: float) -> float | None:
    """Beats a minute, to the one decimal that every output starts from."""
    return round(60 * fs * intervals / samples, 1) if intervals else None


def share(part: float, whole: float) -> float | None:
    """From 0 to 1, likewise rounded once."""
    return round(min(part / whole, 1.0), 5) if whole else None
