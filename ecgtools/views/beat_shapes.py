"""Sort ventricular beats by the shape of their QRS complex, as they come."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtools.views.ring_buffer import RingBuffer

BEFORE_S, AFTER_S = 0.2, 0.44
#: What is compared, around the mark.
QRS_BEFORE_S, QRS_AFTER_S = 0.1, 0.16
#: The mark may be on any peak of a wide complex.
SHIFT_S = 0.08
RATE_HZ = 125
#: The correlation, over all the leads shown, from which two complexes have one shape.
SAME_SHAPE = 0.85
MAX_TEMPLATES = 40
#: A shape with fewer of the beats is counted among the others, and so is any beyond MAX_SHOWN.
LEAST_SHARE, MAX_SHOWN = 0.01, 6

Floats = NDArray[np.float64]


class Shape(NamedTuple):
    beats: int
    first_t: float
    #: Seconds from the mark, and the mean of the beats, with a row a lead.
    t: Floats
    values: Floats


class BeatShapes:
    def __init__(self, ring: RingBuffer) -> None:
        self._ring, self._step = ring, max(math.floor(ring.fs / RATE_HZ), 1)
        rate = ring.fs / self._step
        self._before, self._after, self._shift = (round(s * rate) for s in (BEFORE_S, AFTER_S, SHIFT_S))
        self._qrs = slice(self._before - round(QRS_BEFORE_S * rate), self._before + round(QRS_AFTER_S * rate))
        self._sums: list[Floats] = []
        self._counts: list[int] = []
        self._firsts: list[float] = []
        self._templates = np.zeros((MAX_TEMPLATES, len(ring.leads) * (self._qrs.stop - self._qrs.start)))
        self._waiting: list[float] = []
        self.seen = 0

    def add(self, t: float) -> None:
        """A beat whose signal will be on the ring until the next `flush`."""
        self.seen += 1
        self._waiting.append(t)

    def flush(self) -> None:
        times, self._waiting = np.array(self._waiting), []
        if not len(times):
            return
        step, size = self._step, self._before + self._after + 2 * self._shift
        firsts = np.rint(times * self._ring.fs).astype(np.int64) - (self._before + self._shift) * step
        values = self._ring.windows(firsts, size * step)
        beats = np.nan_to_num(values.reshape(*values.shape[:2], size, step).mean(axis=3))
        left = np.ones(len(beats), bool)
        if self._counts:  # most beats fit a template, and those are taken together
            shifted = self._shifted(beats)
            fits = self._unit(shifted) @ self._templates[: len(self._counts)].T
            shifts, best = np.divmod(fits.reshape(len(beats), -1).argmax(axis=1), len(self._counts))
            left = fits.max(axis=(1, 2)) < SAME_SHAPE
            for template in set(best[~left].tolist()):
                members = np.flatnonzero(~left & (best == template))
                self._sums[template] += shifted[members, shifts[members]].sum(axis=0)
                self._counts[template] += len(members)
                self._templates[template] = self._unit(self._sums[template])
        for beat, t in zip(beats[left], times[left].tolist(), strict=True):
            self._join(beat, 1, t)

    def _shifted(self, padded: Floats) -> Floats:
        """With an axis of shifts before that of the leads."""
        return sliding_window_view(padded, self._before + self._after, axis=-1).swapaxes(-2, -3)

    def _join(self, padded: Floats, count: int, first_t: float) -> None:
        """`padded` is the mean of so many beats, with room for a shift on either side."""
        shifted = self._shifted(padded)
        known = len(self._counts)
        fits = self._unit(shifted) @ self._templates[:known].T
        shift, best = np.unravel_index(fits.argmax(), fits.shape) if known else (0, 0)
        if known and fits[shift, best] >= SAME_SHAPE:
            self._sums[best] += count * shifted[shift]
            self._counts[best] += count
            self._firsts[best] = min(self._firsts[best], first_t)
        else:
            best = known if known < MAX_TEMPLATES else self._counts.index(min(self._counts))
            self._sums[best : best + 1] = [count * shifted[self._shift]]
            self._counts[best : best + 1], self._firsts[best : best + 1] = [count], [first_t]
        self._templates[best] = self._unit(self._sums[best])

    def _unit(self, beats: Floats) -> Floats:
        qrs = beats[..., self._qrs]
        rows = (qrs - qrs.mean(axis=-1, keepdims=True)).reshape(*beats.shape[:-2], -1)
        return rows / (np.sqrt((rows * rows).sum(axis=-1, keepdims=True)) + 1e-12)

    def result(self) -> list[Shape]:
        """The commonest first. Templates that began apart and have grown alike are joined."""
        self.flush()
        joined = BeatShapes(self._ring)
        for index in np.argsort(self._counts, kind="stable")[::-1]:
            mean = np.pad(self._sums[index] / self._counts[index], ((0, 0), (self._shift,) * 2), "edge")
            joined._join(mean, self._counts[index], self._firsts[index])
        t = (np.arange(self._before + self._after) - self._before) * self._step / self._ring.fs
        shapes = [
            Shape(count, first_t, t, total / count)
            for count, first_t, total in zip(joined._counts, joined._firsts, joined._sums, strict=True)
            if count >= LEAST_SHARE * self.seen
        ]
        return sorted(shapes, key=lambda shape: (-shape.beats, shape.first_t))[:MAX_SHOWN]
