"""Give a real patient's beats rhythms that the patient never had.

Few training patients have atrial runs, fibrillation, pauses or strong sinus arrhythmia, so a
network would learn those patients instead of the rhythms. Here a recording is cut between its
beats, P waves are altered, and the beats are laid down again at new intervals. Overlapping pieces
add, so an early P wave falls on the T wave before it, as in life.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

N, S, V, F, Q = range(5)
NOT_S, UNKNOWN = 5, 6  # of a beat that is weakly labelled
P_ONSET_S = 0.28  # before R: where one beat's piece ends and the next begins
P_END_S = 0.06
QRS_END_S = 0.07
SHORTEST_INTERVAL_S = 0.3
SHORTEST_SINUS_INTERVAL_S = 0.32
EPISODE_BEATS = (60, 150, 300, 900)


@dataclass
class Strip:
    """One lead with its reference beats: positions in samples, labels as indices into NSVFQ."""

    signal: Floats
    fs: float
    beats: Integers
    labels: Integers


@dataclass
class _Plan:
    """What becomes of each beat. Slices of a plan are views, so an edit can be given a stretch."""

    intervals: Floats  # seconds, ending at the beat
    labels: Integers
    sources: Integers  # the recorded beat that is laid down here
    p_gain: Floats
    t_pace: Floats  # how much sooner the ST segment and the T wave are over
    p_shift: Floats  # seconds towards the QRS
    p_skew: Floats  # share of the P wave's own slope added, which makes it biphasic
    fibrillating: Floats
    flutter_s: Floats  # the atrial cycle, or 0

    def __getitem__(self, stretch: slice) -> _Plan:
        return _Plan(*(column[stretch] for column in vars(self).values()))

    def sinus(self) -> NDArray[np.bool_]:
        """Normal beats that follow a normal beat: the only ones whose timing is ours to change."""
        normal = self.labels == N
        return normal & np.concatenate([[False], normal[:-1]])


def _ectopic_runs(
    plan: _Plan,
    run_beats: float,
    rest_beats: float,
    coupling: float,
    recovery: float,
    rng: np.random.Generator,
) -> None:
    """Supraventricular beats from one focus. `coupling` and `recovery` are in sinus cycles."""
    sinus, cycle = plan.sinus(), float(np.median(plan.intervals))
    if cycle * coupling < SHORTEST_INTERVAL_S:
        return
    gain, shift, skew = rng.uniform(-1.2, 0.9), rng.uniform(-0.02, 0.06), rng.normal(0, 0.7)
    if coupling > 1:  # an escape comes from the junction, with no P wave ahead of it
        gain, skew = 0, 0
    jitter = rng.uniform(0.015, 0.06)
    at = int(rng.integers(1, 10))
    while at < len(sinus) - 1:
        stop = min(at + rng.geometric(1 / run_beats), len(sinus) - 1)
        run = at + np.flatnonzero(sinus[at:stop])
        plan.intervals[run], plan.labels[run] = cycle * coupling * rng.normal(1, jitter, len(run)), S
        plan.p_gain[run], plan.p_shift[run], plan.p_skew[run] = gain, shift, skew
        if len(run) and sinus[stop]:
            plan.intervals[stop] *= recovery ** rng.uniform(0.5, 1.5)
        at = stop + rng.geometric(1 / rest_beats)


def _atrial_ectopy(plan: _Plan, rng: np.random.Generator) -> None:
    """Premature atrial beats: alone, in bigeminy, or in runs."""
    run_beats = rng.choice([1, 1, 1, 2, 4, 8, 30])
    rest_beats = rng.choice([1, 2, 5, 12]) + run_beats // 2
    coupling = rng.uniform(0.5, 0.85 if run_beats == 1 else 0.72)
    _ectopic_runs(plan, run_beats, rest_beats, coupling, rng.uniform(1.0, 1.25), rng)


def atrial_bigeminy(plan: _Plan, rng: np.random.Generator) -> None:
    """Every second or third beat is early, for so long that the patient's usual timing takes it in.

    The coupling drifts, and a focus near the sinus node hardly changes the P wave.
    """
    count, cycle = len(plan.labels), float(np.median(plan.intervals))
    period, sinus = rng.choice([2, 2, 2, 3]), plan.sinus()
    early = np.flatnonzero(sinus[:-1] & sinus[1:] & (np.arange(count - 1) % period == 1))
    drift = np.interp(early, np.linspace(0, count, 4), rng.uniform(0.55, 0.9) + rng.normal(0, 0.04, 4))
    coupling = np.minimum(drift * rng.normal(1, 0.02, len(early)), 0.92)
    if not len(early) or cycle * coupling.min() < SHORTEST_INTERVAL_S:
        return
    plan.intervals[early], plan.labels[early] = cycle * coupling, S
    plan.intervals[early + 1] *= rng.uniform(1.05, 1.35)
    unlike = rng.choice([0.2, 1])
    plan.p_gain[early], plan.p_skew[early] = 1 - unlike * rng.uniform(0.1, 2), unlike * rng.normal(0, 0.7)
    plan.p_shift[early] = unlike * rng.uniform(-0.02, 0.06)


def _sick_sinus(plan: _Plan, rng: np.random.Generator) -> None:
    """A slow sinus node that pauses after ectopic beats, which may outnumber its own and are not fast."""
    plan.intervals[plan.labels == N] *= rng.uniform(1.2, 2.2)
    run_beats, rest_beats = rng.choice([1, 2, 4, 8]), rng.choice([1, 1.5, 4])
    _ectopic_runs(plan, run_beats, rest_beats, rng.uniform(0.4, 0.72), rng.uniform(1.0, 1.5), rng)


def _escapes(plan: _Plan, rng: np.random.Generator) -> None:
    """Late beats from the junction, which EC57 counts as S."""
    _ectopic_runs(plan, rng.choice([1, 3]), rng.choice([5, 15]), rng.uniform(1.3, 1.9), 1, rng)


def _ventricular_ectopy(plan: _Plan, rng: np.random.Generator) -> None:
    """One of the patient's own V beats, repeated: in bigeminy, couplets or runs."""
    recorded = plan.sources[plan.labels == V]
    if not len(recorded):
        return
    source, cycle = rng.choice(recorded), float(np.median(plan.intervals))
    run_beats, coupling = rng.choice([1, 2, 5, 20]), max(cycle * rng.uniform(0.45, 0.8), 0.32)
    at = int(rng.integers(1, 10))
    while at < len(plan.labels) - 1:
        stop = min(at + rng.geometric(1 / run_beats), len(plan.labels) - 1)
        plan.sources[at:stop], plan.labels[at:stop] = source, V
        plan.intervals[at:stop] = coupling * rng.normal(1, 0.04, stop - at)
        if plan.labels[stop] == N:
            plan.intervals[stop] = (2 * cycle - coupling) * rng.uniform(0.8, 1.05)
        at = stop + rng.geometric(0.3 / run_beats) + run_beats


def _fibrillation(plan: _Plan, rng: np.random.Generator) -> None:
    """No P waves and random intervals. Conducted beats are N, as in the reference databases."""
    conducted = plan.labels <= S
    mean = np.clip(np.median(plan.intervals) * rng.uniform(0.55, 1.25), 0.4, 1.4)
    intervals = mean * rng.lognormal(0, rng.uniform(0.09, 0.3), conducted.sum())
    plan.intervals[conducted] = np.maximum(intervals, SHORTEST_INTERVAL_S)
    plan.labels[conducted] = N
    plan.p_gain[conducted] = 0
    plan.fibrillating[:] = rng.uniform(0.1, 1)


def _flutter(plan: _Plan, rng: np.random.Generator) -> None:
    """Every second, third or fourth of some 300 atrial waves a minute is conducted, steadily or by turns."""
    conducted, cycle = plan.labels <= S, rng.uniform(0.18, 0.26)
    choices = ([2], [2], [4], [3], [2, 4], [2, 3, 4], [3, 4, 5])[rng.integers(7)]
    wander = rng.normal(0, 0.003 if len(choices) == 1 else 0.025, conducted.sum() + 1)
    plan.intervals[conducted] = cycle * rng.choice(choices, conducted.sum()) + np.diff(wander)
    plan.labels[conducted] = N
    plan.p_gain[conducted] = 0
    plan.flutter_s[:] = cycle


def _sinus_arrhythmia(plan: _Plan, rng: np.random.Generator) -> None:
    """The swing with breathing that young, fit people have."""
    phase = np.cumsum(rng.normal(1, 0.25, len(plan.labels))) * 2 * np.pi / rng.uniform(4, 10)
    swing = rng.uniform(1.0, 1.4) * np.exp(rng.uniform(0.04, 0.18) * np.sin(phase))
    plan.intervals *= np.where(plan.labels == N, swing, np.minimum(swing, 1))


def _pauses(plan: _Plan, rng: np.random.Generator) -> None:
    """Dropped beats. The beats between them look early and are normal."""
    dropped = plan.sinus() & (rng.random(len(plan.labels)) < rng.uniform(0.02, 0.25))
    plan.intervals[dropped] *= rng.uniform(1.5, 2.2) * rng.normal(1, 0.05, dropped.sum())


def _exertion(plan: _Plan, rng: np.random.Generator) -> None:
    """A rate that climbs over some beats or some hundreds, stays up, and falls back more slowly.

    As in life, the P wave grows and draws nearer to the QRS, and the QT interval shortens.
    """
    count, cycle = len(plan.labels), float(np.median(plan.intervals))
    climb = float(np.exp(rng.uniform(np.log(8), np.log(0.5 * count + 9))))
    knots = np.cumsum([0, climb, rng.uniform(0, 0.5) * count, 2 * climb])
    effort = np.interp(np.arange(count), knots * min(1, count / knots[-1]), [0, 1, 1, 0])
    # At most 4 % a beat: any faster, and nobody could tell it from the start of SVT.
    fastest = max(rng.uniform(0.35, 0.8), SHORTEST_SINUS_INTERVAL_S / cycle, 0.96**climb)
    pace = min(fastest, 1) ** effort
    steadied = plan.intervals * (cycle / plan.intervals) ** (0.7 * effort * plan.sinus())
    plan.intervals[:] = np.maximum(steadied * pace, np.minimum(plan.intervals, SHORTEST_INTERVAL_S))
    plan.t_pace[:] = pace ** -rng.uniform(0.25, 0.55)
    plan.p_gain[:] = pace ** -rng.uniform(0, 0.7)
    plan.p_shift[:] = (1 - pace) * rng.uniform(0, 0.05)


Edits = dict[Callable[[_Plan, np.random.Generator], None], float]

#: How often each edit is made.
EDITS: Edits = {
    _atrial_ectopy: 0.18,
    atrial_bigeminy: 0.1,
    _sick_sinus: 0.13,
    _escapes: 0.04,
    _ventricular_ectopy: 0.1,
    _fibrillation: 0.2,
    _flutter: 0.04,
    _sinus_arrhythmia: 0.15,
    _pauses: 0.1,
    _exertion: 0.2,
}
NOT_FIBRILLATION: Edits = EDITS | {_fibrillation: 0, _flutter: 0}


def _is_sinus_rhythm(plan: _Plan) -> bool:
    """Whether the stretch is mostly steady normal beats, and so has P waves to alter."""
    steps = np.abs(np.diff(np.log(plan.intervals)))
    return bool(plan.sinus().mean() > 0.7 and np.median(steps) < 0.06)


def _altered_p_wave(wave: Floats, gain: float, shift: int, skew: float) -> Floats:
    line = np.linspace(wave[0], wave[-1], len(wave))
    bump = wave - line
    slope = np.gradient(np.convolve(bump, np.hanning(len(bump) // 4), "same"))
    bump = gain * bump + skew * slope * np.ptp(bump) / (np.ptp(slope) + 1e-9)
    index = np.arange(len(wave))
    edges = np.minimum(1, np.minimum(index, index[::-1]) / (0.1 * len(wave)))
    return np.asarray(line + edges * np.interp(index - shift, index, bump))


def _fibrillatory_waves(length: int, fs: float, rng: np.random.Generator) -> Floats:
    knots = np.arange(0, length + fs, fs / 4)
    index = np.arange(length)
    hertz = np.interp(index, knots, rng.normal(rng.uniform(4.5, 8), 1.0, len(knots)))
    size = np.interp(index, knots, rng.uniform(0.3, 1, len(knots)))
    phase = np.cumsum(hertz) * (2 * np.pi / fs)
    return np.asarray(size * (np.sin(phase) + 0.3 * np.sin(2 * phase)))


def _flutter_waves(cycles: Floats, rng: np.random.Generator) -> Floats:
    """A sawtooth, in QRS sizes, with each sample's cycle in samples. It is 0 where that is."""
    phase = 2 * np.pi * np.cumsum(np.divide(1, cycles, out=np.zeros_like(cycles), where=cycles > 0))
    waves = np.sin(phase) + rng.uniform(0.15, 0.5) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    return np.asarray(waves * (cycles > 0) * rng.uniform(0.04, 0.18))


def _lay_down(strip: Strip, plan: _Plan, rng: np.random.Generator) -> Strip:
    fs, beats = strip.fs, strip.beats
    lead_in = np.minimum(P_ONSET_S * fs, 0.42 * np.diff(beats, prepend=0)).astype(np.int64)
    cuts = np.append(beats - lead_in, len(strip.signal) - 1)
    # With the signal at zero on every cut, pieces join without a step.
    source = strip.signal - np.interp(np.arange(len(strip.signal)), cuts, strip.signal[cuts])
    moved = np.cumsum(np.round(plan.intervals * fs).astype(np.int64)) + round(P_ONSET_S * fs)
    starts = moved - lead_in[plan.sources]
    signal = np.zeros(int((starts + np.diff(cuts)[plan.sources]).max()))
    for i, (beat, start) in enumerate(zip(plan.sources, starts, strict=True)):
        piece = source[cuts[beat] : cuts[beat + 1]].copy()
        p_end = lead_in[beat] - round(P_END_S * fs)
        if plan.p_gain[i] != 1 and p_end >= 12:
            shift = round(plan.p_shift[i] * fs)
            piece[:p_end] = _altered_p_wave(piece[:p_end], plan.p_gain[i], shift, plan.p_skew[i])
        if plan.t_pace[i] != 1 and len(tail := piece[lead_in[beat] + round(QRS_END_S * fs) :]):
            index = np.arange(len(tail))
            tail[:] = np.interp(index * plan.t_pace[i], index, tail, right=0)
        signal[start : start + len(piece)] += piece
    if plan.fibrillating.any():
        strength = np.interp(np.arange(len(signal)), moved, plan.fibrillating)
        qrs_size = np.median(np.abs(source[beats]))
        signal += 0.07 * qrs_size * strength * _fibrillatory_waves(len(signal), fs, rng)
    if plan.flutter_s.any():
        cycles = plan.flutter_s[np.searchsorted(moved, np.arange(len(signal))).clip(max=len(moved) - 1)]
        signal += np.median(np.abs(source[beats])) * _flutter_waves(cycles * fs, rng)
    return Strip(signal, fs, moved, plan.labels)


def _plan_of(strip: Strip) -> _Plan:
    count = len(strip.beats)
    intervals = np.maximum(np.diff(strip.beats, prepend=0), 1) / strip.fs
    return _Plan(
        intervals, strip.labels.copy(), np.arange(count), *np.ones((2, count)), *np.zeros((4, count))
    )


def in_af(strip: Strip, flutter: bool, rng: np.random.Generator) -> Strip | None:
    """The whole strip in fibrillation or flutter, at times with V beats. None unless it was sinus."""
    plan = _plan_of(strip)
    if not _is_sinus_rhythm(plan):
        return None
    (_flutter if flutter else _fibrillation)(plan, rng)
    if not flutter and (plan.labels == V).any():
        places = rng.random(len(plan.labels)) < rng.uniform(0, 0.3)
        plan.sources[places], plan.labels[places] = rng.choice(plan.sources[plan.labels == V]), V
    return _lay_down(strip, plan, rng)


def edit_rhythm(strip: Strip, rng: np.random.Generator, shares: Edits = EDITS) -> Strip:
    """The strip with its stretches of sinus rhythm turned into other rhythms, labels to match."""
    count, plan = len(strip.beats), _plan_of(strip)
    edits, chances, start = list(shares), np.array(list(shares.values())), 0
    while start < count - 6:
        stop = start + int(rng.choice(EPISODE_BEATS))
        if _is_sinus_rhythm(plan[start:stop]):
            edits[rng.choice(len(edits), p=chances / chances.sum())](plan[start:stop], rng)
        start = stop + int(rng.integers(0, EPISODE_BEATS[0]))
    return _lay_down(strip, plan, rng)
