"""The typical beat of a recording, from a random sample of its clean normal beats."""

import math
import random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.views.marks import Beat
from ecgtools.views.ring_buffer import RingBuffer

BEFORE_S, AFTER_S = 0.55, 0.9
MOST_BEATS = 200
HIGHEST_FS_HZ = 1000


class Median(NamedTuple):
    """Times are seconds from the R peak."""

    beats: int
    t: NDArray[np.float64]
    values: NDArray[np.float64]  # one row a lead
    boundaries: dict[str, float]  # those that most of the beats have


class MedianBeat:
    def __init__(self, ring: RingBuffer) -> None:
        self._ring, self._step = ring, math.ceil(ring.fs / HIGHEST_FS_HZ)
        self._before, self._after = round(BEFORE_S * ring.fs), round(AFTER_S * ring.fs)
        self._kept: list[tuple[NDArray[np.float32], list[float]]] = []
        self._seen, self._random = 0, random.Random(0)

    def offer(self, beat: Beat) -> None:
        """Consider a beat whose signal is still on the ring."""
        self._seen += 1
        slot = len(self._kept) if len(self._kept) < MOST_BEATS else int(self._random.random() * self._seen)
        if slot >= MOST_BEATS:
            return
        fs = self._ring.fs
        peak = round(beat.t * fs)
        values = self._ring.signal((peak - self._before) / fs, (peak + self._after) / fs)[1]
        if values.size and values.shape[1] == self._before + self._after:
            offsets = [math.nan if t is None else t - beat.t for t in beat.boundaries()]
            self._kept[slot : slot + 1] = [(values[:, :: self._step].astype(np.float32), offsets)]

    def result(self) -> Median | None:
        if not self._kept:
            return None
        shapes = np.ma.masked_invalid([shape for shape, _ in self._kept])
        shapes -= np.ma.median(shapes, axis=2, keepdims=True)
        offsets = np.array([offsets for _, offsets in self._kept]).T
        boundaries = {
            name: float(np.nanmedian(each))
            for name, each in zip(BOUNDARIES, offsets, strict=True)
            if np.isfinite(each).mean() > 0.5
        }
        t = np.arange(-self._before, self._after, self._step) / self._ring.fs
        return Median(len(self._kept), t, np.ma.median(shapes, axis=0).filled(np.nan), boundaries)
