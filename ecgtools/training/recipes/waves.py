"""The network of ecg-waves. It learns from records with wave marks, not from segments."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.analysis.waves.outputs import read_outputs
from ecgtools.formats.recording import ReadOptions, Recording
from ecgtools.models.model import Model
from ecgtools.sources.catalog import find_recordings, main_file
from ecgtools.sources.fetch import fetch, open_recording
from ecgtools.stream.messages import Message, event
from ecgtools.training.comparison import on_held_out
from ecgtools.training.data.challenge import challenge_labels
from ecgtools.training.data.recordings import (
    AF_CODE,
    FLUTTER_CODE,
    RESTING_LEADS,
    SINUS_CODES,
    SINUS_TACHYCARDIA_CODE,
)
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import run_program
from ecgtools.training.waves.examples import examples_of, joined, training_examples
from ecgtools.training.waves.network import train_delineator
from ecgtools.training.waves.strips import Strip, read_strips

DEFAULTS = Settings(epochs=4, qat_epochs=0, batch=64, rate=8e-3, weight_decay=0.05, balance="none")

LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
FIBRILLATION_OR_FLUTTER, SINUS_TACHYCARDIA = {AF_CODE, FLUTTER_CODE}, {SINUS_TACHYCARDIA_CODE}
SLOWER_SINUS = set(SINUS_CODES) - SINUS_TACHYCARDIA
NORMAL_STEP = 6  # every so many of cinc2017's normal records is enough


def data() -> Iterator[Message]:
    """A record for each lead. Those of chapman and cinc2017 teach only whether there are P waves."""
    for lead in LUDB_LEADS:
        yield from fetch("ludb", leads=(lead,), annotators=(lead,))
    for lead in "01":
        yield from fetch("qtdb", leads=(lead,), annotators=("q1c",))
    for number, recording in enumerate(find_recordings(["chapman"])):
        codes = set(re.findall(r"\d+", main_file(recording).read_text().partition("Dx:")[2]))
        if codes & (FIBRILLATION_OR_FLUTTER | SINUS_TACHYCARDIA):
            for lead in RESTING_LEADS:
                yield from _in_rhythm(recording, lead, is_af=bool(codes & FIBRILLATION_OR_FLUTTER))
        elif codes & SLOWER_SINUS:
            yield from _in_rhythm(recording, RESTING_LEADS[number % len(RESTING_LEADS)], is_af=False)
    labels = challenge_labels()
    for number, recording in enumerate(find_recordings(["cinc2017"])):
        label = labels.get(recording.name)
        if label == "af" or (label == "normal" and number % NORMAL_STEP == 0):
            yield from _in_rhythm(recording, "0", is_af=label == "af")


def _in_rhythm(recording: Recording, lead: str, *, is_af: bool) -> Iterator[Message]:
    messages = open_recording(recording, ReadOptions(leads=(lead,)))
    yield (header := next(messages))
    yield event("annotation", header["record"], header["fs"], 0, symbol="+", aux="(AFIB" if is_af else "(N")
    yield from messages


def train(messages: Iterable[Message], settings: Settings) -> Model:
    strips = list(read_strips(messages))
    marked = {strip.record for strip in strips if strip.has_boundaries}
    people = sorted(set(map(settings.patients.of, marked)), key=lambda name: zlib.crc32(name.encode()))
    held_people = people[: int(len(people) * settings.validation)]
    held = {strip.record for strip in strips if settings.patients.of(strip.record) in held_people}
    examples = training_examples((strip for strip in strips if strip.record not in held), settings.seed)
    model = train_delineator(examples, settings)
    model.meta["training"] |= {"split": "patients", "validation_records": sorted(held)}
    model.meta["training"]["patients"] = settings.patients.assumed(strip.record for strip in strips)
    if held:
        scored = [strip for strip in strips if strip.record in held]
        model.meta["training"]["int8"] = errors = _errors(model, scored)
        if settings.start:
            count = sum(int(np.isfinite(strip.boundaries).any(1).sum()) for strip in scored)
            model.meta["training"]["comparisons"] = [
                on_held_out(_errors(settings.start, scored), errors, count)
            ]
    return model


def _errors(model: Model, strips: list[Strip]) -> dict[str, dict[str, float]]:
    """The median distance from each boundary, whether or not the network would have reported it."""
    examples = joined(map(examples_of, strips))
    found = read_outputs(run_program(model.blob, examples.inputs).astype(np.float32))
    distances = 1000 * np.abs(found.times - examples.boundaries).T
    return {
        "median_error_ms": {
            name: round(float(np.nanmedian(each)), 1)
            for name, each in zip(BOUNDARIES, distances, strict=True)
            if np.isfinite(each).any()
        }
    }
