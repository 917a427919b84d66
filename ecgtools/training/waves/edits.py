"""Turn a strip into another patient's, on another device: other rates, intervals, waves and noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from ecgtools.training.waves.strips import Doubles, Strip

FS_HZ = 250
#: Noise is given by its RMS, over the height of the QRS complex.
BURYING_NOISE = (0.3, 1.5)


def edited(strip: Strip, noises: Sequence[Doubles], chance: Generator) -> Strip:
    """`noises` are recordings of electrode motion, muscle and wander at FS_HZ, each with an RMS of 1."""
    if strip.has_boundaries:
        strip = _reshaped(strip, chance)
    strip = _retimed(strip, chance)
    if strip.has_boundaries and chance.random() < 0.1:
        strip = _with_early_p(strip, chance.uniform(0.03, 0.16))
    signal, height = strip.signal, _height(strip)
    if strip.has_boundaries and chance.random() < 0.05:
        signal = signal + height * _pacing_spikes(strip, chance)
    for noise, most in zip(noises, (0.05, 0.05, 0.3), strict=True):
        if chance.random() < 0.35:
            signal = signal + height * most * chance.random() ** 2 * _part(noise, len(signal), chance)
    if chance.random() < 0.3:
        signal = signal + height * 0.03 * chance.random() ** 2 * chance.standard_normal(len(signal))
    if chance.random() < 0.35:  # a tape recorder, or a low rate
        signal = _smoothed(signal, chance.uniform(0.6, 2.4))
    if chance.random() < 0.25:  # an amplifier's coupling capacitor, which leaves a tail after each wave
        signal = lfilter([1, -1], [1, 2 * np.pi * chance.uniform(0.1, 0.8) / FS_HZ - 1], signal - signal[0])
    if chance.random() < 0.15:  # a converter with few bits
        step = height / chance.uniform(40, 200)
        signal = np.round(signal / step) * step
    shift = chance.normal(0, 0.012) * (chance.random() < 0.3)  # another detector
    peaks = strip.peaks + shift + chance.normal(0, 0.0015, len(strip.peaks))
    return strip._replace(signal=signal / height, peaks=peaks)


def buried(strip: Strip, noises: Sequence[Doubles], chance: Generator) -> Strip:
    """Noise in which no wave can be measured, with beats at the heart's peaks or at the noise's."""
    strip = _retimed(strip, chance)
    size = len(strip.signal)
    if chance.random() < 0.6:
        noise = _part(noises[int(chance.integers(2))], size, chance, speed=chance.choice([1, 2, 3]))
    else:
        noise = _smoothed(chance.standard_normal(size), chance.uniform(0.5, 6))
    noise = noise - _smoothed(noise, 30)
    noise *= chance.uniform(*BURYING_NOISE) / noise.std()
    signal, peaks = noise + strip.signal / _height(strip) * (chance.random() < 0.7), strip.peaks
    if chance.random() < 0.6:
        peaks = np.abs(noise[: size // 150 * 150]).reshape(-1, 150).argmax(1)
        peaks = (peaks + 150 * np.arange(len(peaks))) / FS_HZ
    # Recorded noise has quiet moments.
    loudness = np.sqrt(_smoothed(noise**2, 50))[(peaks * FS_HZ).astype(int).clip(0, size - 1)]
    seen = np.where(loudness > 0.8 * BURYING_NOISE[0], 0, np.nan)[:, None].repeat(3, 1)
    return Strip(strip.record, FS_HZ, signal, peaks, np.full((len(peaks), 5), np.nan), seen)


def _height(strip: Strip) -> float:
    around = ((strip.peaks[:, None] + np.linspace(-0.08, 0.08, 41)) * strip.fs).astype(int)
    return max(float(np.median(np.ptp(strip.signal.take(around, mode="clip"), axis=1))), 1e-6)


def _part(noise: Doubles, size: int, chance: Generator, speed: int = 1) -> Doubles:
    return noise.take(chance.integers(len(noise)) + speed * np.arange(size), mode="wrap")


def _smoothed(signal: Doubles, width: float) -> Doubles:
    reach = int(3 * width + 1)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(np.pad(signal, reach, "edge"), bell / bell.sum(), "valid")


def _reshaped(strip: Strip, chance: Generator) -> Strip:
    """Larger and smaller P and T waves, a shifted ST segment, and no P wave: at times, or in AF."""
    signal, boundaries, seen = strip.signal.copy(), strip.boundaries.copy(), strip.seen.copy()
    height, draw = _height(strip), chance.random()
    lost_share = 1.0 if draw < 0.08 else 0.2 if draw < 0.14 else 0.0
    p_gain, t_gain = np.exp(chance.normal(0, 0.3, 2))
    p_gain *= -1 if chance.random() < 0.08 else 1
    st_shift = height * chance.normal(0, 0.1) * (chance.random() < 0.2)
    for row, (p_on, p_off, qrs_on, qrs_off, t_off) in enumerate(strip.boundaries * strip.fs):
        if p_off > p_on >= 0 and p_off < len(signal):
            lost = chance.random() < lost_share
            _scale(signal[int(p_on) : int(p_off) + 1], 0 if lost else p_gain)
            if lost:
                boundaries[row, :2], seen[row, 0] = np.nan, 0
        if t_off > qrs_off > qrs_on >= 0 and t_off < len(signal):
            _scale(signal[int(qrs_off) : int(t_off) + 1], t_gain)
            span = np.arange(int(qrs_on), int(t_off))
            knots = (qrs_on + qrs_off) / 2, qrs_off, (qrs_off + t_off) / 2, t_off
            signal[span] += st_shift * np.interp(span, knots, (0, 1, 1, 0))
    if draw < 0.06:
        t = np.arange(len(signal)) / strip.fs
        phase = (
            2 * np.pi * chance.uniform(4, 8) * t + 3 * np.sin(2 * t) + 1.5 * np.sin(chance.uniform(3, 7) * t)
        )
        size = height * chance.uniform(0.005, 0.05) * (1 + 0.4 * np.sin(chance.uniform(2, 8) * t))
        signal += size * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    return strip._replace(signal=signal, boundaries=boundaries, seen=seen)


def _with_early_p(strip: Strip, seconds: float) -> Strip:
    """Each P wave moved forward, which at a fast rate puts it on the T wave before."""
    signal, boundaries, shift = strip.signal.copy(), strip.boundaries.copy(), round(seconds * strip.fs)
    for row, (p_on, p_off) in enumerate(strip.boundaries[:, :2] * strip.fs):
        if shift <= p_on < p_off < len(signal) - 1:
            first, stop = int(p_on), int(p_off) + 1
            wave = signal[first:stop].copy()
            _scale(signal[first:stop], 0)
            signal[first - shift : stop - shift] += wave - signal[first:stop]
            boundaries[row, :2] -= shift / strip.fs
    return strip._replace(signal=signal, boundaries=boundaries)


def _scale(wave: Doubles, gain: float) -> None:
    chord = wave[0] + (wave[-1] - wave[0]) / max(len(wave) - 1, 1) * np.arange(len(wave))
    wave[:] = chord + gain * (wave - chord)


def _stretches(chance: Generator) -> Doubles:
    """Factors for what starts at each boundary: P, the PR segment, QRS, ST and T, and the rest."""
    factors, draw = np.exp(chance.normal(0, (0.1, 0.2, 0.08, 0.1, 0.25))), chance.random()
    if draw < 0.2:  # fast
        factors *= 0.9, 0.7, 1, chance.uniform(0.55, 0.9), chance.uniform(0.03, 0.4)
    elif draw < 0.35:  # slow, or a long QT
        factors *= 1, 1, 1, chance.uniform(1, 1.7), chance.uniform(1, 2.5)
    if chance.random() < 0.12:  # bundle branch block
        factors[2] *= chance.uniform(1.2, 1.8)
    if chance.random() < 0.1:  # first-degree block
        factors[1] *= chance.uniform(1.5, 4)
    return factors


def _retimed(strip: Strip, chance: Generator) -> Strip:
    """The strip at FS_HZ, with each part of the cycle stretched by a factor of its own."""
    known = np.isfinite(strip.boundaries)
    order = np.argsort(strip.boundaries[known])
    starts, parts = strip.boundaries[known][order], np.nonzero(known)[1][order]
    knots = np.concatenate([[0], starts, [len(strip.signal) / strip.fs]]).clip(
        0, len(strip.signal) / strip.fs
    )
    factors = np.concatenate([[1], _stretches(chance)[parts]])
    factors[1:][(np.diff(parts, append=-1) != 1) & (parts < 4)] = 1  # the next boundary is not marked
    factors[np.diff(knots) > 1.5] = 1
    stretched = np.concatenate([[0], np.cumsum(np.diff(knots) * factors)]) * np.exp(chance.normal(0, 0.06))
    source = np.interp(np.arange(0, stretched[-1], 1 / FS_HZ), stretched, knots) * strip.fs
    signal = _smoothed(strip.signal, 0.35 * strip.fs / FS_HZ) if strip.fs > FS_HZ else strip.signal
    return strip._replace(
        fs=FS_HZ,
        signal=np.interp(source, np.arange(len(signal)), signal),
        peaks=np.interp(strip.peaks, knots, stretched),
        boundaries=np.interp(strip.boundaries, knots, stretched),
    )


def _pacing_spikes(strip: Strip, chance: Generator) -> Doubles:
    """Just before each P wave, each QRS complex, or both."""
    times = strip.boundaries[:, [[0], [2], [0, 2]][chance.integers(3)]].ravel()
    at = (times[np.isfinite(times)] * FS_HZ).astype(int).clip(1, len(strip.signal) - 1)
    spikes = np.zeros(len(strip.signal))
    spikes[at - 1] = chance.normal(0, 0.8) * chance.uniform(0.5, 1, len(at))
    return spikes
