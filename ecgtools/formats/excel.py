"""Read a sheet of an Excel workbook as the text that it shows: .xlsx with openpyxl, and .xls with xlrd."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import IO, Any

from ecgtools.errors import EcgError
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions
from ecgtools.formats.text.decoding import text_of
from ecgtools.formats.text.packets import as_cell
from ecgtools.formats.text.reader import parts_of_text
from ecgtools.formats.text.reshaping import MAX_COLUMNS
from ecgtools.formats.text.vocabulary import names_ecg

MIN_NUMBERS = 16
MAX_ROWS = 1 << 20  # Excel's own limit
_ROWS_TO_JUDGE = 200

Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    """An .xls file. An .xlsx file is a zip archive, and comes by way of `workbook_parts`."""
    place = input_file.place
    with reading_as("Excel", place):
        import xlrd

        book = xlrd.open_workbook(file_contents=input_file.load(), logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[Iterable[Any]]:
        return (map(value, row) for row in sheet.get_rows())

    return _parts({sheet.name: partial(rows, sheet) for sheet in book.sheets()}, options, place)


def workbook_parts(file: IO[bytes], options: ReadOptions, place: str) -> list[Part]:
    with reading_as("Excel", place), warnings.catch_warnings(action="ignore"):
        from openpyxl import load_workbook

        sheets = load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state too few rows
    return _parts({sheet.title: partial(_xlsx_rows, sheet) for sheet in sheets}, options, place)


def _parts(sheets: Sheets, options: ReadOptions, place: str) -> list[Part]:
    with reading_as("Excel", place):
        name, options = _choose(sheets, options, place)
    return parts_of_text(
        lambda: text_of(_lines(sheets[name], place), f"Excel sheet {name!r}"), options, place
    )


def _choose(sheets: Sheets, options: ReadOptions, place: str) -> tuple[str, ReadOptions]:
    """The sheet to read, and what is left of --lead for choosing among its columns."""
    tops = {
        name: [cell for row in islice(rows(), _ROWS_TO_JUDGE) for cell in islice(row, MAX_COLUMNS)]
        for name, rows in sheets.items()
    }
    tables = [
        name
        for name, top in tops.items()
        if sum(any(map(str.isdigit, as_cell(cell))) for cell in top) >= MIN_NUMBERS
    ]
    if not tables:
        raise NotARecordingError(f"{place}: no sheet has rows of numbers; check that this is a recording")
    words = [word for text in options.leads for word in ([text] if text in sheets else text.split(","))]
    for name in tables:
        rest = tuple(word for word in words if word.casefold() != name.casefold())
        if len(rest) < len(words):
            return name, options._replace(leads=rest)
    likely = [
        name
        for name in tables
        if names_ecg(name) or any(isinstance(c, str) and names_ecg(c) for c in tops[name])
    ]
    if len(likely or tables) > 1 and (likely or not options.only_ecg):
        raise EcgError(
            f"{place}: cannot tell which sheet is the ECG; --lead takes {', '.join(map(repr, tables[:16]))}"
        )
    return (likely or tables)[0], options


def _lines(rows: Callable[[], Iterable[Iterable[Any]]], place: str) -> Iterator[str]:
    with reading_as("Excel", place):
        for row in islice(rows(), MAX_ROWS):
            yield "\t".join(map(as_cell, row)).rstrip("\t") + "\n"


def _xlsx_rows(sheet: Any) -> Iterator[Iterable[Any]]:
    """One formatted cell in the last column gives a row 16,384 cells, so the empty ones at its end go."""
    for row in sheet.iter_rows(values_only=True):
        filled, width = len(row) - row.count(None), 0
        while filled:
            filled -= row[width] is not None
            width += 1
        yield row[:width]
