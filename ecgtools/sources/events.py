"""Put a study's events into the stream: a recording's own markers, and those of --events."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from math import inf
from operator import itemgetter
from pathlib import Path
from typing import Any

from ecgtools.errors import EcgError, as_fault_of, warn
from ecgtools.files import note_input
from ecgtools.formats.bids import names
from ecgtools.formats.file_formats import EDF
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.markers import Marker, as_markers, tidy_label
from ecgtools.formats.recording import ReadOptions, Recording
from ecgtools.sources.catalog import split_part
from ecgtools.sources.names import RECORD_FIELD
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import Message, tidy

#: A stream may span a year. An event that is said to last longer lasts to the recording's end.
LONGEST_S = 300 * 86_400

#: Gives the markers for a header's recording, whose length in seconds may be known.
Table = Callable[[Message, float | None], list[Marker]]


class EventsError(EcgError):
    """A record's events could not be read. The record itself has been sent whole."""


def check_tables(paths: Iterable[str]) -> None:
    """Refuse before the work a table that would fail every recording."""
    for path in paths:
        if RECORD_FIELD not in path:
            _table(path)


def event_files(recording: Recording, options: ReadOptions) -> list[Path]:
    """The tables, beside a recording's own files, from which its events come."""
    given = [Path(_path_for(path, recording.name)) for path in options.events]
    file = split_part(recording.path)[0]
    bids = None
    with suppress(OSError):
        bids = None if recording.database else names.events_table(file)
    return [path for path in (*given, bids) if path and os.path.isfile(path)]


def note_event_files(recording: Recording, options: ReadOptions) -> None:
    """Keep outputs off them."""
    for path in event_files(recording, options):
        note_input(path)


def with_events(
    messages: Iterable[Message],
    paths: Sequence[str] = (),
    *,
    own: Sequence[Marker] = (),
    span_s: tuple[float, float | None] = (0, None),
    length_s: float | None = None,
) -> Iterator[Message]:
    """Add an `event` for each of the `own` markers and of those in the tables, in step with the signal.

    `span_s` is the part of the recording that the stream holds.
    """
    waiting, fault = _Waiting({}, [], span_s), None
    for message in messages:
        kind = message["type"]
        if kind == "header":
            tracks = {"": own}
            for path in (_path_for(each, message["record"]) for each in paths):
                try:
                    tracks[path] = _markers(path, message, length_s, may_lack=path not in paths)
                except EcgError as error:
                    fault = EventsError(str(error))
            waiting = _Waiting(message, tracks.items(), span_s)
        elif waiting.events:
            yield from waiting.before(message)
        yield message
    if fault:
        raise fault


class _Waiting:
    """One record's events that have not been sent."""

    def __init__(
        self,
        header: Message,
        tracks: Iterable[tuple[str, Sequence[Marker]]],
        span_s: tuple[float, float | None],
    ) -> None:
        self._header, (self._start_s, self._stop_s) = header, span_s
        self._begun = False
        self._reached_s = 0.0
        timed = [(event, place) for place, markers in tracks for event in _events(markers)]
        self.events = deque(sorted(timed, key=lambda each: each[0]["t"]))
        self._outside: dict[str, list[Fields]] = {}

    def before(self, message: Message) -> Iterator[Message]:
        kind, fs = message["type"], self._header["fs"]
        if kind == "samples":
            if not self._begun:
                self._start_s = message["start"] / fs
            self._reached_s = (message["start"] + len(message["data"][0])) / fs
        elif kind == "summary":
            self._reached_s = max(self._reached_s, self._start_s + message.get("duration", 0))
        elif kind in ("beat", "annotation") and (self._begun or not self._header["leads"] or kind == "beat"):
            self._reached_s = max(self._reached_s, message["sample"] / fs)
        else:
            return
        self._begun = True
        while self.events and self.events[0][0]["t"] < self._reached_s:
            event, place = self.events.popleft()
            if event["t"] < self._start_s:
                if (inf if event["end"] is None else event["end"]) <= self._start_s:
                    self._outside.setdefault(place, []).append(event)
                    continue
                event |= {"t": tidy(round(self._start_s, 3)), "carried": True}
            yield {"type": "event", "record": self._header["record"], **event}
        if kind == "summary" or not self.events:
            self._tell_of_the_rest()

    def _tell_of_the_rest(self) -> None:
        for event, place in self.events:
            self._outside.setdefault(place, []).append(event)
        self.events.clear()
        for place, events in self._outside.items() if not self._start_s and self._stop_s is None else ():
            if place:
                first = events[0]
                warn(
                    f"{place}: left out {len(events)} of the events, which lie outside "
                    f"{self._header['record']}; the first is {first['label']!r}, at {first['t']:g} s"
                )


def _events(markers: Sequence[Marker]) -> Iterator[Fields]:
    """One with no length lasts until the next from the same source, so that a diary cuts no sleep stage."""
    onsets = sorted(round(marker.onset_s, 3) for marker in markers)
    for onset_s, label, duration_s in sorted(markers, key=itemgetter(0)):
        t = round(onset_s, 3)
        following = bisect_right(onsets, t)
        end = onset_s + duration_s if duration_s else onsets[following] if following < len(onsets) else inf
        yield {
            "t": tidy(t),
            "end": tidy(round(end, 3)) if end < LONGEST_S else None,
            "label": tidy_label(label),
            "duration": tidy(round(duration_s, 3)) if duration_s else None,
        }


def _path_for(path: str, record: str) -> str:
    """With the folders in the record's name, if there is such a file."""
    whole, plain = (path.replace(RECORD_FIELD, name) for name in (record, record.rpartition("/")[2]))
    return whole if ".." not in record.split("/") and os.path.isfile(whole) else plain


def _markers(path: str, header: Message, length_s: float | None, may_lack: bool) -> list[Marker]:
    if may_lack and not os.path.exists(path):
        warn(f"{header['record']} has no table of events: there is no {path}")
        return []
    return _table(path)(header, length_s)


def _table(path: str) -> Table:
    with as_fault_of(path):
        status = os.stat(path)
        note_input(path)
        # A pipe, as from <(...), can be read only once.
        return _read(path, (status.st_size, status.st_ctime_ns) if os.path.isfile(path) else None)


@lru_cache(maxsize=8)
def _read(path: str, version: Any) -> Table:
    from ecgtools.formats.events.table import EventTable

    with InputFile(Path(path), path) as input_file:
        return _edf_table(input_file) if input_file.format is EDF else EventTable(input_file).markers


def _edf_table(input_file: InputFile) -> Table:
    """A hypnogram is often an EDF+ file of its own. Its times count from its own start."""
    from ecgtools.formats.edf.reader import open_edf
    from ecgtools.formats.events.times import DAY_S, Clock

    signal = open_edf(input_file, ReadOptions(("none",), annotators=("events",)))
    markers, theirs = as_markers(signal.notes or (), signal.fs), Clock.of(signal.started, None)

    def shifted(header: Message, length_s: float | None) -> list[Marker]:
        ours, shift_s = Clock.of(header.get("started"), None), 0.0
        if ours and theirs and (theirs.day or theirs.time_s):  # with neither, it states no start
            shift_s = (theirs.time_s - ours.time_s + DAY_S / 2) % DAY_S - DAY_S / 2
            if ours.day and theirs.day:
                shift_s = theirs.time_s - ours.time_s + DAY_S * (theirs.day - ours.day).days
        return [marker._replace(onset_s=marker.onset_s + shift_s) for marker in markers]

    return shifted
