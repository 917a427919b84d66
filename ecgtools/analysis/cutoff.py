"""The QRS band-pass and decaying-cutoff detector of Jerez Poblaciones (2024), in fixed point.

The FPGA design takes its taps and constants from here, and equals these classes bit for bit.

Departures from the published description, and choices where it is silent:

- The detector follows the filtered signal's magnitude, so that either polarity works.
- The FIR has a Hamming window and 16-bit taps that sum to exactly zero.
- The signal's ends and the edges of gaps are extended by their last value.
- A missing sample does not lower the cutoff. A candidate that is waiting at the end is a beat.
- At other rates than 360 Hz the filter, the hold and the decay keep their lengths in seconds.
"""

import math
from array import array
from collections.abc import Mapping
from typing import Any

from ecgtools import _core
from ecgtools.errors import EcgError, warn
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT
from ecgtools.stream.messages import MISSING, tidy

FS_HZ = 360
BAND_HZ = (6.0, 28.0)
DELAY_SAMPLES = 49
HOLD_SAMPLES = 72
DECAY_SAMPLES = 192

# As in firmware/core/qrs/cutoff.h.
SAMPLE_BITS = 24
TAP_FRACTION_BITS = 15
CUTOFF_FRACTION_BITS = 12

MAX_COUNTS_PER_MV = 2**14
"""Finer input loses its low bits, so that 24 bits always span at least ±512 mV."""

_MAX_SHIFT_BITS = 16


def qrs_taps(fs: float = FS_HZ, band_hz: tuple[float, float] = BAND_HZ) -> list[int]:
    """The band-pass from its centre outwards. The first is half the centre tap, which is used twice."""
    if not 0 < band_hz[0] < band_hz[1] < fs / 2:
        raise EcgError(
            f"the {band_hz[0]:g} to {band_hz[1]:g} Hz band does not fit a rate of {fs:g} Hz; "
            f"put ecg-filter --resample {FS_HZ} first"
        )
    delay = _at_rate(DELAY_SAMPLES, fs)
    low, high = (2 * math.pi * edge / fs for edge in band_hz)
    sides = range(1, delay + 1)
    window = [0.5] + [0.54 + 0.46 * math.cos(math.pi * k / delay) for k in sides]
    ideal = [high - low] + [(math.sin(high * k) - math.sin(low * k)) / k for k in sides]
    taps = [w * h for w, h in zip(window, ideal, strict=True)]
    mid_band_gain = 2 * sum(h * math.cos((low + high) / 2 * k) for k, h in enumerate(taps))
    # So short a filter lets 0.5 % of DC through: on an ADC's offset, that can outweigh the QRS.
    leak = sum(taps) / sum(window)
    scale = 2**TAP_FRACTION_BITS / mid_band_gain
    outer = [round((taps[k] - leak * window[k]) * scale) for k in sides]
    return [-sum(outer), *outer]


class Scaler:
    """Fits a lead into the filter's 24 bits. The software and the FPGA's host both start with it."""

    def __init__(self, lead: Mapping[str, Any]) -> None:
        # Unknown units are taken for volts, the guess that drops the fewest bits.
        mv_per_unit = MILLIVOLTS_PER_UNIT.get(str(lead.get("units")), MILLIVOLTS_PER_UNIT["V"])
        excess = abs(lead["gain"]) / mv_per_unit / MAX_COUNTS_PER_MV
        self.shift = math.ceil(math.log2(min(max(excess, 1), 2**_MAX_SHIFT_BITS)))
        self._name = lead.get("name")
        self._state = _core.qrs_scaler_new(self.shift)
        self._warned = False

    def push(self, samples: array) -> array:
        scaled = samples[:]
        if _core.qrs_scale(self._state, scaled) > self.shift and not self._warned:
            self._warned = True
            warn(
                f"lead {self._name} outgrows the QRS filter's {SAMPLE_BITS} bits: each time, one sample is "
                "lost and the rest are halved in size; check its units (ecg-fetch --units)"
            )
        return scaled


class QrsFilter:
    """The band-pass, with its delay taken out: all the output is as long as all the input."""

    def __init__(self, fs: float, lead: Mapping[str, Any], band_hz: tuple[float, float] = BAND_HZ) -> None:
        taps = qrs_taps(fs, band_hz)
        self._scaler = Scaler(lead)
        self._state = _core.qrs_filter_new(array("i", taps).tobytes())
        self._delay = self._to_skip = len(taps) - 1
        self.lead = {**lead, "gain": tidy(lead["gain"] / 2**self._scaler.shift), "baseline": 0}

    def push(self, samples: array) -> array:
        values = self._scaler.push(samples)
        _core.qrs_filter(self._state, values)
        skipped = min(self._to_skip, len(values))
        self._to_skip -= skipped
        del values[:skipped]
        return values

    def finish(self) -> array:
        return self.push(array("i", [MISSING]) * self._delay)


class CutoffDetector:
    """Finds beats in the output of `QrsFilter`. Positions count from the first sample pushed.

    `decay` is in samples at 360 Hz. The rule has no scale of its own, so it does not read `lead`.
    """

    def __init__(self, fs: float, lead: Mapping[str, Any] | None = None, decay: int = DECAY_SAMPLES) -> None:
        self._hold = _at_rate(HOLD_SAMPLES, fs)
        self._state = _core.cutoff_new(self._hold, _at_rate(decay, fs))
        self._count = 0

    def push(self, samples: array) -> list[int]:
        first = self._count - self._hold
        self._count += len(samples)
        return [first + index for index in _core.cutoff_detect(self._state, samples)]

    def finish(self) -> list[int]:
        return self.push(array("i", [MISSING]) * self._hold)


def _at_rate(samples: int, fs: float) -> int:
    return max(1, round(samples * fs / FS_HZ))
