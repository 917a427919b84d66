"""A lead with what is known of each moment of it.

References often say only what a stretch is not. So the truth of a tick is the set of classes that it may
belong to, as bits, and a network is trained to put its probability on that set.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.rhythm.activity import ACTIVITIES
from ecgtools.stream.messages import MISSING
from ecgtools.training.data import recordings
from ecgtools.training.data.recordings import Floats, Span

Signal = NDArray[np.float32]
Truth = NDArray[np.uint8]
Mask = NDArray[np.bool_]

ORGANISED, VT, VF, NOISE, PULSE = (1 << bit for bit in range(len(ACTIVITIES)))
ANY_ECG = ORGANISED | VT | VF | NOISE
RATE_HZ = 125  # as in firmware/core/rhythm/lead.h


class Strip(NamedTuple):
    """A filtered lead at RATE_HZ. `ticks` are the places for whose sake it is among those of its `kind`."""

    kind: str
    name: str
    signal: Signal
    truth: Truth
    ticks: NDArray[np.int32]


def strip(kind: str, name: str, signal: Signal, truth: Truth | int, where: Mask | None = None) -> Strip:
    ticks = np.arange(0, len(signal), 4, dtype=np.int32)
    whole = np.broadcast_to(np.asarray(truth, np.uint8), len(signal))
    return Strip(kind, name, signal, whole, ticks if where is None else ticks[where[::4]])


def at_network_rate(lead: Floats, fs: float) -> Signal:
    """Filtered, and averaged over each tick as the core's resampler does."""
    counts = recordings.filtered(lead, fs)
    total = np.concatenate([[0], np.cumsum(np.where(counts == MISSING, 0, counts), dtype=float)])
    edges = (np.arange(int(len(counts) * RATE_HZ / fs) + 1) - 0.5) * fs / RATE_HZ + 0.5
    return np.diff(np.interp(edges, np.arange(len(total)), total)).astype(np.float32)


def within(spans: list[Span], length: int, margin_s: float = 0) -> Mask:
    inside = np.zeros(length, bool)
    for start, end in spans:
        inside[max(round((start - margin_s) * RATE_HZ), 0) : max(round((end + margin_s) * RATE_HZ), 0)] = True
    return inside


def mark(truth: Truth, spans: list[Span], target: int, doubt_s: float = 0.3) -> Mask:
    """Write a target over the spans, and near their edges beside what was there. Gives where it is alone."""
    truth[within(spans, len(truth), doubt_s)] |= target
    truth[inside := within(spans, len(truth), -doubt_s)] = target
    return inside
