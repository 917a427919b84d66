"""Strips from the databases."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from ecgtools.analysis.pipeline import label_beats
from ecgtools.scoring.alarms import ALARM_LEAD_S, ALARM_S
from ecgtools.training.data import ptbxl, recordings
from ecgtools.training.data.recordings import HOLTER, AnnotatedRecord, Floats, Span, names_in, read
from ecgtools.training.waveform.made import remade
from ecgtools.training.waveform.strips import (
    ANY_ECG,
    NOISE,
    ORGANISED,
    PULSE,
    RATE_HZ,
    VF,
    VT,
    Mask,
    Signal,
    Strip,
    at_network_rate,
    mark,
    strip,
    within,
)

RUN_BEATS, RUN_INTERVAL_S = 4, 0.6
FLUTTER_CYCLE_S, STEADY_SIMILARITY = 0.316, 0.7
#: PTB-XL's statements of the rhythms that are most like VT or VF without being either.
LOOKALIKE_CODES = frozenset(
    ("CLBBB", "CRBBB", "IVCD", "PACE", "WPW", "SVTAC", "PSVT", "STACH", "AFLT", "AFIB", "PVC", "BIGU")
)


def training_names() -> list[str]:
    lookalikes = [entry.name for entry in ptbxl.training_entries() if entry.codes & LOOKALIKE_CODES]
    others = (("cudb", "vfdb"), ("cinc2015",), ("chapman",), ("cinc2017",), ("not-ecg",))
    return [*names_in(*HOLTER), *(name for each in others for name in names_in(*each)), *lookalikes]


def strips_of(name: str, rng: Generator) -> Iterator[Strip]:
    readers = {
        "cudb": _arrests, "vfdb": _arrests, "cinc2015": _alarm, "chapman": _resting, "ptb-xl": _resting,
        "cinc2017": _handheld, "not-ecg": _other_signal,
    }  # fmt: skip
    return readers.get(name.partition("/")[0], _holter)(read(name), rng)


def _views(recording: AnnotatedRecord, blends: int, rng: Generator) -> Iterator[Signal]:
    """Each lead, and blends of two, which are the views from other pairs of electrodes."""
    leads = [at_network_rate(lead, recording.fs) for lead in recording.leads]
    yield from leads
    for angle in rng.uniform(0, np.pi, blends if len(leads) > 1 else 0):
        first, second = (lead / (lead.std() + 1e-9) for lead in leads[:2])
        yield (np.cos(angle) * first + np.sin(angle) * second).astype(np.float32)


def _runs(times: list[float], labels: str, least: int) -> list[Span]:
    """The spans of at least so many V beats in a row, at the rate of VT."""
    runs = (
        [t for t, _ in run]
        for label, run in groupby(zip(times, labels, strict=True), lambda b: b[1])
        if label == "V"
    )
    return [(r[0], r[-1]) for r in runs if len(r) >= least and r[-1] - r[0] < RUN_INTERVAL_S * (len(r) - 1)]


def _widened(runs: list[Span]) -> list[Span]:
    """To the first complex's onset, and over the last one's T wave."""
    return [(start - 0.2, end + 0.35) for start, end in runs]


def _model_labelled(recording: AnnotatedRecord, lead: Floats) -> tuple[list[float], str]:
    stream = label_beats(recordings.as_stream(recording.name, recording.fs, lead))
    beats = [message for message in stream if message["type"] == "beat"]
    return [beat["t"] for beat in beats], "".join(beat["label"] for beat in beats)


def _holter(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name, fs, beats, labels = recording.name, recording.fs, recording.beats, recording.reference.classes()
    times = (beats / fs).tolist()
    doubtful = _runs(times, labels.replace("F", "V"), 3) + recording.rhythm("(VT")
    ectopic = [(t - 0.7, t + 0.7) for t, label in zip(times, labels, strict=True) if label in "VFQ"]
    for view, signal in enumerate(_views(recording, 2, rng)):
        truth = np.full(len(signal), ORGANISED, np.uint8)
        truth[within(doubtful, len(signal), 0.5)] |= VT
        runs = mark(truth, _widened(_runs(times, labels, RUN_BEATS)), VT, 0.2)
        flutter = mark(truth, recording.fibrillation(), VF, 0.5)
        yield strip("holter", name, signal, truth, truth == ORGANISED)
        yield strip("run", name, signal, truth, runs)
        yield strip("VF", name, signal, truth, flutter)
        # A lead other than the first may be unreadable.
        lenient = np.where(truth == ORGANISED, ORGANISED | NOISE, truth) if view else truth
        yield strip("ectopy", name, signal, lenient, (truth == ORGANISED) & within(ectopic, len(signal)))
    for lead in recording.leads:
        symbols = recording.reference.symbols.decode()
        yield from remade(name, fs, recordings.in_qrs_sizes(lead, beats, fs), beats, symbols, 3, rng)


def _arrests(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name = recording.name
    for signal in _views(recording, 2, rng):
        # cudb leaves the VT before VF unmarked, and vfdb marks as noise some VF that noise lies on.
        truth = np.full(len(signal), ORGANISED | NOISE | VT * name.startswith("cudb"), np.uint8)
        mark(truth, recording.rhythm("(HGEA"), ORGANISED | NOISE | VT)
        mark(truth, recording.rhythm("(NOISE"), ANY_ECG)
        tachycardia = mark(truth, recording.rhythm("(VT"), VT | VF, 0.5)
        truth[tachycardia & _is_steady(signal)] = VT
        fibrillation = mark(truth, recording.fibrillation(), VF, 0.5)
        live = np.convolve(np.abs(signal) > 0, np.ones(RATE_HZ), "same") > 0.8 * RATE_HZ
        truth[~live] |= NOISE
        yield strip("VF", name, signal, truth, fibrillation & live)
        yield strip("VT", name, signal, truth, tachycardia & live)
        yield strip("around arrest", name, signal, truth, truth & VF == 0)
        edges = [(t, t) for span in recording.fibrillation() for t in span]
        yield strip("edge of arrest", name, signal, truth, within(edges, len(signal), 10))


def _is_steady(signal: Signal) -> Mask:
    """Where a wave repeats, and more slowly than flutter. Much of what vfdb calls VT does not, and others
    would call that VF."""
    width, best, cycle = 3 * RATE_HZ, np.zeros(len(signal)), np.zeros(len(signal))
    energy = uniform_filter1d(np.square(signal, dtype=float), width) + 1e-9
    for lag in range(RATE_HZ // 8, round(RUN_INTERVAL_S * RATE_HZ)):
        alike = uniform_filter1d(signal * np.roll(signal, lag), width, output=float) / energy
        better = alike > best + 0.15 * (lag > 1.5 * cycle)  # a multiple of the cycle repeats as well
        best[better], cycle[better] = alike[better], lag
    return np.asarray((best > STEADY_SIMILARITY) & (cycle > FLUTTER_CYCLE_S * RATE_HZ))


def _alarm(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name, kind, true = recording.name, recording.tags[0], "True" in recording.tags
    last = (ALARM_S - ALARM_LEAD_S, ALARM_S)
    if not (true and kind.startswith("Ventricular")):
        for signal in _views(recording, 1, rng):
            truth = np.full(len(signal), ORGANISED | NOISE | (0 if true else VT), np.uint8)
            truth[ending := within([last], len(signal))] = ORGANISED | NOISE
            yield strip("monitor", name, signal, truth)
            yield strip("monitor" if true else "false alarm", name, signal, truth, ending)
        return
    # The reference gives no times, so the place of the run is model-labelled: by the beat model, on any lead.
    found = [run for lead in recording.leads for run in _runs(*_model_labelled(recording, lead), RUN_BEATS)]
    runs = _widened([run for run in found if last[0] < run[1] and run[0] < last[1]])
    for signal in _views(recording, 3, rng):
        if kind == "Ventricular_Tachycardia":
            truth = np.full(len(signal), ORGANISED | NOISE | VT, np.uint8)
            yield strip("run", name, signal, truth, mark(truth, runs, VT, 0.2))
        else:
            truth = np.full(len(signal), ANY_ECG, np.uint8)
            yield strip("VF", name, signal, truth, mark(truth, [(ALARM_S - 4, ALARM_S)], VF | VT, 0.5))


def _resting(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name, fs = recording.name, recording.fs
    codes = ptbxl.entry_of(name).codes if name.startswith("ptb-xl") else frozenset()
    yield from (strip("resting", name, signal, ORGANISED) for signal in _views(recording, 0, rng))
    if codes & {"PVC", "BIGU"}:  # the ventricular beats of many more people than the Holter records have
        times, labels = _model_labelled(recording, recording.leads[1])
        beats = np.rint(np.array(times) * fs).astype(np.int64)
        for lead in recording.leads[rng.choice(len(recording.leads), 2, replace=False)] if times else ():
            yield from remade(name, fs, recordings.in_qrs_sizes(lead, beats, fs), beats, labels, 1, rng)


def _handheld(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    (signal,) = _views(recording, 0, rng)
    if recording.tags == ("noise",):
        yield strip("handheld noise", recording.name, signal, NOISE)
    else:
        yield strip("handheld", recording.name, signal, ORGANISED | NOISE)
        # The first seconds, while the fingers settle, are where handheld recordings go wrong.
        yield strip("handheld", recording.name, signal, ORGANISED | NOISE, within([(0, 5)], len(signal)))


def _other_signal(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    """A pulse wave is often lost to motion, and breathing often has the pulse in it."""
    (signal,), source = _views(recording, 0, rng), recording.tags[0]
    kind, target = {"EEG": ("brain", NOISE), "RESP": ("breathing", NOISE | PULSE)}.get(
        source, ("pulse", PULSE)
    )
    yield strip(kind, recording.name, signal, target)
