"""VT, VF and silence, from the activity network's chances. Each array has an item or a row for each bin."""

import numpy as np

from ecgtools.analysis.refine.activity import BIN_S, BIN_TICKS, ORGANISED, VF, VT
from ecgtools.analysis.refine.atria import Mask
from ecgtools.analysis.refine.inputs import Floats, moving_mean

# The widths over which chances are averaged.
VT_S, VF_S, OTHER_S = 1.0, 1.6, 2.9
SHORTEST_VT_S, SHORTEST_VF_S, SHORTEST_SILENCE_S = 1.2, 4.0, 4.0
#: A silence is timed from the last QRS, which is about so many bins before the line is quiet.
T_WAVE_BINS = 2
#: VF is carried across so much that is no organised rhythm, and so much noise, as of chest compressions.
BRIDGE_S, BURIED_S = 2.0, 40.0
#: Waves under the first share of the heart's height are silence. So are those under the second, if they look
#: like neither beats nor VF.
FAINTEST, FAINT = 0.2, 0.3
#: Under this share, the recorder has stopped or is at a rail.
FLAT = 0.004
#: Agonal complexes that last no longer than this do not end a silence.
AGONAL_S = 4.0


def bins(seconds: float) -> int:
    return round(seconds / BIN_S)


def mean(values: Floats, seconds: float) -> Floats:
    width = bins(seconds) // 2 * 2 + 1
    return moving_mean(values, width) / moving_mean(np.ones(len(values)), width)


def runs_of(mask: Mask) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def lasting(mask: Mask, seconds: float) -> Mask:
    kept = mask.copy()
    for run in runs_of(mask):
        kept[run] = (run.stop - run.start) * BIN_S >= seconds
    return kept


def _bridged(mask: Mask, seconds: float, against: Floats, most: float) -> Mask:
    """With the gaps filled that are no longer than that, and in which `against` stays under `most`."""
    joined = mask.copy()
    for gap in runs_of(~mask):
        if gap.start and gap.stop < len(mask) and gap.stop - gap.start <= bins(seconds):
            joined[gap] = against[gap].max() < most
    return joined


def tachycardia(p: Floats, least: float) -> Mask:
    """Or VF."""
    return lasting(mean(p[:, VT] + p[:, VF], VT_S) > least, SHORTEST_VT_S)


def fibrillation(p: Floats, least: float) -> Mask:
    found = lasting(_bridged(mean(p[:, VF], VF_S) > least, BRIDGE_S, p[:, ORGANISED], 0.4), SHORTEST_VF_S)
    return _bridged(found, BURIED_S, mean(p[:, ORGANISED] + p[:, VT], OTHER_S), 0.5)


def heights_of(leads: list[Floats]) -> Floats:
    """A column for each lead, with NaN where it is missing. Hiss is averaged away first."""
    ticks = np.array(leads)[:, : len(leads[0]) // BIN_TICKS * BIN_TICKS]
    ticks[:, 1:-1] = (ticks[:, :-2] + ticks[:, 1:-1] + ticks[:, 2:]) / 3
    heights = np.ptp(ticks.reshape(len(leads), -1, BIN_TICKS), axis=2).T
    rest = -(-len(leads[0]) // BIN_TICKS) - len(heights)
    return np.pad(heights, ((0, rest), (0, 0)), "edge" if len(heights) else "constant")


def silence(p: Floats, sizes: Floats) -> Mask:
    """`sizes` are the heights of the waves beside the heart's, in the lead where that is most."""
    waveless = np.where(mean(p[:, VF] + p[:, ORGANISED], OTHER_S) > 0.6, FAINTEST, FAINT)
    quiet = lasting((sizes < waveless) & (sizes > FLAT), SHORTEST_SILENCE_S - T_WAVE_BINS * BIN_S)
    quiet[:-T_WAVE_BINS] |= quiet[T_WAVE_BINS:] & (sizes[:-T_WAVE_BINS] > FLAT)
    return _bridged(quiet, AGONAL_S, mean(p[:, ORGANISED], VF_S) + ~(sizes > FLAT), 0.5)
