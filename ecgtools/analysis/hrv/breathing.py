"""The breathing rate, from the way that each breath swells and shrinks the QRS complexes.

The intervals themselves are not used, so the rate is a witness to HF that does not rest on it.
"""

from collections import Counter, deque
from collections.abc import Iterator
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.stream.messages import MISSING, Message

WINDOW_S, STEP_S = 30, 15
RATES_PER_MIN = np.arange(4, 42.1, 0.25, dtype=np.float32)
QRS_REACH_S = 0.05
MOST_LEADS = 3
HIGHEST_FS_HZ = 500
LEAST_COVERAGE, LEAST_BEATS = 0.6, 12
#: A peak counts if noise would give one as high in no more than this share of the windows.
FALSE_PEAKS = 0.05
#: Of the windows that were looked at, so many must have had a peak.
LEAST_CLEAR_SHARE = 0.25
OUTLIER_DEVIATIONS = 2.5

_MAD_TO_SD = 1.4826

Floats = NDArray[np.float64]


class Estimate(NamedTuple):
    """Of one window. `rate` is in breaths a minute, or None if no rate stood out."""

    t: float
    end: float
    rate: float | None


class Breathing:
    """Keeps the signal until its normal beats are known, and then gives an estimate a window."""

    def __init__(self, fs: float, leads: list[int]) -> None:
        self._fs, self._leads = fs, leads[:MOST_LEADS]
        reach = round(QRS_REACH_S * fs)
        self._around = np.arange(-reach, reach + 1, ceil(fs / HIGHEST_FS_HZ))
        self._blocks: deque[tuple[int, list[NDArray[np.int32]]]] = deque()
        self._times, self._sizes = np.empty(0), np.empty((0, len(self._leads)))
        self._done_s = -inf

    def add_samples(self, block: Message) -> None:
        self._blocks.append((block["start"], [np.asarray(block["data"][i], np.int32) for i in self._leads]))

    def add_beats(self, times_s: list[float]) -> None:
        """Normal beats in order, of a minute or so."""
        if not times_s:
            return
        times = np.array(times_s)
        places = np.rint(times * self._fs).astype(np.int64)[:, None] + self._around
        first, stop = places[0, 0], places[-1, -1] + 1
        signal = np.full((len(self._leads), stop - first), np.nan, np.float32)
        for start, leads in self._blocks:
            if start >= stop:
                break
            if (begin := max(first, start)) < (end := min(stop, start + len(leads[0]))):
                part = np.array([lead[begin - start : end - start] for lead in leads])
                signal[:, begin - first : end - first] = np.where(part == MISSING, np.nan, part)
        sizes = signal[:, places - first].std(axis=2).T
        self._times, self._sizes = np.append(self._times, times), np.vstack([self._sizes, sizes])

    def advance(self, until_s: float) -> Iterator[Estimate]:
        """Every beat before this time has been added."""
        while self._blocks and (self._blocks[0][0] + len(self._blocks[0][1][0])) / self._fs < until_s - 1:
            self._blocks.popleft()
        while len(self._times):
            t = max(floor(self._times[0] / STEP_S) * STEP_S, self._done_s)
            if t + WINDOW_S > until_s:
                return
            step, stop = np.searchsorted(self._times, (t + STEP_S, t + WINDOW_S))
            times = self._times[:stop]
            beat_s = np.sort(times[1:] - times[:-1])[stop // 2] if stop >= LEAST_BEATS else 0
            if stop * beat_s >= LEAST_COVERAGE * WINDOW_S:
                yield Estimate(t, t + WINDOW_S, _rate(times, self._sizes[:stop], 60 / beat_s))
            self._times, self._sizes, self._done_s = self._times[step:], self._sizes[step:], t + STEP_S


def _rate(times: Floats, sizes: Floats, heart_rate: float) -> float | None:
    """From a periodogram at the beats' own times, as the share of the variance that a sine explains."""
    sizes = sizes[:, sizes.max(axis=0) > sizes.min(axis=0)]
    rates = RATES_PER_MIN[heart_rate / 2 > RATES_PER_MIN]  # a breath takes two beats to be seen
    if not sizes.size or len(rates) < 3:
        return None
    t, y = times - times.sum() / len(times), sizes - sizes.sum(axis=0) / len(times)
    y -= t[:, None] * (t @ y / (t @ t))
    limit = OUTLIER_DEVIATIONS * _MAD_TO_SD * np.sort(np.abs(y), axis=0)[len(y) // 2]
    y = np.minimum(np.maximum(y, -limit), limit).astype(np.float32)
    y -= y.sum(axis=0) / len(t)
    phases = rates[:, None] * (2 * np.pi / 60 * t).astype(np.float32)
    power = (np.cos(phases) @ y) ** 2 + (np.sin(phases) @ y) ** 2
    shares = 2 * power / (len(t) * (y * y).sum(axis=0) + 1e-12)
    best = int((shares**2).sum(axis=1).argmax())
    trials = (rates[-1] - rates[0]) / 60 * WINDOW_S * y.shape[1]
    chance = trials * max(1 - shares[best].max(), 0) ** ((len(t) - 4) / 2)
    return float(rates[best]) if chance <= FALSE_PEAKS and 0 < best < len(rates) - 1 else None


def typical_rate(rates: Counter[float | None]) -> float | None:
    """The median of the windows' rates."""
    clear = sorted(rate for rate in rates.elements() if rate is not None)
    if not clear or len(clear) < LEAST_CLEAR_SHARE * rates.total():
        return None
    return round(clear[len(clear) // 2], 1)
