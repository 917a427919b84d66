"""Sets of times, as stretches from a start to an end in seconds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from ecgtools.stream.episode_kinds import EDGE_S as EDGE_S
from ecgtools.stream.messages import Message

Stretch = tuple[float, float]


class Stretches:
    """Those that overlap are joined."""

    def __init__(self, stretches: Iterable[Stretch] = ()) -> None:
        self._starts: list[float] = []
        self._ends: list[float] = []
        for start, end in sorted(stretches):
            if self._ends and start < self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end)
            else:
                self._starts.append(start)
                self._ends.append(end)

    @classmethod
    def of(cls, *episodes: Iterable[Message]) -> "Stretches":
        return cls((each["t"], each["end"]) for some in episodes for each in some)

    @classmethod
    def labelled(cls, episodes: Iterable[Message], *labels: str) -> "Stretches":
        return cls.of(each for each in episodes if each["label"] in labels)

    def __iter__(self) -> Iterator[Stretch]:
        return zip(self._starts, self._ends, strict=True)

    def __or__(self, other: Iterable[Stretch]) -> "Stretches":
        return Stretches([*self, *other])

    def within(self, start: float, end: float) -> list[Stretch]:
        """Their parts between these times."""
        reach = range(bisect_right(self._ends, start), bisect_left(self._starts, end))
        return [(max(self._starts[i], start), min(self._ends[i], end)) for i in reach]

    def seconds(self, start: float, end: float) -> float:
        return sum(b - a for a, b in self.within(start, end))

    def reach_into(self, start: float, end: float) -> bool:
        return bool(self.within(start + EDGE_S, end - EDGE_S))

    def outside(self, start: float, end: float) -> list[Stretch]:
        """What they leave of this stretch."""
        edges = [start, *(edge for part in self.within(start, end) for edge in part), end]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]

    def hold(self, times: np.ndarray, margin_s: float = EDGE_S) -> np.ndarray:
        """Whether each time lies in one, further than `margin_s` from its edges."""
        return self.meet(times + margin_s, times - margin_s)

    def meet(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether one starts before each of `ends`, and ends after its start."""
        return np.searchsorted(self._starts, ends, "left") > np.searchsorted(self._ends, starts, "right")
