"""The pipeline for notebooks: arrays in, arrays out.

A signal is one lead, of integers or floats in any unit. NaN is a missing sample.
"""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgtools import _core
from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import peaks_of
from ecgtools.analysis.pipeline import label_beats
from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, MISSING, Message
from ecgtools.stream.records import records

_LARGEST_COUNT = 2**23  # float32, in which the core works, holds every integer up to here
_STEP_SAMPLES = 4096  # enough to find the converter's step
_FIELD_TYPES = {"sample": np.int64, "premature": bool, "abnormal": bool, "label": str}
_BEAT_FIELDS = ("sample", "t", "rr", "hr", "premature", "label", "p")


def read(source: str | os.PathLike[str], lead: str | None = None, **options: Any) -> tuple[np.ndarray, float]:
    """One lead of anything that ecg-fetch reads, in its physical units, and its rate in Hz.

    Options are `start_s`, `stop_s`, `fs` and `units`.
    """
    return _physical(fetch(source, leads=() if lead is None else (str(lead),), **options))


def clean(signal: ArrayLike, fs: float, **settings: Any) -> np.ndarray:
    """The signal as ecg-filter leaves it. Settings are named after that command's options."""
    return _physical(filter_signal(_record(signal, fs, keep_steps=False), **settings))[0]


def detect(signal: ArrayLike, fs: float, method: str = "default") -> np.ndarray:
    """The indices of the R peaks, as ecg-peaks finds them in raw or filtered ECG."""
    return np.array(
        [peak for record in records(_record(signal, fs)) for peak in peaks_of(record, method)], np.int64
    )


def analyze(signal: ArrayLike, fs: float, model: str | os.PathLike[str] = DEFAULT_MODEL) -> np.ndarray:
    """Filter, find and label the beats: `ecg-filter | ecg-peaks | ecg-rr | ecg-classify`.

    Returns a structured array with a row a beat, and the columns sample, t, rr, hr, premature, label and p.
    An unknown interval is NaN. A model of windows gives its windows. `pandas.DataFrame` takes the result.
    """
    stream = label_beats(_record(signal, fs), model)
    events = [message for message in stream if message["type"] in ("beat", "window")]
    events = [event for event in events if event["type"] == "window"] or events
    fields = [name for name in events[0] if name not in ("type", "record")] if events else _BEAT_FIELDS
    columns = [
        np.array([event.get(name) for event in events], _FIELD_TYPES.get(name, float)) for name in fields
    ]
    return np.rec.fromarrays(columns, dtype=[(n, c.dtype) for n, c in zip(fields, columns, strict=True)])


def _record(signal: ArrayLike, fs: float, keep_steps: bool = True) -> Iterator[Message]:
    """With `keep_steps`, values that came from a converter go back to its counts, so that they give the same
    beats as the file that they came from."""
    values = _one_lead(signal)
    gain, origin = _scale(values, keep_steps)
    yield messages.header("signal", float(fs), [{**messages.lead(gain=gain), "baseline": -origin * gain}])
    for start in range(0, len(values), BLOCK_SAMPLES):
        block = np.require(values[start : start + BLOCK_SAMPLES], float, ["C", "A"])
        yield messages.samples(start, [_core.round_samples(block, origin, gain)])
    yield from messages.closing("signal", fs, len(values))


def _one_lead(signal: ArrayLike) -> np.ndarray:
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(float), np.nan)
    values = np.asarray(signal)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise EcgError(f"the signal must be one lead of numbers, not {values.dtype} of shape {values.shape}")
    return values


def _scale(values: np.ndarray, keep_steps: bool) -> tuple[float, float]:
    """Counts a unit, and the value that becomes 0."""
    if not len(values):
        return 1, 0
    low, high = float(values.min()), float(values.max())
    if not (np.isfinite(low) and np.isfinite(high)):
        return _scale(values[np.isfinite(values)], keep_steps)
    if keep_steps and values.dtype.kind != "f" and max(-low, high) < 2**31:
        return 1, 0
    gain = _LARGEST_COUNT / (high - low) if high > low else 1
    if keep_steps:
        gain = min(gain, _converter_gain(values[:: len(values) // _STEP_SAMPLES + 1]))
    return gain, float(values[0])


def _converter_gain(values: np.ndarray) -> float:
    """Counts a unit, if the values lie on a grid of many levels; else infinity."""
    rises = np.diff(np.unique(values).astype(float))
    if len(rises) < 16:
        return np.inf
    steps = rises / rises.min()
    on_grid = np.abs(steps - np.rint(steps)).max() < 0.02
    return float(np.rint(steps).sum() / rises.sum()) if on_grid else np.inf


def _physical(stream: Iterable[Message]) -> tuple[np.ndarray, float]:
    header, blocks = None, [np.zeros(0, np.int32)]
    for message in stream:
        if message["type"] == "header":
            if header:
                raise EcgError(f"that is more than one recording; name one, such as {header['record']}")
            header = message
        elif message["type"] == "samples":
            blocks.append(np.frombuffer(message["data"][0], np.int32))
    if not header or not header["leads"]:
        raise EcgError("that recording has no signal")
    counts, lead = np.concatenate(blocks), header["leads"][0]
    values = (counts - float(lead["baseline"])) / lead["gain"]
    return np.where(counts == MISSING, np.nan, values), header["fs"]
