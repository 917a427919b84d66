"""Draw excerpts of the strips, and put into them what real recordings have."""

from __future__ import annotations

import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp
from scipy.fft import next_fast_len

from ecgtools.errors import EcgWarning
from ecgtools.training.data.recordings import FOLDS, Floats, fold_of
from ecgtools.training.episodes import artifacts
from ecgtools.training.episodes.artifacts import log_uniform
from ecgtools.training.waveform import made, real
from ecgtools.training.waveform.strips import (
    NOISE,
    ORGANISED,
    RATE_HZ,
    VF,
    VT,
    Mask,
    Strip,
    Truth,
)

#: The share of the excerpts that each kind of strip gives.
SHARES = {
    "holter": 0.07, "ectopy": 0.04, "fast": 0.03, "slow": 0.025, "resting": 0.11, "handheld": 0.05,
    "handheld noise": 0.015, "monitor": 0.07, "false alarm": 0.09, "around arrest": 0.04,
    "edge of arrest": 0.03, "VF": 0.1, "VT": 0.045, "run": 0.05, "made run": 0.025, "made VF": 0.008,
    "synth": 0.015, "noise": 0.05, "silence": 0.017, "handling": 0.015, "pulse": 0.07, "made pulse": 0.005,
    "breathing": 0.01, "brain": 0.02,
}  # fmt: skip
#: The kinds that break into another strip's rhythm, and their shares. Those that are no VT keep a network
#: from learning that any change is.
INTRUDERS = {
    "made run": 0.36, "run": 0.1, "VT": 0.1, "VF": 0.13, "made VF": 0.02, "synth": 0.03, "fast": 0.07,
    "slow": 0.03, "resting": 0.04, "noise": 0.07, "silence": 0.05,
}  # fmt: skip
#: How far the pace of each kind is varied, as natural logarithms.
PACES = {"VF": (-0.2, 0.25), "pulse": (-0.3, 0.45), "breathing": (-0.3, 0.8), "brain": (-0.5, 0.2)}
USUAL_PACE = (-0.16, 0.16)
FADE_TICKS = 10
#: A recorder's gain, as a logarithm, and its phase are drawn at these frequencies.
TONE_HZ, TONE_SD = (0, 1.5, 4, 9, 18, 32, 62), 0.22
#: Noise with this SD, beside the signal's range, leaves no beat to be seen.
BURYING_LEVEL = 0.45


class Excerpt(NamedTuple):
    name: str
    kind: str
    #: At RATE_HZ, with NaN in a gap.
    signal: Floats
    truth: Truth
    #: The ticks for whose sake it was drawn, or that have been changed.
    focus: Mask


def all_strips(seed: int, share: float = 1) -> list[Strip]:
    """`share` scales the number of generated records."""
    numbers = range(max(round(share * made.GENERATED_RECORDS), 12 * FOLDS))
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore", EcgWarning)) as pool:
        found = pool.map(partial(_strips_of, seed), [*real.training_names(), *numbers], chunksize=16)
        return [strip for some in found for strip in some]


def _strips_of(seed: int, source: str | int) -> list[Strip]:
    rng = np.random.default_rng([seed, zlib.crc32(str(source).encode())])
    strips = real.strips_of(source, rng) if isinstance(source, str) else made.generated(source, rng)
    return [strip for strip in strips if len(strip.ticks)]


class _Kind:
    def __init__(self, strips: list[Strip]) -> None:
        self.strips = strips
        weights = np.array([len(strip.ticks) for strip in strips]) ** 0.35  # long ones must not dominate
        self.weight, self._bounds = weights.sum(), np.cumsum(weights)

    def draw(self, rng: Generator) -> Strip:
        return self.strips[self._bounds.searchsorted(rng.uniform(0, self._bounds[-1]))]


class Excerpts:
    """All that goes into an excerpt is from one fold of the patients."""

    def __init__(
        self, strips: Iterable[Strip], shares: dict[str, float] = SHARES, burying_level: float = BURYING_LEVEL
    ) -> None:
        self._shares, self._burying_level = shares, burying_level
        grouped: dict[tuple[int, str], list[Strip]] = defaultdict(list)
        for strip in strips:
            grouped[fold_of(strip.name), strip.kind].append(strip)
        self._kinds = {key: _Kind(some) for key, some in grouped.items()}

    def draw(self, fold: int, count: int, seconds: tuple[float, float], rng: Generator) -> Iterator[Excerpt]:
        """The fold's part of `count` excerpts, in no order."""
        kinds = []
        for kind, share in self._shares.items():
            weights = [each.weight if (each := self._kinds.get((k, kind))) else 0 for k in range(FOLDS)]
            kinds += [kind] * round(count * share * weights[fold] / (sum(weights) or 1))
        for kind in rng.permutation(kinds):
            excerpt = _cut(self._kinds[fold, kind].draw(rng), round(rng.uniform(*seconds) * RATE_HZ), rng)
            yield self._disturbed(excerpt, fold, rng)

    def _other(self, fold: int, kind: str, size: int, rng: Generator) -> Excerpt | None:
        return _cut(known.draw(rng), size, rng, True) if (known := self._kinds.get((fold, kind))) else None

    def _disturbed(self, excerpt: Excerpt, fold: int, rng: Generator) -> Excerpt:
        signal, truth = excerpt.signal, excerpt.truth
        size, is_ecg = len(signal), bool((truth & (ORGANISED | VT | VF)).any())
        more = self._other(fold, "VF", size, rng) if (truth == VF).all() and rng.random() < 0.3 else None
        if more and (more.truth == VF).all() and len(more.signal) == size:  # two hearts' VF are a third's
            signal += more.signal * rng.uniform(0.3, 1)
        if is_ecg and not excerpt.kind.endswith(("alarm", "run", "arrest")) and rng.random() < 0.3:
            kind = rng.choice(list(INTRUDERS), p=list(INTRUDERS.values()))
            if other := self._other(fold, kind, round(log_uniform(1.6, 14, rng) * RATE_HZ), rng):
                _splice(excerpt, other, rng)
        choice = rng.random()
        if choice < 0.3 and (noise := self._other(fold, "noise", size, rng)):
            level = log_uniform(0.02, 0.8 if is_ecg else 0.12, rng)
            _add(excerpt, np.resize(noise.signal, size), level, self._burying_level, rng)
        elif choice < 0.44 and (truth & ORGANISED).all():
            _add(excerpt, artifacts.rubbing(size, RATE_HZ, rng), log_uniform(0.08, 0.45, rng), inf, rng)
        elif 0.44 < choice < 0.49 and is_ecg:
            signal += artifacts.pacing_spikes(size, RATE_HZ, rng) * np.ptp(signal) * rng.uniform(0.2, 1.5)
        elif 0.49 < choice < 0.54:
            np.clip(signal, signal.min() * rng.uniform(0.6, 1), signal.max() * rng.uniform(0.6, 1), signal)
        elif 0.54 < choice < 0.7 and excerpt.kind == "VF":  # chest compressions
            pushes = artifacts.compressions(size, RATE_HZ, rng)
            span = slice(0, size) if rng.random() < 0.6 else _span(size, 4, 20, rng)
            signal += pushes * _weights(size, span, 30) * signal.std() * log_uniform(0.4, 2.2, rng)
        _recolour(signal, rng)
        if rng.random() < 0.06:
            signal[_span(size, 0.1, 3, rng)] = np.nan
        return excerpt


def _cut(strip: Strip, size: int, rng: Generator, centred: bool = False) -> Excerpt:
    """At a pace a little faster or slower than life, in either polarity, and with a range of about 1."""
    pace = np.exp(rng.uniform(*PACES.get(strip.kind, USUAL_PACE)))
    span = min(size * pace, len(strip.signal) - 2)
    first = rng.choice(strip.ticks) - span * (0.5 if centred else rng.uniform(0.05, 0.95))
    places = np.clip(first, 0, len(strip.signal) - 2 - span) + np.arange(int(span / pace)) * pace
    left = places.astype(np.intp)
    a, b = strip.signal[left].astype(float), strip.signal[left + 1]
    signal = a + (b - a) * (places - left)
    nearest = strip.ticks[strip.ticks.searchsorted(left).clip(0, len(strip.ticks) - 1)]
    signal *= rng.choice([-1, 1]) / (_range_of(signal) + 1e-9)
    return Excerpt(strip.name, strip.kind, signal, strip.truth[left], np.abs(nearest - left) < 4)


def _range_of(signal: Floats) -> float:
    """In a usual second and a half."""
    step = min(3 * RATE_HZ // 2, len(signal))
    return float(np.median(np.ptp(signal[: len(signal) // step * step].reshape(-1, step), axis=1)))


def _span(size: int, shortest_s: float, longest_s: float, rng: Generator) -> slice:
    length = min(round(log_uniform(shortest_s, longest_s, rng) * RATE_HZ), size)
    first = int(np.clip(rng.integers(-length // 2, size), 0, size - length))
    return slice(first, first + length)


def _weights(size: int, span: slice, fade: float) -> Floats:
    ticks = np.arange(size)
    rise = (ticks - span.start) / fade if span.start else 1
    return np.asarray(
        np.minimum(rise, (span.stop - ticks) / fade if span.stop < size else np.ones(size)).clip(0, 1)
    )


def _splice(excerpt: Excerpt, other: Excerpt, rng: Generator) -> None:
    signal, truth, size = excerpt.signal, excerpt.truth, len(excerpt.signal)
    length = min(len(other.signal), 2 * size // 3)
    span = _span(size, length / RATE_HZ, length / RATE_HZ, rng)
    gain = log_uniform(
        *{"silence": (0.02, 0.15), "noise": (0.05, 3), "VF": (0.25, 1.6)}.get(other.kind, (0.5, 2.2)), rng
    )
    weights = _weights(size, span, FADE_TICKS)[span]
    signal[span] += weights * (gain * other.signal[:length] - signal[span])
    edges = truth[span.start] | other.truth[0], truth[span.stop - 1] | other.truth[length - 1]
    truth[span] = other.truth[:length]
    if other.kind in ("noise", "silence") and length < 3 * RATE_HZ:
        truth[span] |= ORGANISED
    for edge, either in zip((span.start, span.stop), edges, strict=True):
        truth[max(edge - RATE_HZ // 4, 0) : edge + RATE_HZ // 4] |= either
    excerpt.focus[span] = True


def _add(excerpt: Excerpt, noise: Floats, level: float, burying_level: float, rng: Generator) -> None:
    """Over all of the excerpt, or in a burst. `level` is its SD beside the signal's range."""
    signal, truth, size = excerpt.signal, excerpt.truth, len(excerpt.signal)
    span = slice(0, size) if rng.random() < 0.35 else _span(size, 1.5, 12, rng)
    ventricular = not (truth[span] & ORGANISED).all()
    level = min(level, rng.uniform(0.02, 0.14)) if ventricular else level
    signal += level * _weights(size, span, rng.uniform(5, 60)) * noise / (noise[span].std() + 1e-9)
    if not ventricular and level > 0.06:
        truth[span] = NOISE if level > burying_level else truth[span] | NOISE
        excerpt.focus[span] = True


def _recolour(signal: Floats, rng: Generator) -> None:
    """Recorders differ in their band and their hiss. Neither must tell a database, or a pulse wave."""
    if rng.random() < 0.7:
        padded = next_fast_len(len(signal) + RATE_HZ, True)
        knots = rng.normal(0, TONE_SD, (len(TONE_HZ), 2)) @ [1, 0.6j] * (np.array(TONE_HZ) > 0)
        tone = np.interp(np.fft.rfftfreq(padded, 1 / RATE_HZ), TONE_HZ, knots)
        signal[:] = np.fft.irfft(np.fft.rfft(signal, padded) * np.exp(tone), padded)[: len(signal)]
    choice = rng.random()
    if choice < 0.15:
        signal[:] = dsp.filtfilt(*dsp.butter(2, rng.uniform(12, 30), fs=RATE_HZ), signal)
    elif choice < 0.3:
        signal[:] = dsp.lfilter(*dsp.butter(1, log_uniform(0.5, 2, rng), "highpass", fs=RATE_HZ), signal)
    if rng.random() < 0.25:
        signal += np.convolve(
            rng.normal(0, log_uniform(0.002, 0.025, rng), len(signal)), [0.3, 0.6, 0.3], "same"
        )
