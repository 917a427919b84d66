"""One lead with its beats and what is known of their waves."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.filtering import CoreFilter
from ecgtools.analysis.peaks import Detector
from ecgtools.analysis.reference import RhythmMarks
from ecgtools.analysis.waves.names import BOUNDARIES, WAVES
from ecgtools.analysis.waves.reference import MarkedBeat, marked_beats
from ecgtools.stream.messages import MISSING, Message, as_lead
from ecgtools.stream.records import records

Doubles = NDArray[np.float64]

CONTEXT_S = 8  # kept around the marked beats
PEAK_REACH_S = 0.04  # a detected beat this far outside a marked QRS complex is still its beat
HAS_P = {"normal": 1.0, "af": 0.0}


class Strip(NamedTuple):
    """Times are in seconds, with a row for each beat. What is not known is NaN."""

    record: str
    fs: float
    signal: Doubles
    peaks: Doubles
    boundaries: Doubles
    seen: Doubles  # 1 or 0 for each wave

    @property
    def has_boundaries(self) -> bool:
        return bool(np.isfinite(self.boundaries).any())


def read_strips(messages: Iterable[Message]) -> Iterator[Strip]:
    """Each record's first lead. Without wave marks, its rhythm marks tell whether beats have P waves."""
    for record in records(messages):
        blocks, marks, rhythms = [], [], RhythmMarks()
        for message in record:
            if message["type"] == "samples":
                blocks.append(np.frombuffer(message["data"][0], np.int32))
            elif message["type"] == "annotation":
                marks.append((message["sample"], message["symbol"]))
                rhythms.add(message["t"], message["symbol"], message.get("aux"))
        fs, marked = record.fs, marked_beats(marks, record.fs)
        if not blocks or not (marked or rhythms):
            continue
        samples, start = np.concatenate(blocks), record.start
        if marked:
            start = max(marked[0].peak - round(CONTEXT_S * fs), start)
            samples = samples[start - record.start : marked[-1].peak + round(CONTEXT_S * fs) - record.start]
        if (samples == MISSING).any() or not (peaks := [start + peak for peak in _detected(samples, fs)]):
            continue
        if marked:
            times, boundaries, seen = _from_marks(peaks, marked, fs)
        else:
            times, boundaries, seen = _unknown(peaks, fs)
            seen[:, 0] = [HAS_P.get(rhythms.window_label(t - 1, t) or "", np.nan) for t in times]
        yield Strip(record.name, fs, samples.astype(float), times - start / fs, boundaries - start / fs, seen)


def _detected(samples: NDArray[np.int32], fs: float) -> list[int]:
    band, detector = CoreFilter(fs), Detector(fs)
    return detector.push(band.push(as_lead(samples)) + band.finish()) + detector.finish()


def _unknown(peaks: list[int], fs: float) -> tuple[Doubles, Doubles, Doubles]:
    count = len(peaks)
    return (
        np.array(peaks) / fs,
        np.full((count, len(BOUNDARIES)), np.nan),
        np.full((count, len(WAVES)), np.nan),
    )


def _from_marks(detected: list[int], marked: list[MarkedBeat], fs: float) -> tuple[Doubles, Doubles, Doubles]:
    """The network will be given our own detector's peaks, so it learns from those where it can."""
    reach, by_peak = PEAK_REACH_S * fs, {}
    for beat in marked:
        first, last = beat.boundaries[2] or beat.peak, beat.boundaries[3] or beat.peak
        by_peak[next((peak for peak in detected if first - reach <= peak <= last + reach), beat.peak)] = beat
    peaks = sorted({*detected, *by_peak})
    times, boundaries, seen = _unknown(peaks, fs)
    marks_t = any(beat.has_t for beat in marked)  # some annotators mark only QRS complexes
    for row, peak in enumerate(peaks):
        if own := by_peak.get(peak):
            boundaries[row] = np.array(own.boundaries, float) / fs
            # The marks may start after the first beat's P wave, and stop before the last one's T wave.
            seen[row] = (
                own.has_p if own.has_p or (marks_t and own is not marked[0]) else np.nan,
                1,
                own.has_t if own.has_t or (marks_t and own is not marked[-1]) else np.nan,
            )
    return times, boundaries, seen
