"""The examples for fine-tuning: the user's recordings nearly as they are, and strangers, much varied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgtools.analysis.aami import CLASSES
from ecgtools.training.beat import examples as beat_examples
from ecgtools.training.beat import recording_edits
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.beat.rhythm_edits import Floats
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.episodes import artifacts
from ecgtools.training.labeller import examples as labeller_examples
from ecgtools.training.labeller.examples import Readers, Run, Source
from ecgtools.training.labeller.truth import Strip
from ecgtools.training.tuning.strangers import disguised, generated_patient

SECTION_BEATS = 340
#: Each recording is gone over so often, but gives no more than so many beats.
OWN_PASSES, MOST_OWN_BEATS = 6, 30_000
NOISY_SHARE, PLAIN_KEPT_SHARE = 0.5, 0.3
#: Of each kind, with so many beats each.
STRANGERS, STRANGER_BEATS = 150, 200


class Examples(NamedTuple):
    beats: Dataset
    runs: list[Run]


def own_examples(
    recordings: Sequence[LabelledLeads], readers: Readers, share: float, rng: Generator
) -> Examples:
    """`share` scales their number."""
    found, runs = [], list[Run]()
    for recording in recordings:
        beats = share * min(OWN_PASSES * len(recording.beats), MOST_OWN_BEATS)
        for _ in range(max(round(beats / SECTION_BEATS), 2)):
            part = recording_edits.excerpt(recording, SECTION_BEATS, rng)
            leads = (
                rng.permutation(part.leads)[:3] if rng.random() < 0.4 else part.leads[: rng.integers(1, 4)]
            )
            strip = replace(Strip.of(part), leads=leads.astype(float))
            noise = _slight_noise(leads.shape[1], part.fs, rng) * (rng.random() < NOISY_SHARE)
            own = beat_examples.examples_of(part.strip(strip.leads[rng.integers(len(leads))]), noise)
            kept = (rng.random(len(own.labels)) < PLAIN_KEPT_SHARE) | ~beat_examples.is_plain(own)
            found.append((recording.name, own.values[kept], own.labels[kept]))
            runs += labeller_examples.runs_in(
                recording.name, Source.ANNOTATED, strip, readers, rng, _slight_noise
            )
    return Examples(_dataset(found), runs)


def anchors(recordings: Sequence[LabelledLeads], readers: Readers, share: float, rng: Generator) -> Examples:
    count = max(round(share * STRANGERS), 2)
    strangers = [generated_patient(STRANGER_BEATS, rng) for _ in range(count)]
    strangers += [
        disguised(recordings[i % len(recordings)], STRANGER_BEATS, rng) for i in range(count) if recordings
    ]
    noises = [artifacts.generated_noise(20_000, 250, rng) for _ in range(12)]
    found, runs = [], list[Run]()
    for stranger in (each for each in strangers if len(each.beats) > 3):
        found += [("", each.values, each.labels) for each in beat_examples.varied(stranger, noises, 3, rng)]
        runs += labeller_examples.holter_runs(stranger, readers, (), 1, rng, _slight_noise)
    return Examples(_dataset(found), runs)


def _slight_noise(size: int, fs: float, rng: Generator) -> Floats:
    """In QRS heights."""
    swell = np.exp(0.6 * artifacts.wandering(size, 3 * fs, rng))
    return artifacts.generated_noise(size, fs, rng) * swell * artifacts.log_uniform(0.004, 0.06, rng)


def _dataset(found: list[tuple[str, np.ndarray, np.ndarray]]) -> Dataset:
    names, values, labels = zip(*found, strict=True)
    records = np.repeat(names, [len(each) for each in labels])
    return Dataset(np.concatenate(values, dtype=np.float32), np.concatenate(labels), records, CLASSES)
