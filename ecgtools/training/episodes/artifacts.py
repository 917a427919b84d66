"""Signals with no ventricular beats in them: noise, a loose electrode, lone P waves, a pulse wave."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from ecgtools.training.data.recordings import Floats, read

NOISE_LEAD = 1  # the first is the one in nstdb's test records
NOISE_FS_HZ = 360
NOISES = ("em", "em", "em", "ma", "ma", "bw")


def log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(low * (high / low) ** rng.random())


def standardized(signal: Floats) -> Floats:
    return (signal - signal.mean()) / (signal.std() + 1e-9)


def wandering(size: int, knot_samples: float, rng: Generator) -> Floats:
    """A smooth random curve with an SD of about 1, which changes course every `knot_samples`."""
    knots = np.arange(0, size + knot_samples, knot_samples)
    return np.interp(np.arange(size), knots, rng.normal(0, 1.2, len(knots)))


def noise(size: int, fs: float, rng: Generator) -> Floats:
    """Recorded noise, or else hiss, a random walk, or the jumps of a loose lead. Its SD is about 1."""
    choice = rng.random()
    if choice < 0.6:
        source = _recorded(NOISES[rng.integers(len(NOISES))])
        places = rng.uniform(0, len(source)) + np.arange(size) * NOISE_FS_HZ / fs * rng.uniform(0.75, 1.4)
        return source.take(places.astype(int), mode="wrap")
    return generated_noise(size, fs, rng, choice)


def generated_noise(size: int, fs: float, rng: Generator, choice: float | None = None) -> Floats:
    """Any of those but recorded noise. A `choice` from 0.6 to 1 says which."""
    choice = rng.uniform(0.6, 1) if choice is None else choice
    if choice < 0.7:
        band = rng.uniform(0.5, 2), rng.uniform(11, 30)
        return standardized(dsp.lfilter(*dsp.butter(4, band, "bandpass", fs=fs), rng.standard_normal(size)))
    width = max(round(log_uniform(0.002, 0.2, rng) * fs), 1)
    raw = rng.standard_normal(size + width - 1)
    if choice > 0.87:
        raw *= rng.random(len(raw)) < rng.uniform(0.5, 6) / fs
    if 0.83 < choice < 0.95:
        raw = np.cumsum(raw)
    return standardized(np.convolve(raw, np.hanning(width + 2)[1:-1], "valid"))


@cache
def _recorded(name: str) -> Floats:
    return standardized(read(f"nstdb/{name}").leads[NOISE_LEAD])


def bursts(length: int, fs: float, rng: Generator) -> Floats:
    """Noise in QRS sizes, from a second to a minute and a half at a time, with clean signal in between."""
    signal, at = np.zeros(length), 0
    while (at := at + int(rng.uniform(5, 50) * fs)) < length - fs:
        size = min(int(log_uniform(1, 90, rng) * fs), length - at)
        fade = np.minimum(1, np.minimum(np.arange(size), np.arange(size)[::-1]) / (0.1 * fs))
        signal[at : at + size] = noise(size, fs, rng) * fade * log_uniform(0.06, 1.2, rng)
        at += size
    return signal


def pops(size: int, fs: float, rng: Generator) -> Floats:
    """A quiet line with a spike or a fading jump now and then, as slow as a failing heart."""
    spikes = rng.standard_normal(size) * (rng.random(size) < log_uniform(0.15, 2, rng) / fs)
    width = max(round(log_uniform(0.002, 0.08, rng) * fs), 1)
    form = np.hanning(width + 2)[1:-1] if rng.random() < 0.6 else np.exp(-np.arange(30 * width) / (6 * width))
    return np.convolve(spikes, form, "same") + rng.normal(0, log_uniform(0.002, 0.03, rng), size)


def hum(size: int, fs: float, rng: Generator) -> Floats:
    """What an open input picks up: the mains, a little off its frequency, swelling, and at times clipped."""
    phase = 2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.3)) * np.arange(size) / fs
    wave = np.sin(phase) * np.exp(rng.uniform(0, 0.5) * wandering(size, rng.uniform(0.2, 3) * fs, rng))
    return np.clip(wave, -rng.uniform(0.5, 4), rng.uniform(0.5, 4)) + rng.normal(0, 0.003, size)


def oscillation(size: int, fs: float, hertz: float, unrest: float, rng: Generator) -> Floats:
    """Waves whose rate and size wander by `unrest`, as in VF or the rubbing of a toothbrush. SD 1."""
    rates = hertz * np.exp(0.5 * unrest * wandering(size, rng.uniform(0.2, 0.8) * fs, rng))
    phase = 2 * np.pi * np.cumsum(rates) / fs
    waves = np.sin(phase)
    for harmonic, largest in ((2, 0.4), (3, 0.15)):
        waves += rng.uniform(0, largest) * np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi))
    return standardized(waves * np.exp(1.5 * unrest * wandering(size, rng.uniform(0.3, 1.2) * fs, rng)))


def repeated(form: Floats, size: int, interval: float, jitter: float, rng: Generator) -> Floats:
    """`form` laid down every `interval` samples, give or take the share `jitter`."""
    places = np.cumsum(interval * rng.lognormal(0, jitter, int(size / interval) + 9)).astype(int)
    places = places[places < size]
    impulses = np.zeros(size)
    impulses[places] = rng.normal(1, 0.05, len(places))
    return np.asarray(dsp.oaconvolve(impulses, form)[:size])


def pacing_spikes(size: int, fs: float, rng: Generator) -> Floats:
    form = np.array([1.0, rng.uniform(-0.8, 0.3)]) * rng.choice([-1, 1])
    return repeated(form, size, rng.uniform(0.6, 1.2) * fs, 0.002, rng)


def pulse_wave(size: int, fs: float, rng: Generator) -> Floats:
    """A photoplethysmogram or an arterial pressure: a quick rise, a slow fall, and a dicrotic wave."""
    interval_s = 60 / log_uniform(42, 135, rng)
    t = np.arange(0, 2.0, 1 / fs) / min(interval_s / 0.8, 1.1) ** 0.5
    rise_s, fall_s = rng.uniform(0.04, 0.1), rng.uniform(0.07, 0.25)
    after = t - 0.35
    form = np.exp(-0.5 * (after / np.where(after < 0, rise_s, max(fall_s, rise_s))) ** 2)
    dicrotic = (after - rng.uniform(0.2, 0.38)) / rng.uniform(0.05, 0.15)
    form += rng.uniform(0, 0.55) * np.exp(-0.5 * dicrotic**2)
    if rng.random() < 0.4:
        form = dsp.lfilter([1], [1, -np.exp(-1 / (rng.uniform(0.02, 0.3) * fs))], form)
    wave = standardized(repeated(form, size, interval_s * fs, rng.choice([0.01, 0.03, 0.05, 0.15]), rng))
    return (
        wave
        + rng.uniform(0, 0.3) * wandering(size, 2 * fs, rng)
        + rng.normal(0, log_uniform(1e-3, 0.05, rng), size)
    )


def rubbing(size: int, fs: float, rng: Generator) -> Floats:
    """What a toothbrush, a tremor or tapping on the chest adds to an ECG. SD 1."""
    hertz, choice = rng.uniform(2.3, 8), rng.random()
    if choice < 0.65:
        waves = oscillation(size, fs, hertz, rng.uniform(0.05, 0.4), rng)
        return standardized(np.tanh(waves * rng.uniform(1, 5))) if choice < 0.12 else waves
    length = round(rng.uniform(0.08, 0.3) * fs)
    knock = wandering(length, rng.uniform(0.015, 0.08) * fs, rng) * np.hanning(2 * length)[length:] ** 2
    knocks = repeated(knock, size, fs / min(hertz, 6), rng.uniform(0.03, 0.2), rng)
    return standardized(knocks * np.exp(0.4 * wandering(size, 0.3 * fs, rng)))


def handling(size: int, fs: float, rng: Generator) -> Floats:
    """A recorder that nobody wears: a quiet line or hum, with bursts whenever it is touched."""
    signal = rng.normal(0, log_uniform(5e-4, 0.02, rng), size) + hum(size, fs, rng) * rng.choice(
        [0, 0.03, 0.3]
    )
    at = round(rng.uniform(1, 8) * fs)
    while (length := min(round(log_uniform(0.7, 12, rng) * fs), size - at)) > fs / 2:
        band = rng.uniform(0.4, 3), rng.uniform(4, 14)
        shaking = dsp.lfilter(
            *dsp.butter(rng.integers(1, 5), band, "bandpass", fs=fs), rng.normal(size=length)
        )
        burst = standardized(shaking) if rng.random() < 0.6 else noise(length, fs, rng)
        swell = dsp.windows.tukey(length, rng.uniform(0.05, 1))
        signal[at : at + length] += burst * swell * log_uniform(0.1, 2, rng)
        at += length + round(log_uniform(1, 12, rng) * fs)
    return signal


def compressions(size: int, fs: float, rng: Generator) -> Floats:
    """What pushing on the chest adds to an ECG. SD 1."""
    hertz = rng.uniform(0.9, 2.2)
    length = round(rng.uniform(0.5, 1.1) / hertz * fs)
    push = np.hanning(length) * (rng.normal() + wandering(length, length / rng.uniform(2, 5), rng))
    return standardized(repeated(push, size, fs / hertz, rng.uniform(0.02, 0.1), rng))
