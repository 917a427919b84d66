"""Label each moment by the activity network's chances, and by what comes before and after.

The same wave means VF in a lead that has just shown a heart, and handling in one that never does. And once
VF has begun, nearly anything but a heartbeat is more of it, or its treatment, or its end.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.refine import arrests
from ecgtools.analysis.refine.activity import BIN_S, NOISE, ORGANISED, PULSE, VF, VT
from ecgtools.analysis.refine.arrests import bins, lasting, mean, runs_of
from ecgtools.analysis.refine.atria import Mask
from ecgtools.analysis.refine.inputs import Floats, moving_mean
from ecgtools.analysis.rhythm.activity import LABELS

Labels = NDArray[np.int8]
UNREAD, NOT_ECG, SILENCE = -1, LABELS.index("not-ecg"), LABELS.index("silence")

#: Over so long, the mean chance of an organised rhythm that shows a heartbeat; and that may show one.
HEARTBEAT_S, HEARTBEAT, MAYBE_HEARTBEAT = 4.2, 0.7, 0.2
#: A heartbeat accounts for what lies this near it, and each arrest that it accounts for reaches as far again.
NEAR_S = 60.0
#: Further off, VT or VF is judged over so long, or over all the signal if that is less.
LONE_S = 24.0
#: A collapse begins with VT or VF of this length and mean chance. It ends with a heartbeat of that length,
#: or so long after the last of them.
COLLAPSE_S, COLLAPSE, RECOVERY_S, LONGEST_COLLAPSE_S = 8.0, 0.75, 45.0, 900.0
#: The odds of each of ACTIVITIES within a collapse, beside those that the network has learned.
IN_COLLAPSE = np.array([1, 1.5, 2, 0.5, 0.2], np.float32)
#: The heart's height is this quantile of the waves within so long of a collapse's start.
HEIGHT_QUANTILE, HEIGHT_S = 0.85, 15.0


class OperatingPoint(NamedTuple):
    """The chances that are enough. Training chooses them, and keeps them in the model."""

    vt: float = 0.5
    vf: float = 0.55
    #: Of either, where there is no heartbeat before or after.
    lone: float = 0.6


class _Collapse(NamedTuple):
    until: float
    #: Of the heart's waves, in each lead.
    heights: Floats


class Hindsight:
    """Labels a record's sections in their order."""

    def __init__(self, point: OperatingPoint) -> None:
        self._point, self._heart_t = point, -inf
        self._collapse: _Collapse | None = None

    def labels(self, chances: Floats, heights: Floats, zero: float = 0.0, end: float = inf) -> Labels:
        """A place in LABELS for each bin from the time `zero`. The next section takes over at `end`."""
        unread, present = np.isnan(chances[:, 0]), np.isfinite(heights).sum(1) > 0
        p = np.where(unread[:, None], np.arange(chances.shape[1]) == ORGANISED, chances)
        times, last = zero + np.arange(len(p)) * BIN_S, (self._heart_t - zero) / BIN_S
        is_pulse = last < -bins(NEAR_S) and p[present, PULSE].sum() > 0.5 * present.sum()
        organised = mean(p[:, ORGANISED], HEARTBEAT_S) * (not is_pulse)
        heartbeat, lone = organised > HEARTBEAT, self._lone(p, present)

        arrest = _believed(arrests.tachycardia(p, self._point.vt), heartbeat | lone, last)
        grave = lasting(arrest, COLLAPSE_S) & (mean(p[:, VT] + p[:, VF], COLLAPSE_S) > COLLAPSE)
        usual = self._collapses(lone | grave, lasting(heartbeat, RECOVERY_S), heights, times, end)
        collapsed, silent = ~np.isnan(usual).all(1), np.zeros(len(p), bool)
        if collapsed.any():
            silent = arrests.silence(p, np.fmax.reduce(heights / (usual + np.float32(1e-20)), 1))
            p[collapsed] *= IN_COLLAPSE
            p /= p.sum(1, keepdims=True)
            p[silent] = np.arange(p.shape[1]) == ORGANISED  # so that no VF is carried across it
            arrest |= arrests.tachycardia(p, self._point.vt) & collapsed
        fibrillation = arrests.fibrillation(p, self._point.vf) & present
        fibrillation = _believed(fibrillation, heartbeat | collapsed, last)
        heart = heartbeat | arrest | fibrillation | collapsed

        labels = np.where(
            mean(p[:, NOISE:].sum(1) + p[:, VF], arrests.OTHER_S) < 0.5, ORGANISED, NOISE
        ).astype(np.int8)
        heartless = ~_near(heart | (organised > MAYBE_HEARTBEAT), last)
        labels[heartless] = np.where(mean(p[:, PULSE], arrests.OTHER_S) > 0.5, PULSE, NOT_ECG)[heartless]
        for mask, label in ((arrest, VT), (fibrillation, VF), (silent, SILENCE), (unread, UNREAD)):
            labels[mask] = label
        self._heart_t = times[heart & (times < end)].max(initial=self._heart_t)
        return labels

    def _lone(self, p: Floats, present: Mask) -> Mask:
        """Where VT or VF is so plain, and for so long, that it needs no heartbeat to vouch for it."""
        ventricular, width = p[:, VT] + p[:, VF], min(bins(LONE_S), present.sum()) // 2 * 2 + 1
        # A doubt between that and another rhythm is no doubt of a heart.
        heart = (ventricular + np.minimum(p[:, ORGANISED], ventricular)) * present
        middles = moving_mean(heart, width) > self._point.lone
        return (moving_mean(middles, width) > 0) & (mean(ventricular, arrests.VF_S) > 0.5)

    def _collapses(self, grave: Mask, recovered: Mask, heights: Floats, times: Floats, end: float) -> Floats:
        """The height of the heart's waves in each lead, in the bins within a collapse. Elsewhere NaN."""
        usual, collapse = np.full_like(heights, np.nan), self._collapse
        for at, t in enumerate(times.tolist()) if collapse or grave.any() else ():
            if grave[at]:
                collapse = _Collapse(
                    t + LONGEST_COLLAPSE_S, collapse.heights if collapse else _height(heights, at)
                )
            elif collapse and (recovered[at] or t > collapse.until):
                collapse = None
            if collapse:
                usual[at] = collapse.heights
            if t < end:
                self._collapse = collapse
        return usual


def _height(heights: Floats, at: int) -> Floats:
    near = np.sort(np.nan_to_num(heights[max(at - bins(HEIGHT_S), 0) : at + bins(HEIGHT_S)]), axis=0)
    return np.asarray(near[int(HEIGHT_QUANTILE * len(near))])


def _near(mask: Mask, last: float) -> Mask:
    """The bins near any of these, or near the bin `last`."""
    reach = bins(NEAR_S)
    return (moving_mean(mask, 2 * reach + 1) > 0) | (np.arange(len(mask)) <= last + reach)


def _believed(arrest: Mask, heart: Mask, last: float) -> Mask:
    """The arrests that are near a heart, or near another that is believed."""
    believed, doubted = np.zeros(len(arrest), bool), runs_of(arrest)
    while doubted:
        near = _near(heart | believed, last)
        vouched = [run for run in doubted if near[run].any()]
        doubted = [run for run in doubted if not near[run].any()] if vouched else []
        for run in vouched:
            believed[run] = True
    return believed
