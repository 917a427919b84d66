"""A table of events, and the markers that it gives for one recording."""

from __future__ import annotations

import csv
import re
from datetime import date
from functools import cached_property
from itertools import groupby, pairwise
from math import inf, isclose
from pathlib import Path

from ecgtools.errors import EcgError, NotARecordingError, note, warn
from ecgtools.formats.bids.names import entities_of
from ecgtools.formats.events import times
from ecgtools.formats.events.columns import CLOCK_WORDS, ELAPSED_WORDS, Column, Row, layout_of, start_and_end
from ecgtools.formats.events.times import DAY_S, UNIT_S, Clock, Time
from ecgtools.formats.input_file import InputFile, check_size
from ecgtools.formats.markers import Marker, is_sleep_stage
from ecgtools.formats.text.cells import is_missing
from ecgtools.formats.text.decoding import decode
from ecgtools.stream.messages import Message

MAX_BYTES = 16 << 20
EPOCH_S = 30
UNNAMED = "event"

_TIME_EXAMPLES = "90, 1:30, 14:30:00 or 2024-03-31 14:30"
_UNIX_TIME_S = 3e8  # ten years; no recording is so long
_SPREADSHEET_ZERO = date(1899, 12, 30)
#: In a recording so long, events that all lie in the first minutes have probably been misread.
_LONG_S = 3 * 3600
#: Words in a column's name that say what its numbers count.
_COUNTED = (*UNIT_S, *ELAPSED_WORDS, "onset", "sample", "latency", "epoch")


class EventTable:
    """Is read and checked once, and may then serve many recordings."""

    def __init__(self, input_file: InputFile) -> None:
        self._place = input_file.place
        try:
            self._layout = layout = layout_of(_text(input_file))
        except csv.Error as error:
            raise EcgError(f"{self._place}: {error}; check its quotes") from None
        if not layout.rows and not layout.has_header:
            raise EcgError(f"{self._place} is empty; give each event a line with its time and its label")
        self._stages = self._bare_hypnogram()
        if self._stages is None and layout.rows and not layout.first("start"):
            raise EcgError(f"{self._place} has no column of times; name one onset, such as {_TIME_EXAMPLES}")
        self._starts: dict[int, Time] = {}
        self._seconds: dict[int, Time | None] = {}
        self._second = next((role for role in ("duration", "end", "second") if layout.first(role)), "end")
        for row in () if self._stages is not None else layout.rows:
            self._read(row)

    def markers(self, header: Message, length_s: float | None) -> list[Marker]:
        """Those that belong to a header's recording, in its time."""
        rows = self._rows_of(header["record"])
        if self._stages is not None:
            return _bouts([row.cell(self._stages.place) for row in rows])
        if not (rows := [row for row in rows if row.line in self._starts]):
            return []
        clock = Clock.of(header.get("started"), length_s)
        starts = [self._starts[row.line] for row in rows]
        labels = [self._label(row) for row in rows]
        if self._counts_epochs(starts, labels, length_s):
            return [Marker(at * EPOCH_S, label, EPOCH_S) for at, label in enumerate(labels)]
        by_clock = self._is_by_clock(starts, clock, header, length_s)
        if by_clock and clock:
            try:
                onsets = clock.place(starts)
            except ValueError as error:
                raise EcgError(f"{self._place}: {error}") from None
        else:
            origin = self._first_epoch(starts)
            onsets = [self._in_seconds(time, "start", header["fs"]) - origin for time in starts]
        lengths = self._lengths(rows, onsets, clock if by_clock else None, header["fs"])
        if self._has_word("start", "epoch") and not any(time.is_reading for time in starts):
            lengths = [length or EPOCH_S for length in lengths]
        elif not any(lengths) and all(map(is_sleep_stage, labels)) and len(_steps(onsets)) == 1:
            lengths = [_steps(onsets).pop()] * len(rows)
        return list(map(Marker, onsets, labels, lengths))

    def _bare_hypnogram(self) -> Column | None:
        """The column of stages, if the table has no times and so a row an epoch."""
        layout = self._layout
        lone = len({column.place for columns in layout.columns.values() for column in columns}) == 1
        column = layout.first("label") or (layout.first("start") if lone and not layout.has_header else None)
        if not column or (layout.first("start") and not lone) or layout.first("duration"):
            return None
        cells = [row.cell(column.place) for row in layout.rows]
        codes = all(re.fullmatch(r"-?\d(\.0*)?", cell) for cell in cells) and len(set(cells)) < len(cells)
        named = "stage" in column.words or "hypnogram" in column.words
        return column if codes or named or 2 * sum(map(is_sleep_stage, cells)) > len(cells) else None

    def _read(self, row: Row) -> None:
        start, end = start_and_end(self._layout.cell(row, "start"))
        if not start or is_missing(start):
            warn(f"{self._place}, line {row.line}: left out {self._label(row)!r}, which has no time")
            return
        first, day = self._time(start, row), self._layout.cell(row, "day")
        if day and first.is_reading and not first.day:
            if not times.is_day(day):
                raise EcgError(f"{self._place}, line {row.line}: {day[:40]!r} is no date; write 2024-03-31")
            first = first._replace(form="clock", day=day)
        elif row.day and first.is_reading and not first.day:
            first = first._replace(day=row.day)
        second = end or self._layout.cell(row, self._second)
        self._starts[row.line] = first
        self._seconds[row.line] = None if not second or is_missing(second) else self._time(second, row)

    def _time(self, cell: str, row: Row) -> Time:
        time, where = times.parse(cell), f"{self._place}, line {row.line}"
        if time is None:
            raise EcgError(f"{where}: {cell[:40]!r} is not a time such as {_TIME_EXAMPLES}")
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) and self._has_decimal_commas:
            return time._replace(seconds=float(cell.replace(".", "")))
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) and not self._has_decimal_commas:
            raise EcgError(f"{where}: {cell} may have a decimal or a thousands comma; write it without")
        return time

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = (cell for row in self._layout.rows for cell in row.cells)
        return any(re.fullmatch(r"(0|\d{4,}),\d+|\d+,(\d\d?|\d{4,})", cell) for cell in cells)

    def _label(self, row: Row) -> str:
        places = [column.place for column in self._layout.columns.get("label", ())]
        if not self._layout.has_header:  # a comma that was typed within the words has split them
            return ", ".join(filter(None, map(row.cell, places))) or UNNAMED
        return next((cell for cell in map(row.cell, places) if cell and cell.lower() != "n/a"), UNNAMED)

    def _rows_of(self, record: str) -> list[Row]:
        """A column that names the recording, the subject, the session or the run picks among the rows."""
        rows, entities = self._layout.rows, entities_of(record)
        for role in ("record", "sub", "ses", "run"):
            if self._layout.first(role) and (role in entities or role in ("record", "sub")):
                names = {self._layout.cell(row, role) for row in rows}
                fitting = {name for name in names if not name or _names(name, role, record, entities)}
                rows = [row for row in rows if self._layout.cell(row, role) in fitting]
                if names and not rows:
                    warn(f"{self._place} has no row for {record}; it names others, such as {min(names)!r}")
        return rows

    def _has_word(self, role: str, *words: str) -> bool:
        column = self._layout.first(role)
        return bool(column and any(word in column.words or f"{word}s" in column.words for word in words))

    def _counts_epochs(self, starts: list[Time], labels: list[str], length_s: float | None) -> bool:
        """Whether stages are numbered from 0 or 1, and are too few to be one a second."""
        numbers = [time.seconds for time in starts if time.form == "number"]
        counted = numbers in ([*range(len(starts))], [*range(1, len(starts) + 1)]) and len(starts) > 1
        is_plain = not self._has_word("start", *_COUNTED) and not any(self._seconds.values())
        return (
            counted
            and is_plain
            and all(map(is_sleep_stage, labels))
            and 2 * len(starts) < (length_s or DAY_S)
        )

    def _is_by_clock(
        self, starts: list[Time], clock: Clock | None, header: Message, length_s: float | None
    ) -> bool:
        readings = [time for time in starts if time.is_reading]
        if not readings:
            self._check_numbers(starts, clock, header["fs"])
            return False
        stated = any(time.form == "clock" for time in starts) or self._has_word("start", *CLOCK_WORDS)
        if not stated:
            impossible = any(time.seconds > DAY_S for time in readings) or len(readings) < len(starts)
            if impossible or self._has_word("start", *ELAPSED_WORDS, "mm:ss", "min:sec", "min:s"):
                return False
            if clock or not self._fits_only_a_clock(starts, length_s):
                by_clock = clock is not None and not self._fits_only_elapsed(starts, clock)
                meaning = "by the clock" if by_clock else "as counted from the start of the recording"
                other = "elapsed" if by_clock else "clock"
                note(f"{self._place}: times are read {meaning}; if that is wrong, name their column {other}")
                return by_clock
        if clock is None:
            raise EcgError(
                f"{self._place} goes by the clock, and {header['record']} does not say when it began; "
                "count the times from its start, and name their column elapsed"
            )
        if len(readings) < len(starts):
            raise EcgError(f"{self._place} mixes times of day with seconds; write them all in one way")
        return True

    def _fits_only_a_clock(self, starts: list[Time], length_s: float | None) -> bool:
        """As minutes and seconds, a diary's times would crowd into the first 24 minutes of its day."""
        elapsed = [self._in_seconds(time, "start", 1) for time in starts]
        if not length_s or not elapsed[0]:
            return False
        return min(elapsed) >= length_s or (length_s > _LONG_S and max(elapsed) < 24 * 60)

    def _fits_only_elapsed(self, starts: list[Time], clock: Clock) -> bool:
        elapsed = [self._in_seconds(time, "start", 1) for time in starts]
        if clock.length_s == inf or not starts[0].seconds:
            return not starts[0].seconds
        return not clock.count_within(clock.place(starts)) and clock.count_within(elapsed) > 0

    def _check_numbers(self, starts: list[Time], clock: Clock | None, fs: float) -> None:
        if max(self._in_seconds(time, "start", fs) for time in starts) > _UNIX_TIME_S:
            raise EcgError(f"{self._place} seems to hold Unix times; write them as 2024-03-31 14:30:00")
        if self._has_word("start", *_COUNTED) or not clock:
            return
        if clock.day and all(
            -1 < time.seconds - (clock.day - _SPREADSHEET_ZERO).days < 31 for time in starts
        ):
            raise EcgError(f"{self._place} seems to hold a spreadsheet's day numbers; format them as dates")
        cells = [self._layout.cell(row, "start") for row in self._layout.rows]
        dotted = clock.length_s > 600 and all(re.fullmatch(r"[012]?\d\.[0-5]\d", cell) for cell in cells)
        military = clock.length_s > _LONG_S and all(re.fullmatch(r"[012]?\d[0-5]\d", cell) for cell in cells)
        if dotted or (military and max(map(len, cells)) == 4 and not any(self._seconds.values())):
            raise EcgError(
                f"{self._place}: {cells[0]} may be seconds or a time of day; "
                f"name the column onset, or write {cells[0][:-2].rstrip('.')}:{cells[0][-2:]}"
            )

    def _first_epoch(self, starts: list[Time]) -> float:
        """Epochs count from 1, unless there is a 0."""
        counted = self._has_word("start", "epoch") and all(time.form == "number" for time in starts)
        return EPOCH_S if counted and min(time.seconds for time in starts) > 0 else 0

    def _in_seconds(self, time: Time, role: str, fs: float) -> float:
        """A length, or a time from the start. A column without a unit shares that of the starts."""
        if time.form != "number":
            return time.seconds if self._has_word(role, "hh:mm", "h:mm") else time.elapsed_s
        for column in filter(None, map(self._layout.first, (role, "start"))):
            units = {**UNIT_S, "sample": 1 / fs, "samples": 1 / fs, "epoch": EPOCH_S, "epochs": EPOCH_S}
            if known := [units[word] for word in column.words if word in units]:
                return time.seconds * known[-1]
        return time.seconds

    def _lengths(self, rows: list[Row], onsets: list[float], clock: Clock | None, fs: float) -> list[float]:
        seconds = [self._seconds[row.line] for row in rows]
        role = self._second
        if role == "second":
            role = "end" if self._second_is_end(onsets, seconds) else "duration"
        lengths = []
        for row, onset, time in zip(rows, onsets, seconds, strict=True):
            is_end = role == "end" or bool(start_and_end(self._layout.cell(row, "start"))[1])
            if time is None:
                length = 0.0
            elif not is_end:
                length = self._in_seconds(time, "duration", fs)
            elif not clock:
                length = self._in_seconds(time, "end" if self._layout.first("end") else "start", fs) - onset
            elif not time.is_reading:
                raise EcgError(
                    f"{self._place}, line {row.line}: the end must be a time of day, as the start is"
                )
            elif time.day and self._starts[row.line].day:
                start, end = clock.place([self._starts[row.line], time])
                length = end - start
            else:
                length = (clock.on_first_day(time) - onset) % DAY_S
            if length < 0:
                raise EcgError(f"{self._place}, line {row.line}: the event ends before it begins")
            lengths.append(length)
        return lengths

    def _second_is_end(self, onsets: list[float], seconds: list[Time | None]) -> bool:
        """Of a column with no name. Events are taken not to overlap."""
        if any(time and time.is_reading for time in seconds):
            return True
        if any(time and time.form == "length" for time in seconds):
            return all(time.form == "length" for time in self._starts.values())
        if all(re.fullmatch(r"\d+[.,]\d{6}", cell) for cell in self._layout.rows[0].cells[:2]):
            return True  # a label track from Audacity
        nexts = [*onsets[1:], inf]
        rows = [(t, time.seconds, last) for t, time, last in zip(onsets, seconds, nexts, strict=True) if time]
        as_ends = all(t <= value for t, value, _ in rows)
        as_lengths = all(t + value <= last or isclose(t + value, last) for t, value, last in rows)
        if as_ends and as_lengths and any(t for t, _, _ in rows):
            raise EcgError(
                f"{self._place}: its second column may hold ends or lengths; "
                "put onset,end,label or onset,duration,label above the columns"
            )
        return as_ends


def _text(input_file: InputFile) -> str:
    try:
        text = decode(input_file)
    except NotARecordingError:
        raise EcgError(f"{input_file.place} is not text; save the events as CSV") from None
    pieces, size = [text.head], len(text.head)
    for piece in text.rest:
        check_size(size := size + len(piece), input_file.place, MAX_BYTES)
        pieces.append(piece)
    return "".join(pieces)


def _steps(onsets: list[float]) -> set[float]:
    return {round(later - earlier, 3) for earlier, later in pairwise(onsets)}


def _bouts(stages: list[str]) -> list[Marker]:
    """A marker for each run of epochs of one stage."""
    markers, epochs = [], 0
    for stage, run in groupby(re.sub(r"^(-?\d)\.0*$", r"\1", stage) for stage in stages):
        count = len(list(run))
        markers += [Marker(epochs * EPOCH_S, stage, count * EPOCH_S)] if stage else []
        epochs += count
    return markers


def _names(cell: str, role: str, record: str, entities: dict[str, str]) -> bool:
    """Whether a cell names this recording. A spreadsheet drops the zero of 01."""
    cell, record = cell.casefold().replace("\\", "/"), record.casefold()
    if role in entities:
        return cell.removeprefix(f"{role}-").lstrip("0") == entities[role].casefold().lstrip("0")
    if role == "sub":
        return bool(re.search(rf"(?<![^\W_])0*{re.escape(cell)}(?![^\W_])", record))
    stems = {cell, str(Path(cell.removesuffix(".gz")).with_suffix("")) if Path(cell).name else cell}
    return any(f"/{record}".endswith(f"/{stem}") or stem.endswith(f"/{record}") for stem in stems)
