"""Strips that were never recorded: real patients' waves, laid down at a simulated heart's times."""

from __future__ import annotations

from math import nan
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from ecgtools.training.data.recordings import Floats
from ecgtools.training.episodes.artifacts import log_uniform, oscillation, wandering
from ecgtools.training.refine.donors import ATRIAL_TAIL_S, MARGIN_S, Bank, Donor, Wave
from ecgtools.training.refine.heart import Timing, Ventricular
from ecgtools.training.refine.real import FS_HZ
from ecgtools.training.refine.rhythms import draw_timing
from ecgtools.training.refine.truth import Atria, Beat, Origin, PWave, Truth

T = TypeVar("T")

QT_EXPONENT = 0.38  # QT follows the interval to this power
#: The chance that a donor with a narrow QRS is put back, so that wide ones are commoner than in life.
PUT_BACK = 0.45
#: The shares of strips whose QRS is given a delta wave, or comes from a pacemaker that follows the P waves.
VARIANTS = {"": 0.95, "preexcited": 0.03, "tracked": 0.02}


class Composed(NamedTuple):
    """The signal is at FS_HZ, in QRS heights."""

    signal: Floats
    background: Floats
    truth: Truth


class Shape(NamedTuple):
    """One lead of a wave, at these times from its peak."""

    times: Floats
    values: Floats
    wave: Wave


def lead_weights(count: int, rng: Generator) -> Floats:
    """One of the leads, most often the second of four, which is II; or any direction between them."""
    if rng.random() < 0.35:
        return rng.standard_normal(count)
    return np.eye(count)[1 if count == 4 and rng.random() < 0.2 else rng.integers(count)]


def compose(bank: Bank, seconds: float, rng: Generator, rhythm: str | None = None) -> Composed:
    return compose_leads(bank, seconds, 1, rng, rhythm)[0]


def compose_leads(
    bank: Bank, seconds: float, leads: int, rng: Generator, rhythm: str | None
) -> list[Composed]:
    """`rhythm` is one of `rhythms.RHYTHMS`, or None for any."""
    donor = _pick(bank.donors, rng)
    while donor.bundle_block != 1 and not donor.preexcited and rng.random() < PUT_BACK:
        donor = _pick(bank.donors, rng)
    pr = donor.p.start + donor.p.leads.shape[1] / FS_HZ - ATRIAL_TAIL_S + MARGIN_S  # the donor's own
    variant = "preexcited" if donor.preexcited else ""
    if rhythm is None and not variant and donor.bundle_block == 0:
        variant = str(rng.choice(list(VARIANTS), p=list(VARIANTS.values())))
    if variant:
        pr = rng.uniform(0.04, 0.07) if variant == "preexcited" else rng.uniform(0.08, 0.2)
        rhythm = rhythm or str(rng.choice(["sinus", "ectopy", "recorded"]))
    timing = draw_timing(pr, seconds, rng, rhythm)
    return [_Composer(bank, donor, variant, seconds, rng).compose(timing) for _ in range(leads)]


def _pick(items: list[T], rng: Generator) -> T:
    return items[rng.integers(len(items))]


def _shape(wave: Wave, weights: Floats, height: float | None = None) -> Shape:
    values = weights @ wave.leads
    if height is not None:
        values *= height / (np.ptp(values) + 1e-9)
    return Shape(wave.start + np.arange(len(values)) / FS_HZ, values, wave)


def _bell(times: Floats, middle: float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * np.square((times - middle) / width)))


class _Composer:
    def __init__(self, bank: Bank, donor: Donor, variant: str, seconds: float, rng: Generator) -> None:
        self._bank, self._donor, self._seconds, self._rng = bank, donor, seconds, rng
        self._times = np.arange(round(seconds * FS_HZ)) / FS_HZ
        self._signal = np.zeros(len(self._times))
        weights = lead_weights(len(donor.p.leads), rng)
        self._weights = weights / (np.ptp(weights @ donor.qrst.leads[:, : FS_HZ // 5]) + 1e-9)
        self._preexcited, self._tracked = variant == "preexcited", variant == "tracked"
        self._qt_share = rng.uniform(1.1, 1.45) if rng.random() < 0.07 else rng.uniform(0.95, 1.05)
        self._shapes: dict[tuple[bool, str], Shape] = {}

    def compose(self, timing: Timing) -> Composed:
        rng, donor = self._rng, self._donor
        truth = Truth(
            p_known=[(0, self._seconds)], atria=[(0, self._seconds, Atria.ORGANISED)], is_composed=True
        )
        self._lay_atria(timing, truth)
        usual_rr = timing.beats[1].t - timing.beats[0].t if len(timing.beats) > 1 else 1.0
        for before, beat in zip([None, *timing.beats], timing.beats, strict=False):
            rr = beat.t - before.t if before else usual_rr
            usual_rr += 0.25 * (min(rr, 2.0) - usual_rr)
            if -1 < beat.t < self._seconds:
                truth.beats.append(self._lay_beat(beat, 0.75 * usual_rr + 0.25 * min(rr, 2.0)))
        breath = np.sin(2 * np.pi * self._times / rng.uniform(2.5, 6) + rng.uniform(0, 7))
        track = self._weights @ donor.background
        places = rng.integers(len(track)) + np.arange(len(self._times))
        background = np.concatenate([track, track[::-1]]).take(places, mode="wrap") * log_uniform(
            0.5, 1.6, rng
        )
        return Composed(self._signal * (1 + rng.uniform(0, 0.15) * breath) + background, background, truth)

    def _lay(self, t: float, times: Floats, values: Floats) -> None:
        first, stop = np.searchsorted(self._times, (t + times[0], t + times[-1]))
        self._signal[first:stop] += np.interp(self._times[first:stop] - t, times, values)

    def _lay_atria(self, timing: Timing, truth: Truth) -> None:
        rng, unrest = self._rng, log_uniform(0.03, 0.2, self._rng)
        for wave in timing.p_waves:
            if -0.3 < wave.t < self._seconds + 0.1:
                name = f"{wave.shape} {rng.integers(4)}" if wave.shape == "wandering" else wave.shape
                shape = self._p_shape(name)
                self._lay(wave.t, shape.times, shape.values * rng.lognormal(0, unrest))
                truth.p_waves.append(
                    PWave(wave.t, not wave.conducted, wave.shape != "sinus", np.ptp(shape.values))
                )
        for start, end, atria, cycle in timing.waves:
            waves = self._flutter(cycle) if atria == Atria.FLUTTER else self._fibrillation(cycle)
            self._signal += waves * (np.minimum(self._times - start, end - self._times) / 0.1).clip(0, 1)
            truth.atria.append((start, end, atria))
            truth.wave_sizes.append((start, end, 3 * waves.std()))

    def _fibrillation(self, cycle: float) -> Floats:
        rng = self._rng
        waves = oscillation(len(self._times), FS_HZ, 1 / cycle, rng.uniform(0.2, 0.5), rng)
        return waves * log_uniform(0.002, 0.035, rng)

    def _flutter(self, cycle: float) -> Floats:
        """A sawtooth with its harmonics disturbed, or an atrial wave that repeats on a flat line."""
        rng, size = self._rng, len(self._times)
        phases = self._times / cycle + rng.random() + 0.02 * wandering(size, FS_HZ, rng)
        if rng.random() < 0.6:
            decay = rng.uniform(1, 2.2)
            waves = sum(np.sin(2 * np.pi * k * phases + rng.normal(0, 0.5)) / k**decay for k in range(1, 5))
        else:
            shape = self._p_shape("ectopic")
            waves = np.interp((phases % 1 - 0.5) * cycle, shape.times, shape.values)
        return np.asarray((waves - np.mean(waves)) / (np.ptp(waves) + 1e-9) * log_uniform(0.04, 0.35, rng))

    def _p_shape(self, name: str) -> Shape:
        if (False, name) not in self._shapes:
            self._shapes[False, name] = self._new_p(name)
        return self._shapes[False, name]

    def _new_p(self, name: str) -> Shape:
        rng = self._rng
        if name == "sinus":
            shape = _shape(
                self._donor.p, self._weights * rng.lognormal(0, 0.9 if rng.random() < 0.1 else 0.3)
            )
            return shape._replace(times=shape.times * rng.uniform(0.92, 1.1))
        sinus = self._p_shape("sinus")
        wave = _pick(self._bank.donors, rng).p
        height = max(np.ptp(sinus.values), 0.03) * rng.lognormal(-0.1, 0.4)
        shape = _shape(wave, lead_weights(len(wave.leads), rng), height)
        likeness = np.interp(shape.times, sinus.times, sinus.values) @ shape.values
        likeness /= np.linalg.norm(shape.values) * np.linalg.norm(sinus.values) + 1e-12
        opposite = name == "retrograde" or abs(likeness) > 0.75 or rng.random() < 0.6
        sign = np.sign(likeness) * (-1 if opposite else 1)
        if name == "premature" and rng.random() < 0.3:
            sign = np.sign(likeness)  # a focus near the sinus node
        return Shape(shape.times * rng.uniform(0.7, 1.05), shape.values * sign, wave)

    def _qrs_shape(self, name: str) -> Shape:
        if (True, name) not in self._shapes:
            self._shapes[True, name] = self._new_qrs(name)
        return self._shapes[True, name]

    def _new_qrs(self, name: str) -> Shape:
        rng, bank = self._rng, self._bank
        if name == "own":
            return self._own_qrs(self._weights)
        if name == "junctional":
            own, turned = self._qrs_shape("own"), _shape(self._donor.qrst, np.roll(self._weights, 1), 0.2)
            return own._replace(
                values=own.values + rng.normal(0, 0.4) * np.interp(own.times, *turned[:2], 0, 0)
            )
        if name == "fusion":
            own, other = self._qrs_shape("own"), self._qrs_shape("escape")
            return own._replace(values=(own.values + np.interp(own.times, *other[:2], 0, 0)) / 2)
        spiked = name == "paced" and rng.random() < 0.6
        wave = _pick(
            bank.paced if name == "paced" and (not spiked or rng.random() < 0.5) else bank.ventricular, rng
        )
        if name == "aberrant" or ((spiked or name == "escape") and rng.random() < 0.25):
            while (donor := _pick(bank.donors, rng)).bundle_block != 1:
                pass
            wave = donor.qrst
        height = rng.choice([-1, 1, 1]) * (1 if name == "aberrant" else rng.lognormal(0.2, 0.4))
        height *= rng.uniform(0.15, 0.6) if name == "premature" and rng.random() < 0.2 else 1
        shape = _shape(wave, lead_weights(len(wave.leads), rng), height)
        return self._with_spike(shape) if spiked else shape

    def _with_spike(self, shape: Shape) -> Shape:
        """A unipolar lead's spike is tall, and is followed by a tail of the other sign."""
        rng, times = self._rng, np.arange(shape.times[0] - 0.05, shape.times[-1], 1 / FS_HZ)
        at = np.abs(times - shape.wave.on + rng.uniform(-0.01, 0.03)).argmin()
        spike = np.zeros(len(times))
        spike[at], spike[at + 1 :] = (
            1,
            -np.exp(-np.arange(len(times) - at - 1) / log_uniform(0.3, 8, rng)) * rng.uniform(0, 0.6) ** 2,
        )
        height = rng.choice([-1, 1]) * log_uniform(0.15, 2.5, rng) * np.ptp(shape.values)
        return Shape(times, np.interp(times, *shape[:2], 0, 0) + height * spike, shape.wave)

    def _own_qrs(self, weights: Floats) -> Shape:
        """At times with a delta wave, a taller T wave or a U wave."""
        rng, wave = self._rng, self._donor.qrst
        times = np.arange(wave.start - 0.08, wave.t_off + 0.4, 1 / FS_HZ)
        values = np.interp(times, *_shape(wave, weights)[:2], 0, 0)
        t_wave = ((times - wave.off) / 0.08).clip(0, 1)
        if rng.random() < 0.3:
            values *= 1 + t_wave * (log_uniform(0.5, 2.5, rng) - 1)
        if rng.random() < 0.25:
            sign = np.sign(values @ t_wave) * (1 if rng.random() < 0.85 else -1)
            u_wave = _bell(times, wave.t_off + rng.uniform(0.04, 0.13), rng.uniform(0.035, 0.06))
            values += sign * log_uniform(0.015, 0.12, rng) * u_wave
        if self._preexcited and not self._donor.preexcited:
            peak = np.abs(values * (times < wave.off)).argmax()
            on, height = wave.on - rng.uniform(0.025, 0.06), values[peak] * rng.uniform(0.25, 0.55)
            values *= 1 - _bell(times, wave.on + 0.01, 0.012) * (values * height < 0)  # the q wave is lost
            values += np.interp(times, [on, times[peak] - 0.015, times[peak] + 0.025], [0, height, 0])
            values -= height * rng.uniform(0, 0.5) * _bell(times, (wave.off + wave.t_off) / 2 + 0.02, 0.06)
            wave = wave._replace(on=on)
        return Shape(times, values, wave)

    def _lay_beat(self, beat: Ventricular, rr: float) -> Beat:
        if self._tracked and beat.p is not None:
            beat = beat._replace(shape="paced", origin=Origin.ANY)
        rng, shape = self._rng, self._qrs_shape(beat.shape)
        wave = shape.wave
        qt = (wave.t_off - wave.on) * np.clip((rr / wave.rr) ** QT_EXPONENT, 0.6, 1.35) * self._qt_share
        stretch = max((qt - (wave.off - wave.on)) / (wave.t_off - wave.off), 0.45) * rng.lognormal(0, 0.008)
        after = (shape.times - wave.off).clip(0)
        gain = rng.lognormal(0, 0.025) * (1 + (after / 0.1).clip(0, 1) * rng.normal(0, 0.04))
        peak = beat.t - wave.on
        self._lay(peak, shape.times + after * (stretch - 1), shape.values * gain)
        if beat.shape not in ("own", "junctional"):
            paced = nan if beat.shape == "fusion" else beat.shape == "paced"
            return Beat(peak, beat.origin, paced, nan, 0)
        facts: dict[str, Any] = {"qrs": wave.off - wave.on, "qt": qt if rr > 0.45 else nan}
        if beat.p is not None and beat.origin in (Origin.SINUS, Origin.ATRIAL):
            facts["pr"] = beat.t - beat.p - self._donor.p.on
        return Beat(peak, beat.origin, 0, self._donor.bundle_block, self._preexcited, **facts)
