"""From the network's outputs to P waves, and to the spans of AF and flutter. Times are in seconds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.refine.inputs import RATE_HZ, Floats, Lead, around, cut, moving_mean
from ecgtools.analysis.refine.network import clarity
from ecgtools.analysis.refine.outputs import BIN_S, FIRST_BIN_S, Output, chances

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]

LEAST_P_CHANCE = 0.5
P_BINS = 2  # a P wave's chance is summed over so many bins on each side
CLOSEST_P_BINS = 4
#: The network can guess where a P wave should be. One no clearer than the first of these has not been seen.
UNSEEN, PLAIN = 1.0, 3.0
#: From a conducted P wave's middle to the R peak.
SHORTEST_DELAY_S, LONGEST_DELAY_S = 0.05, 0.7

#: Two foci are told apart by P waves of this chance, over so many ticks each way, given this many of each.
PLAIN_P_CHANCE, P_TICKS, FOCUS_WAVES = 0.8, 6, 4
PLAIN_ODDS = 1.0
SAME_FOCUS, OTHER_FOCUS = 0.6, 0.0  # likenesses, of which the greatest is 1

AF_BIAS = -0.7  # added to the log odds of AF or flutter
SUREST_AF = 4.0  # no second may outweigh several others
#: To start or stop, AF needs this much evidence, in log odds times seconds.
SWITCH_COST = 4.5
FLUTTER_BIAS = -3.0  # training shows flutter far more often than life does
FLUTTER_BINS = 301  # flutter is told from fibrillation over 12 s


class PWaves(NamedTuple):
    """An item a P wave."""

    t: Times
    #: That it is there, and is plain enough to go by.
    chance: Floats
    #: In QRS heights.
    height: Floats
    blocked_odds: Floats
    ectopic_odds: Floats

    def take(self, which: Mask) -> "PWaves":
        return PWaves(*(column[which] for column in self))  # type: ignore[arg-type]


def bins_at(times: Times, count: int) -> NDArray[np.intp]:
    return np.rint((times - FIRST_BIN_S) / BIN_S).astype(np.intp).clip(0, count - 1)


def find_p_waves(outputs: Floats) -> PWaves:
    shares = chances(outputs[:, Output.P])
    smooth = np.convolve(shares, [0.5, 1, 0.5])[1:-1]
    peaks = np.flatnonzero(smooth > LEAST_P_CHANCE / 3)
    peaks = peaks[cut(smooth, peaks, -CLOSEST_P_BINS, CLOSEST_P_BINS + 1).argmax(1) == CLOSEST_P_BINS]
    near = cut(shares, peaks, -P_BINS, P_BINS + 1)
    totals = near.sum(1)
    places = peaks + (near * np.arange(-P_BINS, P_BINS + 1)).sum(1) / totals
    blocked, ectopic = (
        (near * cut(outputs[:, column], peaks, -P_BINS, P_BINS + 1)).sum(1) / totals
        for column in (Output.BLOCKED, Output.ECTOPIC)
    )
    seen = (clarity(outputs[peaks]) - UNSEEN) / (PLAIN - UNSEEN)
    chance = totals.clip(0, 1) * (0.5 + 0.5 * seen.clip(0, 1))
    waves = PWaves(
        FIRST_BIN_S + BIN_S * places, chance, 10 ** outputs[peaks, Output.ATRIAL_SIZE], blocked, ectopic
    )
    return waves.take((totals > LEAST_P_CHANCE) & (seen > 0))


def conducted_to(waves: PWaves, beats: Times, from_above: Mask) -> NDArray[np.intp]:
    """The beat that each P wave gave, or -1. `from_above` says which beats may have been conducted."""
    following = beats.searchsorted(waves.t + SHORTEST_DELAY_S)
    in_time = np.append(beats, np.inf)[following] - waves.t < LONGEST_DELAY_S
    gave = np.where(
        in_time & (waves.blocked_odds < 0) & np.append(from_above, False)[following], following, -1
    )
    for first in np.flatnonzero((gave[1:] == gave[:-1]) & (gave[1:] >= 0)):
        gave[first + (waves.blocked_odds[first + 1] > waves.blocked_odds[first])] = -1
    return gave


def sort_foci(leads: list[Lead], waves: PWaves, conducted: Mask) -> tuple[Mask, Mask]:
    """The P waves whose shape shows them to be ectopic, and those that it shows to be the sinus node's.

    The network sees only seconds each way, so it knows a long ectopic run by its ends alone, and may take
    an unusual sinus P wave for an ectopic one.
    """
    usable = np.flatnonzero(conducted & (waves.chance > PLAIN_P_CHANCE))
    (ectopic, sinus), odds = np.zeros((2, len(conducted)), bool), waves.ectopic_odds[usable]
    if len(usable) < 2 * FOCUS_WAVES or odds.max() < 0:
        return ectopic, sinus
    places = np.rint(waves.t[usable] * RATE_HZ).astype(np.intp).clip(0, len(leads[0].level) - 1)
    parts = [cut(lead.level, places, -P_TICKS, P_TICKS + 1) for lead in leads]
    shapes = np.hstack([part - np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1) for part in parts])

    def likeness(models: Mask) -> Times:
        usual = shapes[models].mean(0)
        energy = np.square(shapes).sum(1) + np.square(usual).sum() + 1e-12
        return _running_mean(2 * (shapes * usual).sum(1) / energy)

    if (seeds := _running_mean(odds > PLAIN_ODDS) == 1).any():
        like, unlike = (values := likeness(seeds)) > SAME_FOCUS, values < OTHER_FOCUS
        if (
            like.any()
            and unlike.sum() >= FOCUS_WAVES
            and odds[unlike].mean() < min(odds[like].mean(), -PLAIN_ODDS)
        ):
            ectopic[usable[like]] = True
    if (models := (odds < -PLAIN_ODDS) & ~ectopic[usable]).sum() >= FOCUS_WAVES:
        sinus[usable[likeness(models) > SAME_FOCUS]] = True
    return ectopic, sinus & ~ectopic


def _running_mean(values: NDArray[Any]) -> Times:
    return np.convolve(np.concatenate([values[:1], values, values[-1:]]), np.ones(3), "valid") / 3


def pr_intervals(waves: PWaves, gave: NDArray[np.intp], beats: Times, estimates: Floats) -> Times:
    """From onset to onset, or NaN. The peaks time it best, and the network tells how far the onsets lie."""
    found, conducted = np.full(len(gave), np.nan), gave >= 0
    if conducted.any():
        delays = beats[gave[conducted]] - waves.t[conducted]
        offsets = np.sort(around(estimates[gave[conducted]] - delays, "reflect"), axis=1)
        found[conducted] = delays + offsets[:, offsets.shape[1] // 2]
    return found


def in_af(outputs: Floats, beats: Times) -> tuple[Mask, Mask]:
    """Whether each beat comes in AF or flutter, and whether that is flutter."""
    fibrillation, flutter = outputs[:, Output.FIBRILLATION], outputs[:, Output.FLUTTER]
    odds = (np.logaddexp(fibrillation, flutter) + AF_BIAS).clip(-SUREST_AF, SUREST_AF)
    if not len(beats) or odds.max() <= 0:
        return np.zeros(len(beats), bool), np.zeros(len(beats), bool)
    bins = bins_at(beats, len(outputs))
    sums = np.append(0, np.cumsum(odds, dtype=float)) * BIN_S
    # A beat answers for the time since the one before, unless that is a hole.
    starts = np.maximum(np.append(0, bins[:-1]), bins - round(2 / BIN_S))
    fibrillating = _likeliest_path((sums[bins] - sums[starts]).tolist())
    within = np.append(fibrillating, fibrillating[-1])[bins.searchsorted(np.arange(len(outputs)))]
    leaning = (flutter - fibrillation + FLUTTER_BIAS).clip(-SUREST_AF, SUREST_AF) * within
    return fibrillating, fibrillating & (moving_mean(leaning, FLUTTER_BINS)[bins] > 0)


def _likeliest_path(evidence: list[float]) -> Mask:
    """Viterbi's path through two states, of which only the lead of one over the other need be kept."""
    leads, lead = [], 0.0
    for each in evidence:
        lead = min(max(lead, -SWITCH_COST), SWITCH_COST) + each
        leads.append(lead)
    path, state = [], lead > 0
    for lead in reversed(leads):
        state = lead > (-SWITCH_COST if state else SWITCH_COST)
        path.append(state)
    return np.array(path[::-1])
