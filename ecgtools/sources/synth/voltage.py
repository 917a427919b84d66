"""The voltage of generated beats, and of the noise around them.

Each wave of a beat is a bell with its own rise and fall, sized like those of limb lead II.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.sources.synth.plan import Plan, Spans, within
from ecgtools.sources.synth.rhythm import BLOCKED_P, BREATH_HZ, CONDUCTED_P, FLUTTER_CYCLE_S, Beat

Floats = NDArray[np.float64]

BEAT_BEFORE_S = 0.35  # no wave reaches further from its R peak
BEAT_AFTER_S = 0.85
REFERENCE_CYCLE_S = 0.85  # the tables below hold at this interval
BREATH_DEPTH = 0.05  # share by which breathing swells and shrinks the beat

FLOOR_MV = 0.005  # RMS noise of a quiet amplifier
FIBRILLATION_MV = 0.035
FIBRILLATION_HZ = 6.3
FLUTTER_HEIGHT = 0.08  # of a normal R
VF_HEIGHT = 0.4  # of a normal R
VF_HZ = (4.0, 6.0)
ARTIFACT_MV = 1.0
FADE_S = 0.2


class Wave(NamedTuple):
    """One deflection: its peak's time from R, its height over a normal R, its two widths."""

    at_s: float
    height: float
    rise_s: float
    fall_s: float


SINUS_P = (Wave(-0.165, 0.11, 0.026, 0.019),)
ECTOPIC_P = (Wave(-0.125, -0.10, 0.017, 0.016),)
NARROW_QRS = (
    Wave(-0.030, -0.09, 0.008, 0.007),
    Wave(0.0, 1.0, 0.0115, 0.009),
    Wave(0.027, -0.22, 0.008, 0.012),
)
UPRIGHT_T = (Wave(0.265, 0.25, 0.060, 0.036), Wave(0.430, 0.02, 0.035, 0.045))
WIDE_QRS = (Wave(0.0, 1.35, 0.030, 0.019), Wave(0.045, 0.40, 0.014, 0.018))
DISCORDANT_T = (Wave(0.130, -0.16, 0.035, 0.060), Wave(0.275, -0.50, 0.070, 0.046))
PACED_QRS = (Wave(-0.085, 1.2, 0.002, 0.002), Wave(0.0, -1.1, 0.034, 0.030), Wave(0.055, -0.25, 0.014, 0.018))
PACED_T = (Wave(0.310, 0.42, 0.085, 0.050),)
BLOCKED_QRS = (
    Wave(-0.030, -0.07, 0.008, 0.007),
    Wave(0.0, 0.9, 0.013, 0.011),
    Wave(0.055, -0.42, 0.020, 0.026),
)
DELTA = Wave(-0.022, 0.42, 0.032, 0.012)
LONG_PR_S, SHORT_PR_S = 0.095, -0.025  # added to the usual delay
LONG_QT = 1.42  # times the usual

SHAPES: dict[str, tuple[tuple[Wave, ...], ...]] = {
    "N": (SINUS_P, NARROW_QRS, UPRIGHT_T),
    "A": (ECTOPIC_P, NARROW_QRS, UPRIGHT_T),
    "V": ((), WIDE_QRS, DISCORDANT_T),
    "j": ((), NARROW_QRS, UPRIGHT_T),
    "/": ((), PACED_QRS, PACED_T),
}


def _waves(beat: Beat, plan: Plan) -> list[Wave]:
    """The beat's waves, with PR and QT shortened as the rate goes up."""
    if beat.symbol in (CONDUCTED_P, BLOCKED_P):
        return [wave._replace(at_s=0) for wave in SINUS_P]
    atria, qrs, recovery = SHAPES[beat.symbol]
    if beat.rhythm in ("(AFIB", "(AFL", "(SVTA", "(BII"):
        atria = ()
    qt = min(math.sqrt(beat.cycle / REFERENCE_CYCLE_S), 1.3)
    pr, longer_s = min(math.sqrt(qt), 1.1), LONG_PR_S if within(plan.avb1, beat.t) else 0
    if qrs is NARROW_QRS and within(plan.preexcitation, beat.t):
        qrs, longer_s = (DELTA, *NARROW_QRS[1:]), SHORT_PR_S
    elif qrs is NARROW_QRS and within(plan.bbb, beat.t):
        qrs = BLOCKED_QRS
    if within(plan.long_qt, beat.t):
        qt, recovery = min(LONG_QT * qt, 1.75), recovery[:1] if recovery is UPRIGHT_T else recovery
    return [
        *(wave._replace(at_s=wave.at_s * pr - longer_s) for wave in atria),
        *qrs,
        *(Wave(w.at_s * qt, w.height, w.rise_s * qt, w.fall_s * qt) for w in recovery),
    ]


def heart_voltage(plan: Plan, t: Floats, beats: Iterable[Beat]) -> Floats:
    """Millivolts that `beats`, and fibrillating atria or ventricles, give at the times `t`."""
    voltage = np.zeros_like(t)
    for beat in beats:
        near = slice(*np.searchsorted(t, (beat.t - BEAT_BEFORE_S, beat.t + BEAT_AFTER_S)))
        at, height, rise, fall = np.array(_waves(beat, plan)).T[:, :, None]
        offset = t[near] - beat.t - at
        bells = height * np.exp(-0.5 * (offset / np.where(offset < 0, rise, fall)) ** 2)
        breath = 1 + BREATH_DEPTH * math.sin(math.tau * BREATH_HZ * beat.t)
        voltage[near] += plan.amplitude * breath * bells.sum(axis=0)
    if plan.af:
        voltage += plan.amplitude * _envelope(plan.af, t) * _fibrillation(t)
    if plan.flutter:
        teeth = sum(_sine(k / FLUTTER_CYCLE_S, t) / k**1.5 for k in (1, 2, 3))
        voltage += plan.amplitude * _envelope(plan.flutter, t) * FLUTTER_HEIGHT * teeth
    if plan.vf:
        voltage += plan.amplitude * _envelope(plan.vf, t) * _ventricular_fibrillation(t, plan.seed)
    return voltage


def _sine(hz: float, t: Floats, phase: float | Floats = 0.0) -> Floats:
    return np.sin(math.tau * hz * t + phase)


def _fibrillation(t: Floats) -> Floats:
    """A sawtooth whose rate and size wander at unrelated paces, so that it never repeats."""
    phase = 3.0 * _sine(0.31, t) + 1.3 * _sine(0.83, t)
    size = 1 + 0.35 * _sine(0.47, t) + 0.25 * _sine(1.13, t)
    teeth = _sine(FIBRILLATION_HZ, t, phase) + 0.35 * _sine(2 * FIBRILLATION_HZ, t, 2 * phase)
    return FIBRILLATION_MV * size * teeth


def _ventricular_fibrillation(t: Floats, seed: int) -> Floats:
    """Coarse waves that wax and wane, at a rate that wanders around one that the seed picks."""
    chance = np.random.default_rng((seed, 4))
    hz, starts = chance.uniform(*VF_HZ), chance.uniform(0, math.tau, 6)
    phase = 2.0 * _sine(0.23, t, starts[0]) + 0.8 * _sine(0.71, t, starts[1]) + 0.3 * _sine(1.9, t, starts[2])
    size = 1 + 0.4 * _sine(0.37, t, starts[3]) + 0.2 * _sine(0.97, t, starts[4])
    return VF_HEIGHT * size * (_sine(hz, t, phase) + 0.2 * _sine(2 * hz, t, 2 * phase + starts[5]))


def _envelope(spans: Spans, t: Floats) -> Floats:
    """1 inside the spans and 0 outside, with short ramps in place of steps."""
    envelope = np.zeros_like(t)
    for span in spans:
        depth = np.minimum(t - span.start, span.end - t)
        envelope = np.maximum(envelope, np.clip(depth / FADE_S, 0, 1))
    return envelope


class _BandNoise:
    """Noise of unit RMS between two frequencies, continuous from one call to the next."""

    def __init__(self, seed: tuple[int, int], fs: float, low_hz: float, high_hz: float) -> None:
        half = round(2 * fs / low_hz)
        lag_s = np.arange(-half, half + 1) / fs
        high_hz = min(high_hz, fs / 2)
        taps = high_hz * np.sinc(2 * high_hz * lag_s) - low_hz * np.sinc(2 * low_hz * lag_s)
        taps *= np.hanning(len(taps))
        self._taps = taps / np.linalg.norm(taps)
        self._random = np.random.default_rng(seed)
        self._tail = self._random.standard_normal(2 * half)

    def take(self, count: int) -> Floats:
        white = np.concatenate([self._tail, self._random.standard_normal(count)])
        self._tail = white[count:]
        return np.convolve(white, self._taps, "valid")


class Noise:
    """All that is not the heart. Each kind has its own seed, so adding one changes no other."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._floor = _BandNoise((plan.seed, 0), plan.fs, 5, 100)
        self._muscle = _BandNoise((plan.seed, 1), plan.fs, 15, 150)
        self._motion = _BandNoise((plan.seed, 2), plan.fs, 1, 14)
        self._phases = np.random.default_rng((plan.seed, 3)).uniform(0, math.tau, 3)

    def voltage(self, t: Floats) -> Floats:
        """Millivolts at the times `t`, which go on from those of the last call."""
        plan, phases = self._plan, self._phases
        voltage = FLOOR_MV * self._floor.take(len(t))
        if plan.hum:
            voltage += plan.hum * _sine(plan.mains, t)
        if plan.wander:
            sway = 0.3 * _sine(0.11, t, phases[0]) + 0.2 * _sine(0.037, t, phases[1])
            voltage += plan.wander * (0.5 * _sine(BREATH_HZ, t) + sway)
        if plan.muscle:
            effort = (1 + 0.5 * _sine(0.17, t, phases[2])) / math.sqrt(1 + 0.5**2 / 2)
            voltage += plan.muscle * effort * self._muscle.take(len(t))
        if plan.artifacts and (envelope := _envelope(plan.artifacts, t)).any():
            voltage += ARTIFACT_MV * envelope * self._motion.take(len(t))
        return voltage
