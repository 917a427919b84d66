"""The stream's messages. Each is a plain dict, so unknown fields travel on untouched.

A `samples` message holds one `array('i')` a lead, with MISSING where the stream has null.
`numpy.frombuffer(lead, numpy.int32)` views a lead without copying it.
"""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import floor
from typing import Any

from ecgtools import _core
from ecgtools.errors import EcgError
from ecgtools.stream.message_types import (
    EndMessage,
    FailureMessage,
    Fields,
    Lead,
    SamplesMessage,
    SummaryMessage,
)
from ecgtools.stream.message_types import Message as Message

VERSION = 1
MISSING = -(2**31)
BLOCK_SAMPLES = 16_384
MAX_BLOCK_SAMPLES = 32_768
UNBATCHED_S = 5  # a detector's longest delay, and a long interval
MAX_LEADS = 64
MIN_FS_HZ, MAX_FS_HZ = 1, 50_000
MAX_GAP_S = 7 * 86_400

#: The types that the toolbox writes. A stream may hold others.
TYPES = (
    *("header", "samples", "annotation", "beat", "p_wave", "activity", "window", "onset", "episode", "hrv"),
    *("event", "segment", "spikes", "notice", "frame", "summary", "end", "failure"),
)


def lead(name: str = "ECG", units: str = "adu", gain: float = 1, baseline: int = 0) -> Lead:
    """Describe a lead: physical value = (integer - baseline) / gain. `adu` means uncalibrated counts."""
    return {"name": name, "units": units, "gain": tidy(gain), "baseline": baseline}


def header(record: str, fs: float, leads: Sequence[Mapping[str, Any]], **more: Any) -> Fields:
    check_rate(fs, record)
    if len(leads) > MAX_LEADS:
        raise EcgError(f"{record}: {len(leads)} leads, and a stream takes {MAX_LEADS}; choose with --lead")
    # A file name need not be valid Unicode, and JSON must be.
    name = record.encode(errors="backslashreplace").decode()
    fields = {"version": VERSION, "record": name, "fs": tidy(fs), "leads": leads, "history": []}
    return {"type": "header", **fields, **more}


def samples(start: int, data: Iterable[Any]) -> SamplesMessage:
    """A block from one sequence of integers a lead: arrays, numpy arrays or lists."""
    return {"type": "samples", "start": start, "data": [as_lead(values) for values in data]}


def gap(start: int, count: int, leads: int) -> Iterator[Message]:
    """Blocks of `count` missing samples."""
    for first in range(start, start + count, BLOCK_SAMPLES):
        size = min(BLOCK_SAMPLES, start + count - first)
        yield samples(first, [array("i", [MISSING]) * size] * leads)


def event(kind: str, record: str, fs: float, sample: int, **more: Any) -> Message:
    """A `beat` or an `annotation`."""
    return {"type": kind, "record": record, "sample": sample, "t": seconds(sample, fs), **more}


def closing(record: str, fs: float, count: int) -> list[Any]:
    """The `summary` and the `end` with which a source closes a record of `count` samples."""
    return [
        SummaryMessage(type="summary", record=record, duration=seconds(count, fs)),
        EndMessage(type="end", record=record, samples=count),
    ]


def failure(command: str, text: str) -> FailureMessage:
    """The mark of a command that has failed and told the user so."""
    return {"type": "failure", "command": command, "message": text}


def with_history(head: Message, stage: str, **settings: Any) -> Message:
    """A copy of a header, with a stage and its settings added to the history."""
    return {**head, "history": [*head["history"], {"stage": stage, **settings}]}


def as_lead(values: Any) -> array:
    if isinstance(values, array) and values.typecode == "i":
        return values
    if hasattr(values, "astype"):
        values = values.astype("=i4", copy=False).tobytes()
    return array("i", values)


def is_bulk(block: Message) -> bool:
    """Whether a block is as large as a file gives."""
    return len(block["data"][0]) >= BLOCK_SAMPLES // 2


def batch_end(block: Message, fs: float) -> float:
    """The sample before which a block's beats may wait for each other, to save time.

    Its last beats may not, since the source may have nothing more to send for a while.
    """
    return block["start"] + len(block["data"][0]) - UNBATCHED_S * fs if is_bulk(block) else 0


def missing_runs(values: array) -> list[tuple[int, int]]:
    """The (first, past the last) index of each run of missing samples."""
    return _core.missing_runs(values)


def seconds(sample: int, fs: float) -> float:
    """A time to the millisecond. This is several times faster than round(), and runs for every beat."""
    return floor(sample * 1000 / fs + 0.5) / 1000


def millihertz(fs: float) -> int:
    """A rate as the C core takes it."""
    return round(fs * 1000)


def tidy(number: float) -> float:
    """360 rather than 360.0."""
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else float(number)


def check_rate(fs: float, place: str) -> None:
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise EcgError(
            f"{place}: a rate of {fs} Hz is outside {MIN_FS_HZ} to {MAX_FS_HZ} Hz; check the source or --fs"
        )
