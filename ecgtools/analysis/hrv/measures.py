"""The measures of a series of NN intervals, in memory that does not grow with it."""

from bisect import bisect_left
from collections import Counter
from math import inf, sqrt
from operator import mul

from ecgtools.analysis.hrv.selection import NnSeries

Figures = dict[str, float | None]

#: The fields of `hrv`: those that are always given, and the rest.
TIME_FIELDS = ("nn", "kept", "mean_nn", "sdnn", "rmssd", "pnn50", "sdann", "sdnn_index", "triangular_index")
FULL_FIELDS = (
    *("vlf", "lf", "hf", "lf_hf", "lf_nu", "hf_nu"),
    *("sd1", "sd2", "sampen", "dfa_alpha1", "dfa_alpha2"),
    "breathing_rate",
)

NN50_MS = 50 + 1e-6  # a difference of exactly 50 ms does not count, however it was rounded
HISTOGRAM_BIN_MS = 1000 / 128
SEGMENT_S = 300
LEAST_SEGMENT_S = 150  # of NN intervals, for a segment to count in SDANN and the SDNN index


class _Moments:
    """The mean and the spread of values that come in lists."""

    def __init__(self) -> None:
        self.count, self.total, self.squares = 0, 0.0, 0.0

    def add(self, values: list[float]) -> "_Moments":
        self.count += len(values)
        self.total += sum(values)
        self.squares += sum(map(mul, values, values))
        return self

    def absorb(self, other: "_Moments") -> None:
        self.count += other.count
        self.total += other.total
        self.squares += other.squares

    @property
    def mean(self) -> float | None:
        return self.total / self.count if self.count else None

    @property
    def sd(self) -> float | None:
        if self.count < 2:
            return None
        return sqrt(max(self.squares - self.total**2 / self.count, 0) / (self.count - 1))


class Measures:
    """Takes intervals in order. Without `full` it keeps to the time domain, and imports nothing heavy."""

    def __init__(self, *, full: bool) -> None:
        self._nn, self._changes, self._sums = _Moments(), _Moments(), _Moments()
        self._segment_means, self._segment_sds = _Moments(), _Moments()
        self._large_changes = 0
        self._histogram: Counter[float] = Counter()
        self._segment, self._segment_end = NnSeries([], [], []), -inf
        self._last_end, self._last_ms = -inf, 0.0
        self._dynamics = None
        #: The rate of each window of `Breathing` that lies within what is measured.
        self.breaths: Counter[float | None] = Counter()
        if full:
            from ecgtools.analysis.hrv.dynamics import Dynamics

            self._dynamics = Dynamics()

    def add(self, intervals: NnSeries) -> None:
        """Segments are counted from the start of the first interval."""
        first, ends = 0, intervals.ends
        while first < len(ends):
            if ends[first] >= self._segment_end:
                self._close_segment()
                start = intervals.starts[first] if self._segment_end == -inf else self._segment_end
                self._segment_end = start + ((ends[first] - start) // SEGMENT_S + 1) * SEGMENT_S
            stop = max(bisect_left(ends, self._segment_end, first), first + 1)
            for column, values in zip(self._segment, intervals, strict=True):
                column += values[first:stop]
            first = stop

    def cut(self) -> None:
        """The intervals that follow are of another stretch, so no spectrum or sequence spans the two."""
        self._close_segment()
        self._segment_end = self._last_end = -inf
        if self._dynamics:
            self._dynamics.cut()

    def finish(self, span_s: float) -> Figures:
        """`span_s` is the time from which the intervals were chosen. What too few cannot give is None."""
        self._close_segment()
        nn, changes = self._nn, self._changes
        figures: Figures = {
            "nn": nn.count,
            "kept": round(min(nn.total / 1000 / span_s, 1.0), 3) if span_s > 0 else 0.0,
            "mean_nn": _rounded(nn.mean),
            "sdnn": _rounded(nn.sd),
            "rmssd": _rounded(sqrt(changes.squares / changes.count) if changes.count else None),
            "pnn50": _rounded(100 * self._large_changes / changes.count if changes.count else None),
            "sdann": _rounded(self._segment_means.sd),
            "sdnn_index": _rounded(self._segment_sds.mean),
            "triangular_index": _rounded(nn.count / max(self._histogram.values()) if nn.count > 1 else None),
        }
        if self._dynamics:
            from ecgtools.analysis.hrv.breathing import typical_rate

            figures |= self._dynamics.finish() | {"breathing_rate": typical_rate(self.breaths)}
            for name, spread in (("sd1", changes.sd), ("sd2", self._sums.sd)):
                figures[name] = _rounded(spread and spread / sqrt(2))
        return {name: figures[name] for name in (*TIME_FIELDS, *FULL_FIELDS) if name in figures}

    def _close_segment(self) -> None:
        (starts, ends, values), self._segment = self._segment, NnSeries([], [], [])
        if not values:
            return
        own = _Moments().add(values)
        self._nn.absorb(own)
        if own.total >= 1000 * LEAST_SEGMENT_S:
            self._segment_means.add([own.mean or 0])
            self._segment_sds.add([own.sd or 0])
        self._histogram.update([ms // HISTOGRAM_BIN_MS for ms in values])
        earlier = [self._last_ms, *values], [self._last_end, *ends]
        changes = [b - a for a, end, start, b in zip(*earlier, starts, values, strict=False) if end == start]
        self._changes.add(changes)
        self._large_changes += len([change for change in changes if not -NN50_MS < change < NN50_MS])
        self._last_ms, self._last_end = values[-1], ends[-1]
        if self._dynamics:
            pairs = zip(*earlier, starts, values, strict=False)
            self._sums.add([a + b for a, end, start, b in pairs if end == start])
            self._dynamics.add_segment(ends, values)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)
