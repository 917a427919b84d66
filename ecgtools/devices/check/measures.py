"""The figures that show a board's faults. A signal is in counts, with NaN for what is missing."""

from array import array
from typing import NamedTuple

import numpy as np

from ecgtools.analysis.filtering import MAINS_HZ, MAX_FS_HZ, MIN_FS_HZ, CoreFilter

MIN_RATE_S = 2.0
WINDOW_S = 2.0  # holds a beat at any rate from 30 a minute
MAINS_SLACK = 0.03  # for the mains' own drift, and an error in the rate
EDGE_SHARE, INNER_EDGES = 0.01, 4


class Hum(NamedTuple):
    hz: float
    size: float
    """Peak to peak."""


def measured_rate(runs: list[list[tuple[float, int]]]) -> float | None:
    """Samples a second of this computer's clock. It is a median, since some blocks come late."""
    slopes = [
        (last - first) / (ended - began)
        for run in runs
        if run[-1][0] - run[0][0] >= MIN_RATE_S
        for (began, first), (ended, last) in zip(run, run[len(run) // 2 :], strict=False)
        if ended > began
    ]
    return float(np.median(slopes)) if slopes else None


def unbroken_windows(signal: np.ndarray, fs: float) -> list[np.ndarray]:
    """There are none at a rate that the filter does not take."""
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        return []
    size = round(WINDOW_S * fs)
    runs = (run[~np.isnan(run)] for run in np.split(signal, np.flatnonzero(np.isnan(signal))))
    return [run[at : at + size] for run in runs for at in range(0, len(run) - size + 1, size)]


def ecg_size(windows: list[np.ndarray], fs: float) -> float:
    """Peak to peak in a typical window, without the baseline and the hum."""
    sizes = []
    for window in windows:
        band = CoreFilter(fs)
        filtered = band.push(array("i", window.astype(np.int32).tobytes())) + band.finish()
        sizes.append(np.ptp(np.array(filtered[len(filtered) // 4 :], float)))  # the notches settle first
    return float(np.median(sizes))


def hum(windows: list[np.ndarray], fs: float) -> Hum:
    """The stronger of the mains' tones in a typical window."""
    size = len(windows[0])
    taper, tones = np.hanning(size), []
    tapered = np.array([(window - window.mean()) * taper for window in windows])
    for mains in MAINS_HZ:
        near = mains * np.linspace(1 - MAINS_SLACK, 1 + MAINS_SLACK, 31)
        spectrum = np.abs(tapered @ np.exp(2j * np.pi * np.outer(np.arange(size), near) / fs))
        tones.append(Hum(mains, float(4 * np.median(spectrum.max(axis=1)) / taper.sum())))
    return max(tones, key=lambda tone: tone.size)


def clipped_share(signal: np.ndarray) -> float:
    """The share of samples that pile up at the top or the bottom, since an amplifier's limits are not known.

    A rounded peak spends less time in the outer 1 % of the range than in the next 4 %. A clipped one
    spends far more.
    """
    present = signal[~np.isnan(signal)]
    edge, clipped = max(EDGE_SHARE * np.ptp(present), 1), 0
    for depth in (present.max() - present, present - present.min()):
        outer = depth <= edge
        held = int((outer & (np.r_[False, outer[:-1]] | np.r_[outer[1:], False])).sum())
        inner = int((~outer & (depth <= (1 + INNER_EDGES) * edge)).sum())
        clipped += held if held > 2 * inner else 0
    return min(clipped / len(present), 1)
