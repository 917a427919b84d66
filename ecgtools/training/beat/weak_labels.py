"""Beat labels for recordings that have only a diagnosis, worked out from the timing and the shapes.

They are model-labelled, by the rules here: no person has checked them, and no beat model has a part in them.
A rule speaks only where the case is plain. The rest of the beats are UNKNOWN, or at most NOT_S.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecgtools.training.beat.rhythm_edits import NOT_S, UNKNOWN, Floats, Integers, N, S, V

Mask = NDArray[np.bool_]

#: What a diagnosis may say of a whole recording. One without any of these says nothing of its beats.
AF, SINUS, PAC, PVC = "af", "sinus", "pac", "pvc"

QRS_S, P_WAVE_S = (-0.1, 0.12), (-0.28, -0.08)
USUAL_SIMILARITY, ODD_SIMILARITY, RECURRING_SIMILARITY = 0.88, 0.6, 0.92
NARROW_QRS_S = 0.075  # above a quarter of its height. A wider one may be paced, or ventricular
LEAST_ODD_SIZE = 0.8  # of the usual QRS: what is smaller is more likely noise than a V beat

# Intervals, as shares of the median of those around them.
NEIGHBOURS = 4  # on each side
ON_TIME, SINUS_SWING, EARLY = 0.95, 0.8, 0.8
STEADY_STEP = 0.08

# A recording without a diagnosis is in AF if no interval predicts another, and no lead has a steady P wave.
AF_LEAST_BEATS, AF_STEP, AF_P_SIMILARITY = 100, 0.09, 0.3


def label(leads: Floats, fs: float, beats: Integers, diagnoses: Collection[str]) -> Integers:
    """A label for each detected beat. `leads` are filtered, and there are at least three beats."""
    complexes = cut_beats(leads, fs, beats, QRS_S)
    templates = np.median(complexes, axis=1, keepdims=True)
    likeness = similarity(complexes, templates)
    sound = np.median(likeness, axis=1) > USUAL_SIMILARITY
    labels = np.full(len(beats), UNKNOWN)
    if not sound.any():
        return labels
    complexes, templates, likeness = complexes[sound], templates[sound], likeness[sound]
    usual, usual_somewhere = likeness.min(0) > USUAL_SIMILARITY, likeness.max(0) > USUAL_SIMILARITY
    heights = np.abs(templates[:, 0])
    narrow = np.median((heights > 0.25 * heights.max(1, keepdims=True)).sum(1)) < NARROW_QRS_S * fs

    if AF in diagnoses or (not diagnoses and usual.mean() > 0.7 and _is_af(leads[sound], fs, beats)):
        return np.where(usual & (narrow or AF in diagnoses), N, NOT_S)
    before = _against_neighbours(np.diff(beats))
    after = np.append(before[1:], np.nan)
    steady = np.abs(np.log(before)) < STEADY_STEP
    labels[(before > ON_TIME) & steady] = NOT_S
    labels[(labels == NOT_S) & (usual | (usual_somewhere & _later(steady))) & (narrow or bool(diagnoses))] = N
    if set(diagnoses) == {SINUS}:
        labels[~(before < SINUS_SWING) & (usual_somewhere | (labels == NOT_S))] = N
        return labels

    calm = _earlier(steady) & _earlier(_earlier(steady)) & _earlier(usual) & _later(usual)
    early = calm & (before < EARLY) & (after > ON_TIME)
    atrial = early & usual & (PVC not in diagnoses) & (PAC in diagnoses or before + after < 1.9)
    odd = early & (likeness.min(0) < ODD_SIMILARITY) & (before + after > 1.85) & (PAC not in diagnoses)
    odd &= (np.ptp(complexes, axis=2) / np.ptp(templates, axis=2)).max(0) > LEAST_ODD_SIZE
    ventricular = odd if PVC in diagnoses else _recurring(complexes, odd)
    labels[atrial], labels[ventricular] = S, V
    labels[_earlier(atrial | ventricular) & narrow] = N
    return labels


def cut_beats(leads: Floats, fs: float, beats: Integers, span_s: tuple[float, float]) -> Floats:
    """As [lead, beat, sample], each about its mean."""
    waves = leads.take(beats[:, None] + np.arange(*(round(s * fs) for s in span_s)), axis=1, mode="clip")
    return np.asarray(waves - waves.mean(2, keepdims=True))


def similarity(a: Floats, b: Floats) -> Floats:
    """1 for equal waves, and less as shape or size differ."""
    return np.asarray(2 * (a * b).sum(-1) / ((a * a).sum(-1) + (b * b).sum(-1) + 1e-9))


def _against_neighbours(intervals: Integers) -> Floats:
    """The interval before each beat, as a share of the median around it. NaN for the first beat."""
    around = sliding_window_view(np.pad(intervals, NEIGHBOURS, "symmetric"), 2 * NEIGHBOURS + 1)
    return np.append(np.nan, intervals / np.median(around, axis=1))


def _earlier(mask: Mask) -> Mask:
    """Whether it holds for the beat before."""
    return np.append(False, mask[:-1])


def _later(mask: Mask) -> Mask:
    return np.append(mask[1:], False)


def _recurring(complexes: Floats, odd: Mask) -> Mask:
    """Those of the odd beats that have a twin among the others, as noise has not."""
    shapes = complexes[:, odd].transpose(1, 0, 2).reshape(odd.sum(), len(complexes) * complexes.shape[2])
    found = odd.copy()
    found[odd] = (similarity(shapes[:, None], shapes[None]) > RECURRING_SIMILARITY).sum(1) > 1
    return found


def _is_af(leads: Floats, fs: float, beats: Integers) -> bool:
    if len(beats) < AF_LEAST_BEATS:
        return False
    logs = np.log(np.diff(beats))
    if min(np.median(np.abs(logs[lag:] - logs[:-lag])) for lag in (1, 2, 3, 4)) < AF_STEP:
        return False
    # After a short interval the T wave lies where the P wave would.
    waves = cut_beats(leads, fs, beats[1:][logs > np.quantile(logs, 0.7)], P_WAVE_S)
    lag = round(0.03 * fs)
    slopes = waves[..., lag:] - waves[..., :-lag]
    slopes -= slopes.mean(2, keepdims=True)
    return bool(np.median(similarity(slopes[:, 1:], slopes[:, :-1]), axis=1).max() < AF_P_SIMILARITY)
