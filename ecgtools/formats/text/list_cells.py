"""Find the rows of a table whose cells hold lists of samples, and of one that has a lead in each row."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from ecgtools.errors import EcgError
from ecgtools.formats.text import cells
from ecgtools.formats.text.decoding import TextSource
from ecgtools.formats.text.packets import LostPackets, Row, Rows
from ecgtools.formats.text.reshaping import MAX_COLUMNS, find_row
from ecgtools.formats.text.vocabulary import SIGNAL, TIME, names_ecg, plain
from ecgtools.stream.messages import MAX_LEADS

_LIST = re.compile(rf'"({cells.LIST.pattern})"|(\[{cells.LIST_ITEMS}\])')
_OPEN_LIST = re.compile(r'(?:^"|[,;\t] ?["\[])\[?(?:-?[0-9.]+[,; ]+){8}')
_MAX_LEAD_IN_CHARS = 4096
_PLACEHOLDER = "\0"
_LINES_TO_SEARCH = 50
_MIN_LIST_SAMPLES = 4
_MIN_ROW_CHARS = 2 * MAX_COLUMNS


def find_rows(source: TextSource) -> Rows | None:
    """None for any other text."""
    lines = source.first.head.split("\n", _LINES_TO_SEARCH)[:_LINES_TO_SEARCH]
    if (
        not source.first.whole
        and len(lines) < _LINES_TO_SEARCH
        and _OPEN_LIST.search(lines[-1][:_MAX_LEAD_IN_CHARS])
    ):
        source.make_rereadable()
        lines = list(islice(source.lines(), len(lines)))  # the head ends inside a list
    for number, line in enumerate(lines):
        bare, lists = _without_lists(line)
        mark = next((mark for mark in "\t;," if mark in bare), "")
        row = cells.split(bare, mark)
        if _PLACEHOLDER in row and max(map(len, lists)) >= _MIN_LIST_SAMPLES and len(row) > 1:
            top, names = _header(lines[:number], mark, row)
            if _are_grouped_times(cells.split(line, mark), row, names):
                break
            source.make_rereadable()
            preamble = "".join(f"{text}\n" for text in lines[:top])
            return Rows(
                partial(_rows, source, LostPackets(source.place), number, mark, names),
                source.first.encoding,
                preamble,
            )
    return _leads_in_rows(source)


def _are_grouped_times(written: list[str], row: list[str], names: list[str]) -> bool:
    """Whether what look like lists are times such as "1,700,000,000,004"."""
    return len(written) == len(row) and all(
        cells.kind(cell) == cells.NUMBER and (TIME.search(plain(name)) or ",0" in cell)
        for cell, bare, name in zip(written, row, names, strict=True)
        if bare == _PLACEHOLDER
    )


def _header(above: list[str], mark: str, row: list[str]) -> tuple[int, list[str]]:
    """Where the names are, and what they are. A line of units or a mangled row may lie below them."""
    for at in reversed(range(len(above))):
        names = cells.split(above[at], mark)
        worded = len(names) == len(row) and all(
            cells.kind(name) in (cells.TEXT, cells.EMPTY) for name in names
        )
        if worded and any(
            TIME.search(plain(name)) or SIGNAL.search(plain(name)) or names_ecg(name) for name in names
        ):
            return at, names
    return len(above), [
        "time" if at == 0 and cell != _PLACEHOLDER else f"column {at}" for at, cell in enumerate(row)
    ]


def _without_lists(line: str) -> tuple[str, list[list[str]]]:
    lists = []

    def take(match: re.Match[str]) -> str:
        items = cells.list_items(match[2] or match[1])
        if "[" not in match[0] and len(items) < _MIN_LIST_SAMPLES:
            return match[0]  # a number with a decimal comma
        lists.append(items)
        return _PLACEHOLDER

    return _LIST.sub(take, line), lists


def _rows(source: TextSource, lost: LostPackets, first: int, mark: str, names: list[str]) -> Iterator[Row]:
    for number, line in enumerate(islice(source.lines(), first, None), first + 1):
        bare, lists = _without_lists(line)
        row = cells.split(bare, mark)
        if row.count(_PLACEHOLDER) != len(lists) or (
            not lists and re.search(r'[\["]-?[0-9.]+[,; ]+-?[0-9.]+[,; ]', bare)
        ):
            lost.add(number)
            continue
        yield {
            name: lists.pop(0) if cell == _PLACEHOLDER else cell
            for name, cell in zip(names, row, strict=False)
        }


def _leads_in_rows(source: TextSource) -> Rows | None:
    """Several rows that each hold a whole signal, perhaps after its name. One such row streams."""
    text, place = source.first, source.place
    found = find_row(text.head, whole=False)
    if not found or not (source.rereadable or "\n" in text.head[found[0] :].rstrip()):
        return None
    source.make_rereadable()
    if sum(length >= _MIN_ROW_CHARS for length in source.line_lengths()) < 2:
        return None
    lines = source.whole().split("\n")
    # A spreadsheet pads a title or an empty row with separators.
    rows = [line for line in lines if len(line.rstrip().rstrip(found[1])) >= _MIN_ROW_CHARS]
    if not rows:
        return None
    series = [
        [
            cell.strip("\"[]' ")
            for cell in row.strip().rstrip(found[1]).split(None if found[1] == " " else found[1])
        ]
        for row in rows[: MAX_LEADS + 2]
    ]
    if series[0][not series[0][0] :] == [
        str(number) for number in range(len(series[0]) - (not series[0][0]))
    ]:
        series = [each[not series[0][0] :] for each in series[1:]]  # pandas numbers its columns, and its rows
    if len(series) > MAX_LEADS or len({len(each) for each in series}) > 1:
        raise EcgError(
            f"{place}: several rows of samples, too many or too unequal to be leads; "
            "put each recording in its own file, or for a table of cut beats use ecg-segment --import"
        )
    named = all(cells.kind(each[0]) == cells.TEXT for each in series)
    row = {each[0] if named else f"row {number}": each[named:] for number, each in enumerate(series)}
    preamble = "".join(f"{line}\n" for line in lines[: lines.index(rows[0])])
    return Rows(partial(iter, [row]), f"{text.encoding}, a row for each lead", preamble)
