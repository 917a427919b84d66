"""The measures that need the series itself: band powers, sample entropy and detrended fluctuation."""

from collections import Counter
from functools import cache
from math import log, sqrt

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
#: The stretch that each band needs: a minute for HF and two for LF, less the beats at their edges, and for
#: VLF nearly a whole segment.
LEAST_SPAN_S = {"vlf": 240, "lf": 110, "hf": 54}
LEAST_COVERAGE = 0.6  # of a stretch, by NN intervals
TACHOGRAM_HZ = 4
LONGEST_SPLINED_S = 5  # enough to step over one ectopic beat

ENTROPY_DIMENSION, ENTROPY_TOLERANCE, LEAST_ENTROPY_INTERVALS = 2, 0.2, 50
DFA_BOXES = {"dfa_alpha1": range(4, 17), "dfa_alpha2": range(16, 65)}
LEAST_BOXES = 3  # of the largest size
#: Entropy and DFA are of the whole series up to this many segments, and after that the mean over segments.
WHOLE_SEGMENTS = 12

_SPLINE_ROUNDS = 24
_NO_POWER_MS2, _NO_SPREAD_MS = 1e-6, 1e-6


class Dynamics:
    """Takes a recording's NN intervals five minutes at a time."""

    def __init__(self) -> None:
        self._totals: dict[str, float] = {}
        self._weights: Counter[str] = Counter()
        self._held: list[Series] = []
        self._segments = 0

    def add_segment(self, ends_s: list[float], intervals_ms: list[float]) -> None:
        values = np.array(intervals_ms)
        self._weigh(band_powers(np.array(ends_s), values), round(values.sum()))
        self._held.append(values)
        self._segments += 1
        while self._segments > WHOLE_SEGMENTS and self._held:
            self._add_nonlinear(self._held.pop(0))

    def cut(self) -> None:
        """What follows does not continue what came before."""
        if self._held:
            self._add_nonlinear(np.concatenate(self._held))
        self._held, self._segments = [], 0

    def finish(self) -> dict[str, float | None]:
        self.cut()
        means = {name: total / self._weights[name] for name, total in self._totals.items()}
        lf, hf = means.get("lf", 0), means.get("hf", 0)
        if hf > _NO_POWER_MS2 and "lf" in means:
            means |= {"lf_hf": lf / hf, "lf_nu": 100 * lf / (lf + hf), "hf_nu": 100 * hf / (lf + hf)}
        digits = dict.fromkeys((*BANDS_HZ, "lf_nu", "hf_nu"), 2)
        digits |= dict.fromkeys(("lf_hf", "sampen", *DFA_BOXES), 3)
        return {name: round(means[name], n) if name in means else None for name, n in digits.items()}

    def _add_nonlinear(self, values: Series) -> None:
        slopes = {name: fluctuation_slope(values, sizes) for name, sizes in DFA_BOXES.items()}
        self._weigh({"sampen": sample_entropy(values), **slopes}, len(values))

    def _weigh(self, figures: dict[str, float | None], weight: int) -> None:
        for name, value in figures.items():
            if value is not None:
                self._totals[name] = self._totals.get(name, 0) + weight * value
                self._weights[name] += weight


def band_powers(times: Series, values: Series) -> dict[str, float | None]:
    """In ms², from a Hann periodogram of the intervals, splined and without their linear trend."""
    span = times[-1] - times[0]
    if span < min(LEAST_SPAN_S.values()) or values.sum() < 1000 * LEAST_COVERAGE * span:
        return {}
    times, first = np.unique(times, return_index=True)
    grid = np.arange(times[0], times[-1], 1 / TACHOGRAM_HZ)
    splined = natural_spline(times, values[first], grid)
    # A spline swings widely across a long hole, so the hole counts for neither power nor time.
    known = np.diff(times)[np.searchsorted(times[:-1], grid, "right") - 1] <= LONGEST_SPLINED_S
    elapsed = grid - grid[0]
    series = splined - np.polyval(np.polyfit(elapsed[known], splined[known], 1), elapsed)
    window = np.hanning(len(grid)) * known
    size = 4 * len(grid)  # padded, so that the bands' edges fall close to their bins'
    power = 2 * np.abs(np.fft.rfft(series * window, size)) ** 2 / (size * np.sum(window**2))
    hz = np.fft.rfftfreq(size, 1 / TACHOGRAM_HZ)
    power *= _spline_correction(hz * values.mean() / 1000)
    return {
        name: float(power[(hz >= low) & (hz < high)].sum())
        for name, (low, high) in BANDS_HZ.items()
        if span >= LEAST_SPAN_S[name]
    }


def natural_spline(x: Series, y: Series, at: Series) -> Series:
    """As scipy's CubicSpline, whose import takes longer than a day's spectra."""
    h, slope = np.diff(x), np.diff(y) / np.diff(x)
    bend, curvature = 6 * np.diff(slope), np.zeros(len(x))
    for _ in range(_SPLINE_ROUNDS):  # Jacobi's iteration, in which each round at least halves the error
        curvature[1:-1] = (bend - h[:-1] * curvature[:-2] - h[1:] * curvature[2:]) / (2 * (h[:-1] + h[1:]))
    i = np.searchsorted(x[1:-1], at, "right")
    after, before = at - x[i], x[i + 1] - at
    cubic = curvature[i] * (before + h[i]) + curvature[i + 1] * (after + h[i])
    return y[i] + slope[i] * after - before * after * cubic / (6 * h[i])


def _spline_correction(cycles_per_beat: Series) -> Series:
    """Undoes the loss of power in a cubic spline, which is a half at 0.43 cycles a beat.

    Above half a cycle a beat, the spline holds only images of what lies below.
    """
    seen = np.minimum(cycles_per_beat, 0.5)
    gain = 3 * np.sinc(seen) ** 4 / (2 + np.cos(2 * np.pi * seen))
    return np.where(cycles_per_beat <= 0.5, 1 / gain**2, 0)


def sample_entropy(values: Series) -> float | None:
    """Richman and Moorman's, with the tolerance a share of the standard deviation."""
    if len(values) < LEAST_ENTROPY_INTERVALS or (spread := values.std(ddof=1)) < _NO_SPREAD_MS:
        return None
    templates, shorter, longer = len(values) - ENTROPY_DIMENSION, 0, 0
    step = max(2**18 // len(values), 1)  # rows of the table of distances that are in memory at once
    for first in range(0, templates, step):
        rows = min(step, templates - first)
        near = np.abs(values[first : first + rows + ENTROPY_DIMENSION, None] - values)
        near = near <= ENTROPY_TOLERANCE * spread
        alike = near[:rows, :templates].copy()
        for lag in range(1, ENTROPY_DIMENSION):
            alike &= near[lag : lag + rows, lag : lag + templates]
        shorter += int(np.count_nonzero(alike)) - rows  # no template is its own match
        longer += int(np.count_nonzero(alike & near[ENTROPY_DIMENSION:, ENTROPY_DIMENSION:])) - rows
    return log(shorter / longer) if longer else None


def fluctuation_slope(values: Series, sizes: range) -> float | None:
    """Peng's exponent: linear trends are taken from boxes of the summed series that do not overlap."""
    if len(values) < LEAST_BOXES * sizes[-1]:
        return None
    profile, fluctuations = np.cumsum(values - values.mean()), []
    for size in sizes:
        boxes = profile[: len(profile) // size * size].reshape(-1, size)
        residuals = (boxes @ _detrending(size)).ravel()
        fluctuations.append(sqrt(residuals @ residuals / len(residuals)))
    if min(fluctuations) < _NO_SPREAD_MS:
        return None
    return float(np.polyfit(np.log(sizes), np.log(fluctuations), 1)[0])


@cache
def _detrending(size: int) -> Series:
    """The matrix that takes its mean and its slope from a row."""
    ramp = np.arange(size) - (size - 1) / 2
    return np.eye(size) - 1 / size - np.outer(ramp, ramp) / (ramp @ ramp)
