"""Find where a table's rows begin, what each column holds and what it is called."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.recording import NotARecordingError
from ecgtools.formats.text import cells, preamble
from ecgtools.formats.text.cells import BLANKS, CLOCK, EMPTY, NO_SEPARATOR, NUMBER, TEXT
from ecgtools.formats.text.dialect import (
    SEPARATOR_NAMES,
    find_grouping,
    find_separator,
    find_time_grouping,
    sample_lines,
)
from ecgtools.formats.text.reshaping import ABSENT, MAX_COLUMNS, Lines
from ecgtools.formats.text.vocabulary import INDEX, TIME, names_ecg, plain, seconds_per_unit, split_units

MAX_PREAMBLE_LINES = 2000

_HEADER_REACH_LINES = 12
_ROWS_TO_START = 3
_ROWS_COUNTED = 2000
_FILLED_SHARE = 0.9
_COMMENT = re.compile(r"^\s*(?:#(?![,;\t])|%|//)+\s*(?:(?:columns?|fields|format|spalten)\s*[:=]\s*)?", re.I)


class Layout(NamedTuple):
    """The shape of a table."""

    separator: str
    decimal_comma: bool
    grouping: str
    #: NUMBER, CLOCK, TEXT or EMPTY for each column.
    kinds: list[str]
    #: With their units, such as `ecg (mV)`; "" where a column has no name.
    names: list[str]
    min_cells: int
    max_cells: int
    #: The lines before the first row, the names among them.
    preamble: list[str]
    first_row: list[str]


def find_layout(lines: Lines, place: str) -> Layout:
    """Work out the layout from the head of the text."""
    sample = sample_lines(lines.head)
    if not sample and cells.is_missing(lines.head.rstrip().rpartition("\n")[2]):
        sample = ["0"]  # the leads were off throughout the head, so expect one column
    separator = find_separator(sample, lines.head)
    rows = [cells.split(line, separator) for line in sample]
    rows = [row for row in rows if any(cells.kind(cell) in (NUMBER, CLOCK) for cell in row)]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise EcgError(f"{place}: more than {MAX_COLUMNS} columns; cut out the time and the ECG")
    columns = [list(column) for column in zip_longest(*rows, fillvalue="")]
    tallies = [Counter(cells.kind(cell) for cell in column if cell != ABSENT) for column in columns]
    kinds = [max((EMPTY, TEXT, NUMBER, CLOCK), key=lambda k: tally[k] * (k != EMPTY)) for tally in tallies]
    if NUMBER not in kinds:
        raise _no_samples(place)
    filled = [
        index
        for index, (kind, tally) in enumerate(zip(kinds, tallies, strict=True))
        if kind in (NUMBER, CLOCK) and tally[kind] >= _FILLED_SHARE * len(rows)
    ] or [kinds.index(NUMBER)]

    top = lines.head.split("\n", MAX_PREAMBLE_LINES + _ROWS_COUNTED)[:-1]
    start = _first_row(top, separator, {index: kinds[index] for index in filled}, place)
    start += _describes_the_columns(top[start : start + 2], separator)
    widths = Counter(_width(cells.split(line, separator)) for line in top[start : start + _ROWS_COUNTED])
    usual = [width for width, count in widths.items() if count >= min(3, len(rows))]
    width = min(MAX_COLUMNS, max([filled[-1] + 1, *usual]))
    names = lines.labels or _names(top[:start], separator, width)
    if lines.with_units:
        names = _with_suffixes(names, sample_lines(lines.with_units)[0], separator)
    width = max(width, len(names))

    numbers = [[c for c in column if cells.kind(c) == NUMBER] for column in columns]
    grouping = _grouping(numbers, [cells.split(line, separator) for line in top[start:]], names)
    has_comma = any("," in cell for column in numbers for cell in column)
    return Layout(
        separator=separator,
        decimal_comma=grouping != "," and (has_comma or separator == ";"),
        grouping=grouping,
        kinds=(kinds + [EMPTY] * width)[:width],
        names=(names + [""] * width)[:width],
        min_cells=filled[-1] + 1,
        max_cells=width,
        preamble=top[:start],
        first_row=cells.split(top[start], separator),
    )


def _grouping(numbers: list[list[str]], first_rows: list[list[str]], names: list[str]) -> str:
    """`numbers` are from well down in each column. Only the first rows have times under 1,000."""
    for position, (column, name) in enumerate(zip(numbers, names + [""] * len(numbers), strict=False)):
        mark = find_grouping(column)
        if not mark and (position == 0 or TIME.search(plain(name))):
            early = [row[position] for row in first_rows if position < len(row)]
            early = [cell for cell in early if cells.kind(cell) == NUMBER]
            rises = _rises_as_whole_numbers(early)
            mark = (rises and find_grouping(early + column)) or find_time_grouping(column, name)
        if mark:
            return mark
    return ""


def _rises_as_whole_numbers(numbers: list[str]) -> bool:
    values = [int("0" + re.sub("[^0-9]", "", cell)) for cell in numbers]
    return sum(after >= before for before, after in pairwise(values)) >= 0.99 * (len(values) - 1)


def _no_samples(place: str) -> EcgError:
    return NotARecordingError(f"{place}: found no rows of numbers; check that this is a recording")


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _first_row(top: list[str], separator: str, filled: dict[int, str], place: str) -> int:
    """The first line from which several in a row fit the table; boot noise may have stray numbers."""
    run: list[int] = []
    for index, line in enumerate(top[:MAX_PREAMBLE_LINES]):
        row = cells.split(line, separator)
        if not any(row):
            continue
        found = [cells.kind(row[i]) if i < len(row) else TEXT for i in filled]
        matching = sum(kind == wanted for kind, wanted in zip(found, filled.values(), strict=True))
        lead_off = len(row) == 1 + (cells.kind(row[0]) == CLOCK) and cells.is_missing(row[-1])
        if preamble.is_statement(line) or not (matching or lead_off):
            run.clear()
        elif run or lead_off or matching + found.count(EMPTY) == len(filled):
            run.append(index)
        if len(run) == _ROWS_TO_START:
            return run[0]
    raise _no_samples(place)


def _describes_the_columns(lines: list[str], separator: str) -> bool:
    """Whether the first row is pandas' `,0,1` for unnamed columns, or the lengths that AcqKnowledge lists."""
    first, second = (cells.split(line, separator) for line in lines)
    given = [cell for cell in first if cell]
    numbered = given == [str(i) for i in range(len(first) - (not first[0]))]
    lengths = len(given) > 1 and len(set(given)) == 1 and re.fullmatch("[0-9]{4,}", given[0])
    decimals_below = any("." in cell for cell in second[1:])
    return len(first) > 1 and bool(numbered or lengths) and (not first[0] or decimals_below)


def _names(above: list[str], separator: str, width: int) -> list[str]:
    """The names in the nearest line above the rows that has one for each column."""
    if listed := preamble.listed_columns(above, width) or preamble.labchart_columns(above, width):
        return listed
    worded = [line for line in above if re.search(r"[^\W\d_]", line) and len(line) < 64 * MAX_COLUMNS]
    nearby = [_split_names(line, separator, width) for line in reversed(worded[-_HEADER_REACH_LINES:])]
    units: list[str] = []
    adjacent = True
    for names in nearby:
        if names and not units and adjacent and _is_units_line(names):
            units = [name.strip("()[]") if _is_unit(name) else "" for name in names]
        elif names and width > 1 and (len(set(names)) == 1 or re.match(r"[0-9.]+ ", names[-1])):
            continue  # a line of settings, such as each channel's range
        elif width > 1 and _is_mangled_row(names):
            continue
        elif names and (adjacent or (width > 1 and any(map(_is_known, names)))):
            pairs = zip_longest(names, units, fillvalue="")
            return [f"{name} ({unit})" if unit.strip("-") else name for name, unit in pairs]
        else:
            adjacent = False
    return units


def _is_mangled_row(names: list[str]) -> bool:
    """A name may be a channel's number, but has no sign or decimals."""
    numbers = [name for name in names if cells.kind(name) == NUMBER]
    return any(not name.isdecimal() for name in numbers) or (
        2 * len(numbers) >= len(names) > 0 and not any(map(_is_known, names))
    )


def _is_units_line(names: list[str]) -> bool:
    some = any(_is_unit(name) and name.strip("-") for name in names)
    named = any(names_ecg(name) or TIME.search(plain(name)) for name in names)
    numbered = 2 * sum(name[-1:].isdigit() for name in names) > len(names)
    return not numbered and (all(map(_is_unit, names)) or (some and len(names) > 2 and not named))


def _split_names(line: str, separator: str, width: int) -> list[str]:
    line = _COMMENT.sub("", line)
    if separator == NO_SEPARATOR and len(cells.split(line, ",")) > 1:
        return []
    # A header typed by hand need not have the rows' separator.
    for mark in dict.fromkeys([separator, *(SEPARATOR_NAMES if width > 1 else ())]):
        text = re.sub(r" +(?=[(\[])", "\0", line) if mark == BLANKS else line
        parts = re.split(r"\s{2,}|\t", text.strip()) if mark == BLANKS else []
        parts = parts if len(parts) == width else cells.split_raw(text, mark)
        names = [part.replace("\0", " ").strip(" \t\"'") for part in parts]
        names = ["" if cells.kind(name) == CLOCK else name for name in names]
        extra = len(names) > width and mark == separator != BLANKS and any(map(_is_known, names))
        if (width == len(names) or width == _width(names) or extra) and not preamble.is_statement(line):
            return names[: min(MAX_COLUMNS, max(width, _width(names)))]
        one_short = len(names) == width - 1 > 0 and mark == separator and _is_known(names[0])
        if one_short and '"' in line:
            return ["", *names]  # R quotes its names, and leaves its column of row numbers without one
    return []


def _is_known(name: str) -> bool:
    return names_ecg(name) or bool(TIME.search(plain(name)) or INDEX.search(plain(name)))


def _is_unit(name: str) -> bool:
    word = name.strip("()[]")
    timed = re.fullmatch(r"[^\W\d]{1,12}", word) and seconds_per_unit(word)
    other = re.fullmatch(r"(?i)|-|%|g|adu|a\.?u\.?|nu|bpm|mmhg|counts?|raw|(h+:)?m+:s+\S*( .*)?", word)
    return bool(timed or other or split_units(word)[0] == "")


def _with_suffixes(names: list[str], line: str, separator: str) -> list[str]:
    """Add the units that follow the numbers in `line` to the columns' names."""
    joined = re.sub(r"(?<=[0-9]) (?=[^\W\d])", "", line)
    suffixes = [re.search(r"(?<=[0-9])[^\W\d]+$", cell) for cell in cells.split(joined, separator)]
    pairs = zip_longest(names, suffixes)
    return [f"{name or ''} ({suffix[0]})".strip() if suffix else name or "" for name, suffix in pairs]
