"""Examples for the `beat` model: strips go through the real filter, detector and segmenter, as in use."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.feed import Feed
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.matching import match_window, pair_beats
from ecgtools.analysis.peaks import find_peaks
from ecgtools.errors import EcgWarning
from ecgtools.models import classifier, cuts
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, Message
from ecgtools.stream.records import records
from ecgtools.training.beat import recording_edits as edits
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.beat.rhythm_edits import NOT_S, UNKNOWN, Floats, Integers, N, Q, S, Strip, edit_rhythm

CUT = cuts.CUTS["beat"]
WIDTH = cuts.width(CUT)

STRIP_BEATS = (8, 8, 14, 30, 30, 300, 900, 900, 900)  # short ones teach it to start from nothing
WEAK_STRIP_BEATS = (14, 30, 100, 100, 300)
MOST_REPEATS = 3
EDITED_SHARE, WEAK_EDITED_SHARE = 0.35, 0.4
RESHAPED_SHARE = 0.25
QRS_WIDENING = (0.85, 1.7)
COUNTS_A_QRS = 1000
NOISY_RMS = 0.12  # of the QRS's size, within half a second of a beat
MISSED_SHARE = 0.002

# Most beats are N and plainly so. These inputs (see beat_shapes.c and beat_timing.c) pick out the rest.
_QRS_UNSIMILARITY, _NEWNESS, _EARLINESS = 384, 411, 415
_AGAINST_PREVIOUS, _AGAINST_SETTLED = 417, 421
ON_TIME = 0.22  # a difference of 8 %
PLAIN_KEPT_SHARE = 0.12
COMMON_CLASS_BEATS = 250  # a patient with more beats of a class gives only some, so that no one dominates it


class Examples(NamedTuple):
    values: NDArray[np.float16]
    labels: Integers
    noisy: NDArray[np.bool_]


def as_recorded(recording: LabelledLeads) -> Examples:
    """Every beat that the detector finds in the first lead, untouched."""
    return examples_of(recording.strip(recording.leads[0].astype(float)), np.zeros(recording.leads.shape[1]))


def varied(
    recording: LabelledLeads, noises: Sequence[Floats], passes: float, rng: np.random.Generator
) -> Iterator[Examples]:
    """Examples from random strips that together cover the recording `passes` times."""
    counts = np.bincount(recording.labels, minlength=UNKNOWN + 1)
    kept_share = np.sqrt(COMMON_CLASS_BEATS / np.maximum(counts, COMMON_CLASS_BEATS))
    kept_share[[N, NOT_S, UNKNOWN]] = 0.6, 0.3, 0
    remaining = passes * len(recording.beats)
    while remaining > 0:
        beats = int(rng.choice(WEAK_STRIP_BEATS if recording.weak else STRIP_BEATS))
        times = min(beats // len(recording.beats), MOST_REPEATS - 1) + 1 if recording.weak else 1
        part = edits.excerpt(edits.repeated(recording, times) if times > 1 else recording, beats, rng)
        remaining -= len(part.beats)
        strip = edits.any_lead(part, rng)
        edited = rng.random() < (WEAK_EDITED_SHARE if recording.weak else EDITED_SHARE)
        if rng.random() < RESHAPED_SHARE:
            strip = edits.other_conduction(strip, rng.uniform(*QRS_WIDENING))
        strip = edits.other_device(edit_rhythm(strip, rng) if edited else strip, rng)
        found = examples_of(strip, edits.noise_for(strip, noises, rng), rng)
        share = kept_share[found.labels] * (0.5 if edited else 1)
        share[(found.labels == Q) & ~found.noisy] = PLAIN_KEPT_SHARE  # paced
        share[is_plain(found)] = PLAIN_KEPT_SHARE
        kept = rng.random(len(share)) < share
        kept &= ~s_on_time(found.values, found.labels)
        yield Examples(found.values[kept], found.labels[kept], found.noisy[kept])


def s_on_time(values: NDArray[np.float16], labels: Integers) -> NDArray[np.bool_]:
    """S beats that nothing in the timing marks out, as deep in a long SVT. A network that must call them S
    learns those patients by heart, and then takes a sinus tachycardia for more of them."""
    near = np.abs(values[:, [_EARLINESS, _AGAINST_PREVIOUS, _AGAINST_SETTLED]]) < ON_TIME
    return np.asarray((labels == S) & near.all(1))


def is_plain(found: Examples) -> NDArray[np.bool_]:
    values = found.values
    usual = (
        (values[:, _QRS_UNSIMILARITY] < 0.45) & (values[:, _NEWNESS] < 0.3) & (values[:, _EARLINESS] > -0.2)
    )
    return usual & (found.labels == N)


def examples_of(strip: Strip, noise: Floats, rng: np.random.Generator | None = None) -> Examples:
    """A detection with no reference beat is Q, and counts as noisy."""
    counts = (strip.signal / edits.qrs_size(strip) + noise) * COUNTS_A_QRS
    stream = find_peaks(filter_signal(_stream(replace(strip, signal=counts))))
    if rng is not None:
        stream = (m for m in stream if m["type"] != "beat" or rng.random() > MISSED_SHARE)
    with warnings.catch_warnings(
        action="ignore", category=EcgWarning
    ):  # noise may bury every beat of a strip
        marks, values = _cut(stream)

    labels, noisy = np.full(len(marks), Q), np.ones(len(marks), bool)
    loud = _loudness(noise, marks, strip.fs) > NOISY_RMS
    for reference, found in pair_beats(strip.beats.tolist(), marks, match_window(strip.fs)):
        if reference is not None and found is not None:
            labels[found], noisy[found] = strip.labels[reference], loud[found]
    return Examples(values, labels, noisy)


def _stream(strip: Strip) -> Iterator[Message]:
    counts = np.round(np.clip(strip.signal, -(2**30), 2**30)).astype(np.int32)
    yield messages.header("strip", strip.fs, [messages.lead()])
    for start in range(0, len(counts), BLOCK_SAMPLES):
        yield messages.samples(start, [counts[start : start + BLOCK_SAMPLES]])
    yield from messages.closing("strip", strip.fs, len(counts))


def _cut(stream: Iterable[Message]) -> tuple[list[int], NDArray[np.float16]]:
    marks, rows = [], []

    def keep(_: Message, pieces: list[classifier.Piece]) -> tuple[()]:
        for sample, _start, _end, values in pieces:
            if values is not None:
                marks.append(sample)
                rows.append(values)
        return ()

    for record in records(stream):
        for _ in Feed(record, classifier.new_segmenter(CUT, record.fs), keep, prefilter=False).beats(record):
            pass
    return marks, np.frombuffer(b"".join(rows), np.float32).reshape(-1, WIDTH).astype(np.float16)


def _loudness(noise: Floats, marks: list[int], fs: float) -> Floats:
    around = np.array(marks, int)[:, None] + np.linspace(-fs / 2, fs / 2, 32).astype(int)
    return np.asarray(noise[np.clip(around, 0, len(noise) - 1)].std(axis=1))
