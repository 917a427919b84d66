"""Read chosen columns of a table as floats, and account for the lines that do not fit."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ecgtools import _core
from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.text import cells
from ecgtools.formats.text.layout import Layout
from ecgtools.formats.text.reshaping import Lines
from ecgtools.formats.text.vocabulary import TIME, plain

Floats = NDArray[np.float64]

#: This many unreadable lines in a row mean that the rest of the file is something else.
MAX_BAD_RUN = 2000

# What the scanner says of a line, and then what an odd one turns out to be.
_GOOD, _BLANK, _ODD, _WORDS, _DAMAGED = range(5)
_MAX_CELLS_A_SCAN = 1 << 21
_SURELY_GROUPED = re.compile(r"[0-9]([,.' ])[0-9]{3}(?!\1)[.,][0-9]")


class Table:
    """The rows below a preamble. A value that is missing or cannot be read is NaN."""

    def __init__(self, layout: Layout, columns: Sequence[int], place: str) -> None:
        self._layout, self._place = layout, place
        # Reading the first column as well keeps a line such as `BPM,72` from passing for a row.
        scanned = sorted({*columns, 0} if layout.kinds[0] in (cells.NUMBER, cells.CLOCK) else {*columns})
        self._kinds = "".join(kind if i in scanned else "-" for i, kind in enumerate(layout.kinds))
        self._kinds = self._kinds.replace(cells.EMPTY, cells.NUMBER)
        self._order = [scanned.index(column) for column in columns]
        self._width = len(scanned)
        self._times = [
            at for at in scanned if layout.kinds[at] == cells.NUMBER and TIME.search(plain(layout.names[at]))
        ]
        self._lines_read = len(layout.preamble)
        self._bad_run = 0
        self._fault: EcgError | None = None
        #: For each kind of bad line: how many, and the number of the first.
        self._bad: dict[int, tuple[int, int]] = {}

    def rows(self, lines: Lines, head_only: bool = False) -> Iterator[Floats]:
        """Arrays with a row for each sample and a column for each of `columns`."""
        head = lines.head[sum(len(line) + 1 for line in self._layout.preamble) :]
        for chunk in chain([head], () if head_only else lines.rest):
            for part in _bounded(chunk, _MAX_CELLS_A_SCAN // self._width):
                yield self._scan(part)
                if self._fault and not head_only:
                    raise self._fault
                if self._fault:
                    return

    def report(self) -> None:
        """Say what was left out or could not be read."""
        if _WORDS in self._bad:
            count, first = self._bad[_WORDS]
            note(f"{self._place}: skipped {_lines(count)} of text among the samples, from line {first}")
        if _DAMAGED in self._bad:
            count, first = self._bad[_DAMAGED]
            warn(f"{self._place}: {_lines(count)} could not be read and became gaps, from line {first}")

    def _scan(self, chunk: str) -> Floats:
        values, status = self._parse(chunk)
        if status.any() and self._times and _SURELY_GROUPED.search(chunk):
            values, status = self._parse(chunk := self._ungrouped(chunk))
        if status.any():
            self._judge(chunk, status)
            values = values[(status == _GOOD) | (status == _DAMAGED)]
        else:
            self._bad_run = 0
        self._lines_read += len(status)
        return values if self._order == list(range(self._width)) else values[:, self._order]

    def _ungrouped(self, chunk: str) -> str:
        """Times in seconds gain their thousands mark far below the rows that showed the layout."""
        separator, lines = self._layout.separator, []
        for line in chunk.split("\n"):
            row = cells.split_raw(line, separator)
            for position in self._times:
                if position < len(row) and (found := _SURELY_GROUPED.search(row[position])):
                    row[position] = row[position].replace(found[1], "")
            lines.append(separator.join(row))
        return "\n".join(lines)

    def _parse(self, chunk: str) -> tuple[Floats, NDArray[np.uint8]]:
        layout = self._layout
        numbers, states = _core.text_scan(
            chunk,
            self._kinds,
            layout.separator or "\0",
            layout.decimal_comma,
            layout.grouping or "\0",
            layout.min_cells,
            layout.max_cells,
        )
        return np.frombuffer(numbers).reshape(-1, self._width), np.frombuffer(states, np.uint8)

    def _judge(self, chunk: str, status: NDArray[np.uint8]) -> None:
        odd = np.flatnonzero(status == _ODD)
        if len(odd):
            lines = chunk.split("\n")
            status[odd] = [_classify(lines[i][:500], self._layout.separator) for i in odd.tolist()]
        marks = np.concatenate([[-1 - self._bad_run], np.flatnonzero(status == _GOOD), [len(status)]])
        bad_before = np.concatenate([[0], np.cumsum(status >= _WORDS)])
        runs = bad_before[marks[1:]] - bad_before[np.maximum(marks[:-1], 0)]
        runs[0] += self._bad_run
        self._bad_run = int(runs[-1])
        if runs.max() >= MAX_BAD_RUN:
            begin = int(marks[np.argmax(runs >= MAX_BAD_RUN)]) + 1
            status[max(0, begin) :] = _BLANK
            self._fault = EcgError(
                f"{self._place} line {self._lines_read + begin + 1}: from here on the lines are not like "
                "the rows above; split the file there"
            )
        for kind in (_WORDS, _DAMAGED):
            if len(found := np.flatnonzero(status == kind)):
                count, first = self._bad.get(kind, (0, self._lines_read + int(found[0]) + 1))
                self._bad[kind] = (count + len(found), first)


@lru_cache(maxsize=256)
def _classify(line: str, separator: str) -> int:
    """A marked missing sample is as good as a row. A mangled row keeps its place in time; prose has none."""
    if cells.is_missing(line) or any(map(cells.is_missing, cells.split(line, separator))):
        return _GOOD
    if line.lstrip().startswith(("#", "%", "//")):
        return _BLANK
    worded = re.search(r"[^\W\d_]{3}|[^\W\d_]{2}\s*[:=]", line) or not re.search("[0-9]", line)
    return _WORDS if worded else _DAMAGED


def _bounded(chunk: str, most_lines: int) -> Iterator[str]:
    """Split a chunk of very many short lines, each of which would cost a whole row of floats."""
    if len(chunk) <= most_lines or chunk.count("\n") <= most_lines:
        yield chunk
        return
    lines = chunk.split("\n")[:-1]
    for start in range(0, len(lines), most_lines):
        yield "\n".join(lines[start : start + most_lines]) + "\n"


def _lines(count: int) -> str:
    return f"{count} line{'s' * (count != 1)}"
