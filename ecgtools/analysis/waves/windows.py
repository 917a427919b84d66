"""The network's input: the signal around each beat at one rate, with gain and polarity taken out.

These constants are part of the trained model. No beat's result depends on which others share its batch.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtools.stream.messages import MISSING

Floats = NDArray[np.float32]

RATE_HZ = 125
BEFORE, LENGTH = 64, 176  # positions before the R peak, and in all
TIMES_S = (np.arange(LENGTH) - BEFORE) / RATE_HZ
CHANNELS = 4  # level, slope, the mean slope of recent like beats, and time
QRS = slice(BEFORE - 10, BEFORE + 11)

RECENT_BEATS = 8
LIKE_CORRELATION = 0.8
# Eight bits must hold both an R wave and a P wave. Values are squeezed from these shares of the QRS's height.
LEVEL_KNEE, SLOPE_KNEE = 0.25, 0.04


class Signal:
    """A stretch of one lead, of which any span's mean is had at once. What lies outside it is missing."""

    def __init__(self, samples: NDArray[np.int32], start: int, fs: float) -> None:
        self._start, self._fs = start - 1, fs
        padded = np.concatenate([[MISSING], samples, [MISSING]])
        missing = padded == MISSING
        self._values = np.where(missing, 0, padded)
        self._sums = np.cumsum(self._values) - self._values
        self._gaps = np.flatnonzero(missing)

    def means(self, peaks: NDArray[np.int64], times_s: NDArray[Any], width_s: Any) -> Floats:
        """For each peak, the means over `width_s` around `times_s` from it. A missing sample counts as 0."""
        half = np.maximum(width_s * self._fs, 1) / 2
        centres, ends = times_s * self._fs + 0.5, []
        for edges in (centres - half, centres + half):
            whole = np.floor(edges)
            index = (peaks[:, None] - self._start + whole.astype(np.int64)).clip(0, len(self._sums) - 1)
            ends.append((self._sums[index], (edges - whole) * self._values[index]))
        (before, before_part), (after, after_part) = ends
        return ((after - before + (after_part - before_part)) / (2 * half)).astype(np.float32)

    def unbroken(self, peaks: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The times from each peak to the nearest missing sample before it, and after it."""
        index = (peaks - self._start).clip(0, len(self._sums) - 1)
        before = self._gaps[np.searchsorted(self._gaps, index, "right") - 1]
        after = self._gaps[np.searchsorted(self._gaps, index)]
        return (before - index) / self._fs, (after - index) / self._fs


class Windows:
    """Makes one lead's input rows, beat after beat."""

    def __init__(self) -> None:
        self._recent = np.zeros((RECENT_BEATS - 1, LENGTH), np.float32)

    def rows(self, signal: Signal, peaks: NDArray[np.int64]) -> Floats:
        level = signal.means(peaks, TIMES_S, 1 / RATE_HZ)
        level -= level.mean(1, keepdims=True)
        level /= np.maximum(np.ptp(level[:, QRS], axis=1, keepdims=True), 1)
        slope = np.diff(level, prepend=level[:, :1])
        rows = np.empty((len(peaks), LENGTH, CHANNELS), np.float32)
        rows[..., 0] = _squeezed(level, LEVEL_KNEE)
        rows[..., 1] = _squeezed(slope, SLOPE_KNEE)
        rows[..., 2] = _squeezed(self._typical(slope), SLOPE_KNEE)
        rows[..., :3] *= np.where((level[:, QRS] ** 3).sum(1) < 0, -1, 1).astype(np.float32)[:, None, None]
        rows[..., 3] = TIMES_S
        return rows.reshape(len(peaks), -1)

    def _typical(self, slope: Floats) -> Floats:
        """Averaging leaves the waves that come with every beat, and fades noise and fibrillation."""
        slopes = np.concatenate([self._recent, slope])
        self._recent = slopes[len(slope) :]
        shapes = slopes[:, QRS] / (np.sqrt(np.square(slopes[:, QRS]).sum(1, keepdims=True)) + 1e-9)
        recent_shapes = sliding_window_view(shapes, RECENT_BEATS, axis=0).transpose(0, 2, 1)
        like = np.multiply(recent_shapes, shapes[RECENT_BEATS - 1 :, None], order="C").sum(2)
        like = like > LIKE_CORRELATION
        total = slope.copy()
        for age in range(RECENT_BEATS - 1):
            total += slopes[age : age + len(slope)] * like[:, age, None]
        return total / (1 + like[:, :-1].sum(1, keepdims=True, dtype=np.float32))


def _squeezed(values: Floats, knee: float) -> Floats:
    return np.divide(values, np.abs(values) + knee, dtype=np.float32)
