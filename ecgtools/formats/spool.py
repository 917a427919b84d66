"""Hold a record on disk until its length and range are known, which WFDB and EDF need first."""

from __future__ import annotations

import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.stream.message_types import (
    EpisodeMessage,
    EventMessage,
    is_beat,
    is_episode,
    is_event,
    is_trusted,
)
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record

Frames = NDArray[np.int32]

_FIELDS = ("subtype", "chan", "num")


class Mark(NamedTuple):
    """An event without its time, in the terms of WFDB's annotations."""

    symbol: str
    aux: str = ""
    subtype: int = 0
    chan: int = 0
    num: int = 0
    #: Which EDF+ has, and WFDB has not.
    duration_s: float = 0.0


class Track:
    """Events at 12 bytes each, since a week has nearly a million beats and few kinds of them."""

    def __init__(self) -> None:
        self._samples, self._kinds = array("q"), array("I")
        self._marks: dict[Mark, int] = {}

    def add(self, sample: int, mark: Mark) -> None:
        self._samples.append(sample)
        self._kinds.append(self._marks.setdefault(mark, len(self._marks)))

    def __len__(self) -> int:
        return len(self._samples)

    def __iter__(self) -> Iterator[tuple[int, Mark]]:
        """In order of time."""
        marks = list(self._marks)
        for index in np.argsort(np.frombuffer(self._samples, np.int64), kind="stable"):
            yield self._samples[index], marks[self._kinds[index]]


class Spool:
    """A whole record: its samples in `file`, the range of each lead, and its events."""

    def __init__(self, record: Record, file: BinaryIO) -> None:
        self.record, self._file = record, file
        self.leads = record.header["leads"]
        self.annotations, self.beats = Track(), Track()
        self.episodes: list[EpisodeMessage] = []
        self.events: list[EventMessage] = []
        #: The samples of the beats that a person has labelled.
        self.reviewed: set[int] = set()
        self._ranges: dict[int, tuple[int, int]] = {}
        for message in record:
            self._take(message)

    def range(self, lead: int) -> tuple[int, int]:
        """The least and the greatest sample."""
        return self._ranges.get(lead, (0, 0))

    def frames(self, count: int) -> Iterator[Frames]:
        """The samples, `count` at a time, with a column for each lead."""
        self._file.seek(0)
        while self.leads and (data := self._file.read(4 * count * len(self.leads))):
            yield np.frombuffer(data, np.int32).reshape(-1, len(self.leads))

    def start_time(self) -> tuple[date | None, time | None]:
        """When the first sample here was taken, which after --from is not when the recording began."""
        text = str(self.record.header.get("started", ""))
        elapsed = timedelta(seconds=self.record.start / self.record.fs)
        with suppress(ValueError, OverflowError):
            if text[2:3] == ":":
                return None, (datetime.combine(date.min, time.fromisoformat(text)) + elapsed).time()
            moment = datetime.fromisoformat(text) + elapsed
            return moment.date(), moment.time()
        return None, None

    def _take(self, message: Message) -> None:
        kind = message["type"]
        if kind == "samples":
            frames = np.column_stack([np.frombuffer(lead, np.int32) for lead in message["data"]])
            self._file.write(frames.tobytes())
            for lead, values in enumerate(frames.T):
                if len(present := values[values != MISSING]):
                    ends = (int(present.min()), int(present.max()), *self._ranges.get(lead, ()))
                    self._ranges[lead] = min(ends), max(ends)
        elif kind == "annotation":
            subtype, chan, num = (n if isinstance(n := message.get(key), int) else 0 for key in _FIELDS)
            mark = Mark(message["symbol"], message.get("aux", ""), subtype, chan, num)
            self.annotations.add(
                message["sample"], mark._replace(duration_s=max(0, message.get("duration", 0)))
            )
        elif is_beat(message):
            self.beats.add(message["sample"], Mark(message.get("label", "")))
            if is_trusted(message):
                self.reviewed.add(message["sample"])
        elif is_episode(message):
            self.episodes.append(message)
        elif is_event(message):
            self.events.append(message)


@contextmanager
def spooled(record: Record, beside: Path | None) -> Iterator[Spool]:
    """Read all of `record`. The file goes `beside` the output, as the temporary folder may be in memory."""
    folder = beside.parent if beside and beside.parent.is_dir() and not beside.is_char_device() else None
    with tempfile.TemporaryFile(dir=folder) as file:
        yield Spool(record, file)
