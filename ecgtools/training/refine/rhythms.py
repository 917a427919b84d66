"""The rhythms of composed strips, each drawn at random as the phases of a `Heart`."""

from __future__ import annotations

import csv
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ecgtools.training.data.recordings import Floats, fold_of
from ecgtools.training.data.sets import annotation_tables
from ecgtools.training.episodes.artifacts import log_uniform
from ecgtools.training.refine.heart import Atrial, Heart, Phase, Timing, Ventricular
from ecgtools.training.refine.real import VALIDATION_FOLD
from ecgtools.training.refine.truth import Atria, Origin

RECORDED_BEATS = 60


class Recorded(NamedTuple):
    """Consecutive beats of VitalDB."""

    intervals: Floats
    labels: str


def draw_timing(pr: float, seconds: float, rng: Generator, name: str | None = None) -> Timing:
    """`pr` is the patient's own, from the middle of the P wave. `name` is one of RHYTHMS."""
    shares = np.array([share for share, _ in RHYTHMS.values()])
    name = name or str(rng.choice(list(RHYTHMS), p=shares / shares.sum()))
    usual = _sinus(pr + (rng.uniform(0.02, 0.25) * rng.random() if rng.random() < 0.2 else 0), rng)
    if (rhythm := RHYTHMS[name][1]) is None:
        return _recorded_timing(usual.pr, seconds, rng)
    usual, phase = rhythm(usual, rng)
    choice, start = rng.random(), rng.uniform(-2, seconds - 3)
    if choice < (0.2 if name in BRIEF else 0.55):
        phases = [phase]
    elif choice < (0.35 if name in BRIEF else 0.75):
        first, second = (phase, usual) if rng.random() < 0.5 else (usual, phase)
        phases = [replace(first, end=start + 2), second]
    else:
        end = start + log_uniform(1.8 if name in BRIEF else 3.5, 14, rng)
        phases = [replace(usual, end=start), replace(phase, end=end), usual]
    return Heart(rng).run(phases, seconds)


def _sinus(pr: float, rng: Generator) -> Phase:
    def sometimes(share: float, most: float) -> float:
        return rng.uniform(0, most) if rng.random() < share else 0.0

    return Phase(
        pp=float(np.clip(rng.lognormal(np.log(0.85), 0.24), 0.48, 1.7)),
        swing=log_uniform(0.005, 0.05, rng) + sometimes(0.15, 0.25),
        scatter=log_uniform(0.003, 0.03, rng),
        pr=pr,
        pvc=sometimes(0.15, 0.2),
        pac=sometimes(0.1, 0.15),
        blocked_pacs=sometimes(0.2, 0.5),
    )


#: Each takes the patient's sinus rhythm, and gives that again, as it must be, with the other rhythm.
Pair = tuple[Phase, Phase]


def _unchanged(usual: Phase, rng: Generator) -> Pair:
    return usual, usual


def _ectopy(usual: Phase, rng: Generator) -> Pair:
    share = rng.choice([1, rng.uniform(0.1, 0.6)])
    return usual, replace(usual, pvc=share) if rng.random() < 0.6 else replace(usual, pac=share)


def _blocked_pacs(usual: Phase, rng: Generator) -> Pair:
    return usual, replace(usual, pac=rng.choice([1, 0.3, 0.15]), blocked_pacs=rng.choice([1, 0.6]))


def _sinus_pauses(usual: Phase, rng: Generator) -> Pair:
    escape = rng.uniform(1.3, 2.4) if rng.random() < 0.3 else inf
    return usual, replace(usual, arrest=rng.uniform(0.08, 0.35), escape=max(escape, 1.4 * usual.pp))


def _sinus_bradycardia(usual: Phase, rng: Generator) -> Pair:
    slow = replace(usual, pp=rng.uniform(1.15, 2.1))
    return slow, slow


def _sinus_tachycardia(usual: Phase, rng: Generator) -> Pair:
    fast = replace(usual, pp=rng.uniform(0.33, 0.58), pr=min(0.9 * usual.pr, 0.14), swing=0.01, scatter=0.005)
    return fast, fast


def _within_block(usual: Phase, rng: Generator) -> Phase:
    pp = log_uniform(rng.choice([0.42, 0.55, 0.55]), 1.35, rng)
    return replace(usual, pp=pp, pac=0.2 * usual.pac, pvc=0.6 * usual.pvc, swing=min(usual.swing, 0.1))


def _mobitz1(usual: Phase, rng: Generator) -> Pair:
    usual = _within_block(replace(usual, pr=usual.pr + rng.uniform(0, 0.1)), rng)
    least, lengthening = int(rng.choice([1, 2, 2, 2, 3, 4, 6])), rng.uniform(0.04, min(0.28, 0.35 * usual.pp))
    run = least, max(least + int(rng.integers(0, 4)), 2)
    between = replace(usual, pr=usual.pr + lengthening * rng.uniform(0, 0.6))
    return between, replace(usual, conduction="mobitz1", run=run, lengthening=lengthening)


def _mobitz2(usual: Phase, rng: Generator) -> Pair:
    usual, least = _within_block(usual, rng), int(rng.choice([1, 2, 2, 3, 5]))
    return usual, replace(usual, conduction="mobitz2", run=(least, least + int(rng.integers(0, 4))))


def _two_to_one(usual: Phase, rng: Generator) -> Pair:
    usual = _within_block(usual, rng)
    return usual, replace(usual, conduction="mobitz2")


def _high_grade(usual: Phase, rng: Generator) -> Pair:
    usual = _within_block(usual, rng)
    escape = rng.uniform(1.5, 3) if rng.random() < 0.35 else inf
    run = int(rng.integers(1, 3)), int(rng.choice([2, 2, 3, 6]))
    focus = rng.choice(["junctional", "escape"])
    return usual, replace(usual, conduction="high-grade", run=run, escape=escape, focus=focus)


def _complete_block(usual: Phase, rng: Generator) -> Pair:
    usual = _within_block(usual, rng)
    escape, focus = (
        max(log_uniform(rng.choice([0.8, 1.2, 1.2]), 2.6, rng), 1.25 * usual.pp),
        rng.choice(["junctional"] * 2 + ["escape"]),
    )
    return usual, replace(usual, conduction="none", escape=escape, focus=focus)


def _usurping(usual: Phase, interval: float, rng: Generator) -> Pair:
    """A lower focus takes over, because it is a little the faster, or the sinus node slows or stops."""
    choice = rng.random()
    if choice < 0.35:
        usual = replace(usual, pp=interval * rng.uniform(1.0, 1.35))
        pp = max(usual.pp, 1.03 * interval)
    else:
        usual = replace(usual, pp=min(usual.pp, interval * rng.uniform(0.8, 1.1)))
        pp = interval * rng.uniform(1.03, 1.25) if choice < 0.5 else inf
    return usual, replace(usual, pp=pp, escape=interval, escape_scatter=log_uniform(0.004, 0.035, rng), pac=0)


def _junctional(usual: Phase, rng: Generator) -> Pair:
    usual, phase = _usurping(usual, log_uniform(0.65, 1.9, rng), rng)
    return usual, replace(phase, retrograde=rng.uniform(-0.05, 0.2) if rng.random() < 0.45 else None)


def _idioventricular(usual: Phase, rng: Generator) -> Pair:
    usual, phase = _usurping(usual, log_uniform(0.58, rng.choice([1.1, 1.1, 2]), rng), rng)
    retrograde = rng.uniform(0.16, 0.3) if rng.random() < 0.3 else None
    return usual, replace(
        phase, focus="escape", retrograde=retrograde, escape_scatter=log_uniform(0.01, 0.12, rng)
    )


def _ventricular_tachycardia(usual: Phase, rng: Generator) -> Pair:
    return usual, replace(
        usual,
        escape=min(rng.uniform(0.28, 0.58), 0.85 * usual.pp),
        escape_scatter=log_uniform(0.01, 0.1, rng),
        focus="escape",
        conduction="none",
        pvc=0,
    )


def _paced(usual: Phase, rng: Generator) -> Pair:
    usual, phase = _usurping(usual, rng.uniform(0.65, 1.2), rng)
    return usual, replace(phase, focus="paced", escape_scatter=0.001)


def _ectopic_atrial(usual: Phase, rng: Generator) -> Pair:
    pp, pr = max(usual.pp * rng.uniform(0.6, 1.12), 0.58), max(usual.pr + rng.uniform(-0.05, 0.02), 0.07)
    return usual, replace(
        usual, p_shape="ectopic", pp=pp, pr=pr, scatter=log_uniform(0.005, 0.07, rng), pac=0
    )


def _atrial_tachycardia(usual: Phase, rng: Generator) -> Pair:
    pp, pr = min(rng.uniform(0.3, 0.6), 0.8 * usual.pp), rng.uniform(0.07, 0.17)
    scatter = log_uniform(0.004, 0.09, rng)
    return usual, replace(usual, p_shape="ectopic", pp=pp, pr=pr, scatter=scatter, swing=0, pac=0, pvc=0)


def _reentrant_tachycardia(usual: Phase, rng: Generator) -> Pair:
    escape, retrograde = rng.uniform(0.27, 0.46), rng.uniform(0.02, 0.14)
    return usual, replace(usual, pp=inf, escape=escape, escape_scatter=0.005, retrograde=retrograde, pvc=0)


def _wandering(usual: Phase, rng: Generator) -> Pair:
    return usual, replace(
        usual, p_shape="wandering", pp=rng.uniform(0.5, 0.9), scatter=rng.uniform(0.08, 0.2)
    )


def _fibrillation(usual: Phase, rng: Generator) -> Pair:
    intervals = _pick(_recorded()[1], rng).intervals
    intervals = (intervals * log_uniform(0.38, 1.3, rng) / intervals.mean()).clip(0.26, 3.5)
    phase = replace(usual, atria=Atria.FIBRILLATION, pp=rng.uniform(0.12, 0.2), response=tuple(intervals))
    if rng.random() < 0.05:
        focus = rng.choice(["paced", "paced", "junctional"])
        phase = replace(phase, conduction="none", focus=focus, response=(rng.uniform(0.8, 1.3),))
    return usual, phase


def _flutter(usual: Phase, rng: Generator) -> Pair:
    cycle = rng.uniform(0.175, 0.27)
    ratios = [(2,), (2,), (4,), (3,), (2, 4), (2, 3, 4), (2, 2, 2, 3), (3, 4, 4, 5), (4, 4, 6)][
        rng.integers(9)
    ]
    delays = rng.normal(0, 0.002 if len(ratios) == 1 else 0.025, RECORDED_BEATS + 1)
    response = rng.choice(ratios, RECORDED_BEATS) * cycle + np.diff(delays)
    return usual, replace(usual, atria=Atria.FLUTTER, pp=cycle, response=tuple(response))


#: Each with its share of the strips. `recorded` has VitalDB's own timing.
RHYTHMS: dict[str, tuple[float, Callable[[Phase, Generator], Pair] | None]] = {
    "sinus": (6, _unchanged),
    "recorded": (6, None),
    "ectopy": (7, _ectopy),
    "blocked atrial beats": (6, _blocked_pacs),
    "sinus pauses": (3, _sinus_pauses),
    "sinus bradycardia": (5, _sinus_bradycardia),
    "sinus tachycardia": (4, _sinus_tachycardia),
    "mobitz1": (9, _mobitz1),
    "mobitz2": (3, _mobitz2),
    "2:1": (6, _two_to_one),
    "high-grade": (3, _high_grade),
    "complete block": (9, _complete_block),
    "junctional": (9, _junctional),
    "idioventricular": (6, _idioventricular),
    "ventricular tachycardia": (2, _ventricular_tachycardia),
    "paced": (1.5, _paced),
    "ectopic atrial": (6, _ectopic_atrial),
    "atrial tachycardia": (4, _atrial_tachycardia),
    "reentrant tachycardia": (2, _reentrant_tachycardia),
    "wandering": (1, _wandering),
    "fibrillation": (6, _fibrillation),
    "flutter": (5, _flutter),
}
#: These mostly come in runs of a few beats.
BRIEF = ("idioventricular", "ventricular tachycardia", "ectopic atrial", "atrial tachycardia")


def _pick(stretches: list[Recorded], rng: Generator) -> Recorded:
    return stretches[rng.integers(len(stretches))]


def _recorded_timing(pr: float, seconds: float, rng: Generator) -> Timing:
    """The P wave that a ventricular beat hides comes halfway between its neighbours."""
    stretch, timing = _pick(_recorded()[0], rng), Timing()
    times = np.cumsum(stretch.intervals * rng.uniform(0.9, 1.15)) - 2
    for i, (t, label) in enumerate(zip(times[:-1], stretch.labels, strict=False)):
        if label == "V":
            timing.beats.append(Ventricular(t, "premature", Origin.VENTRICULAR))
            if i and times[i + 1] - times[i - 1] > 1.5 * np.median(stretch.intervals):
                timing.p_waves.append(Atrial((times[i - 1] + times[i + 1]) / 2 - pr, "sinus"))
        elif t < seconds + 1:
            timing.p_waves.append(Atrial(t - pr, "sinus" if label == "N" else "premature", True))
            timing.beats.append(
                Ventricular(t, "own", Origin.SINUS if label == "N" else Origin.ATRIAL, t - pr)
            )
    return timing


@cache
def _recorded() -> tuple[list[Recorded], list[Recorded]]:
    """VitalDB's stretches with ectopy or a sick sinus node, and those of irregular AF."""
    ectopy, fibrillation = [], []
    for path in annotation_tables():
        if fold_of(f"vitaldb-arrhythmia/{path.stem}") == VALIDATION_FOLD:
            continue
        with open(path, newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        for first in range(0, len(rows) - RECORDED_BEATS, RECORDED_BEATS):
            part = rows[first : first + RECORDED_BEATS + 1]
            intervals = np.diff([float(row["time_second"]) for row in part])
            labels, rhythms = (
                "".join(row["beat_type"] or "U" for row in part[1:]),
                {row["rhythm_label"] for row in part},
            )
            if set(labels) - set("NSV") or intervals.min() < 0.26 or intervals.max() > 4:
                continue
            if rhythms == {"AFIB/AFL"} and np.median(np.abs(np.diff(intervals))) > 0.08 * intervals.mean():
                fibrillation.append(Recorded(intervals, labels))
            elif rhythms - {"N"} and rhythms <= {"N", "SR-mPVC-BT", "SR-mPAC-BT", "SND", "SVTA"}:
                ectopy.append(Recorded(intervals, labels))
    return ectopy, fibrillation
