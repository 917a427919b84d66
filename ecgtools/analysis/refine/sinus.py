"""Beats that only look early. Their P waves show that they came from the sinus node. Times are in seconds."""

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.refine.atria import Mask, PWaves, Times
from ecgtools.analysis.refine.beats import ON_TIME, Words
from ecgtools.analysis.refine.inputs import RATE_HZ, Lead, cut

#: A blocked P wave of this chance disturbs the ventricles' rhythm for so long on each side.
BLOCKED_CHANCE, NEAR_BLOCK_S = 0.7, 12.0
#: In sinus arrhythmia, the long intervals among so many beats each way are this many times the short ones;
#: and the short ones are at most so many times the early beat's.
SWING_BEATS, LEAST_SWING, SHORT_INTERVALS = 40, 1.3, 1.17
LEAST_INTERVALS = 12
#: Its P wave, over these ticks from the R peak, is this like that of the other short intervals.
P_TICKS, SAME_P = (-24, -5), 0.85


def among_dropped_beats(waves: PWaves, gave: NDArray[np.intp], times: Times) -> Mask:
    """The beats near a blocked P wave whose own P waves are on time. `gave` has each wave's beat, or -1."""
    intervals = np.diff(waves.t)
    on_time = np.append([False, False], intervals[1:] > ON_TIME * intervals[:-1])[: len(waves.t)]
    blocked = waves.t[on_time & (gave < 0) & (waves.chance > BLOCKED_CHANCE) & (waves.ectopic_odds < 0)]
    first, stop = blocked.searchsorted([times - NEAR_BLOCK_S, times + NEAR_BLOCK_S])
    return np.asarray((stop > first) & np.isin(np.arange(len(times)), gave[on_time]))


def in_sinus_arrhythmia(leads: list[Lead], times: Times, rr: Times, labels: Words, has_p: Mask) -> Mask:
    """The S beats that are hardly earlier than the normal beats often are, and have the P wave of those."""
    found, normal = np.zeros(len(times), bool), (labels == "N") & has_p
    plain = np.flatnonzero(normal & np.append(False, normal[:-1]) & np.isfinite(rr))
    shapes = None
    for at in np.flatnonzero((labels == "S") & has_p):
        near = plain[slice(*plain.searchsorted([at - SWING_BEATS, at + SWING_BEATS]))]
        if len(near) < LEAST_INTERVALS:
            continue
        near = near[np.argsort(rr[near], kind="stable")]
        short, long = rr[near[[len(near) // 10, -1 - len(near) // 10]]]
        if long > LEAST_SWING * short and short < SHORT_INTERVALS * rr[at]:
            shapes = _p_shapes(leads, times) if shapes is None else shapes
            own, usual = shapes[at], np.median(shapes[near[: len(near) // 2]], axis=0)
            found[at] = 2 * own @ usual > SAME_P * (own @ own + usual @ usual)
    return found


def _p_shapes(leads: list[Lead], times: Times) -> NDArray[np.float32]:
    """By their slopes, to which the T wave before adds least."""
    peaks = np.rint(times * RATE_HZ).astype(np.intp).clip(0, len(leads[0].level) - 1)
    rows = (cut(lead.level, peaks, *P_TICKS) for lead in leads)
    return np.hstack([row[:, 4:] - row[:, :-4] for row in rows])
