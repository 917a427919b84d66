"""Arrays and pandas objects as recordings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgtools import _core
from ecgtools.errors import EcgError, warn
from ecgtools.formats.recording import Block, Signal
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, MAX_LEADS

NAME = "signal"

LARGEST_COUNT = 2**23  # float32, in which the core works, holds every integer up to here
#: A value this many times the usual range away would leave the rest under 12 bits.
WILD_RANGES = 2**11
MIN_LEVELS = 16  # distinct values, below which neither a range nor a converter's step can be told
_SURVEY_SAMPLES = 4096
_WILD_SHARE = 0.02  # of the distinct values, at either end


def as_leads(signal: ArrayLike, name: str = "signal") -> np.ndarray:
    """A row a lead. Time runs along the longer axis of a two-dimensional array."""
    values = numbers(signal, name)
    leads = np.atleast_2d(values if values.ndim == 1 or values.shape[0] < values.shape[1] else values.T)
    if not 1 <= len(leads) <= MAX_LEADS:
        raise EcgError(f"{name} has shape {values.shape}; one axis must be 1 to {MAX_LEADS} leads")
    return leads


def numbers(signal: ArrayLike, name: str) -> np.ndarray:
    """An array of one or two dimensions, with NaN for what was masked or None."""
    try:
        if isinstance(signal, np.ma.MaskedArray):
            signal = np.ma.filled(signal.astype(float), np.nan)
        values = np.asarray(signal)
        values = values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        raise EcgError(f"{name} must be numbers, with as many in each lead") from None
    if values.ndim not in (1, 2) or values.dtype.kind not in "iuf":
        raise EcgError(f"{name} must be leads of numbers, not {values.dtype} of shape {values.shape}")
    return values


def checked_rate(fs: Any) -> float:
    if fs is None:
        raise EcgError("an array does not say its sampling rate; give fs=, in Hz")
    try:
        rate = float(fs)
    except (TypeError, ValueError):
        raise EcgError(f"fs= must be a number of Hz, not {fs!r}") from None
    messages.check_rate(rate, NAME)
    return rate


def lead_names(count: int) -> list[str]:
    return ["ECG"] if count == 1 else [f"ECG{number}" for number in range(1, count + 1)]


def open_arrays(
    leads: Sequence[np.ndarray], fs: float, names: Sequence[str], *, keep_steps: bool = True
) -> Signal:
    """With `keep_steps`, values that came from a converter go back to its counts, so that they give the same
    beats as the file that they came from."""
    tame = [_without_wild_values(values, name) for values, name in zip(leads, names, strict=True)]
    scales = [_scale(values, keep_steps) for values in tame]

    def blocks() -> Iterator[Block]:
        for start in range(0, len(tame[0]), BLOCK_SAMPLES):
            yield [
                messages.as_lead(counts(values[start : start + BLOCK_SAMPLES], origin, gain))
                for values, (gain, origin) in zip(tame, scales, strict=True)
            ]

    described = [
        {**messages.lead(name, gain=gain), "baseline": -origin * gain}
        for name, (gain, origin) in zip(names, scales, strict=True)
    ]
    return Signal(fs, described, blocks(), length=len(tame[0]))


def counts(values: np.ndarray, origin: float, gain: float) -> bytes:
    """The stream's integers. NaN, and what does not fit, is missing."""
    return _core.round_samples(np.require(values, float, ["C", "A"]), origin, gain)


def usual_range(levels: np.ndarray) -> tuple[float, float]:
    """The range of sorted, distinct values without their extremes. A marker such as -9999 is one of them,
    however often it comes."""
    trimmed = int(np.ceil(_WILD_SHARE * len(levels))) if len(levels) >= MIN_LEVELS else 0
    return float(levels[trimmed]), float(levels[-1 - trimmed])


def distinct(values: np.ndarray) -> np.ndarray:
    return np.unique(values[np.isfinite(values)]).astype(float)


def converter_gain(levels: np.ndarray) -> float:
    """Counts a unit, if sorted, distinct values lie on a grid of many levels; else infinity."""
    rises = np.diff(levels)
    if len(rises) < MIN_LEVELS:
        return np.inf
    steps = rises / rises.min()
    on_grid = np.abs(steps - np.rint(steps)).max() < 0.02
    return float(np.rint(steps).sum() / rises.sum()) if on_grid else np.inf


def _survey(values: np.ndarray) -> np.ndarray:
    return distinct(values[:: len(values) // _SURVEY_SAMPLES + 1])


def _without_wild_values(values: np.ndarray, name: str) -> np.ndarray:
    levels = _survey(values)
    if len(levels) < MIN_LEVELS:
        return values
    low, high = usual_range(levels)
    low, high = low - WILD_RANGES * (high - low), high + WILD_RANGES * (high - low)
    if low <= float(values.min()) and float(values.max()) <= high:
        return values
    wild = np.isfinite(values) & ((values < np.float64(low)) | (values > np.float64(high)))
    if not wild.any():
        return values
    first = int(wild.argmax())
    warn(
        f"{name}: values far beyond the rest became gaps "
        f"({np.count_nonzero(wild):,} in all, the first {values[first]:g} at sample {first})"
    )
    return np.where(wild, np.nan, values)


def _scale(values: np.ndarray, keep_steps: bool) -> tuple[float, float]:
    """Counts a unit, and the value that becomes 0."""
    if not len(values):
        return 1, 0
    low, high = float(values.min()), float(values.max())
    if not (np.isfinite(low) and np.isfinite(high)):
        return _scale(values[np.isfinite(values)], keep_steps)
    if keep_steps and values.dtype.kind != "f" and max(-low, high) < 2**31:
        return 1, 0
    gain = LARGEST_COUNT / (high - low) if high > low else 1
    if keep_steps:
        gain = min(gain, converter_gain(_survey(values)))
    return gain, float(values[0])
