"""Sets of times, as intervals from a start to an end in seconds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from ecgtools.stream.episode_kinds import EDGE_S
from ecgtools.stream.message_types import EpisodeMessage

Interval = tuple[float, float]


class Intervals:
    """Those that overlap are joined."""

    def __init__(self, intervals: Iterable[Interval] = ()) -> None:
        self._starts: list[float] = []
        self._ends: list[float] = []
        for start, end in sorted(intervals):
            if self._ends and start < self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end)
            else:
                self._starts.append(start)
                self._ends.append(end)

    @classmethod
    def labelled(cls, episodes: Iterable[EpisodeMessage], *labels: str) -> "Intervals":
        return cls(interval_of(each) for each in episodes if each["label"] in labels)

    def __iter__(self) -> Iterator[Interval]:
        return zip(self._starts, self._ends, strict=True)

    def __or__(self, other: Iterable[Interval]) -> "Intervals":
        return Intervals([*self, *other])

    def __sub__(self, other: "Intervals") -> "Intervals":
        return Intervals(part for each in self for part in other.outside(*each))

    def __and__(self, other: "Intervals") -> "Intervals":
        return Intervals(part for each in self for part in other.within(*each))

    def within(self, start: float, end: float) -> list[Interval]:
        """Their parts between these times."""
        reach = range(bisect_right(self._ends, start), bisect_left(self._starts, end))
        return [(max(self._starts[i], start), min(self._ends[i], end)) for i in reach]

    def outside(self, start: float, end: float) -> list[Interval]:
        """What they leave of this interval."""
        edges = [start, *(edge for part in self.within(start, end) for edge in part), end]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]

    def seconds(self, start: float, end: float) -> float:
        return sum(b - a for a, b in self.within(start, end))

    def overlaps(self, start: float, end: float) -> bool:
        """Sharing an edge is no overlap."""
        return bool(self.within(start + EDGE_S, end - EDGE_S))

    def covers_most(self, start: float, end: float) -> bool:
        return self.seconds(start, end) > (end - start) / 2

    def contains(self, times: np.ndarray, margin_s: float = EDGE_S) -> np.ndarray:
        """Whether each time lies in one, further than `margin_s` from its edges."""
        return self._reach(times + margin_s, times - margin_s)

    def crossed(self, times: np.ndarray) -> np.ndarray:
        """Whether one lies, if only in part, between each of these times and the one before."""
        return self._reach(np.append(np.inf, times[:-1])[: len(times)] + EDGE_S, times - EDGE_S)

    def _reach(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._starts, ends, "left") > np.searchsorted(self._ends, starts, "right")


def interval_of(episode: EpisodeMessage) -> Interval:
    return episode["t"], episode["end"]


def count_between(times: np.ndarray, start: float, end: float) -> int:
    """How many of these sorted times lie from `start` to `end`, both included."""
    return max(int(times.searchsorted(end, "right") - times.searchsorted(start)), 0)
