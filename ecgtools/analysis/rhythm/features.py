"""What each judge is told. Training gathers its examples through the same functions."""

from collections.abc import Sequence
from itertools import pairwise
from math import log

from ecgtools.analysis.rhythm.epochs import Beat, Epoch
from ecgtools.analysis.rhythm.irregularity import LEAST_INTERVALS, intervals, irregularity, is_regular

#: Groups of features by name. A group is None when the stream does not have it.
Evidence = dict[str, list[float] | None]

STEADY_SPREAD = 1.3
STEADY_RR_S = (0.45, 1.6)


def is_steady(epoch: Epoch) -> bool:
    """Evenly spaced normal beats from end to end need no closer look, and most epochs are such."""
    beats = epoch.beats
    if len(beats) < 5 or (epoch.window and epoch.window.noise > 0):
        return False
    rr = [beat.rr for beat in beats if beat.label == "N"]
    if len(rr) < len(beats):
        return False
    shortest, longest = min(rr), max(*rr, epoch.end - beats[-1].t)
    in_range = STEADY_RR_S[0] < shortest and longest < min(STEADY_RR_S[1], STEADY_SPREAD * shortest)
    return in_range and is_regular(rr)


def for_noise(epoch: Epoch) -> Evidence:
    beats, window = epoch.beats, epoch.window
    rr = intervals(beats) or [1.0]
    steps = sorted(abs(log(after / before)) for before, after in pairwise(rr)) or [0.0]
    timing = [
        log(len(beats) / (epoch.end - epoch.t)),
        log(min(rr)),
        log(max(rr)),
        log(steps[len(steps) // 2] + 0.02),
        log(steps[-1] + 0.02),
        *_label_shares(beats),
        *_mean_and_least([beat.p for beat in beats]),
    ]
    return {
        "beats": timing,
        "shape": epoch.shape,
        "quality": _quality(beats),
        "window": [window.noise, window.af] if window else None,
    }


def for_af(epoch: Epoch, context: Sequence[Epoch]) -> Evidence | None:
    """`context` is the epoch with those of its neighbours that are usable. None if there is too little."""
    beats = [beat for each in context for beat in each.beats]
    if len(intervals(beats)) < LEAST_INTERVALS or not intervals(epoch.beats):
        return None
    atrial = [each.atrial for each in context if each.atrial]
    windows = [each.window.af for each in context if each.window]
    own_window = epoch.window.af if epoch.window else _mean(windows or [0.0])
    return {
        "rr": irregularity(beats, epoch.beats),
        # The share of V is left out: they are as common in AF as outside it, though not in the training data.
        "labels": _label_shares(beats)[:1],
        "atrial": [*map(_mean, zip(*atrial, strict=True)), max(epoch.noise, -6)] if atrial else None,
        "window": [own_window, _mean(windows)] if windows else None,
    }


def for_run(beats: Sequence[Beat], shape: list[float] | None, noise: Sequence[float]) -> Evidence:
    """V beats in a row, their waveform, and the log odds of noise before, in and after their epoch."""
    rr = [after.t - before.t for before, after in pairwise(beats)]
    timing = [len(beats) > 2, log(min(rr)), log(max(rr)), log(beats[0].rr or 1.0)]
    around = [min(max(odds, -8), 4) for odds in noise]
    return {
        "beats": [*timing, *_mean_and_least([beat.p for beat in beats]), around[1], max(around[::2])],
        "shape": shape,
        "quality": _quality(beats),
    }


def _label_shares(beats: Sequence[Beat]) -> list[float]:
    labels = "".join(beat.label for beat in beats)
    return [labels.count(name) / len(beats) for name in "SVQ"]


def _quality(beats: Sequence[Beat]) -> list[float] | None:
    known = [beat.quality for beat in beats if beat.quality is not None]
    return _mean_and_least(known) if known else None


def _mean_and_least(values: Sequence[float]) -> list[float]:
    return [_mean(values), min(values)]


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values)
