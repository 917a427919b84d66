"""Split the text of a table of events into rows, and tell what each column is."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ecgtools.formats.events import times

#: The names of each kind of column, the most telling first. Units and words such as "elapsed" are no part.
NAMES = {
    "start": "onset start begin beginning from time timestamp datetime when t latency sample epoch "
    "uhrzeit zeit beginn von heure début hora inicio",
    "end": "end stop offset to until finish ende bis fin",
    "duration": "duration dur length dauer durée duración",
    "day": "date day datum tag jour fecha",
    "label": "label trial_type condition symptom event stage hypnogram description annotation marker trigger "
    "phase task block period activity name type value code text comment note remark entry "
    "symptome symptôme beschwerden bedingung ereignis",
    "record": "record recording file filename",
    "sub": "sub subject participant patient",
    "ses": "ses session",
    "run": "run",
}
_ROLES = {name: (role, rank) for role, names in NAMES.items() for rank, name in enumerate(names.split())}
CLOCK_WORDS = frozenset({"clock", "local", "uhrzeit", "heure", "hora", "datetime"})
ELAPSED_WORDS = frozenset({"elapsed", "relative", "rel", "since", "stopwatch"})

_SEPARATORS = "\t;,|"
_MAX_TITLE_ROWS, _ROWS_SURVEYED = 60, 200
_BLANK = re.compile(r"|[-=:_]{3,}")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_NTH = r"\d\d?(?:st|nd|rd|th|\.)?"
_TYPED_DAY = (
    rf"(?:{times.WEEKDAY},? )?"
    r"(?:(?:\d{1,4}[-/.]\d\d?[-/.]\d{0,4}|\d\d?/\d\d?|day ?\d{1,3}|"
    rf"(?:{_NTH} {_MONTH}|{_MONTH} {_NTH})(?:,? \d{{4}})?)"
    r"(?:,? (?:at )?|T)(?=\d\d?(?::|\.\d\d\b|h\d| ?[ap]\.?m\b)))?"
)
_TYPED_TIME = (
    _TYPED_DAY + r"(?!\d+-\d+-\d)\d{1,9}(?:[:.h]\d{1,6}){0,3}(?!:?\d)(?: ?(?:[ap]\.?m\.?|uhr|min|s|h)(?!\w))?"
)
_TYPED_LINE = re.compile(
    rf"({_TYPED_TIME})(?:(?: ?- ?| to | +(?=\S+ +\S))({_TYPED_TIME}))?(?:[ :-]+(.*))?", re.I
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    #: The day that a line of its own, just above, names.
    day: str = ""

    def cell(self, index: int | None) -> str:
        return self.cells[index] if index is not None and index < len(self.cells) else ""


class Column(NamedTuple):
    place: int
    #: The words of its name, in lower case.
    words: tuple[str, ...] = ()


class Layout(NamedTuple):
    rows: list[Row]
    #: By role. Of several labels, the first that is not empty counts.
    columns: dict[str, list[Column]]
    has_header: bool

    def first(self, role: str) -> Column | None:
        return next(iter(self.columns.get(role, ())), None)

    def cell(self, row: Row, role: str) -> str:
        return row.cell(column.place) if (column := self.first(role)) else ""


def layout_of(text: str) -> Layout:
    """Raises csv.Error for a line that cannot be split."""
    lines = text.split("\n")
    surveyed = lines[:_ROWS_SURVEYED]
    separator = max(
        (*_SEPARATORS, ""), key=lambda each: _merit(_layout(_rows(surveyed, each)), separated=bool(each))
    )
    return _layout(_rows(lines, separator))


def _rows(lines: list[str], separator: str) -> list[Row]:
    if not separator:
        rows = [Row(number, _typed(line.strip())) for number, line in enumerate(lines, 1)]
    else:
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        rows = [Row(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]
    return list(_under_days(row for row in rows if not _BLANK.fullmatch("".join(row.cells))))


def _under_days(rows: Iterable[Row]) -> Iterator[Row]:
    day = ""
    for row in rows:
        if not any(row.cells[1:]) and _names_a_day(first := row.cell(0).rstrip(":")):
            day = first
        else:
            yield row._replace(day=day)
            day = "" if day and _is_event(row) else day


def _names_a_day(text: str) -> bool:
    return not times.parse(text) and not re.search(r"\d:\d", text) and times.is_day(text)


def _typed(line: str) -> list[str]:
    """A line with no separator: a time or two, and then any words."""
    if (found := _TYPED_LINE.fullmatch(line[:1000])) and not _names_a_day(line.rstrip(":")):
        if found[2] and found[2].isdigit() and not line[found.end(1) : found.start(2)].strip():
            first = times.parse(found[1])
            if first and first.is_reading:  # as in "23:50 3 skipped beats"
                return [found[1], "", line[found.start(2) :]]
        return [found[1], found[2] or "", found[3] or ""]
    words = line.split()
    if len(words) > 1 and times.parse(words[0]) is None and all(_role(word) for word in words):
        return [words[0], "", words[1]] if len(words) == 2 else words
    return [line.strip('"')]


def _merit(layout: Layout, separated: bool) -> tuple[int, ...]:
    """With the right separator, rows have a time in a cell of its own, and no separator in their labels."""
    rows = [row for row in layout.rows if separated <= (len(row.cells) > 1)]
    timed = sum(bool(times.parse(start_and_end(layout.cell(row, "start"))[0])) for row in rows)
    labels = [row.cell(column.place) for column in layout.columns.get("label", ()) for row in rows]
    return timed, layout.has_header * len(layout.columns), any(labels), not (separated and timed == 0)


def start_and_end(cell: str) -> tuple[str, str]:
    """Of a cell such as 14:30-14:45. Any other has no end."""
    found = _TYPED_LINE.fullmatch(cell[:100])
    return (found[1], found[2]) if found and found[2] and not found[3] else (cell, "")


def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"time.of.day|date\W*time", "time clock", spaced)
    spaced = re.sub(r"(from|since|after).(the )?(start|begin\w*)", "time elapsed", spaced)
    return tuple(re.findall(r"trial_type|[^\W_]+(?::[^\W_]+)*", spaced.replace("trial type", "trial_type")))


def _role(name: str) -> tuple[str, int] | None:
    words = _words(name) if len(name) <= 60 else ()
    known = [_ROLES[w] for word in words for w in (word, word.removesuffix("s")) if w in _ROLES]
    # "End time" is an end, "start date" a day, "event time" a start, and "file name" a record.
    for role in ("duration", "day", "end", "start", "record", "sub", "ses", "run", "label"):
        if ranks := [rank for each, rank in known if each == role]:
            return role, min(ranks)
    timing = {*times.UNIT_S, *CLOCK_WORDS, *ELAPSED_WORDS, "mm:ss", "hh:mm", "hh:mm:ss"}
    return ("start", _ROLES["t"][1]) if words and timing.issuperset(words) else None


def _is_header(row: Row) -> bool:
    roles = {role[0] for cell in row.cells if (role := _role(cell))}
    is_prose = len(list(filter(None, row.cells))) == 1 and len(max(row.cells, key=len).split()) > 2
    has_values = any(times.parse(cell) or re.search(r"\d\d", cell) for cell in row.cells)
    return bool(roles & {"start", "label"}) and not has_values and not is_prose


def _layout(rows: list[Row]) -> Layout:
    if (first := next((at for at, row in enumerate(rows[:_MAX_TITLE_ROWS]) if _is_event(row)), None)) is None:
        first = 1
    headers = [at for at, row in enumerate(rows[:_MAX_TITLE_ROWS]) if _is_header(row)]
    # A title may hold a time too, as in "Start,22:30". A header names more than one column.
    wide = [at for at in headers if sum(bool(_role(cell)) for cell in rows[at].cells) > 1]
    if first < len(rows) and sum(map(bool, rows[first].cells)) > 1:  # "Name: A" heads no column of a diary
        headers = [at for at in headers if any(rows[at].cells[1:]) or " " not in rows[at].cells[0]]
    if not (headers := wide[:1] or [at for at in headers if at < first][-1:]):
        body = [row for row in rows[first if _is_event_list(rows, first) else 0 :] if not _is_comment(row)]
        return Layout(body, _by_content(body), False)
    header = rows[headers[0]]
    body = [row for row in rows[headers[0] + 1 :] if not _is_comment(row) and row.cells != header.cells]
    columns: dict[str, list[Column]] = {}
    named = [(known, place) for place, cell in enumerate(header.cells) if (known := _role(cell))]
    for (role, _), place in sorted(named):
        if role == "day" and any((time := times.parse(row.cell(place))) and time.day for row in body[:1]):
            role = "end" if _ROLES.get(_words(header.cells[place])[0], ("",))[0] == "end" else "start"
        columns.setdefault(role, []).append(Column(place, _words(header.cells[place])))
    taken = {place for _, place in named}
    for role, found in _by_content(body).items():
        if role in ("start", "label") and role not in columns:
            others = [column.place for column in found if column.place not in taken]
            columns[role] = [Column(place, _words(header.cell(place))) for place in others]
    return Layout(body, {role: found for role, found in columns.items() if found}, True)


def _is_event(row: Row) -> bool:
    return any(times.parse(start_and_end(cell)[0]) for cell in row.cells)


def _is_event_list(rows: list[Row], first: int) -> bool:
    """Whether what lies above the first row with a time is a title, and not the stages of a hypnogram."""
    return first < len(rows) and 2 * sum(map(_is_event, rows[first:][:_ROWS_SURVEYED])) > min(
        len(rows) - first, _ROWS_SURVEYED
    )


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//", "```"))


def _by_content(rows: list[Row]) -> dict[str, list[Column]]:
    """Without names, the first column of times is the start. `second` is either the end or the length."""
    rows = rows[:_ROWS_SURVEYED]
    found: dict[str, list[Column]] = {}
    for place in range(min(max((len(row.cells) for row in rows), default=0), 64)):
        if not (cells := [cell for row in rows if (cell := row.cell(place))]):
            continue
        role = "label"
        if 2 * sum(bool(times.parse(start_and_end(cell)[0])) for cell in cells) > len(cells):
            role = "start" if "start" not in found else "second" if "second" not in found else "code"
        elif "start" not in found and all(map(times.is_day, cells)):
            role = "day"
        found.setdefault(role, []).append(Column(place))
    if "second" in found and (counts := _role_of_a_count(rows, found["start"][0], found["second"][0])):
        found[counts], found["start"] = found["start"], found.pop("second")
    if "label" not in found and (codes := found.pop("code", None) or found.pop("second", None)):
        found["label"] = codes
    return found


def _role_of_a_count(rows: list[Row], first: Column, second: Column) -> str | None:
    """Small whole numbers before times of day count the rows or the days."""
    cells, later = [row.cell(first.place) for row in rows], times.parse(rows[0].cell(second.place))
    if not (later and later.is_reading and all(re.fullmatch(r"[1-9]\d{0,3}", cell) for cell in cells)):
        return None
    counts = list(map(int, cells))
    return "count" if counts == list(range(1, len(counts) + 1)) else "day" if max(counts) <= 31 else None
