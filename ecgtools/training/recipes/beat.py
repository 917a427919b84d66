"""The default beat model: N, S, V, F or Q from a beat's shape and timing beside the patient's own.

It trains on whole annotated recordings, which it varies in lead, rhythm, device and noise.
docs/models/beat.md describes it.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from scipy import signal as dsp
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.aami import BEAT_CLASS, CLASSES
from ecgtools.errors import EcgError, note
from ecgtools.models.cuts import FEATURE_CHANNELS
from ecgtools.models.model import Model
from ecgtools.sources.fetch import fetch
from ecgtools.sources.splits import DS1, PACED
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record, records
from ecgtools.training.beat import examples as beat_examples
from ecgtools.training.beat.examples import CUT, WIDTH, Examples
from ecgtools.training.beat.recording_edits import Recording
from ecgtools.training.beat.rhythm_edits import Floats
from ecgtools.training.data.dataset import Dataset, collect
from ecgtools.training.data.split import split
from ecgtools.training.networks.layers import Conv, Dense, Dropout, JoinSide, Network, Output
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import label_metrics, train_network

DEFAULTS = Settings(epochs=4, qat_epochs=1, batch=256, rate=4e-3, weight_decay=0.6, balance="none")
PASSES = 16  # how many times over each recording is varied

WAVE_VALUES = CUT["length"] * FEATURE_CHANNELS
NETWORK = Network(
    length=CUT["length"],
    channels=FEATURE_CHANNELS,
    side=WIDTH - WAVE_VALUES,
    layers=[
        Conv(16, 8, stride=4, norm=False),
        Conv(32, 3, stride=2, norm=False),
        Conv(16, 3, stride=2, norm=False),
        Dropout(0.35),
        Dense(24),  # narrow, or it learns the training patients' shapes by heart
        Dropout(0.2),
        JoinSide(),
        Dense(128),
        Dense(48),
        Output(len(CLASSES) + 1),  # the last is the odds of a clean signal
    ],
)

#: The network learns a class and a quality at once, so each class comes clean and noisy.
TARGETS = (*CLASSES, *(f"{name} in noise" for name in CLASSES))
#: With only four paced patients to learn from, a full weight for Q has bundle branch block called paced.
CLASS_WEIGHTS = (1.0, 1.0, 1.0, 1.0, 0.25)
QUALITY_WEIGHT = 0.3
LABEL_SMOOTHING = 0.02

NOISE_RECORDS = ("nstdb/bw", "nstdb/em", "nstdb/ma")
FLUTTER_WAVE = "!"  # no beat in EC57, but where the detector marks one, V is the safe label
LEAST_BEATS = 4


def data() -> Iterator[Message]:
    for source in (*(f"mitdb/{number}" for number in (*DS1, *PACED)), "svdb"):
        yield from fetch(source, annotators=("atr",), leads=("all",))


def train(messages: Iterable[Message], settings: Settings) -> Model:
    recordings, segments = _read(messages)
    if recordings:
        parts = _vary(recordings, settings)
    else:
        parts = split(replace(collect(segments, CLASSES), classes=TARGETS), settings)
    if settings.start and settings.start.meta["classes"] == list(CLASSES):
        start = settings.start._replace(meta=settings.start.meta | {"classes": list(TARGETS)})
        settings = replace(settings, start=start)
    meta = {
        "name": "beat",
        "purpose": "Labels each beat, on any single lead (the default)",
        "classes": list(CLASSES),
        "input": CUT,
        "training": {"noise": [f"{name} (second channel)" for name in NOISE_RECORDS]} if recordings else {},
    }
    return train_network(parts[0], NETWORK, settings, meta, loss=_loss, judge=_judge, parts=parts)


def _read(messages: Iterable[Message]) -> tuple[list[Recording], list[Message]]:
    """The annotated recordings, and a stream of the records that bring only ready-cut segments."""
    recordings, segments = [], []
    for record in records(messages):
        body = [m for m in record if m["type"] != "segment" or not record.count]
        if record.count:
            recordings.append(_recording(record, body))
        elif record.end is not None:
            segments += [record.header, *body, record.end]
    return recordings, segments


def _recording(record: Record, body: list[Message]) -> Recording:
    leads = np.concatenate([np.array(m["data"], np.int32) for m in body if m["type"] == "samples"], axis=1)
    for lead in leads:
        known = np.flatnonzero(lead != MISSING)
        lead[:] = np.interp(np.arange(len(lead)), known, lead[known]) if len(known) else 0
    classes = BEAT_CLASS | {FLUTTER_WAVE: "V"}
    beats = {
        m["sample"] - record.start: CLASSES.index(classes[m["symbol"]])
        for m in body
        if m["type"] == "annotation"
        and m["symbol"] in classes
        and 0 <= m["sample"] - record.start < record.count
    }
    if len(beats) < LEAST_BEATS:
        raise EcgError(
            f"{record.name} has {len(beats)} annotated beats to learn from; add --ann atr to ecg-fetch"
        )
    marks, labels = np.array(sorted(beats.items())).T
    return Recording(record.name, leads, record.fs, marks, labels)


def _noises() -> list[Floats]:
    """The second channel of each noise record. The first is the one in nstdb's test records."""
    noises = []
    for name in NOISE_RECORDS:
        for record in records(fetch(name, leads=("noise2",))):
            noise = np.concatenate([m["data"][0] for m in record if m["type"] == "samples"]).astype(float)
            steady = dsp.filtfilt(*dsp.butter(2, 0.6, "highpass", fs=record.fs), noise)
            noises.append((noise - noise.mean()) / steady.std())  # sized by what the filter leaves
    return noises


def _vary(recordings: list[Recording], settings: Settings) -> tuple[Dataset, Dataset]:
    """Varied examples of the training patients, and the validation patients as they were recorded."""
    if settings.split != "patients":
        raise EcgError("the beat recipe varies whole recordings, so it splits by patient; drop --split")
    plain = _dataset([(recording.name, beat_examples.as_recorded(recording)) for recording in recordings])
    validation = split(plain, settings)[1]
    held_out, noises = set(validation.record_names()), _noises()
    passes = PASSES
    if settings.steps:  # no more examples than a short run can use
        beats = sum(len(recording.beats) for recording in recordings)
        passes = min(PASSES, -(-4 * settings.steps * settings.batch * max(settings.epochs, 1) // beats))
    note(f"varying {len(recordings) - len(held_out)} recordings, {passes} times each")
    examples = []
    for recording in recordings:
        if recording.name not in held_out:
            rng = np.random.default_rng([settings.seed, zlib.crc32(recording.name.encode())])
            examples += [
                (recording.name, found) for found in beat_examples.varied(recording, noises, passes, rng)
            ]
    return _dataset(examples), validation


def _dataset(examples: list[tuple[str, Examples]]) -> Dataset:
    names, found = zip(*examples, strict=True)
    return Dataset(
        np.concatenate([part.values for part in found], dtype=np.float32),
        np.concatenate([part.labels + len(CLASSES) * part.noisy for part in found]),
        np.repeat(names, [len(part.labels) for part in found]),
        TARGETS,
        CUT,
    )


def _loss(outputs: Tensor, _: Tensor, targets: Tensor) -> Tensor:
    count = len(CLASSES)
    weights = torch.tensor(CLASS_WEIGHTS, device=outputs.device)
    label = functional.cross_entropy(
        outputs[:, :count], targets % count, weights, label_smoothing=LABEL_SMOOTHING
    )
    quality = functional.binary_cross_entropy_with_logits(
        outputs[:, count], (targets < count).to(outputs.dtype)
    )
    return label + QUALITY_WEIGHT * quality


def _judge(outputs: Any, dataset: Dataset) -> dict[str, Any]:
    return label_metrics(outputs, replace(dataset, labels=dataset.labels % len(CLASSES), classes=CLASSES))
