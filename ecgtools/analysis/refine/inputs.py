"""The network's input: one lead at one rate, with gain and polarity taken out.

These constants are part of the trained model. A tick is one sample at RATE_HZ.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtools.stream.messages import MISSING

Floats = NDArray[np.float32]

RATE_HZ = 100
#: The level, the slope, what is left when like beats are subtracted, those beats' slope, and the marks.
CHANNELS = 5
#: The last channel is 1 at a beat and -1 where the signal is missing. The others change sign with the lead.
MARKS = CHANNELS - 1
# Eight bits must hold both an R wave and a P wave. Values are squeezed from these shares of the QRS's height.
LEVEL_KNEE, SLOPE_KNEE, RESIDUAL_KNEE = 0.3, 0.04, 0.08

NEIGHBOURS = 8  # beats on each side
QRS_TICKS = 9  # on each side of the R peak
BEFORE, AFTER = 36, 80  # the most ticks that belong to a beat
#: Between two beats, the first keeps its T wave, and the second has as much of its P wave as is left.
T_TICKS, P_TICKS, ONSET_TICKS = 42, 28, 8
UNLIKE, ALIKE = 0.6, 0.85  # a neighbour's weight rises from 0 to 1 between these similarities
WANDER_TICKS = 61


def resampled(samples: NDArray[np.int32], fs: float, first: float, count: int) -> Floats:
    """So many ticks, the first at the place `first` among the samples. NaN where any sample is missing."""
    step, missing = fs / RATE_HZ, samples == MISSING
    centres = first + step * np.arange(count)
    if not len(samples):
        return np.full(count, np.nan, np.float32)
    half = max(step, 1) / 2

    def means(values: NDArray[Any]) -> NDArray[np.float64]:
        sums, ends = np.zeros(len(values) + 1, np.int64), []
        sums[1:] = values
        np.cumsum(sums, out=sums)
        for edges in (centres + (0.5 - half), centres + (0.5 + half)):
            whole = edges.clip(0, len(values) - 1).astype(np.intp)
            ends.append(sums[whole] + (edges - whole) * values[whole])
        return (ends[1] - ends[0]) / (2 * half)

    lost = (centres < -0.5) | (centres > len(samples) - 0.5)
    if missing.any():
        lost |= means(missing) > 1e-6
        samples = np.where(missing, 0, samples)
    return np.where(lost, np.nan, means(samples)).astype(np.float32)


class Lead:
    """A stretch of one lead in QRS heights, with its QRS complexes mostly upright. `beats` are in ticks."""

    def __init__(self, ticks: Floats, beats: NDArray[np.float64]) -> None:
        self.ticks, self.missing = ticks, np.isnan(ticks)
        self._beats, self._peaks = beats, np.rint(beats).astype(np.intp).clip(0, len(ticks) - 1)
        level = np.where(self.missing, np.float32(0), ticks)
        qrs = cut(level, self._peaks, -QRS_TICKS, QRS_TICKS + 1)
        if len(beats):
            sizes = np.sort(around(np.ptp(qrs, axis=1), "reflect"), axis=1)[:, NEIGHBOURS + 2]
            height = np.interp(np.arange(len(level)), beats, sizes).astype(np.float32)
        else:
            height = 8 * level.std(keepdims=True)
        level /= np.maximum(height, np.float32(1e-3) * np.abs(level).max() + np.float32(1e-20))
        qrs = cut(level, self._peaks, -QRS_TICKS, QRS_TICKS + 1)
        qrs -= qrs.mean(1, keepdims=True)
        #: -1 if the lead has been turned over.
        self.sign = -1 if np.tanh(8 * (qrs**3).sum(1)).sum() < 0 else 1
        self.level = level * self.sign
        #: How like each beat its neighbours are, from 0 to 1. It has a column for each, and 0 for itself.
        self.alike = _alike(qrs)

    def inputs(self) -> Floats:
        """A row for each tick."""
        level, rows = self.level, np.empty((len(self.level), CHANNELS), np.float32)
        typical, typical_slope = self._typical()
        residual = level - typical
        residual -= moving_mean(residual, WANDER_TICKS)
        rows[:, 0] = squeezed(level, LEVEL_KNEE)
        rows[:, 1] = squeezed(np.diff(level, prepend=level[:1]), SLOPE_KNEE)
        rows[:, 2] = squeezed(residual, RESIDUAL_KNEE)
        rows[:, 3] = squeezed(typical_slope, SLOPE_KNEE)
        rows[:, MARKS] = 0
        rows[self._peaks, MARKS] = 1
        rows[self.missing] = [0] * MARKS + [-1]
        return rows

    def _typical(self) -> tuple[Floats, Floats]:
        """Each beat as the mean of like ones. That keeps what comes with every beat, and fades the rest."""
        peaks, offsets = self._peaks, np.arange(-BEFORE, AFTER)
        level, slope = np.zeros((2, len(self.level) + BEFORE + AFTER), np.float32)
        if len(peaks):
            cycles = np.diff(peaks)
            split = np.maximum(cycles - P_TICKS, np.minimum(T_TICKS, cycles - ONSET_TICKS)).clip(1, AFTER)
            first, stop = np.append(-BEFORE, split - cycles), np.append(split, AFTER)
            owned = (offsets >= first[:, None]) & (offsets < stop[:, None])
            seen = owned & cut(~self.missing, peaks, -BEFORE, AFTER)
            waves = cut(self.level, peaks, -BEFORE - 1, AFTER)
            parts = np.hstack([waves[:, 1:] * seen, np.diff(waves) * seen, seen])
            sums = np.matmul(around(parts), self.alike[:, :, None])[:, :, 0].reshape(len(peaks), 3, -1)
            means, slopes = (sums[:, part] / np.maximum(sums[:, 2], 1) for part in (0, 1))
            means -= slopes * (self._beats - peaks).astype(np.float32)[:, None]
            places = (peaks[:, None] + BEFORE + offsets)[owned]
            level[places], slope[places] = means[owned], slopes[owned]
        return level[BEFORE:-AFTER], slope[BEFORE:-AFTER]


def cut(signal: NDArray[Any], places: NDArray[np.intp], first: int, stop: int) -> NDArray[Any]:
    """A row around each place, with zeros for what lies outside the signal."""
    margin = np.zeros(max(-first, stop), signal.dtype)
    rows = sliding_window_view(np.concatenate([margin, signal, margin]), stop - first)
    return rows[places + first + len(margin)]


def around(values: NDArray[Any], beyond: str = "zeros", reach: int = NEIGHBOURS) -> NDArray[Any]:
    """Each beat's row with those of so many neighbours on each side, along a new last axis."""
    if beyond == "zeros":
        margin = np.zeros((reach, *values.shape[1:]), values.dtype)
        padded = np.concatenate([margin, values, margin])
    else:
        places = np.arange(-reach, len(values) + reach) % (2 * len(values))
        padded = values[np.minimum(places, 2 * len(values) - 1 - places)]
    return sliding_window_view(padded, 2 * reach + 1, axis=0)


def moving_mean(values: NDArray[Any], width: int) -> Floats:
    """Over an odd number of values, with zeros beyond the ends."""
    margin = np.zeros(width // 2 + 1)
    sums = np.cumsum(np.concatenate([margin, values, margin[1:]]))
    return ((sums[width:] - sums[:-width]) / width).astype(np.float32)


def squeezed(values: Floats, knee: float) -> Floats:
    return np.divide(values, np.abs(values) + knee, dtype=np.float32)


def _alike(qrs: Floats) -> Floats:
    """In form and in size. The complexes are smoothed first, since a mark is only good to a tick."""
    if not len(qrs):
        return np.zeros((0, 2 * NEIGHBOURS + 1), np.float32)
    shapes = qrs[:, :-2] + 2 * qrs[:, 1:-1] + qrs[:, 2:]
    energy = np.square(shapes).sum(1)
    products = np.matmul(shapes[:, None], around(shapes))[:, 0]
    similarity = 2 * products / (energy[:, None] + around(energy) + np.float32(1e-12))
    similarity[:, NEIGHBOURS] = 0
    return ((similarity - UNLIKE) / (ALIKE - UNLIKE)).clip(0, 1)
