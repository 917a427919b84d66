"""The stages on arrays. A signal is one lead, of integers or floats in any unit. NaN is a missing sample."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import peaks_of
from ecgtools.analysis.pipeline import label_beats
from ecgtools.api import signals
from ecgtools.api.tables import BEAT_FIELDS, record_array
from ecgtools.api.terms import lead_words, python_terms
from ecgtools.errors import EcgError
from ecgtools.formats.recording import ReadOptions
from ecgtools.sources.assembly import assemble
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import records


@python_terms()
def read(
    source: str | os.PathLike[str], lead: str | int | Iterable[str | int] | None = None, **options: Any
) -> tuple[np.ndarray, float]:
    """The signal of anything that ecg-fetch reads, in its physical units, and its rate in Hz.

    `lead` is a name or a number from 0, and by default the first ECG lead. With `"all"` or a list, the
    signal has a column for each lead. The options are `start_s`, `stop_s`, `fs` and `units`.
    """
    leads, fs = _physical(fetch(source, leads=lead_words(lead), **options))
    listed = isinstance(lead, Iterable) and (not isinstance(lead, str) or lead == "all")
    return (np.column_stack(leads) if listed or len(leads) > 1 else leads[0]), fs


@python_terms()
def clean(signal: ArrayLike, fs: float, **settings: Any) -> np.ndarray:
    """One lead as ecg-filter leaves it. The settings are those of `filter_signal`."""
    return _physical(filter_signal(_record(signal, fs, keep_steps=False), **settings))[0][0]


@python_terms()
def detect(signal: ArrayLike, fs: float, method: str = "default") -> np.ndarray:
    """The indices of the R peaks, as ecg-peaks finds them in one lead of raw or filtered ECG."""
    return np.array(
        [peak for record in records(_record(signal, fs)) for peak in peaks_of(record, method)], np.int64
    )


@python_terms()
def analyze(signal: ArrayLike, fs: float, model: str | os.PathLike[str] = DEFAULT_MODEL) -> np.ndarray:
    """Filter one lead, and find and label its beats: `ecg-filter | ecg-peaks | ecg-rr | ecg-classify`.

    Returns a record array with a row a beat, and the columns sample, t, rr, hr, premature, label and p.
    An unknown interval is NaN. A model of windows gives its windows. `pandas.DataFrame` takes the result.
    """
    stream = label_beats(_record(signal, fs), model)
    events = [message for message in stream if message["type"] in ("beat", "window")]
    events = [event for event in events if event["type"] == "window"] or events
    return record_array(events, () if events else BEAT_FIELDS)


def _record(signal: ArrayLike, fs: float, keep_steps: bool = True) -> Iterator[Message]:
    values = signals.numbers(signal, "signal")
    if values.ndim == 2 and 1 not in values.shape:
        raise EcgError(f"signal must be one lead, not of shape {values.shape}; analyze_record takes several")
    opened = signals.open_arrays([values.ravel()], signals.checked_rate(fs), ["ECG"], keep_steps=keep_steps)
    return assemble(signals.NAME, opened, (), ReadOptions())


def _physical(stream: Iterable[Message]) -> tuple[list[np.ndarray], float]:
    header, blocks = None, []
    for message in stream:
        if message["type"] == "header":
            if header:
                raise EcgError(f"that is more than one recording; name one, such as {header['record']}")
            header = message
        elif message["type"] == "samples":
            blocks.append(message["data"])
    if not header or not header["leads"]:
        raise EcgError("that recording has no signal")
    leads = []
    for index, lead in enumerate(header["leads"]):
        counts = np.frombuffer(b"".join(block[index] for block in blocks), np.int32)
        leads.append(np.where(counts == MISSING, np.nan, (counts - float(lead["baseline"])) / lead["gain"]))
    return leads, header["fs"]
