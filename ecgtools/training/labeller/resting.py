"""Beat labels for PTB-XL, from a record's diagnoses and the timing and shapes in all its leads.

They are model-labelled, by the rules here. No beat model has a part in them.
"""

from __future__ import annotations

from collections.abc import Set

import numpy as np
from numpy.typing import NDArray

from ecgtools.training.beat.weak_labels import QRS_S, cut_beats, similarity
from ecgtools.training.data.recordings import Floats
from ecgtools.training.labeller.truth import Kind

SINUS = {"SR", "SBRAD", "STACH", "SARRH"}
#: Ectopy of no stated origin.
UNSORTED = {"BIGU", "TRIGU", "PRC(S)", "SVARR"}
USUAL_SIMILARITY, ODD_SIMILARITY = 0.8, 0.65
EARLY, ON_TIME, SINUS_SWING = 0.85, 0.93, 0.75  # an interval's share of the usual one
LEAST_PACED_WIDTH_S = 0.085  # above a quarter of its height. Atrial pacing leaves the QRS narrow


def resting_kinds(leads: Floats, fs: float, beats: NDArray[np.int64], codes: Set[str]) -> NDArray[np.uint8]:
    """`leads` are filtered, and there are at least four beats."""
    intervals = np.diff(beats)
    before, after = np.append(np.nan, intervals), np.append(intervals, np.nan)
    usual_rr = np.median(intervals[1:] + intervals[:-1]) / 2
    shapes = cut_beats(leads, fs, beats, QRS_S)
    template = np.median(shapes[:, before >= np.median(intervals)], axis=1, keepdims=True)
    flat = shapes.transpose(1, 0, 2).reshape(len(beats), -1)
    likeness = similarity(flat, template.ravel())
    inside = (beats > 0.15 * fs) & (beats < leads.shape[1] - 0.2 * fs)
    usual, odd = likeness > USUAL_SIMILARITY, (likeness < ODD_SIMILARITY) & inside
    kinds = np.full(len(beats), Kind.ANY, np.uint8)
    if "PACE" in codes:
        size = np.linalg.norm(template[:, 0], axis=0)
        kinds[usual & ((size > 0.25 * size.max()).sum() >= LEAST_PACED_WIDTH_S * fs)] = Kind.Q
        kinds[odd & (before < EARLY * usual_rr)] = Kind.V if "PVC" in codes else Kind.ANY ^ Kind.Q
    elif codes & {"AFIB", "AFLT"}:
        kinds[:] = Kind.NOT_S
        kinds[usual] = Kind.N
        kinds[odd & ("PVC" in codes)] = Kind.V
    elif codes & {"SVTAC", "PSVT"}:
        kinds[usual] = Kind.CONDUCTED if codes & SINUS else Kind.S
    else:
        atrial, unsorted = "PAC" in codes, bool(codes & UNSORTED) and not codes & {"PAC", "PVC"}
        swings = SINUS_SWING if codes & SINUS and not atrial and not unsorted else ON_TIME
        kinds[usual] = Kind.CONDUCTED
        kinds[usual & ~(before < swings * usual_rr) & (np.isfinite(before) | (swings != ON_TIME))] = Kind.N
        kinds[usual & ("SARRH" in codes and not atrial)] = Kind.N
        earlier = np.append(np.nan, before[:-1])
        early = (before < EARLY * np.fmax(usual_rr, np.fmin(earlier, after))) & (before < ON_TIME * usual_rr)
        if atrial:
            kinds[early & (usual | ("PVC" not in codes and inside))] = Kind.S
        if "PVC" in codes:
            kinds[odd & ~(before > 1.05 * usual_rr)] = Kind.V | Kind.S if atrial else Kind.V
    return kinds
