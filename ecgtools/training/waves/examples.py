"""The delineation network's examples: strips, edited in many ways and cut as ecg-waves cuts them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.filtering import CoreFilter
from ecgtools.analysis.waves.outputs import RANGES_S
from ecgtools.analysis.waves.windows import Signal, Windows
from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import as_lead
from ecgtools.training.waves.edits import FS_HZ, buried, edited
from ecgtools.training.waves.strips import Doubles, Strip

NOISE_RECORDS = ("nstdb/em", "nstdb/ma", "nstdb/bw")
#: Of a strip with boundaries. A long one is from a Holter tape, whose patient has two leads and not twelve.
COPIES, LONG_STRIP_COPIES, LONG_STRIP_BEATS = 7, 20, 25
BURIED_SHARE = 0.3  # of those strips get one more copy, buried in noise
MOST_RHYTHM_BEATS = 12  # from a strip of which only the rhythm is known
FULL_SCALE = 20_000  # counts, for the filter


class Examples(NamedTuple):
    """A row for each beat. What is not known is NaN."""

    inputs: NDArray[np.float16]
    boundaries: NDArray[np.float32]  # seconds from the R peak
    seen: NDArray[np.float32]
    records: NDArray[np.str_]

    def take(self, rows: NDArray[np.bool_]) -> Examples:
        return Examples(self.inputs[rows], self.boundaries[rows], self.seen[rows], self.records[rows])


def training_examples(strips: Iterable[Strip], seed: int) -> Examples:
    chance, noises = np.random.default_rng(seed), [_noise(name) for name in NOISE_RECORDS]

    def copies() -> Iterator[Examples]:
        for strip in strips:
            if not strip.has_boundaries:
                whole = examples_of(edited(strip, noises, chance))
                yield whole.take(chance.permutation(len(whole.seen)) < MOST_RHYTHM_BEATS)
                continue
            is_long = np.isfinite(strip.seen[:, 1]).sum() >= LONG_STRIP_BEATS
            for _ in range(LONG_STRIP_COPIES if is_long else COPIES):
                yield examples_of(edited(strip, noises, chance))
            if chance.random() < BURIED_SHARE:
                yield examples_of(buried(strip, noises, chance))

    return joined(copies())


def joined(parts: Iterable[Examples]) -> Examples:
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    if not columns or not np.isfinite(Examples(*columns).boundaries).any():
        raise EcgError("no record has wave boundaries; use ecg-fetch --lead ii --ann ii ludb, or --fetch")
    return Examples(*columns)


def examples_of(strip: Strip) -> Examples:
    band, signal = CoreFilter(strip.fs), strip.signal - strip.signal.mean()
    counts = as_lead(np.rint(signal * (FULL_SCALE / max(np.ptp(signal), 1e-9))))
    filtered = np.frombuffer(band.push(counts) + band.finish(), np.int32)
    peaks = np.rint(strip.peaks * strip.fs).astype(np.int64)
    inputs = Windows().rows(Signal(filtered, 0, strip.fs), peaks)
    boundaries = strip.boundaries - peaks[:, None] / strip.fs
    low, high = np.transpose(RANGES_S)
    boundaries[(boundaries < low) | (boundaries > high)] = np.nan
    names = np.full(len(peaks), strip.record)
    found = Examples(inputs.astype(np.float16), boundaries.astype("f4"), strip.seen.astype("f4"), names)
    return found.take(np.isfinite(strip.seen).sum(1) > 0)


def _noise(name: str) -> Doubles:
    """The second channel, since nstdb's test records are made from the first."""
    stream = list(fetch(name, leads=("1",)))
    samples = np.concatenate([message["data"][0] for message in stream if message["type"] == "samples"])
    noise = np.interp(np.arange(0, len(samples), stream[0]["fs"] / FS_HZ), np.arange(len(samples)), samples)
    return (noise - noise.mean()) / noise.std()
