"""The default beat model: N, S, V, F or Q from a beat's shape and timing beside the patient's own.

It trains on whole recordings, annotated or with only a diagnosis, which it varies in lead, rhythm, device
and noise. docs/models/beat.md describes it.
"""

from __future__ import annotations

import warnings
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
from ecgtools.errors import EcgError, EcgWarning, note
from ecgtools.models.cuts import FEATURE_CHANNELS
from ecgtools.models.model import Model
from ecgtools.sources.fetch import fetch
from ecgtools.sources.splits import DS1, PACED
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record, records
from ecgtools.training.beat import examples as beat_examples
from ecgtools.training.beat.diagnosed import DIAGNOSES, diagnosed_records, labelled_beats
from ecgtools.training.beat.examples import CUT, WIDTH, Examples
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.beat.rhythm_edits import UNKNOWN, F, Floats, N, Q, V
from ecgtools.training.data.dataset import Dataset, collect
from ecgtools.training.data.split import split
from ecgtools.training.networks.layers import Conv, Dense, Dropout, JoinSide, Network, Output
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import label_metrics, train_network
from ecgtools.training.tuning import beat as tuning

DEFAULTS = Settings(epochs=4, qat_epochs=0, batch=256, rate=4e-3, weight_decay=0.6, balance="none")
TUNING = replace(DEFAULTS, epochs=2, steps=300, rate=6e-4, weight_decay=0.0, split="time", device="cpu")
PASSES = 12  # how many times over each annotated recording is varied
WEAK_PASSES, WEAK_BEATS = 2.5, 40  # and one with weak labels, of so many beats
#: AF and sinus arrhythmia are where early beats are not S, and annotated patients have little of either.
IRREGULAR_PASSES, IRREGULAR_STEP = 7, 0.06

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

#: The network learns a class and a quality at once, so each label comes clean and noisy.
LABELS = (*CLASSES, "not S")
TARGETS = (*LABELS, *(f"{name} in noise" for name in LABELS))
#: With only four paced patients to learn from, a full weight for Q has bundle branch block called paced.
#: The examples hold far more S beats than most people have.
CLASS_WEIGHTS = (1.0, 0.8, 1.0, 1.0, 0.25)
#: The operating point, from bench/beats.py: the trained network's log odds are higher by this much.
LOGIT_BIAS = (0.0, 0.2, 0.5, 0.0, 0.0)
QUALITY_WEIGHT = 0.3
LABEL_SMOOTHING = 0.02

NOISE_RECORDS = ("nstdb/bw", "nstdb/em", "nstdb/ma")
FLUTTER_WAVE = "!"  # no beat in EC57, but where the detector marks one, V is the safe label
LEAST_BEATS = 4


def data() -> Iterator[Message]:
    for source in (*(f"mitdb/{number}" for number in (*DS1, *PACED)), "svdb"):
        yield from fetch(source, annotators=("atr",), leads=("all",))
    yield from diagnosed_records()


def train(messages: Iterable[Message], settings: Settings) -> Model:
    if not settings.start:
        parts, varied = prepare(messages, settings)
        return fit(parts, settings, varied)
    recordings, segments = _read(messages)
    if annotated := [recording for recording in recordings if not recording.weak]:
        return tuning.tune_on_recordings(annotated, settings)
    return tuning.tune_on_segments(collect(segments, CLASSES), settings)


def prepare(messages: Iterable[Message], settings: Settings) -> tuple[tuple[Dataset, Dataset], bool]:
    """The training and validation examples, and whether they were varied from whole recordings."""
    recordings, segments = _read(messages)
    if recordings:
        return _vary(recordings, settings), True
    return split(replace(collect(segments, CLASSES), classes=TARGETS), settings), False


def fit(parts: tuple[Dataset, Dataset], settings: Settings, varied: bool = True) -> Model:
    meta = {
        "name": "beat",
        "purpose": "Labels each beat, on any single lead (the default)",
        "classes": list(CLASSES),
        "input": CUT,
        "training": {"noise": [f"{name} (second channel)" for name in NOISE_RECORDS]} if varied else {},
    }
    return train_network(parts[0], NETWORK, settings, meta, loss=_loss, judge=_metrics, parts=parts)


def _read(messages: Iterable[Message]) -> tuple[list[LabelledLeads], list[Message]]:
    """The annotated recordings, and a stream of the records that bring only ready-cut segments."""
    recordings, segments = [], []
    for record in records(messages):
        body = [m for m in record if m["type"] != "segment" or not record.count]
        if DIAGNOSES in record.header and record.end is not None:
            with warnings.catch_warnings(action="ignore", category=EcgWarning):  # some have no beats
                found = labelled_beats([record.header, *body, record.end])
            if found and (found[1] != UNKNOWN).any():
                recordings.append(LabelledLeads(record.name, _leads(body), record.fs, *found, weak=True))
        elif record.count:
            recordings.append(_recording(record, body))
        elif record.end is not None:
            segments += [record.header, *body, record.end]
    return recordings, segments


def _leads(body: list[Message]) -> Any:
    leads = np.concatenate([np.array(m["data"], np.int32) for m in body if m["type"] == "samples"], axis=1)
    for lead in leads:
        known = np.flatnonzero(lead != MISSING)
        lead[:] = np.interp(np.arange(len(lead)), known, lead[known]) if len(known) else 0
    return leads


def _recording(record: Record, body: list[Message]) -> LabelledLeads:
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
    return LabelledLeads(record.name, _leads(body), record.fs, marks, labels)


def _noises() -> list[Floats]:
    """The second channel of each noise record. The first is the one in nstdb's test records."""
    noises = []
    for name in NOISE_RECORDS:
        for record in records(fetch(name, leads=("noise2",))):
            noise = np.concatenate([m["data"][0] for m in record if m["type"] == "samples"]).astype(float)
            steady = dsp.filtfilt(*dsp.butter(2, 0.6, "highpass", fs=record.fs), noise)
            noises.append((noise - noise.mean()) / steady.std())  # sized by what the filter leaves
    return noises


def _vary(recordings: list[LabelledLeads], settings: Settings) -> tuple[Dataset, Dataset]:
    """Varied examples of the training patients, and the validation patients as they were recorded."""
    if settings.split != "patients":
        raise EcgError("the beat recipe varies whole recordings, so it splits by patient; drop --split")
    annotated = [recording for recording in recordings if not recording.weak]
    plain = _dataset([(recording.name, beat_examples.as_recorded(recording)) for recording in annotated])
    validation = split(plain, settings)[1]
    held_out, noises = set(validation.record_names()), _noises()
    passes = PASSES
    if settings.steps:  # no more examples than a short run can use
        beats = sum(len(recording.beats) for recording in recordings)
        passes = min(PASSES, -(-4 * settings.steps * settings.batch * max(settings.epochs, 1) // beats))
    note(f"varying {len(recordings) - len(held_out)} recordings")
    examples = []
    for recording in recordings:
        if recording.name not in held_out:
            rng = np.random.default_rng([settings.seed, zlib.crc32(recording.name.encode())])
            times = _weak_passes(recording) * passes / PASSES if recording.weak else passes
            examples += [
                (recording.name, found) for found in beat_examples.varied(recording, noises, times, rng)
            ]
    return _dataset(examples), validation


def _weak_passes(recording: LabelledLeads) -> float:
    """A short recording is varied more often than a long one, since each is another patient."""
    step = np.median(np.abs(np.diff(np.log(np.diff(recording.beats)))))
    irregular = step > IRREGULAR_STEP and (recording.labels != UNKNOWN).mean() > 0.9
    return (IRREGULAR_PASSES if irregular else WEAK_PASSES) * (WEAK_BEATS / len(recording.beats)) ** 0.5


def _dataset(examples: list[tuple[str, Examples]]) -> Dataset:
    names, found = zip(*examples, strict=True)
    return Dataset(
        np.concatenate([part.values for part in found], dtype=np.float32),
        np.concatenate([part.labels + len(LABELS) * part.noisy for part in found]),
        np.repeat(names, [len(part.labels) for part in found]),
        TARGETS,
        CUT,
    )


def _loss(outputs: Tensor, _: Tensor, targets: Tensor) -> Tensor:
    count, labels = len(CLASSES), targets % len(LABELS)
    weights = torch.tensor((*CLASS_WEIGHTS, 1.0), device=outputs.device)
    logs = (outputs[:, :count] - outputs.new_tensor(LOGIT_BIAS)).log_softmax(1)
    not_s = logs[:, [N, V, F, Q]].logsumexp(1, keepdim=True)
    right = torch.cat([logs, not_s], 1).gather(1, labels[:, None])[:, 0] * weights[labels]
    label = -(right + LABEL_SMOOTHING * (logs * weights[:count]).mean(1)).mean()
    quality = functional.binary_cross_entropy_with_logits(
        outputs[:, count], (targets < len(LABELS)).to(outputs.dtype)
    )
    return label + QUALITY_WEIGHT * quality


def _metrics(outputs: Any, dataset: Dataset) -> dict[str, Any]:
    return label_metrics(outputs, replace(dataset, labels=dataset.labels % len(LABELS), classes=CLASSES))
