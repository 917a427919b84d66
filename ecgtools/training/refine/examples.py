"""Rows of inputs and targets. A row holds one strip or several, with missing signal between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import log10
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal as dsp

from ecgtools.analysis.peaks import Detector
from ecgtools.analysis.refine.inputs import CHANNELS, MARKS, RATE_HZ, Lead, moving_mean, resampled
from ecgtools.analysis.refine.outputs import BIN_S, BIN_TICKS, FIRST_BIN_S, MEASURES, Output
from ecgtools.training.data.recordings import QRS_COUNTS, Floats, filtered, in_qrs_sizes
from ecgtools.training.episodes import artifacts
from ecgtools.training.episodes.artifacts import log_uniform
from ecgtools.training.refine.compose import compose, lead_weights
from ecgtools.training.refine.donors import Bank
from ecgtools.training.refine.real import FS_HZ, RealStrip
from ecgtools.training.refine.truth import Atria, Beat, Origin, Truth

ROW_TICKS = 2048
ROW_BINS = ROW_TICKS // BIN_TICKS
#: The targets have a column for each output. These two hold sets of classes, as bits.
ATRIA, ORIGIN = Output.FIBRILLATION, Output.ATRIAL
#: These have no output of their own: the strip's number in its row, `Beat.long_pr` and `Truth.no_block`.
STRIP, LONG_PR, NO_BLOCK = Output.FLUTTER, Output.JUNCTIONAL, Output.VENTRICULAR
#: Inputs are stored as bytes, in so many steps from 0 to 1.
INPUT_STEPS = 127

COMPOSED_SHARE = 0.45  # of the strips, which are the longer ones
SAME_BEAT_S = 0.12
#: How often a real strip is drawn, against 1 for the rest.
WEIGHTS = {
    **dict.fromkeys(("AFLT", "WPW", "SVTAC", "PSVT"), 8.0),
    **dict.fromkeys(("PACE", "PAC", "SVARR", "FLUTTER?", "VT"), 3.0),
    **dict.fromkeys(("1AVB", "LPR", "STACH", "SBRAD", "CLBBB", "CRBBB", "IVCD"), 2.0),
    **dict.fromkeys(("AFIB", "PVC", "SARRH"), 1.7),
}
HOLTER_WEIGHT = 0.6  # its many strips come from few patients
#: These have few patients, and diagnoses that survive being played a little faster or slower.
STRETCHED = {"AFLT", "WPW", "SVTAC", "PSVT", "PACE", "AFIB", "FLUTTER?", "VT"}
FAINTEST = 0.004  # the height that stands for no atrial wave
LOUD = 0.04  # added noise of this size drowns a real strip's own


class Example(NamedTuple):
    inputs: NDArray[np.float32]
    targets: NDArray[np.float32]


class Rows(NamedTuple):
    inputs: NDArray[np.int8]
    targets: NDArray[np.float16]


def draw_rows(strips: list[RealStrip], bank: Bank, count: int, rng: Generator) -> Rows:
    rows = Rows(
        np.zeros((count, ROW_TICKS, CHANNELS), np.int8),
        np.full((count, ROW_BINS, len(Output)), np.nan, np.float16),
    )
    rows.inputs[..., MARKS] = -INPUT_STEPS
    examples = _examples(strips, bank, rng)
    for inputs, targets in zip(*rows, strict=True):
        at, number = int(rng.integers(40)) * (rng.random() < 0.3), 0
        while ROW_BINS - at > 100:
            example = next(examples)
            size = min(len(example.targets), ROW_BINS - at)
            first = int(rng.integers(len(example.targets) - size + 1))
            part = example.inputs[first * BIN_TICKS : (first + size) * BIN_TICKS]
            inputs[at * BIN_TICKS : (at + size) * BIN_TICKS] = np.rint(INPUT_STEPS * part)
            targets[at : at + size] = example.targets[first : first + size]
            targets[at : at + size, STRIP] = number
            at, number = at + size + int(rng.integers(12, 40)), number + 1
    return rows


def _examples(strips: list[RealStrip], bank: Bank, rng: Generator) -> Iterator[Example]:
    weights = np.array([_weight(strip) for strip in strips])
    while True:
        for index in rng.choice(len(strips), 1000, p=weights / weights.sum()):
            yield real_example(strips[index], rng)
            if rng.random() < COMPOSED_SHARE / (1 - COMPOSED_SHARE):
                yield composed_example(bank, rng)


def _weight(strip: RealStrip) -> float:
    weight = max((WEIGHTS.get(code, 1.0) for code in strip.codes), default=1.0)
    return HOLTER_WEIGHT * min(weight, 2) if strip.name.startswith(("mitdb", "svdb")) else weight


def real_example(strip: RealStrip, rng: Generator) -> Example:
    truth, fs = strip.truth, strip.fs
    peaks = np.rint(np.array([beat.t for beat in truth.beats]) * fs).astype(np.int64)
    signal = in_qrs_sizes(lead_weights(len(strip.leads), rng) @ strip.leads, peaks, fs)
    if truth.p_waves:
        places = np.array([wave.t for wave in truth.p_waves])[:, None] * fs + np.arange(-0.06 * fs, 0.06 * fs)
        size = np.ptp(signal.take(np.rint(places).astype(int), mode="clip").mean(0))
        truth = replace(truth, p_waves=[wave._replace(size=size) for wave in truth.p_waves])
    if strip.codes & STRETCHED and rng.random() < 0.6:
        parts = int(rng.integers(22, 29))
        signal, truth = dsp.resample_poly(signal, parts, 25), _stretched(truth, parts / 25)
    noise = added_noise(len(signal), fs, rng) * (rng.random() < 0.5)
    return _example(signal, noise, None, fs, truth, rng)


def _stretched(truth: Truth, factor: float) -> Truth:
    def moved(spans: list[Any]) -> list[Any]:
        return [(start * factor, end * factor, *rest) for start, end, *rest in spans]

    beats = [
        Beat(
            each.t * factor, each.origin, each.paced, np.nan, each.preexcited, *(factor * np.array(each[5:8]))
        )
        for each in truth.beats
    ]
    p_waves = [wave._replace(t=wave.t * factor) for wave in truth.p_waves]
    spans: dict[str, Any] = {name: moved(getattr(truth, name)) for name in ("p_known", "atria", "no_block")}
    return replace(truth, beats=beats, p_waves=p_waves, **spans)


def composed_example(bank: Bank, rng: Generator, rhythm: str | None = None) -> Example:
    signal, background, truth = compose(bank, 10 if rng.random() < 0.3 else 20.5, rng, rhythm)
    return _example(signal, added_noise(len(signal), FS_HZ, rng), background, FS_HZ, truth, rng)


def added_noise(size: int, fs: float, rng: Generator) -> Floats:
    """In QRS heights: mostly slight, at times in bursts, and with the baseline wandering."""
    noise = artifacts.noise(size, fs, rng) * log_uniform(0.002, 0.3 if rng.random() < 0.1 else 0.06, rng)
    if rng.random() < 0.5:
        noise *= np.exp(0.5 * artifacts.wandering(size, rng.uniform(0.5, 4) * fs, rng))
    if rng.random() < 0.2:
        middle, width = rng.uniform(0, size), log_uniform(0.1, 3, rng) * fs
        burst = np.exp(-(((np.arange(size) - middle) / width) ** 4))
        noise += burst * artifacts.noise(size, fs, rng) * log_uniform(0.04, 0.5, rng)
    if rng.random() < 0.06:
        noise += artifacts.pops(size, fs, rng) * log_uniform(0.03, 0.4, rng)
    return noise


def as_another_device(signal: Floats, fs: float, rng: Generator) -> Floats:
    if rng.random() < 0.2:
        signal = dsp.lfilter(
            [1, -1], [1, -np.exp(-2 * np.pi * rng.uniform(0.1, 0.8) / fs)], signal - signal[0]
        )
    if rng.random() < 0.2:
        bell = np.exp(-0.5 * np.square(np.arange(-4, 5) / (rng.uniform(0.003, 0.007) * fs)))
        signal = np.convolve(signal, bell / bell.sum(), "same")
    if rng.random() < 0.3:
        knots = rng.uniform(0.4, 2) * fs
        wander = moving_mean(artifacts.wandering(len(signal), knots, rng), int(knots) | 1)
        signal = signal + wander * log_uniform(0.02, 0.4, rng)
    return signal


def _example(
    signal: Floats, noise: Floats, background: Floats | None, fs: float, truth: Truth, rng: Generator
) -> Example:
    counts = filtered(as_another_device(signal + noise, fs, rng).clip(-50, 50) * QRS_COUNTS, fs)
    bins = int(len(counts) / fs / BIN_S)
    if rng.random() < 0.2:  # as other leads would have found them
        marks = np.array([beat.t for beat in truth.beats]) + rng.normal(0, 0.01)
    else:
        detector = Detector(fs)
        marks = np.array(detector.push(counts) + detector.finish()) / fs
    if rng.random() < 0.16:
        marks = _with_mistakes(marks, truth, rng)
    marks = np.sort(marks[(marks >= 0) & (marks < bins * BIN_S - 0.01)])
    inputs = Lead(resampled(counts, fs, 0, bins * BIN_TICKS), marks * RATE_HZ).inputs()
    inputs[:, :MARKS] *= -1 if rng.random() < 0.15 else 1
    targets = _targets(truth, marks, bins)
    total = noise if background is None else noise + background
    total = total - moving_mean(total, int(0.4 * fs) | 1)
    level = np.sqrt(moving_mean(np.square(total), int(0.8 * fs) | 1).clip(1e-5))
    level = level[(np.arange(bins) * BIN_S * fs).astype(int)]
    targets[:, Output.NOISE] = np.where((level > LOUD) | (background is not None), np.log10(level), np.nan)
    for column, (middle, unit) in MEASURES.items():
        targets[:, column] = (targets[:, column] - middle) / unit
    return Example(inputs, targets)


def _with_mistakes(marks: Floats, truth: Truth, rng: Generator) -> Floats:
    """A detector may lose a beat, or take a P wave or a T wave for one."""
    odd = np.array([np.inf, *(beat.t for beat in truth.beats if beat.origin == Origin.VENTRICULAR)])
    is_odd = np.abs(marks[:, None] - odd).min(1) < SAME_BEAT_S
    kept = marks[
        rng.random(len(marks)) > np.where(is_odd & (len(odd) < len(marks) / 2), 0.5, rng.choice([0, 0.08]))
    ]
    share = rng.choice([0.1, 0.7])
    false = [wave.t for wave in truth.p_waves if wave.blocked and rng.random() < share]
    false += [beat.t + rng.uniform(0.22, 0.32) for beat in truth.beats if rng.random() < 0.03]
    return np.append(kept, [t for t in false if np.abs(marks - t).min(initial=1) > 0.2])


def _targets(truth: Truth, marks: Floats, bins: int) -> NDArray[np.float32]:
    targets = np.full((bins, len(Output)), np.nan, np.float32)

    def place(t: float) -> float:
        return (t - FIRST_BIN_S) / BIN_S

    def span(start: float, end: float) -> slice:
        return slice(max(round(place(start)), 0), max(round(place(end)) + 1, 0))

    for start, end, atria in truth.atria:
        targets[span(start, end), ATRIA] = np.nan if atria == Atria.ANY else atria
    for start, end in truth.p_known:
        targets[span(start, end), Output.P] = 0
    for start, end in truth.no_block:
        targets[span(start, end), NO_BLOCK] = 1
    if truth.is_composed:
        targets[:, Output.ATRIAL_SIZE] = np.log10(FAINTEST)
    sizes = [
        (wave.t - reach_s, wave.t + reach_s, wave.size) for reach_s in (1.2, 0.2) for wave in truth.p_waves
    ]
    for start, end, size in sizes + truth.wave_sizes:
        targets[span(start, end), Output.ATRIAL_SIZE] = log10(max(size, FAINTEST))
    for wave in truth.p_waves:
        first, share = divmod(place(wave.t), 1)
        if 0 <= (at := int(first)) < bins - 1:
            targets[at : at + 2, Output.P] = 1 - share, share
            targets[at : at + 2, [Output.BLOCKED, Output.ECTOPIC]] = wave.blocked, wave.ectopic
    if truth.beats_known:
        targets[8:-8, Output.QRS] = 0
    for beat in truth.beats:
        nearest = marks[np.abs(marks - beat.t).argmin()] if len(marks) else np.inf
        t = nearest if abs(nearest - beat.t) < SAME_BEAT_S else beat.t
        targets[span(t - 0.09, t + 0.09), Output.QRS] = np.nan
        if 0 <= (at := round(place(t))) < bins:
            targets[at, Output.QRS] = 1
            targets[at, [ORIGIN, LONG_PR]] = (
                np.nan if beat.origin == Origin.ANY else beat.origin,
                beat.long_pr,
            )
            targets[at, Output.PACED : Output.QT + 1] = beat[2:8]
    return targets
