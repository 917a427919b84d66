"""The recordings that the run, noise and AF networks learn from: real, with faults put in, and generated."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgtools.analysis.aami import BEAT_CLASS, CLASSES
from ecgtools.analysis.pipeline import label_beats
from ecgtools.models.model import Model
from ecgtools.scoring.track import Track
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import Message
from ecgtools.training.beat import recording_edits as edits
from ecgtools.training.beat.rhythm_edits import NOT_FIBRILLATION, edit_rhythm, in_af
from ecgtools.training.data.recordings import (
    HOLTER,
    QRS_COUNTS,
    AnnotatedRecord,
    Floats,
    as_stream,
    fold_of,
    in_qrs_sizes,
    names_in,
    read,
)
from ecgtools.training.episodes import artifacts

STRETCH_BEATS = 300
GENERATED_RECORDS = 300
HEARTLESS_RECORDS = 150


class Case(NamedTuple):
    #: The patient, so that validation can keep patients apart.
    name: str
    #: What its reference can tell: see KINDS in examples.py.
    kind: str
    #: One lead, with our own labelled beats.
    stream: list[Message]
    reference: Track
    tags: tuple[str, ...] = ()


def all_cases(beat_models: list[Model], seed: int, share: float = 1) -> Iterator[Case]:
    """There is a beat model for each fold. `share` scales the number of generated records."""
    for case in _unlabelled_cases(seed, share):
        yield case._replace(stream=list(label_beats(case.stream, beat_models[fold_of(case.name)])))
    for name in names_in("afdb"):
        yield _annotated(name, "intervals", _beat_times(name, random.Random(seed)))


def _unlabelled_cases(seed: int, share: float) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for name in names_in(*HOLTER):
        yield from _holter(read(name), rng)
    for database, kind in (
        ("vfdb", "arrest"),
        ("cinc2015", "alarm"),
        ("chapman", "resting"),
        ("cinc2017", "handheld"),
        ("not-ecg", "heartless"),
    ):
        for recording in map(read, names_in(database)):
            yield from (_case(recording, kind, lead) for lead in recording.leads)
    for number in range(round(share * GENERATED_RECORDS)):
        plan = _random_plan(random.Random(f"{seed} {number}"))
        yield _annotated(f"generated/{number}", "generated", synthesize(plan, annotations=True))
    for number in range(round(share * HEARTLESS_RECORDS)):
        fs = float(rng.choice([128, 250, 360, 500]))
        for signal in (artifacts.noise(int(200 * fs), fs, rng), artifacts.pops(int(200 * fs), fs, rng)):
            yield _case(
                AnnotatedRecord(f"generated/{number}", fs, signal[None]), "heartless", signal * QRS_COUNTS
            )


def _case(recording: AnnotatedRecord, kind: str, lead: Floats, reference: Track | None = None) -> Case:
    stream = list(as_stream(recording.name, recording.fs, lead))
    return Case(recording.name, kind, stream, reference or recording.reference, recording.tags)


def _annotated(name: str, kind: str, messages: Iterable[Message]) -> Case:
    stream, reference = [], Track()
    for message in messages:
        if message["type"] == "annotation":
            reference.add_annotation(message["sample"], message["symbol"], message.get("aux", ""))
        else:
            stream.append(message)
    return Case(name, kind, stream, reference)


def _track(beats: Iterable[int], labels: Iterable[str], marks: list[tuple[int, str]]) -> Track:
    track = Track()
    track.marks = marks
    for sample, label in zip(beats, labels, strict=True):
        track.add_beat(int(sample), label)
    return track


def _holter(recording: AnnotatedRecord, rng: Generator) -> Iterator[Case]:
    fs, beats, labels = recording.fs, recording.beats, np.array(list(recording.reference.classes()))
    first, second = (in_qrs_sizes(lead, beats, fs) for lead in recording.leads)
    yield from (_case(recording, "holter", lead) for lead in recording.leads)
    # mitdb has most of the VT and AF with beat labels, so it is seen from more sides.
    for copy in range(3 if recording.name.startswith("mitdb") else 1):
        angle = rng.uniform(0, np.pi) if copy or rng.random() < 0.5 else 0
        signal = in_qrs_sizes(np.cos(angle) * first + np.sin(angle) * second, beats, fs)
        kept = _put_pauses(signal, beats, fs, rng)
        noisy = (signal + artifacts.bursts(len(signal), fs, rng)) * QRS_COUNTS
        yield _case(
            recording, "with noise", noisy, _track(beats[kept], labels[kept], recording.reference.marks)
        )
    if not recording.rhythm("(AF"):
        for lead in (first, second):
            yield from _edited(recording, lead, rng)


def _edited(recording: AnnotatedRecord, lead: Floats, rng: Generator) -> Iterator[Case]:
    """The patient's beats in rhythms that might pass for AF, and in fibrillation and flutter."""
    numbers = np.array([CLASSES.index(label) for label in recording.reference.classes()])
    whole = edits.LabelledLeads(recording.name, lead[None], recording.fs, recording.beats, numbers)
    for rhythm, beats in (("(N", 500), ("(AFIB", 120), ("(AFL", 50), ("(AFL", 50)):
        part = edits.excerpt(whole, beats, rng)
        strip = edits.other_conduction(part.strip(part.leads[0]), rng.choice([1, 1, 1.4]))
        made = (
            edit_rhythm(strip, rng, NOT_FIBRILLATION)
            if rhythm == "(N"
            else in_af(strip, rhythm == "(AFL", rng)
        )
        if made:
            track = _track(made.beats, (CLASSES[number] for number in made.labels), [(0, rhythm)])
            yield _case(recording, "edited", made.signal * QRS_COUNTS, track)


def _put_pauses(signal: Floats, beats: np.ndarray, fs: float, rng: Generator) -> np.ndarray:
    """Rub out a few beats here and there, since the databases have hardly any pauses. Gives those kept."""
    kept = np.ones(len(beats), bool)
    for index in rng.integers(1, len(beats) - 10, 12):
        last = index + rng.integers(2, 8)
        start, stop = beats[index] + round(0.45 * fs), beats[last] - round(0.25 * fs)
        if start < min(stop, beats[index + 1]) and stop > beats[last - 1]:
            hiss = rng.normal(0, rng.uniform(0.003, 0.015), stop - start)
            signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start) + hiss
            kept[index + 1 : last] = False
    return kept


def _beat_times(name: str, chance: random.Random) -> Iterator[Message]:
    """afdb's detected beats, as a stream's own, beside its rhythm marks.

    Few patients with signals have both AF and ectopy, so in some stretches beats are brought forward as V.
    """
    last = typical = share = coupling = 0.0
    for message in fetch(name, leads=("none",), annotators=("qrs", "atr")):
        if message.get("symbol") not in BEAT_CLASS:
            yield message
            continue
        if chance.random() < 1 / STRETCH_BEATS:
            share, coupling = chance.choice([0, chance.uniform(0, 0.35)]), chance.uniform(0.5, 0.8)
        sample, label = message["sample"], "N"
        typical += (min(sample - last, 2 * typical or 200) - typical) / 10
        early = round(last + typical * chance.gauss(coupling, 0.04))
        if last < early < sample and chance.random() < share:
            sample, label = early, "V"
        last = sample
        yield {"type": "beat", "sample": sample, "label": label}


def _random_plan(chance: random.Random) -> Plan:
    def sometimes(share: float, shortest_s: float, longest_s: float) -> tuple[Span, ...]:
        start = chance.uniform(5, 100)
        return (Span(start, start + chance.uniform(shortest_s, longest_s)),) * (chance.random() < share)

    return Plan(
        seconds=120,
        fs=chance.choice([128, 250, 360, 500]),
        seed=chance.randrange(1 << 30),
        rate=chance.choice([chance.uniform(30, 180), chance.uniform(50, 100)]),
        variability=chance.uniform(0.01, 0.12),
        pvc=chance.choice([0, 0, chance.uniform(0, 0.3)]),
        pac=chance.choice([0, chance.uniform(0, 0.2)]),
        bigeminy=sometimes(0.15, 5, 40),
        trigeminy=sometimes(0.15, 5, 40),
        af=sometimes(0.3, 30, 100),
        svt=sometimes(0.2, 2, 30),
        vt=sometimes(0.3, 1, 20),
        pauses=sometimes(0.3, 2, 7),
        wander=chance.uniform(0, 0.3),
        muscle=chance.choice([0, chance.uniform(0, 0.05)]),
        artifacts=sometimes(0.4, 1, 30),
        gaps=sometimes(0.2, 0.1, 10),
    )
