"""Real waves taken apart, so that they can be laid down again in other rhythms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from ecgtools.training.refine.real import FS_HZ, WIDE_S, RealStrip
from ecgtools.training.refine.truth import Origin

Leads = NDArray[np.float32]

MARGIN_S = 0.02  # kept outside a boundary, which is not exact
LONGEST_COMPLEX_S = 0.8
ATRIAL_TAIL_S = 0.2  # the PR segment's level fades over this, as the atria repolarize
VENTRICULAR_BEFORE_S, VENTRICULAR_AFTER_S = 0.13, 0.52
LEAST_CYCLES = 4


class Wave(NamedTuple):
    """A row for each lead, at FS_HZ. Times are from the R peak, or from the middle of a P wave."""

    leads: Leads
    start: float
    #: Where the wave itself begins and ends. For a ventricular complex, that is its QRS.
    on: float
    off: float
    t_off: float = nan
    #: The interval at which it was recorded.
    rr: float = 0.8


class Donor(NamedTuple):
    """One patient's waves in sinus rhythm."""

    p: Wave
    qrst: Wave
    #: What is left of the strip without them: its noise, and the waves' changes from beat to beat.
    background: Leads
    bundle_block: float
    preexcited: float


@dataclass
class Bank:
    donors: list[Donor] = field(default_factory=list)
    ventricular: list[Wave] = field(default_factory=list)
    paced: list[Wave] = field(default_factory=list)


def bank_of(strips: Iterable[RealStrip]) -> Bank:
    bank = Bank()
    for strip in strips:
        leads = strip.leads if strip.fs == FS_HZ else resample_poly(strip.leads, 2, 1, axis=1)
        peaks = np.rint(np.array([beat.t for beat in strip.truth.beats]) * FS_HZ).astype(int)
        if donor := _donor(strip, leads, peaks):
            bank.donors.append(donor)
        for i, beat in enumerate(strip.truth.beats[1:-1], 1):
            before, after = np.diff(peaks[i - 1 : i + 2]) / FS_HZ
            if beat.origin == Origin.VENTRICULAR and before > 0.47 and after > 0.72:
                bank.ventricular.append(_lone_complex(leads, peaks[i]))
                break
        wide = strip.boundaries[3] - strip.boundaries[2] > WIDE_S
        spaced = np.flatnonzero(strip.ordinary[1:-1] & (np.diff(peaks)[1:] > 0.7 * FS_HZ)) + 1
        if "PACE" in strip.codes and wide and len(spaced):
            bank.paced.append(_lone_complex(leads, peaks[spaced[0]]))
    return bank


def _samples(seconds: float) -> int:
    return round(seconds * FS_HZ)


def _faded(leads: Leads, rise_s: float, fall_s: float) -> Leads:
    places = np.arange(leads.shape[1]) / FS_HZ
    ramp = np.minimum(places / rise_s, places[::-1] / fall_s).clip(0, 1)
    return np.asarray(leads * np.sin(ramp * np.pi / 2) ** 2, np.float32)


def _levelled(leads: Leads) -> Leads:
    ends = leads[:, :4].mean(1), leads[:, -4:].mean(1)
    return np.asarray(leads - np.linspace(*ends, leads.shape[1], axis=1), np.float32)


def _lone_complex(leads: Leads, peak: int) -> Wave:
    places = peak + np.arange(-_samples(VENTRICULAR_BEFORE_S), _samples(VENTRICULAR_AFTER_S))
    wave = _faded(_levelled(leads.take(places, axis=1, mode="clip")), 0.03, 0.06)
    return Wave(wave, -VENTRICULAR_BEFORE_S, -0.075, 0.08, 0.42)


def _donor(strip: RealStrip, leads: Leads, peaks: NDArray[Any]) -> Donor | None:
    p_on, p_off, qrs_on, qrs_off, t_off = strip.boundaries
    conducted = np.array([np.isfinite(beat.pr) for beat in strip.truth.beats])
    first = _samples(np.nan_to_num(p_on) - MARGIN_S)
    whole = np.flatnonzero(conducted[:-1] & conducted[1:] & (peaks[:-1] + first > 2))
    if len(whole) < LEAST_CYCLES or np.isnan(strip.boundaries).any():
        return None
    cycles = np.diff(peaks)[whole]
    stop = min(int(np.quantile(cycles, 0.2)) + first, _samples(LONGEST_COMPLEX_S))
    if stop < _samples(t_off + MARGIN_S):
        return None  # the P wave stands on the T wave
    peaks = _aligned(leads, peaks[whole])
    cycle = _levelled(
        np.median(leads.take(peaks[:, None] + np.arange(first, stop), axis=1, mode="clip"), axis=1)
    )
    join = _samples(qrs_on - MARGIN_S) - first
    if join < _samples(0.07):
        return None
    fade = np.cos(np.linspace(0, np.pi / 2, _samples(ATRIAL_TAIL_S))) ** 2
    tail = cycle[:, join - 1 : join + 1].mean(1, keepdims=True) * fade
    qrst = cycle[:, join:].copy()
    qrst[:, : len(fade)] -= tail[:, : qrst.shape[1]]
    middle, beat = (p_on + p_off) / 2, strip.truth.beats[whole[0]]
    return Donor(
        Wave(
            _faded(np.hstack([cycle[:, :join], tail]), 0.015, 0.01),
            first / FS_HZ - middle,
            p_on - middle,
            p_off - middle,
        ),
        Wave(
            _faded(qrst, 0.006, 0.04),
            (first + join) / FS_HZ,
            qrs_on,
            qrs_off,
            t_off,
            np.median(cycles) / FS_HZ,
        ),
        _background(leads, peaks + first, cycle, join, _samples(qrs_off + MARGIN_S) - first),
        beat.bundle_block,
        beat.preexcited,
    )


def _aligned(leads: Leads, peaks: NDArray[Any]) -> NDArray[Any]:
    """Each peak moved to where its QRS is most like the others."""
    shifts, reach = np.arange(-2, 3), np.arange(-_samples(0.06), _samples(0.06))
    rows = leads.take(peaks[:, None, None] + shifts[:, None] + reach, axis=1, mode="clip")
    return peaks + shifts[np.einsum("lbsw,lw->bs", rows, rows[:, :, 2].mean(1)).argmax(1)]


def _background(leads: Leads, starts: NDArray[Any], cycle: Leads, qrs_first: int, qrs_stop: int) -> Leads:
    """The cycles' departures from their median, joined end to end without the QRS complexes."""
    rests = leads.take(starts[:, None] + np.arange(cycle.shape[1]), axis=1, mode="clip") - cycle[:, None]
    parts = (part for rest in rests.swapaxes(0, 1) for part in (rest[:, :qrs_first], rest[:, qrs_stop:]))
    return np.hstack([_levelled(part) for part in parts if part.shape[1] > 8])
