"""The network's output: a score for each time at which each boundary may lie, then log odds for each wave."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ecgtools.analysis.waves.names import BOUNDARIES, WAVE_OF, WAVES
from ecgtools.analysis.waves.windows import LENGTH, TIMES_S, Floats

#: A bin is two positions of the input.
BIN_TIMES_S = TIMES_S.reshape(LENGTH // 2, 2).mean(1).astype(np.float32)
#: Where each boundary may lie, from the R peak.
RANGES_S = ((-0.51, -0.03), (-0.45, 0.02), (-0.24, 0.04), (-0.03, 0.27), (0.1, 0.89))
BINS = [np.flatnonzero((low <= BIN_TIMES_S) & (high >= BIN_TIMES_S)) for low, high in RANGES_S]
SCORES = [slice(*ends) for ends in pairwise([0, *accumulate(map(len, BINS))])]
OUTPUTS = SCORES[-1].stop + len(WAVES)

#: A boundary is the mean of its distribution within this of the likeliest bin.
NEAR_S = 0.15
LEAST_SPREAD_S = 0.001


class Estimates(NamedTuple):
    """A row for each beat."""

    times: Floats  # of each boundary, in seconds from the R peak
    spreads: Floats  # the RMS distance of each boundary's distribution from that time
    odds: Floats  # the log odds that each wave can be seen


def read_outputs(outputs: Floats) -> Estimates:
    times, spreads = np.empty((2, len(outputs), len(BOUNDARIES)), np.float32)
    for index, (bins, columns) in enumerate(zip(BINS, SCORES, strict=True)):
        scores, at = outputs[:, columns], BIN_TIMES_S[bins]
        shares = np.exp(scores - scores.max(1, keepdims=True))
        near = shares * (np.abs(at - at[scores.argmax(1), None]) < NEAR_S)
        times[:, index] = (near * at).sum(1) / near.sum(1)
        spreads[:, index] = np.sqrt((shares * np.square(at - times[:, index, None])).sum(1) / shares.sum(1))
    return Estimates(times, spreads, outputs[:, -len(WAVES) :])


def combined(leads: list[Estimates]) -> Estimates:
    """One estimate from several leads'. Each counts by how clearly and how precisely it shows a wave."""
    if len(leads) == 1:
        return leads[0]
    times, spreads, odds = (np.stack(part, -1) for part in zip(*leads, strict=True))
    chances = 1 / (1 + np.exp(-odds.clip(-30, 30)))
    readable = chances[:, 1:2]
    weights = readable * chances[:, WAVE_OF] / np.square(spreads + np.float32(LEAST_SPREAD_S))
    weights /= weights.sum(-1, keepdims=True)
    # One clear lead is enough to show a QRS complex or a T wave. In AF one lead may seem to show a P wave.
    seen = np.minimum(odds, odds[:, 1:2]).max(-1)
    seen[:, 0] = (odds[:, 0] * readable[:, 0]).sum(-1) / readable[:, 0].sum(-1)
    return Estimates((weights * times).sum(-1), (weights * spreads).sum(-1), seen)
