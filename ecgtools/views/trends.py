"""Counts and rates over the course of a recording, in memory that does not grow with its length."""

import math
import random
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ecgtools.stream.census import rate
from ecgtools.stream.episode_kinds import most_urgent
from ecgtools.views.marks import Beat, Span
from ecgtools.views.words import episode_name

MAX_BINS = 1000
MAX_POINTS = 12_000
TIMELINE_CELLS = 1000  # finer than a printed page can show
LONGEST_KEPT = 4


class Tally:
    """The beats and the signal of one stretch of time."""

    def __init__(self) -> None:
        self.kinds: Counter[str] = Counter()  # of beats in usable signal
        self.beats_in_noise = 0  # marks that are set aside: in noise, VF or a silence
        self.intervals = 0
        self.interval_seconds = 0.0
        self.slowest, self.fastest = math.inf, -math.inf  # beats a minute
        self.lowest, self.highest = math.inf, -math.inf  # the first lead's values
        self.measures: dict[str, tuple[float, int]] = {}  # a sum over so many beats, such as of their QTc

    def count(self, kind: str, steady_s: float, running_rate: float | None) -> None:
        """Count a beat in usable signal. `steady_s` is its interval, if that gives a rate."""
        self.kinds[kind] += 1
        if steady_s:
            self.intervals += 1
            self.interval_seconds += steady_s
        if running_rate:
            self.slowest = min(self.slowest, running_rate)
            self.fastest = max(self.fastest, running_rate)

    @property
    def beats(self) -> int:
        return self.kinds.total()

    @property
    def rate(self) -> float | None:
        return rate(self.intervals, self.interval_seconds, 1)

    def mean_of(self, name: str) -> float | None:
        total, count = self.measures.get(name, (0, 0))
        return total / count if count else None

    def absorb(self, other: "Tally") -> None:
        for name, (total, count) in other.measures.items():
            own = self.measures.get(name, (0, 0))
            self.measures[name] = own[0] + total, own[1] + count
        for kind, count in other.kinds.items():
            self.kinds[kind] += count
        self.beats_in_noise += other.beats_in_noise
        self.intervals += other.intervals
        self.interval_seconds += other.interval_seconds
        self.slowest = min(self.slowest, other.slowest)
        self.fastest = max(self.fastest, other.fastest)
        self.lowest = min(self.lowest, other.lowest)
        self.highest = max(self.highest, other.highest)


class Bins:
    """Tallies of equal width, which doubles whenever there would be too many."""

    def __init__(self, width_s: float, origin_s: float = 0) -> None:
        self.width_s, self.origin_s = width_s, origin_s
        self.tallies: dict[int, Tally] = {}  # by the time from the origin, over the width

    def start_of(self, index: int) -> float:
        return self.origin_s + index * self.width_s

    def add(self, t: float, tally: Tally) -> None:
        self._at(int((t - self.origin_s) // self.width_s)).absorb(tally)
        while len(self.tallies) > MAX_BINS:
            narrow, self.tallies = self.tallies, {}
            self.width_s *= 2
            for index, part in narrow.items():
                self._at(index // 2).absorb(part)

    def _at(self, index: int) -> Tally:
        if index not in self.tallies:
            self.tallies[index] = Tally()
        return self.tallies[index]


class Interval(NamedTuple):
    """An RR interval, the one before it, and the beat that ends it."""

    t: float
    rr: float
    previous: float | None
    kind: str


class RrSample:
    """Every interval of a short recording, or a random sample of a long one's.

    Taking every nth instead would see only one half of bigeminy.
    """

    def __init__(self) -> None:
        self.points: list[Interval] = []
        self.seen = 0
        self._random = random.Random(0)
        self._previous: float | None = None

    def add(self, beat: Beat) -> None:
        previous, self._previous = self._previous, beat.rr
        if not beat.rr:
            return
        point = Interval(beat.t, beat.rr, previous, beat.kind)
        self.seen += 1
        if len(self.points) < MAX_POINTS:
            self.points.append(point)
        elif (slot := int(self._random.random() * self.seen)) < MAX_POINTS:
            self.points[slot] = point


class Episodes:
    """All episodes with one label."""

    def __init__(self) -> None:
        self.count = 0
        self.seconds = 0.0
        self.lost_seconds = 0.0  # for which the detector lost their beats
        self.priority = "none"  # of the most urgent one
        self.varieties: set[str] = set()
        self.longest: list[Span] = []  # longest first
        self.fastest: Span | None = None
        self.slowest: Span | None = None
        self.timeline: list[tuple[float, float]] = []  # close neighbours are joined when many

    @property
    def name(self) -> str:
        return episode_name(self.longest[0].label, self.varieties)

    def add(self, span: Span) -> None:
        self.count += 1
        self.varieties.add(span.variety)
        self.seconds += span.seconds
        self.lost_seconds += span.lost or 0
        self.priority = most_urgent(self.priority, span.priority)
        self.longest = sorted([*self.longest, span], key=lambda s: -s.seconds)[:LONGEST_KEPT]
        if (span.hr or 0) > ((self.fastest and self.fastest.hr) or 0):
            self.fastest = span
        if span.hr and span.hr < ((self.slowest and self.slowest.hr) or math.inf):
            self.slowest = span
        self.timeline.append((span.t, span.end))
        if len(self.timeline) > 2 * TIMELINE_CELLS:
            extent = max(end for _, end in self.timeline) - min(self.timeline)[0]
            self.timeline = joined(self.timeline, extent / TIMELINE_CELLS)


def joined(stretches: Iterable[tuple[float, float]], gap: float) -> list[tuple[float, float]]:
    """The stretches in order, with those at most `gap` apart made one."""
    result: list[tuple[float, float]] = []
    for start, end in sorted(stretches):
        if result and start - result[-1][1] <= gap:
            result[-1] = result[-1][0], max(result[-1][1], end)
        else:
            result.append((start, end))
    return result
