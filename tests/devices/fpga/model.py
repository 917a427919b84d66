"""The cutoff detector in plain integers, from its description: the reference for the C and for the RTL.

A sample is an int, or None where it is missing.
"""

from array import array
from itertools import groupby

import numpy as np

from ecgtools.stream.messages import MISSING

DELAY, HOLD = 49, 72
FLUSH = [None] * (DELAY + HOLD)
TOP, BOTTOM = 2**23 - 1, -(2**23)


def whole_taps(half):
    return np.array([*half[:0:-1], 2 * half[0], *half[1:]], np.int64)


def fir(samples, half_taps):
    """One output an input, aligned with it."""
    out = []
    for missing, run in groupby(samples, lambda sample: sample is None):
        run = list(run)
        if not missing:
            padded = np.pad(np.array(run, np.int64), len(half_taps) - 1, "edge")
            run = ((np.convolve(padded, whole_taps(half_taps), "valid") + 2**14) >> 15).tolist()
        out += run
    return out


def peaks(filtered, decay=192):
    """(position, whether the start or a gap lies since the beat before) for each beat."""
    found, cutoff, candidate, at = [], 0, 0, None
    for n, sample in enumerate(filtered):
        if sample is not None and abs(sample) * 4096 > cutoff and abs(sample) > candidate:
            candidate, cutoff, at = abs(sample), abs(sample) * 4096, n
        elif sample is not None:
            cutoff -= cutoff // decay
        if candidate and n == at + HOLD:
            found.append((at, not found or None in filtered[found[-1][0] : at]))
            candidate = 0
    return found


def rhythm(found, percent=15):
    """(position, interval or 0, premature) for each beat."""
    beats, reference, run = [], 0, 0
    for position, after_gap in found:
        if after_gap:
            beats.append((position, 0, False))
            reference = run = 0
            continue
        interval = position - beats[-1][0]
        premature = 100 * (reference - interval) > percent * reference
        if (not premature and run == 0) or (premature and run == 3):
            reference, run = interval, 0
        else:
            run = run + 1 if premature else 0
        beats.append((position, interval, premature))
    return beats


def core(samples, half_taps, decay=192, percent=15):
    """The beats that have come out once `samples` have gone in."""
    return rhythm(peaks(fir(samples, half_taps)[:-DELAY], decay), percent)


def pulses(intervals, height=1000, seed=0):
    """Noisy triangular beats at the given spacing, with 20 samples before and after."""
    signal = np.random.default_rng(seed).normal(0, abs(height) / 100, sum(intervals) + 41)
    for at in np.cumsum([20, *intervals]):
        signal[at - 8 : at + 9] += height * np.bartlett(17)
    return signal.astype(int).tolist()


def worst_case(half_taps):
    """The full-scale signal that drives the filter furthest up, and then furthest down."""
    signs = whole_taps(half_taps) > 0
    return np.where(np.concatenate([signs, ~signs]), TOP, BOTTOM).tolist()


def with_gaps(samples, *spans):
    return [None if any(a <= n < b for a, b in spans) else sample for n, sample in enumerate(samples)]


def to_array(samples):
    return array("i", [MISSING if sample is None else sample for sample in samples])
