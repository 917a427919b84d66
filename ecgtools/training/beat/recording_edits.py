"""Make a recording look as if another device had taken it: other leads, rates, bandwidths and noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import signal as dsp

from ecgtools.training.beat.rhythm_edits import Floats, Integers, Strip

RATES_HZ = (128, 128, 130, 200, 250, 250, 300, 360, 360)
PACE_RANGE = (0.85, 1.2)  # how much longer every wave and interval may become
QRS_REACH_S = 0.07


@dataclass
class LabelledLeads:
    """All of a record's leads, as rows, with its reference beats."""

    name: str
    leads: Floats
    fs: float
    beats: Integers
    labels: Integers
    #: Whether the labels come from weak_labels.py.
    weak: bool = False

    def strip(self, signal: Floats) -> Strip:
        return Strip(signal, self.fs, self.beats, self.labels)


def excerpt(recording: LabelledLeads, beats: int, rng: np.random.Generator) -> LabelledLeads:
    """So many beats from a random place. It starts between two beats, with nothing known of the patient."""
    marks = recording.beats
    beats = min(beats, len(marks) - 2)
    first = int(rng.integers(1, len(marks) - beats))
    start = marks[first] - int(rng.uniform(0.1, 0.9) * (marks[first] - marks[first - 1]))
    stop = marks[first + beats] - int(0.2 * (marks[first + beats] - marks[first + beats - 1]))
    kept = slice(first, first + beats)
    return replace(
        recording,
        leads=recording.leads[:, start:stop],
        beats=marks[kept] - start,
        labels=recording.labels[kept],
    )


def repeated(recording: LabelledLeads, times: int) -> LabelledLeads:
    """Its whole beats over and over, so that a short recording is also seen once the patient is known."""
    marks = recording.beats
    lead_in = int(0.4 * min(marks[1] - marks[0], marks[-1] - marks[-2]))
    leads = recording.leads[:, marks[1] - lead_in : marks[-1] - lead_in].astype(float)
    leads -= np.linspace(leads[:, 0], leads[:, -1], leads.shape[1]).T
    beats = marks[1:-1] - marks[1] + lead_in + leads.shape[1] * np.arange(times)[:, None]
    return replace(
        recording,
        leads=np.tile(leads, times),
        beats=beats.ravel(),
        labels=np.tile(recording.labels[1:-1], times),
    )


def any_lead(recording: LabelledLeads, rng: np.random.Generator) -> Strip:
    """A recorded lead, or a blend of two, which is the view from another pair of electrodes."""
    leads, choice = recording.leads.astype(float), rng.random()
    if len(leads) == 1 or choice < 0.4:
        return recording.strip(leads[0])
    other = leads[rng.integers(1, len(leads))]
    if choice < 0.55:
        return recording.strip(other)
    angle = rng.uniform(0, np.pi)
    first, second = (lead / (np.diff(lead).std() + 1e-9) for lead in (leads[0], other))
    return recording.strip(np.cos(angle) * first + np.sin(angle) * second)


def qrs_size(strip: Strip) -> float:
    reach = round(QRS_REACH_S * strip.fs)
    around = np.clip(strip.beats[:, None] + np.arange(-reach, reach + 1), 0, len(strip.signal) - 1)
    return float(np.median(np.ptp(strip.signal[around], axis=1))) or 1.0


def other_conduction(strip: Strip, widening: float) -> Strip:
    """Every QRS made wider or narrower. Few patients have a bundle branch block, and a network that has
    met no others takes a wide QRS for a paced or a ventricular beat."""
    room = 0.45 * np.diff(strip.beats, prepend=0, append=len(strip.signal))
    before, after = np.minimum(room[:-1], 0.13 * strip.fs), np.minimum(room[1:], 0.2 * strip.fs)
    half = np.minimum(0.05 * strip.fs, 0.5 * np.minimum(before, after))
    old, new = (
        (strip.beats + np.array([-before, -reach, reach, after])).T.ravel()
        for reach in (half, half * widening)
    )
    index = np.arange(len(strip.signal))
    return replace(strip, signal=np.interp(index + np.interp(index, new, old - new), index, strip.signal))


def other_device(strip: Strip, rng: np.random.Generator) -> Strip:
    """The strip at another pace and sampling rate, through a front end such as cheap sensors have."""
    fs = int(rng.choice(RATES_HZ))
    ratio = Fraction(fs / strip.fs * rng.uniform(*PACE_RANGE)).limit_denominator(24)
    signal = dsp.resample_poly(strip.signal - strip.signal.mean(), ratio.numerator, ratio.denominator)
    beats = np.round(strip.beats * float(ratio)).astype(np.int64)
    if rng.random() < 0.25:
        signal = dsp.lfilter(*dsp.butter(1, rng.uniform(0.3, 2), "highpass", fs=fs), signal)
    if rng.random() < 0.25:
        signal = dsp.filtfilt(*dsp.butter(2, rng.uniform(20, 45), fs=fs), signal, padlen=0)
    if rng.random() < 0.15:  # a change of posture or of contact
        steps = np.exp(rng.normal(0, 0.3, 4))
        signal *= np.interp(np.arange(len(signal)), np.sort(rng.uniform(0, len(signal), 4)), steps)
    return Strip(signal, fs, beats, strip.labels)


def noise_for(strip: Strip, sources: Sequence[Floats], rng: np.random.Generator) -> Floats:
    """Noise to add, in QRS sizes: none to speak of, a steady background, or bursts that bury the beats.

    `sources` are recorded noises with a standard deviation of 1. They are played at the strip's rate,
    whatever their own, which varies their spectrum too.
    """
    length, choice = len(strip.signal), rng.random()
    noise = rng.standard_normal(length) * rng.uniform(0, 0.008)
    if choice < 0.5:
        return noise
    source = sources[int(rng.integers(len(sources)))]
    start = rng.integers(len(source))
    recorded = np.take(source, np.arange(start, start + length), mode="wrap")
    if choice < 0.82:
        return noise + recorded * _log_uniform(0.01, 0.12, rng)
    knots = np.arange(0, length + 1, rng.uniform(2, 10) * strip.fs)
    loud = np.interp(np.arange(length), knots, rng.random(len(knots)) < 0.3)
    return noise + recorded * loud * _log_uniform(0.12, 0.8, rng)


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(low * (high / low) ** rng.random())
