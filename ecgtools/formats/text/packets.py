"""Write rows that hold lists of samples, be they packets, leads or whole recordings, as tables of samples."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import chain, islice, pairwise, zip_longest
from statistics import median, pvariance
from typing import Any, NamedTuple

from ecgtools.errors import EcgError, warn
from ecgtools.formats.recording import NotARecordingError
from ecgtools.formats.text import beat_lists, cells, keys, vocabulary
from ecgtools.formats.text.decoding import Text, plain_signs, text_of
from ecgtools.formats.text.reshaping import MAX_COLUMNS
from ecgtools.formats.text.vocabulary import OTHER, TIME, names_ecg, plain

#: Values by name. A list holds consecutive samples.
Row = dict[str, Any]

#: A list this long is a recording of its own, unless its time follows on from the one before.
MIN_RECORDING_SAMPLES = 1000
MAX_RECORDINGS = 1000

_ROWS_TO_JUDGE = 200


class Rows(NamedTuple):
    """Rows that can be read any number of times."""

    read: Callable[[], Iterator[Row]]
    described: str
    #: Lines of text above them.
    preamble: str = ""


class LostPackets:
    """Warns once of lines that are cut or mangled, however often the rows are read."""

    def __init__(self, place: str) -> None:
        self._place, self._warned = place, False

    def add(self, line: int) -> None:
        if not self._warned:
            self._warned = True
            warn(f"{self._place}: left out mangled packets from line {line}; only times can show the gaps")


class _Fields(NamedTuple):
    """Which of a row's values go into the table. The others may be about the patient."""

    lists: list[str]
    time: str | None
    keys: list[str]


def as_tables(
    read: Callable[[], Iterator[Row]], described: str, preamble: str, place: str
) -> dict[str, Callable[[], Text]]:
    """A table for each recording, by name."""
    head = list(islice(read(), _ROWS_TO_JUDGE))
    if not head:
        raise NotARecordingError(f"{place}: found no samples in it; check the export")
    if len({name for row in head for name in row}) > MAX_COLUMNS:
        raise NotARecordingError(f"{place}: more than {MAX_COLUMNS} fields; cut out the time and the ECG")
    fields = _fields(head)
    if not fields.lists:
        return {"": lambda: text_of(_flat_lines(read(), head, preamble), described)}

    def table(rows: Callable[[], Iterable[Row]], own: _Fields = fields, at_end: bool = False) -> Text:
        return text_of(_sample_lines(rows(), own, at_end, preamble), f"{described}, lists of samples")

    head = [row for row in head if _length(row, fields)]
    varying_key = any(len({as_cell(row.get(key)) for row in head}) > 1 for key in fields.keys)
    if (
        len(head) == 1
        or varying_key
        or median(_length(row, fields) for row in head) < MIN_RECORDING_SAMPLES
        or _run_on(head, fields)
    ):
        return {"": partial(table, read, fields, _stamped_at_end(head, fields))}
    rows = list(islice((row for row in read() if _length(row, fields)), MAX_RECORDINGS + 1))
    if len(rows) > MAX_RECORDINGS:
        raise EcgError(f"{place}: over {MAX_RECORDINGS} recordings in one file; split it")
    return {str(number): partial(table, partial(iter, [row])) for number, row in enumerate(rows, 1)}


def as_cell(value: Any) -> str:
    """A value as the text of one cell."""
    if isinstance(value, float):
        return repr(value)
    if value is None or isinstance(value, list | dict | bytes):
        return ""
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    return re.sub(r"[\t\r\n\"']", " ", plain_signs(str(value)))


def _fields(head: list[Row]) -> _Fields:
    names = list(dict.fromkeys(name for row in head for name in row))
    sizes = {name: sum(len(row[name]) for row in head if isinstance(row.get(name), list)) for name in names}
    lists = [name for name in names if sizes[name]]
    if lists:
        likely = (
            [n for n in lists if names_ecg(n)] or [n for n in lists if not OTHER.search(plain(n))] or lists
        )
        lists = [name for name in lists if sizes[name] == max(sizes[each] for each in likely)]
    # A list beside a plain ECG column is some other sensor's.
    if (
        not any(map(names_ecg, lists))
        and any(names_ecg(n) and cells.number(as_cell(head[0].get(n))) is not None for n in names)
        and len(head) == _ROWS_TO_JUDGE
    ):
        lists = []
    single = [name for name in names if not sizes[name]]
    times = [
        name for name in single if TIME.search(plain(name)) and not re.search("birth|zone|end", plain(name))
    ]
    times = [name for name in times if any(_moment(row.get(name)) is not None for row in head)]
    time = max(times, key=lambda name: len({as_cell(row.get(name)) for row in head}), default=None)
    return _Fields(lists, time, [name for name in single if _is_key(name, head)])


def _is_key(name: str, head: list[Row]) -> bool:
    """An `id` that is new in every row numbers the packets."""
    values = {as_cell(row.get(name)) for row in head}
    distinct = len(values)
    if any(map(vocabulary.LEAD_NAME.fullmatch, values)) or (distinct > 1 and any(map(names_ecg, values))):
        return True
    numbers_rows = plain(name) == "id" and distinct == len(head)
    return (
        keys.is_key_name(name)
        and not numbers_rows
        and (distinct > 1 or len(head) == _ROWS_TO_JUDGE or plain(name) == "lead")
    )


def _length(row: Row, fields: _Fields) -> int:
    values = row.get(fields.lists[0])
    return len(values) if isinstance(values, list) else 0


def _moment(value: Any) -> float | None:
    """A stamp as a number: seconds for a date, and otherwise in its own unit."""
    text = as_cell(value)
    if cells.kind(text) == cells.CLOCK:
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromisoformat(text if "-" in text[:5] else f"2000-01-01T{text}").timestamp()
        return 0.0
    return cells.number(text)


def _steps(head: list[Row], fields: _Fields) -> list[float]:
    moments = [_moment(row.get(fields.time or "")) for row in head]
    return (
        [b - a for a, b in pairwise(moments) if a is not None and b is not None]
        if None not in moments
        else []
    )


def _run_on(head: list[Row], fields: _Fields) -> bool:
    """Whether long rows follow each other in time: at the stated rate in some unit, or else evenly."""
    per_sample = [step / _length(row, fields) for step, row in zip(_steps(head, fields), head, strict=False)]
    if not per_sample or (usual := median(per_sample)) <= 0:
        return False
    rates = [
        cells.number(as_cell(value))
        for name, value in head[0].items()
        if vocabulary.rate_statement(name, value)
    ]
    if rates and rates[0]:
        return any(abs(usual * rates[0] / unit - 1) < 0.05 for unit in (1, 1e3, 1e6, 1e9))
    return 2 * sum(abs(step / usual - 1) < 0.05 for step in per_sample) > max(2, len(per_sample))


def _stamped_at_end(head: list[Row], fields: _Fields) -> bool:
    """Polar stamps a packet's last sample. That shows, and matters, only if packets differ in length."""
    steps, lengths = _steps(head, fields), [_length(row, fields) for row in head]
    if len(steps) < 4 or len(set(lengths)) == 1 or not all(abs(step) < 1e100 for step in steps):
        return False
    first, last = (
        [step / n for step, n in zip(steps, part, strict=False)] for part in (lengths, lengths[1:])
    )
    return pvariance(last) < pvariance(first)


def _statements(row: Row) -> Iterator[str]:
    for name, value in row.items():
        if line := vocabulary.rate_statement(name, value):
            yield line + "\n"
        elif plain(name) in ("unit", "units"):
            yield f"unit: {as_cell(value)}\n"


def _flat_lines(rows: Iterable[Row], head: list[Row], preamble: str) -> Iterator[str]:
    """Words are kept only as keys and as the labels of beats."""
    names = [
        name
        for name in dict.fromkeys(name for row in head for name in row)
        if _is_key(name, head)
        or beat_lists.is_label(name)
        or any(cells.kind(as_cell(row.get(name))) in (cells.NUMBER, cells.CLOCK) for row in head)
    ]
    yield preamble
    yield from _statements(
        {
            name: value
            for name, value in head[0].items()
            if name not in names or all(row.get(name) == value for row in head)
        }
    )
    yield "\t".join(map(as_cell, names)) + "\n"
    for row in rows:
        yield (
            "\t".join([as_cell(row.get(name)) for name in names]) + "\n"
            if len(names) > 1
            else f"{as_cell(row.get(names[0]) if names else '') or 'nan'}\n"
        )


def _sample_lines(rows: Iterable[Row], fields: _Fields, at_end: bool, preamble: str) -> Iterator[str]:
    """One line a sample. A packet's stamp is on its own sample only, and a lone one is the start time."""
    rows = (row for row in rows if _length(row, fields))
    opening = list(islice(rows, 2))
    per_key = (
        fields.keys and _length(opening[0], fields) >= MIN_RECORDING_SAMPLES and not _run_on(opening, fields)
    )
    time = (
        fields.time
        if len(opening) > 1 and not per_key and not any(TIME.search(plain(name)) for name in fields.lists)
        else None
    )
    yield preamble
    yield from _statements(opening[0])
    if fields.time and not time:
        yield f"started: {as_cell(opening[0].get(fields.time))}\n"
    yield "\t".join(as_cell(name) for name in [*([time] if time else []), *fields.keys, *fields.lists]) + "\n"
    for row in chain(opening, rows):
        lead_in = "".join(as_cell(row.get(key)) + "\t" for key in fields.keys)
        columns = [row[name] if isinstance(row.get(name), list) else () for name in fields.lists]
        lines = [
            lead_in + "\t".join([_sample(value) for value in values]) for values in zip_longest(*columns)
        ]
        if time:
            lines = ["\t" + line for line in lines]
            lines[-at_end] = as_cell(row.get(time)) + lines[-at_end]
        yield "\n".join(lines) + "\n"


def _sample(value: Any) -> str:
    return str(value) if type(value) in (int, float) else as_cell(value) or "nan"
