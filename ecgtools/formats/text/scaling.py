"""Choose the gain that turns a column of decimals into the stream's integers."""

from __future__ import annotations

import math
from array import array

import numpy as np

from ecgtools.errors import warn
from ecgtools.formats.text.table import Floats
from ecgtools.stream.messages import MISSING, as_lead

MAX_INTEGER = 2**31 - 1
#: Values with too many digits to keep them all get 24 bits, which also leaves room to grow.
ROUNDED_PEAK = 2**23
#: A few wild values are not allowed to leave the rest with fewer steps than this.
MIN_STEPS = 2**12
#: For a pipe, which can be read only once: how far later values may outgrow those seen.
HEADROOM = 64

_MAX_DECIMALS = 30
_FLAT_START_DECIMALS = 3
_FLOAT_ERROR = 1e-13


class Scale:
    """Surveys one column, then converts it. The gain is a power of ten, so decimals stay exact."""

    def __init__(self, head: Floats) -> None:
        present = head[np.isfinite(head)]
        low, high = np.percentile(present, [0.5, 99.5], method="nearest") if len(present) else (0.0, 0.0)
        self._spread, self._level = float(high) - float(low), float(max(-low, high))
        self._peak = 0.0
        self._decimals = 0
        self._checks_rounding = False
        self._overflowed = False
        self.gain = 1.0

    def survey(self, values: Floats) -> None:
        """Take note of the largest value and of the most decimals."""
        peak = np.abs(values).max(initial=0)
        if not np.isfinite(peak):
            values = values[np.isfinite(values)]
            peak = np.abs(values).max(initial=0)
        self._peak = max(self._peak, float(peak))
        while self._decimals < _MAX_DECIMALS and len(values := _inexact(values, 10.0**self._decimals)):
            self._decimals += 1

    def settle(self, saw_all: bool) -> None:
        """Fix the gain."""
        decimals = self._decimals if saw_all or self._spread else max(self._decimals, _FLAT_START_DECIMALS)
        room = HEADROOM if decimals and not saw_all else 1
        exact = self._peak * room * 10.0**decimals <= MAX_INTEGER
        if not exact:
            fitting = _exponent(ROUNDED_PEAK, self._peak)
            if self._spread:
                fine = min(_exponent(MIN_STEPS, self._spread) + 1, _exponent(MAX_INTEGER / 2, self._level))
                fitting = max(fitting, fine)
            decimals = min(decimals, fitting)
        self._checks_rounding = exact and not saw_all
        self.gain = 10.0**decimals

    def convert(self, values: Floats, place: str) -> array[int]:
        """The values as integers, with MISSING for those that are NaN or do not fit."""
        scaled = np.rint(values * self.gain)
        fits = np.abs(scaled) <= MAX_INTEGER
        if not fits.all():
            if not self._overflowed and np.isfinite(values[~fits]).any():
                self._overflowed = True
                warn(f"{place}: values beyond ±{MAX_INTEGER / self.gain:g}, far above the rest, became gaps")
            scaled[~fits] = MISSING
        if self._checks_rounding and len(_inexact(values[fits], self.gain)):
            self._checks_rounding = False
            warn(f"{place}: later values are rounded to {1 / self.gain:g}; a file, unlike a pipe, keeps all")
        return as_lead(scaled)


def _inexact(values: Floats, gain: float) -> Floats:
    scaled = values * gain
    return values[np.abs(scaled - np.rint(scaled)) > _FLOAT_ERROR * np.abs(scaled)]


def _exponent(limit: float, size: float) -> int:
    """The largest power of ten by which `size` can be multiplied without passing `limit`."""
    return math.floor(math.log10(limit) - math.log10(min(size, 1e300)))
