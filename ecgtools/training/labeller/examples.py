"""The labeller's examples. Strips go through the real first reading and rhythm network, as in use."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.matching import match_window, pair_beats
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine import network
from ecgtools.analysis.refine.context import Context, Opinion, context_of
from ecgtools.analysis.refine.inputs import RATE_HZ, Lead, resampled
from ecgtools.analysis.refine.outputs import BIN_S, BIN_TICKS
from ecgtools.models.model import Model
from ecgtools.training.beat import recording_edits
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.beat.rhythm_edits import EDITS, atrial_bigeminy, edit_rhythm
from ecgtools.training.data.recordings import QRS_COUNTS, as_stream, in_qrs_sizes
from ecgtools.training.labeller import edits
from ecgtools.training.labeller.truth import Kind, Strip, kinds_of_composed
from ecgtools.training.refine.compose import compose_leads
from ecgtools.training.refine.donors import Bank, Wave
from ecgtools.training.refine.examples import INPUT_STEPS, added_noise, as_another_device
from ecgtools.training.refine.real import FS_HZ

#: The beats of a Holter strip: 10 s, 30 s, or a section of the second reading.
STRIP_BEATS = (9, 12, 12, 30, 30, 100, 340, 340, 340, 340)
RUN_BEATS = 32  # a strip is kept in runs of about so many
PLAIN_KEPT_SHARE = 0.1
#: A patient with more beats of a class gives each less weight, so that no one dominates it.
COMMON_CLASS_BEATS = 200
EDITED_SHARE, RESHAPED_SHARE, BREATHING_SHARE = 0.3, 0.2, 0.25
CHILD_SHARE = 0.1  # played faster, with every wave narrower
#: Atrial bigeminy that is only slightly early is what the annotated patients have least of.
RHYTHM_EDITS = EDITS | {atrial_bigeminy: 0.25}
#: Each with the share of the strips that it is tried on.
WIDE_BEAT_EDITS = (
    (edits.with_fusion, 0.06),
    (edits.with_ventricular_beats, 0.05),
    (edits.with_aberrancy, 0.1),
)
COMPOSED_RHYTHMS = (None, None, "recorded", "ectopy", "ectopy")

#: So many samples at a rate, in QRS heights.
Noise = Callable[[int, float, Generator], NDArray[np.float64]]


class Source(IntEnum):
    ANNOTATED = 0
    EDITED = 1
    DIAGNOSED = 2
    COMPOSED = 3


class Readers(NamedTuple):
    """The models that read a strip before the labeller does."""

    beat: Model
    rhythm: Model


class Run(NamedTuple):
    """Consecutive marks, with their `Context` in INPUT_STEPS. `record` is empty if it was composed."""

    record: str
    source: Source
    leads: NDArray[np.int8]
    shared: NDArray[np.int8]
    kinds: NDArray[np.uint8]
    weights: NDArray[np.float16]


def holter_runs(
    recording: LabelledLeads,
    readers: Readers,
    wide: Sequence[Wave],
    passes: float,
    rng: Generator,
    noise: Noise,
) -> Iterator[Run]:
    """From random strips that together cover the recording `passes` times. `wide` are others' complexes."""
    counts = np.bincount(recording.labels, minlength=len(CLASSES))
    weights = np.ones(Kind.ANY + 1)
    for kind in (Kind.S, Kind.V, Kind.F, Kind.Q):
        weights[kind] = (COMMON_CLASS_BEATS / max(counts[kind.bit_length() - 1], COMMON_CLASS_BEATS)) ** 0.5
    remaining = passes * len(recording.beats)
    while remaining > 0:
        part = recording_edits.excerpt(recording, int(rng.choice(STRIP_BEATS)), rng)
        remaining -= len(part.beats)
        part, source = edits.other_leads(part, int(rng.integers(1, 3)), rng), Source.ANNOTATED
        if rng.random() < EDITED_SHARE:
            part, source = (
                edits.in_every_lead(part, partial(edit_rhythm, shares=RHYTHM_EDITS), rng),
                Source.EDITED,
            )
        for edit, share in WIDE_BEAT_EDITS:
            if rng.random() < share and (edited := edit(part, wide, rng)) is not part:
                part, source = edited, Source.EDITED
        strip = Strip.of(_as_recorded_elsewhere(part, rng))
        yield from runs_in(recording.name, source, strip, readers, rng, noise, weights)


def _as_recorded_elsewhere(part: LabelledLeads, rng: Generator) -> LabelledLeads:
    if rng.random() < CHILD_SHARE and np.median(np.diff(part.beats)) > 0.6 * part.fs:
        part = replace(part, fs=part.fs * rng.uniform(1.25, 1.6))
    if rng.random() < BREATHING_SHARE:
        part = edits.with_breathing(part, rng)
    if rng.random() < RESHAPED_SHARE:
        widening = rng.uniform(0.85, 1.6)
        part = edits.in_every_lead(part, lambda one, _: recording_edits.other_conduction(one, widening), rng)
    return edits.in_every_lead(part, recording_edits.other_device, rng)


def diagnosed_runs(name: str, strip: Strip, readers: Readers, times: int, rng: Generator) -> Iterator[Run]:
    for _ in range(times):
        whole = LabelledLeads(name, strip.leads, strip.fs, strip.beats, strip.kinds.astype(np.int64))
        part = edits.other_leads(whole, int(rng.choice([1, 1, 2, 3])), rng)
        if rng.random() < 0.5:
            part = edits.in_every_lead(part, recording_edits.other_device, rng)
        varied = replace(strip, leads=part.leads, fs=part.fs, beats=part.beats)
        yield from runs_in(name, Source.DIAGNOSED, varied, readers, rng, varied_noise, noisy_share=0.3)


def composed_runs(bank: Bank, readers: Readers, count: int, rng: Generator) -> Iterator[Run]:
    for _ in range(count):
        rhythm = COMPOSED_RHYTHMS[rng.integers(len(COMPOSED_RHYTHMS))]
        leads = compose_leads(bank, rng.choice([10, 25, 25]), int(rng.choice([1, 1, 2])), rng, rhythm)
        truth = leads[0].truth
        if len(truth.beats) > 2:
            beats = np.rint(FS_HZ * np.array([beat.t for beat in truth.beats])).astype(np.int64)
            signal = np.array([as_another_device(lead.signal, FS_HZ, rng) for lead in leads])
            yield from runs_in(
                "",
                Source.COMPOSED,
                Strip(signal, FS_HZ, beats, kinds_of_composed(truth)),
                readers,
                rng,
                varied_noise,
            )


def runs_in(
    name: str,
    source: Source,
    strip: Strip,
    readers: Readers,
    rng: Generator,
    noise: Noise,
    weights: NDArray[np.float64] | None = None,
    noisy_share: float = 0.5,
) -> Iterator[Run]:
    """A long strip keeps few of its runs of plain N beats. `weights` has one for each set of kinds."""
    leads = [in_qrs_sizes(lead, strip.beats, strip.fs) for lead in strip.leads]
    leads = [lead + noise(len(lead), strip.fs, rng) if rng.random() < noisy_share else lead for lead in leads]
    if not (found := read_twice([lead.clip(-50, 50) * QRS_COUNTS for lead in leads], strip.fs, readers)):
        return
    marks, opinion, context = found
    kinds = np.full(len(marks), strip.unmarked, np.uint8)
    for reference, mark in pair_beats(strip.beats.tolist(), marks, match_window(strip.fs)):
        if reference is not None and mark is not None:
            kinds[mark] = strip.kinds[reference]
    weight = np.ones(len(kinds)) if weights is None else weights[kinds]
    telling = weight * ((kinds != Kind.ANY) & ((kinds & Kind.N == 0) | (opinion.label != 0)))
    parts = np.array_split(np.arange(len(marks)), max(round(len(marks) / RUN_BEATS), 1))
    for part in parts:
        chance = PLAIN_KEPT_SHARE + 0.35 * telling[part].sum() ** 0.7
        if (weights is None and len(parts) == 1) or rng.random() < chance:
            inputs = (np.rint(INPUT_STEPS * each) for each in (context.leads[:, part], context.shared[part]))
            leads_in, shared = (each.astype(np.int8) for each in inputs)
            if (kinds[part] != Kind.ANY).any():
                yield Run(name, source, leads_in, shared, kinds[part], weight[part].astype(np.float16))


def varied_noise(size: int, fs: float, rng: Generator) -> NDArray[np.float64]:
    """It changes every so often, so that a long strip has its share of bursts."""
    length = round(30 * fs)
    return np.concatenate([added_noise(min(length, size + 64), fs, rng) for _ in range(0, size, length)])[
        :size
    ]


def read_twice(
    leads: Sequence[NDArray[np.float64]], fs: float, readers: Readers
) -> tuple[list[int], Opinion, Context] | None:
    """The marks that the detector finds in these counts, if any, with what the labeller is given."""
    messages = list(label_beats(as_stream("strip", fs, *leads), readers.beat, fuse=True))
    if not (beats := [m for m in messages if m["type"] == "beat"]):
        return None
    counts = np.hstack([np.array(m["data"], np.int32) for m in messages if m["type"] == "samples"])
    marks = [beat["sample"] for beat in beats]
    times, ticks = np.array(marks) / fs, (int(counts.shape[1] / fs / BIN_S) + 1) * BIN_TICKS
    read = [Lead(resampled(lead, fs, 0, ticks), times * RATE_HZ) for lead in counts]
    outputs = network.joined_outputs(network.run(readers.rhythm, read), read)
    opinion = Opinion.of(*([beat.get(field) for beat in beats] for field in ("label", "p", "quality")))
    return marks, opinion, context_of(read, times, opinion, outputs)
