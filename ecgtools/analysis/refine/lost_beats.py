"""The beats that the detector has missed between two of its marks. Places are in ticks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtools.analysis.refine.atria import Times, bins_at
from ecgtools.analysis.refine.inputs import RATE_HZ, Floats, Lead, cut
from ecgtools.analysis.refine.outputs import BIN_S, FIRST_BIN_S, Output

Places = NDArray[np.intp]

#: The rhythm network must give a QRS these log odds, in less noise than this.
QRS_ODDS, LOUDEST = 1.0, 0.15
#: It is not believed in a longer interval, nor so near to another beat.
LONGEST_HOLE_S, CLOSEST_S = 3.0, 0.24
#: A run is followed from a mark with these log odds of being ventricular.
VENTRICULAR_ODDS = -1.0
CYCLES = np.arange(22, 63)  # the intervals that it may have
REACH = 20  # a wave is compared over so many ticks on each side
#: Each wave is this like the one before, has this share of the first one's energy, and comes within this
#: share of the last interval.
SAME_WAVE, LEAST_ENERGY, SAME_CYCLE = 0.72, 0.1, 0.2


def lost_beats(leads: list[Lead], times: Times, outputs: Floats) -> Times:
    """In seconds, as `times` are. None lies in an interval that has a gap in it."""
    if len(times) < 2:
        return times[:0]
    found = times
    for step in (1, -1):
        found = np.sort(np.append(found, _repeats(leads, found, outputs, step) / RATE_HZ))
    lost = np.sort(np.append(found[~np.isin(found, times)], _heard(found, outputs)))
    if not len(lost):
        return lost
    gaps, after = np.cumsum(np.all([lead.missing for lead in leads], axis=0)), times.searchsorted(lost)
    ends = np.rint(times[[after - 1, after]] * RATE_HZ).astype(np.intp).clip(0, len(gaps) - 1)
    return lost[gaps[ends[0]] == gaps[ends[1]]]


def _heard(times: Times, outputs: Floats) -> list[float]:
    """Where the rhythm network finds a QRS that has no mark, in seconds."""
    odds, found = outputs[:, Output.QRS], list[float]()
    bins = np.flatnonzero(odds > QRS_ODDS)
    places = FIRST_BIN_S + BIN_S * bins
    after = times.searchsorted(places).clip(1, len(times) - 1)
    is_free = np.minimum(places - times[after - 1], times[after] - places) > CLOSEST_S
    is_free &= times[after] - times[after - 1] < LONGEST_HOLE_S
    is_free &= 10 ** outputs[bins, Output.NOISE] < LOUDEST
    for at in np.flatnonzero(is_free)[np.argsort(-odds[bins[is_free]], kind="stable")]:
        if all(abs(places[at] - other) > CLOSEST_S for other in found):
            found.append(float(places[at]))
    return found


def _repeats(leads: list[Lead], times: Times, outputs: Floats, step: int) -> Places:
    """In VT the complexes run into each other, and none stands out. But each is like the one before.

    Runs are followed from their marks, forwards with a `step` of 1 and backwards with -1.
    """
    ticks = np.rint(times * RATE_HZ).astype(np.intp).clip(0, len(leads[0].level) - 1)[::step]
    wanted = outputs[bins_at(times, len(outputs)), Output.VENTRICULAR][::step][:-1] > VENTRICULAR_ODDS
    wanted &= np.abs(np.diff(ticks)) > 2 * CYCLES[0]
    places, ends, found = ticks[:-1][wanted], ticks[1:][wanted], [ticks[:0]]
    cycles, least = np.zeros(len(places)), None
    while len(places):
        likeness, energy = _likeness(leads, places, step)
        least = LEAST_ENERGY * energy if least is None else least
        likeness[
            (cycles[:, None] > 0) & (np.abs(CYCLES - cycles[:, None]) > SAME_CYCLE * cycles[:, None])
        ] = 0
        # Two cycles on, the wave is as like again.
        is_peak = (likeness[:, 1:-1] >= np.maximum(likeness[:, :-2], likeness[:, 2:])) & (
            likeness[:, 1:-1] > SAME_WAVE
        )
        cycles = CYCLES[1 + is_peak.argmax(1)]
        places = places + step * cycles
        goes_on = (
            is_peak.any(1)
            & (energy >= least)
            & (step * (ends - places) > np.maximum(0.7 * cycles, CYCLES[0]))
        )
        places, ends, cycles, least = places[goes_on], ends[goes_on], cycles[goes_on], least[goes_on]
        found.append(places)
    return np.concatenate(found)


def _likeness(leads: list[Lead], places: Places, step: int) -> tuple[Floats, Floats]:
    """Of the wave at each place to those each of CYCLES away, by their slopes; and its energy."""
    far, width = CYCLES[-1] + REACH, 2 * REACH + 1
    rows = np.array([cut(lead.level, places, -far - 2, far + 3) for lead in leads])
    waves = sliding_window_view(rows[..., 4:] - rows[..., :-4], width, axis=2)
    own, others = waves[:, :, CYCLES[-1]], waves[:, :, CYCLES[-1] + step * CYCLES]
    energy = np.square(own).sum((0, 2))
    both = energy[:, None] + np.einsum("lbcw,lbcw->bc", others, others) + 1e-9
    return 2 * np.einsum("lbw,lbcw->bc", own, others) / both, energy
