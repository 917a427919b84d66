"""Real strips. Their rhythms come from the databases, and their waves are model-labelled by ecg-waves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.analysis.waves.stage import find_waves
from ecgtools.stream.messages import MISSING
from ecgtools.training.data import ptbxl
from ecgtools.training.data.recordings import (
    AF_CODE,
    FLUTTER_CODE,
    HOLTER,
    PAC_CODE,
    PVC_CODE,
    SINUS_CODES,
    SINUS_TACHYCARDIA_CODE,
    AnnotatedRecord,
    Floats,
    as_stream,
    fold_of,
    names_in,
    read,
)
from ecgtools.training.refine.truth import Atria, Beat, Origin, PWave, Truth

#: Outside PTB-XL, the patients of this fold are never trained on.
VALIDATION_FOLD = 0
FS_HZ = 200  # or the recording's own rate, if that is 100
HOLTER_STRIP_S, VT_STRIP_S = 20, 10
ON_TIME, LATE = 0.87, 1.3  # an interval's share of the usual one
#: The waves of a strip are believed if this share of its ordinary beats has a P wave so near its usual place.
AGREEING_SHARE, AGREEING_S = 0.7, 0.025
NARROW_S, WIDE_S = 0.1, 0.13
STEADY_CHANGE = 0.06  # the median change between ordinary intervals, below which there is no AF

#: Other databases' words as PTB-XL's statements.
STATEMENTS = {
    AF_CODE: "AFIB",
    FLUTTER_CODE: "FLUTTER?",  # many of chapman's look like fibrillation
    **dict.fromkeys(SINUS_CODES, "SR"),
    SINUS_TACHYCARDIA_CODE: "STACH",
    PAC_CODE: "PAC",
    PVC_CODE: "PVC",
    "59118001": "RBBB?",  # complete or not
    "164909002": "LBBB?",
    "698252002": "IVCD",
    "233917008": "AVB?",  # of no stated degree
    "af": "AFIB",
    "normal": "SR",
    "other": "OTHER",
}
SINUS = {"SR", "SBRAD", "STACH", "SARRH"}
VENTRICULAR_ECTOPY = {"PVC", "BIGU", "TRIGU", "PRC(S)", "OTHER"}
ATRIAL_ECTOPY = {"PAC", "SVARR", "BIGU", "TRIGU", "PRC(S)", "OTHER"}


@dataclass
class RealStrip:
    name: str
    fs: float
    #: Filtered, with a row for each lead.
    leads: NDArray[np.float32]
    truth: Truth
    #: Its diagnoses, as PTB-XL's statements.
    codes: frozenset[str]
    #: Which beats are on time and of the patient's usual kind.
    ordinary: NDArray[np.bool_]
    #: The median time of each of BOUNDARIES from an ordinary beat, or NaN.
    boundaries: Floats


class _Reading(NamedTuple):
    """What the first reading and ecg-waves make of a recording."""

    fs: float
    leads: NDArray[np.float32]
    times: Floats
    labels: NDArray[np.str_]
    boundaries: Floats


def training_names(holter: bool = True) -> list[str]:
    others = [*names_in("chapman"), *names_in("cinc2017"), *(names_in(*HOLTER, "vfdb") if holter else ())]
    return [entry.name for entry in ptbxl.training_entries()] + [
        name for name in others if fold_of(name) != VALIDATION_FOLD
    ]


def strips_of(name: str, codes: frozenset[str] | None) -> list[RealStrip]:
    """`codes` are those of a record of PTB-XL."""
    recording = read(name)
    if "noise" in recording.tags:
        return []
    reading = _read(recording)
    if name.startswith("vfdb"):
        return list(_tachycardia_strips(recording, reading))
    if len(recording.beats):
        return list(_holter_strips(recording, reading))
    codes = codes or frozenset(STATEMENTS[tag] for tag in recording.tags if tag in STATEMENTS)
    return [_diagnosed_strip(name, reading, codes)] if len(reading.times) > 3 else []


def _read(recording: AnnotatedRecord) -> _Reading:
    stream = as_stream(recording.name, recording.fs, *recording.leads)
    messages = list(find_waves(label_beats(stream, fuse=True)))
    leads = np.hstack([np.array(m["data"], np.float32) for m in messages if m["type"] == "samples"])
    leads[leads == MISSING] = 0
    fs = recording.fs if recording.fs == FS_HZ / 2 else FS_HZ
    ratio = Fraction(fs / recording.fs).limit_denominator(100)
    beats = [m for m in messages if m["type"] == "beat"]
    times = np.array([beat["sample"] for beat in beats]) / recording.fs
    waves = np.array([[beat["waves"][name] for name in BOUNDARIES] for beat in beats], float)
    return _Reading(
        fs,
        resample_poly(leads, ratio.numerator, ratio.denominator, axis=1).astype(np.float32),
        times,
        np.array([beat["label"] for beat in beats]),
        waves.reshape(-1, len(BOUNDARIES)) - times[:, None],
    )


def _timing(times: Floats) -> Floats:
    """Each beat's interval as a share of the usual one. The first beat has the second's."""
    intervals = np.diff(times)
    usual = np.median(intervals[1:] + intervals[:-1]) / 2
    return np.append(intervals[0], intervals) / usual


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) >= max(3, len(values) / 2) else nan


def _with_waves(
    name: str, reading: _Reading, truth: Truth, codes: frozenset[str], ordinary: Any
) -> RealStrip:
    """Add the measures of the ordinary beats, and their P waves if they come from the sinus node."""
    usual = np.array([_median(column) for column in reading.boundaries[ordinary].T])
    middles = reading.boundaries[:, :2].mean(1)
    sinus = np.array([beat.origin == Origin.SINUS for beat in truth.beats]) & ordinary
    agreeing = sinus & (np.abs(middles - _median(middles[sinus])) < AGREEING_S)
    if agreeing.sum() < max(AGREEING_SHARE * sinus.sum(), 3):
        usual[:2], agreeing[:] = nan, False
    times, timing = reading.times, _timing(reading.times)
    p_on, p_off, qrs_on, qrs_off, t_off = usual
    for i in np.flatnonzero(ordinary):
        beat = truth.beats[i]._replace(qrs=qrs_off - qrs_on, qt=t_off - qrs_on)
        if np.isnan(beat.bundle_block) and beat.paced != 1 and beat.qrs < NARROW_S and "IVCD" not in codes:
            beat = beat._replace(bundle_block=0)
        if agreeing[i]:
            middle = times[i] + (p_on + p_off + middles[i]) / 3
            whole_cycle = i and agreeing[i - 1] and timing[i] < LATE
            truth.p_waves.append(PWave(middle))
            truth.p_known.append((times[i - 1] if whole_cycle else middle - 0.12, times[i]))
            beat = beat._replace(pr=qrs_on - p_on)
        truth.beats[i] = beat
    for before, beat in pairwise(truth.beats):
        if not (before.origin | beat.origin) & Origin.VENTRICULAR and not codes & {"OTHER", "AVB?"}:
            truth.no_block.append((before.t + 0.1, beat.t - 0.1))
    return RealStrip(name, reading.fs, reading.leads, truth, codes, ordinary, usual)


def _diagnosed_strip(name: str, reading: _Reading, codes: frozenset[str]) -> RealStrip:
    """A resting or a handheld recording, with diagnoses of the whole and no marks."""
    resting, paced = not name.startswith("cinc2017"), "PACE" in codes
    atria, origin = _rhythm_of(codes)
    timing, labels = _timing(reading.times), reading.labels
    odd = (
        np.isin(labels, ["V", "F"])
        if codes & VENTRICULAR_ECTOPY or not resting
        else np.zeros(len(labels), bool)
    )
    early = (timing < ON_TIME) | (labels == "S") if origin == Origin.SINUS else np.zeros(len(labels), bool)
    ordinary = ~odd & ~early
    bundle_block = 1 if codes & {"CLBBB", "CRBBB"} else 0 if resting or "SR" in codes else nan
    if codes & {"ILBBB", "IVCD", "PACE", "RBBB?", "LBBB?", "WPW"}:
        bundle_block = 1 if bundle_block == 1 and not paced else nan
    long_pr = (
        float(bool(codes & {"1AVB", "LPR"})) if name.startswith("ptb") and origin == Origin.SINUS else nan
    )
    beats = []
    for i, t in enumerate(reading.times):
        if ordinary[i]:
            doubtful = codes & ATRIAL_ECTOPY and origin == Origin.SINUS and (not i or timing[i] > LATE)
            own = Origin.SUPRAVENTRICULAR if doubtful else origin
            beats.append(Beat(t, own, paced, bundle_block, "WPW" in codes, long_pr=long_pr))
        elif odd[i]:
            sure = "PVC" in codes and labels[i] == "V" and timing[i] < 1 and not paced
            beats.append(Beat(t, Origin.VENTRICULAR, 0, nan, 0) if sure else Beat(t))
        elif codes & ATRIAL_ECTOPY:
            sure = "PAC" in codes and labels[i] == "S" and timing[i] < ON_TIME
            beats.append(Beat(t, Origin.ATRIAL if sure else Origin.SUPRAVENTRICULAR, 0))
        else:
            beats.append(Beat(t, Origin.SINUS if "SARRH" in codes else Origin.SUPRAVENTRICULAR, 0))
    seconds = reading.leads.shape[1] / reading.fs
    truth = Truth(beats, atria=[(0, seconds, atria)], beats_known=resting)
    if not atria & Atria.ORGANISED:
        truth.p_known.append((0, seconds))
    return _with_waves(name, reading, truth, codes, ordinary)


def _rhythm_of(codes: frozenset[str]) -> tuple[Atria, Origin]:
    if codes & {"AFIB", "AFLT", "FLUTTER?"}:
        atria = Atria.FLUTTER if "AFLT" in codes else Atria.FIBRILLATION
        either = "FLUTTER?" in codes or codes >= {"AFIB", "AFLT"}
        origin = Origin.ANY if "PACE" in codes else Origin.ATRIAL
        return Atria.FIBRILLATION | Atria.FLUTTER if either else atria, origin
    if "PACE" in codes:
        return Atria.ORGANISED, Origin.ANY
    if codes & {"SVTAC", "PSVT"}:
        return Atria.ORGANISED, Origin.ATRIAL | Origin.JUNCTIONAL
    if codes & SINUS and not codes & {"SVARR", "AVB?"}:
        return Atria.ORGANISED, Origin.SINUS
    return Atria.ORGANISED, Origin.SUPRAVENTRICULAR


def _tachycardia_strips(recording: AnnotatedRecord, whole: _Reading) -> Iterator[RealStrip]:
    """vfdb's sustained VT, which the other sets lack."""
    for start, end in recording.rhythm("(VT"):
        for first in np.arange(start + 1, end - VT_STRIP_S - 1, VT_STRIP_S):
            times = whole.times[(whole.times >= first) & (whole.times < first + VT_STRIP_S)] - first
            if len(times) > VT_STRIP_S:
                beats = [Beat(t, Origin.VENTRICULAR, 0, nan, 0) for t in times]
                truth = Truth(beats, atria=[(0, VT_STRIP_S, Atria.ORGANISED)], beats_known=False)
                leads = whole.leads[
                    :, round(first * whole.fs) : round((first + VT_STRIP_S) * whole.fs)
                ].copy()
                ordinary, boundaries = np.zeros(len(times), bool), np.full(len(BOUNDARIES), nan)
                yield RealStrip(
                    recording.name, whole.fs, leads, truth, frozenset({"VT"}), ordinary, boundaries
                )


def _holter_strips(recording: AnnotatedRecord, whole: _Reading) -> Iterator[RealStrip]:
    times, symbols = recording.beats / recording.fs, np.array(list(recording.reference.symbols.decode()))
    nearest = np.searchsorted((whole.times[1:] + whole.times[:-1]) / 2, times)
    shift = whole.times[nearest] - times
    found = np.abs(shift) < 0.1
    times = np.where(found, whole.times[nearest], times)
    boundaries = np.where(found[:, None], whole.boundaries[nearest], nan)
    marks = [
        (at / recording.fs, mark.rstrip("\0")) for at, mark in recording.reference.marks if mark[0] == "("
    ]
    rhythms = np.array(["", *(mark for _, mark in marks)])[np.searchsorted([t for t, _ in marks], times)]
    size = round(HOLTER_STRIP_S * whole.fs)
    for first in range(0, whole.leads.shape[1] - size + 1, size):
        start = first / whole.fs
        inside = (times >= start) & (times < start + HOLTER_STRIP_S)
        in_vf = any(t < start + HOLTER_STRIP_S and end > start for t, end in recording.fibrillation())
        if inside.sum() > 6 and not in_vf:
            leads = whole.leads[:, first : first + size].copy()
            part = _Reading(whole.fs, leads, times[inside] - start, symbols[inside], boundaries[inside])
            yield _annotated_strip(recording.name, part, rhythms[inside])


def _annotated_strip(name: str, reading: _Reading, rhythms: NDArray[np.str_]) -> RealStrip:
    """The labels here are the annotators' symbols. svdb marks no rhythms and no bundle branch block."""
    times, symbols, timing = reading.times, reading.labels, _timing(reading.times)
    classes, detailed = np.array([BEAT_CLASS[symbol] for symbol in symbols]), name.startswith("mitdb")
    normal = classes == "N"
    changes = np.abs(np.diff(timing[1:]))[normal[:-2] & normal[1:-1] & normal[2:]]
    steady = detailed or (len(changes) > 3 and np.median(changes) < STEADY_CHANGE)
    truth, edges = Truth(), [0, *(times[1:] + times[:-1]) / 2, HOLTER_STRIP_S]
    for i, (symbol, rhythm) in enumerate(zip(symbols, rhythms, strict=True)):
        atria = {
            "(AFIB": Atria.FIBRILLATION,
            "(AFL": Atria.FIBRILLATION | Atria.FLUTTER,
            "(P": Atria.ANY,
        }.get(rhythm, Atria.ORGANISED if steady else Atria.ANY)
        truth.atria.append((edges[i], edges[i + 1], atria))
        if not atria & Atria.ORGANISED:
            truth.p_known.append((edges[i], edges[i + 1]))
        origin = {"V": Origin.VENTRICULAR, "S": Origin.ATRIAL | Origin.JUNCTIONAL}.get(classes[i], Origin.ANY)
        if symbol in "jJ":
            origin = Origin.JUNCTIONAL
        elif normal[i]:
            origin = Origin.SINUS if atria == Atria.ORGANISED else Origin.SUPRAVENTRICULAR
            origin = origin if atria & Atria.ORGANISED else Origin.ATRIAL
        paced = {"/": 1, "f": nan}.get(symbol, 0)
        preexcited = rhythm == "(PREX"
        bundle_block = float(symbol in "LR") if detailed and normal[i] and not preexcited else nan
        truth.beats.append(Beat(times[i], origin, paced, bundle_block, preexcited))
    kinds = [(symbol, rhythm == "(PREX") for symbol, rhythm in zip(symbols, rhythms, strict=True)]
    commonest = max(sorted(set(kinds)), key=kinds.count)
    ordinary = (
        np.array([kind == commonest for kind in kinds]) & (normal | (symbols == "/")) & (timing > ON_TIME)
    )
    shown = {"PVC": "V" in classes, "PAC": "S" in classes, "PACE": "/" in symbols, "WPW": "(PREX" in rhythms}
    shown |= {"AFIB": "(AFIB" in rhythms, "SVARR": bool({"(NOD", "(IVR", "(SVTA"} & set(rhythms))}
    return _with_waves(name, reading, truth, frozenset(code for code in shown if shown[code]), ordinary)
