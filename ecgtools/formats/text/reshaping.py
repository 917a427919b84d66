"""Rewrite text that is not a table into one, in chunks of whole lines.

That covers samples in one long row, labelled values, the time that a serial monitor puts before
each line, units after each number, and comments at the ends of rows.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.text import cells
from ecgtools.formats.text.decoding import Text
from ecgtools.formats.text.dialect import find_separator, sample_lines

MAX_LINE_CHARS = 1 << 20
MAX_COLUMNS = 256
#: Fills the cell of a label that a line does not have. Such a line is no sample of that label.
ABSENT = "1e399"

_MIN_ROW_SAMPLES = 16
_MIN_LABEL_SHARE = 0.05
_MAX_LABELLED_CHARS = 4096
_MONITOR_TIME = re.compile(r"(?m)^(?:\[([0-9][-0-9:./ T]{6,30})\] ?|([0-9][-0-9:./ T]{6,30}?) (?:->|>) )")
# Not a spreadsheet's #N/A or #DIV/0!, which stand for a value.
_END_COMMENT = re.compile(r"""(?m)^( *[-+.0-9][^#"\n]*?[0-9])[ \t,;]*+(?:#(?![A-Z/0]+[!?]|N/?[AV]\b)|//).*""")
_NUMBER_ROW = re.compile(rf"(?m)^(?:[-0-9]|(?:[^0-9\n]*+[0-9]++){{{_MIN_ROW_SAMPLES}}})")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNIT_AFTER_NUMBER = re.compile(r"(?<=[0-9]) ?([mµμu]?V|[mµμu]?s)(?!\w)")


class Lines(NamedTuple):
    """Text in which every chunk ends with a line end."""

    head: str
    rest: Iterator[str]
    #: The columns' names, if they came from labels.
    labels: list[str] | None = None
    #: The head as it was before units were taken off its numbers.
    with_units: str = ""
    #: What the text was, for the note on stderr.
    shape: str = ""

    def below(self, count: int) -> Iterator[str]:
        """The lines after the first `count`."""
        return islice(
            (line for chunk in chain([self.head], self.rest) for line in chunk.split("\n")[:-1]), count, None
        )


def as_table(text: Text, place: str) -> Lines:
    """The text as lines of cells."""
    row = None if text.made else find_row(text.head, text.whole)
    if row:
        start, separator, closer = row
        rest = _unrolled(chain([text.head[start:]], text.rest), separator, closer, place)
        head = (
            text.head[:start] + "\n" * (closer != "\n") + next(rest) + ("".join(rest) if text.whole else "")
        )
    else:
        head, rest = text.head + "\n" * text.whole, text.rest
    chunks = (_COLOUR_CODE.sub("", c) if "\x1b" in c else c for c in _whole_lines(chain([head], rest), place))
    chunks = (_END_COMMENT.sub(r"\1", chunk) if "#" in chunk or "//" in chunk else chunk for chunk in chunks)
    lines = Lines(next(chunks, ""), chunks, shape="one row of samples" if row else "")
    sample = sample_lines(lines.head)
    if text.made:
        return _with_units_taken_off(lines, sample)
    if labels := _common_labels(sample):
        lines = _rewritten(lines, lambda chunk: _tabulate(chunk, labels))
        return lines._replace(labels=labels, shape="labelled values")
    if _most(sample, _MONITOR_TIME.match):
        separator = find_separator([_MONITOR_TIME.sub("", line) for line in sample], "") or "\t"
        lines = _rewritten(lines, lambda chunk: _MONITOR_TIME.sub(rf'"\1\2"{separator}', chunk))
        lines = lines._replace(shape="a serial monitor's log")
    return _with_units_taken_off(lines, sample)


def _with_units_taken_off(lines: Lines, sample: list[str]) -> Lines:
    if _most(sample, _UNIT_AFTER_NUMBER.search):
        return _rewritten(lines._replace(with_units=lines.head), _without_units)
    return lines


def _most(sample: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(line)) for line in sample) > len(sample)


def _rewritten(lines: Lines, rewrite: Callable[[str], str]) -> Lines:
    return lines._replace(head=rewrite(lines.head), rest=map(rewrite, lines.rest))


def _without_units(chunk: str) -> str:
    return re.sub(r"(?m)^[-+\"0-9].*", lambda row: _UNIT_AFTER_NUMBER.sub("", row[0]), chunk)


def _whole_lines(pieces: Iterable[str], place: str) -> Iterator[str]:
    pending = ""
    for piece in pieces:
        done, line_end, partial = piece.rpartition("\n")
        if len(pending) + (piece.index("\n") if line_end else len(piece)) >= MAX_LINE_CHARS:
            raise EcgError(
                f"{place}: a line is longer than {MAX_LINE_CHARS >> 20} MB and is not a row of samples; "
                "check that this is a recording"
            )
        if line_end:
            yield pending + done + line_end
        pending = partial if line_end else pending + partial
    if pending:
        yield pending + "\n"


def find_row(head: str, whole: bool) -> tuple[int, str, str] | None:
    """Where a row that holds the whole recording starts, its separator, and what ends it."""
    for line in re.finditer(rf"(?m)^.{{{2 * _MIN_ROW_SAMPLES},}}", head):
        alone = whole and line.end() >= len(head.rstrip()) and not _NUMBER_ROW.search(head[: line.start()])
        if len(line[0]) < 2 * MAX_COLUMNS and not alone:
            continue
        start = line[0][: 64 * MAX_COLUMNS]
        # The row may be a JSON array, or one quoted cell of a wider table.
        opener = re.search(rf'[\["](?=[-0-9][^\[\]"]{{{2 * _MIN_ROW_SAMPLES}}})', start)
        skipped = opener.end() if opener else 0
        start = start[skipped:]
        marks = [mark for mark in ("\t", ";", "|", '","', ", ") if start.count(mark) >= _MIN_ROW_SAMPLES]
        separator = marks[0] if marks else " " if start.count(" ") >= _MIN_ROW_SAMPLES else ","
        parts = [part.strip('"[] ') for part in start.split(separator)]
        numbers = sum(cells.kind(part) == cells.NUMBER for part in parts)
        if numbers > (_MIN_ROW_SAMPLES if alone else MAX_COLUMNS) and numbers > 0.5 * sum(map(bool, parts)):
            return line.start() + skipped, separator, opener[0].replace("[", "]") if opener else "\n"
    return None


def _unrolled(pieces: Iterator[str], separator: str, closer: str, place: str) -> Iterator[str]:
    """One line for each cell of a row of any length."""

    def lines(parts: list[str]) -> str:
        if separator == " ":
            return "\n".join(parts) + "\n"
        return "".join(f"{part or 'nan'}\n" for part in parts)

    pending, ended = "", False
    for piece in pieces:
        row, line_end, after = ("", "", piece) if ended else piece.partition(closer)
        if len(re.findall("[0-9]+", after)) > _MIN_ROW_SAMPLES:
            raise EcgError(
                f"{place}: several rows of samples; put each lead in a column or in its own file, "
                "or for a table of cut beats use ecg-segment --import"
            )
        ended = ended or bool(line_end)
        *parts, pending = (pending + row).split(separator)
        if len(pending) > MAX_LINE_CHARS:
            break
        yield lines(parts) if parts else ""
    yield pending + "\n"


def _common_labels(sample: list[str]) -> list[str]:
    found = [cells.labelled_values(line[:_MAX_LABELLED_CHARS]) for line in sample]
    counts = Counter(label for values in found for label in values)
    common = [label for label, count in counts.items() if count >= max(2, _MIN_LABEL_SHARE * len(sample))]
    labelled = sum(not values.keys().isdisjoint(common) for values in found)
    return common[:MAX_COLUMNS] if 2 * labelled > len(sample) else []


def _tabulate(chunk: str, labels: list[str]) -> str:
    rows = chunk.split("\n")
    for index, row in enumerate(rows):
        values = cells.labelled_values(row[:_MAX_LABELLED_CHARS])
        if any(label and label in values for label in labels):
            rows[index] = "\t".join([values.get(label, ABSENT) for label in labels])
    return "\n".join(rows)
