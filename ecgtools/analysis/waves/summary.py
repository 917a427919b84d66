"""Medians and ranges of the measurements, in memory that does not grow with the recording."""

from bisect import bisect_left
from collections import Counter
from itertools import accumulate

from ecgtools.analysis.waves.delineator import is_normal
from ecgtools.analysis.waves.names import MEASURES
from ecgtools.stream.message_types import BeatMessage, Fields

#: The ends of a range leave out the twentieth of the beats at either extreme.
QUANTILES = {"median": 0.5, "low": 0.05, "high": 0.95}


class WaveSummary:
    """Takes measured beats, and counts the normal ones whose QRS complex was clear."""

    def __init__(self) -> None:
        self._counts: dict[str, Counter[float]] = {name: Counter() for name in MEASURES}

    def add(self, beat: BeatMessage) -> None:
        if is_normal(beat):
            for name, counts in self._counts.items():
                if type(value := beat.get(name)) is float:
                    counts[value] += 1

    def result(self) -> Fields:
        figures = {name: _quantiles(counts) for name, counts in self._counts.items()}
        return {"beats": self._counts["qrs"].total(), **figures}


def _quantiles(counts: Counter[float]) -> Fields | None:
    if not counts:
        return None
    values = sorted(counts)
    ranks = list(accumulate(counts[value] for value in values))
    figures = {name: values[bisect_left(ranks, share * ranks[-1])] for name, share in QUANTILES.items()}
    return {**figures, "beats": ranks[-1]}
