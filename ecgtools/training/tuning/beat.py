"""Fine-tune a `beat` model and its labeller, and compare them with the old ones on what was held out."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.matching import match_window, pair_beats
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.labeller import labeller_in, shipped_labeller
from ecgtools.analysis.refine.network import shipped_model
from ecgtools.analysis.refine.stage import refine
from ecgtools.errors import EcgError, EcgWarning, note
from ecgtools.models.model import LABELLER, Model, encode
from ecgtools.scoring import confusion
from ecgtools.training.beat.examples import CUT, WIDTH
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.comparison import Comparison, compared, on_held_out
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import as_stream
from ecgtools.training.data.split import split
from ecgtools.training.labeller.examples import Readers
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import figures, label_metrics, provenance, run_program
from ecgtools.training.tuning import anchored, examples
from ecgtools.training.tuning.strangers import generated_patient

#: With fewer patients than this, none is held out whole unless the user asks for that.
LEAST_PATIENTS = 5
LEAST_BEATS = 4
GENERATED_PATIENTS, GENERATED_BEATS = 30, 300
USUAL_STEPS = 200  # a run of fewer steps an epoch makes fewer examples


class Trial(NamedTuple):
    """Recordings, each with the number of the first beat that is scored."""

    data: str
    parts: list[tuple[LabelledLeads, int]]


def tune_on_recordings(recordings: list[LabelledLeads], settings: Settings) -> Model:
    start, rng = _checked_start(settings), np.random.default_rng(settings.seed)
    tuned_on, trials, settings = _hold_out(recordings, settings)
    old_labeller, share = labeller_in(start) or shipped_labeller(), _share(settings)
    note(f"varying {len(tuned_on)} recordings, and making stand-ins for other patients")
    with warnings.catch_warnings(action="ignore", category=EcgWarning):  # noise may bury a strip's beats
        readers = Readers(start, shipped_model())
        own, anchors = (
            make(tuned_on, readers, share, rng) for make in (examples.own_examples, examples.anchors)
        )
    if not len(own.beats) or not own.runs:
        raise EcgError(
            "no beats were found to learn from; check the lead, and that the annotations are its own"
        )
    model = anchored.tuned_beat_model(start, own.beats, anchors.beats, settings)
    labeller = anchored.tuned_labeller(old_labeller, own.runs, anchors.runs, settings)
    labeller.meta["name"] = "tuned labeller"
    model.sections[LABELLER] = encode(labeller)

    strangers = [
        generated_patient(GENERATED_BEATS, rng) for _ in range(max(round(share * GENERATED_PATIENTS), 2))
    ]
    trials.append(Trial("generated patients, who stand in for others", [(each, 0) for each in strangers]))
    comparisons, first = [], None
    for trial in trials:
        before, after = scores(trial, start, old_labeller), scores(trial, model, labeller)
        first = first or after[0]
        for reading, old, new in zip(("first", "second"), before, after, strict=True):
            comparisons.append(compared(trial.data, old, new, 0))
            comparisons[-1]["measure"] += f" of the {reading} reading"
    held = sorted({each.name for each, scored_from in trials[0].parts if not scored_from} - {""})
    results = {"validation_records": held} | ({"int8": first} if settings.validation else {})
    return _described(model, own.beats, settings, comparisons, results)


def tune_on_segments(dataset: Dataset, settings: Settings) -> Model:
    """Without the signal, only the first reading can be tuned."""
    start, rng = _checked_start(settings), np.random.default_rng(settings.seed)
    if dataset.values.shape[1] != WIDTH:
        raise EcgError("these segments are not the beat model's; cut them with ecg-segment --for beat")
    note(
        "segments without their signal tune the first reading alone; pipe ecg-fetch in to tune ecg-refine too"
    )
    settings = replace(settings, split="patients" if settings.split == "time" else settings.split)
    own, held = split(dataset, settings)
    with warnings.catch_warnings(action="ignore", category=EcgWarning):
        anchors = examples.anchors([], Readers(start, shipped_model()), _share(settings), rng)
    model = anchored.tuned_beat_model(start, own, anchors.beats, settings)
    results: dict[str, Any] = {"validation_records": held.record_names()}
    if not len(held):
        return _described(model, own, settings, [], results)
    before, after = (label_metrics(run_program(each.blob, held.values), held) for each in (start, model))
    comparison = on_held_out(before, after, len(held))
    return _described(model, own, settings, [comparison], results | {"int8": after})


def _checked_start(settings: Settings) -> Model:
    start = settings.start
    assert start
    if start.engine != "net" or start.meta["classes"] != list(CLASSES) or start.meta["input"] != CUT:
        raise EcgError(f"{start.name} is no model of the beat recipe; fine-tune it with its own")
    return start


def _share(settings: Settings) -> float:
    return min((settings.steps or USUAL_STEPS) / USUAL_STEPS, 1)


def _hold_out(
    recordings: list[LabelledLeads], settings: Settings
) -> tuple[list[LabelledLeads], list[Trial], Settings]:
    """The parts to learn from; and whole patients, if there are enough, and the ends of the others."""
    if settings.split == "beats":
        raise EcgError("the beat recipe varies whole recordings, so it splits by patient; drop --split")
    trials, patients = [], {settings.patients.of(each.name) for each in recordings}
    if settings.validation and (settings.split == "patients" or len(patients) >= LEAST_PATIENTS):
        labels = np.concatenate([each.labels for each in recordings])
        names = np.repeat([each.name for each in recordings], [len(each.labels) for each in recordings])
        settings = replace(settings, split="patients")
        held = split(Dataset(np.zeros((len(labels), 0), np.float32), labels, names, CLASSES), settings)[1]
        held_names = held.record_names()
        if others := [(each, 0) for each in recordings if each.name in held_names]:
            trials.append(Trial(f"the held-out patients' {len(others)} recordings", others))
            recordings = [each for each in recordings if each.name not in held_names]
    counts = [max(round(len(each.beats) * (1 - settings.validation)), LEAST_BEATS) for each in recordings]
    ends = [(each, count) for each, count in zip(recordings, counts, strict=True) if count < len(each.beats)]
    if ends:
        trials.append(
            Trial(
                f"the last {100 * settings.validation:g} % of the {len(ends)} recordings tuned on",
                ends,
            )
        )
    else:
        whole = [(each, 1) for each in recordings]
        trials.append(Trial("the very beats that it was tuned on, which flatter it", whole))
    return (
        [_first_beats(each, count) for each, count in zip(recordings, counts, strict=True)],
        trials,
        settings,
    )


def _first_beats(recording: LabelledLeads, count: int) -> LabelledLeads:
    stop = recording.beats[count] if count < len(recording.beats) else None
    beats, labels = recording.beats[:count], recording.labels[:count]
    return replace(recording, leads=recording.leads[:, :stop], beats=beats, labels=labels)


def scores(trial: Trial, model: Model, labeller: Model) -> list[dict[str, Any]]:
    """Of the first reading and of the second, end to end, on the beats that each finds."""
    pairs: tuple[list[tuple[str, str]], ...] = [], []
    for recording, scored_from in trial.parts:
        with warnings.catch_warnings(action="ignore", category=EcgWarning):
            first = list(label_beats(as_stream("held out", recording.fs, *recording.leads), model, fuse=True))
            for found, stream in zip(pairs, (first, refine(first, labeller=labeller)), strict=True):
                found += _pairs(recording, scored_from, [m for m in stream if m["type"] == "beat"])
    return [figures(confusion.count_pairs(each, CLASSES)) for each in pairs]


def _pairs(recording: LabelledLeads, scored_from: int, beats: Sequence[Any]) -> Iterator[tuple[str, str]]:
    marks = [beat["sample"] for beat in beats]
    for true, found in pair_beats(recording.beats.tolist(), marks, match_window(recording.fs)):
        if true is not None and true >= scored_from:
            yield CLASSES[recording.labels[true]], "missed" if found is None else beats[found]["label"]


def _described(
    model: Model, own: Dataset, settings: Settings, comparisons: list[Comparison], results: dict[str, Any]
) -> Model:
    training = provenance(own, own.take(np.zeros(0, int)), settings) | results | {"comparisons": comparisons}
    training["patients"] = settings.patients.assumed([*own.record_names(), *results["validation_records"]])
    return model._replace(meta=model.meta | {"training": training})
