"""Find the samples in whatever an Arduino sketch prints.

A line's shape is its text with the numbers taken out: "ecg:512,bpm:70" has the shape
"ecg:#,bpm:#". The commonest shape among the first lines carries the samples. Any other line
is a banner, boot garbage or a half line, and is skipped and counted.
"""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from ecgtools.formats.leads import find_leads, is_ecg_name
from ecgtools.formats.text.cells import is_missing

MAX_LINE_BYTES = 1024
PROBE_LINES = 64  # of one shape, before it is believed
QUIET_LINES = 16  # will do when the port pauses
FEW_LINES = 4  # will do when no more are coming
MAX_HELD_LINES = 4096
MIN_DECIMALS = 3  # kept when a sketch prints any, since the first lines may happen to be round
MAX_DECIMALS = 9
TYPICAL_LIMIT = 1 << 24  # leaves room in an int32 for swings far beyond the first lines'
BARE = (b"", b"")  # the shape of a number alone

_NUMBER = re.compile(rb"(?<![A-Za-z\d.])([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_LINE_END = re.compile(rb"[\r\n]+")
_SEPARATOR = re.compile(rb"[,;\t ]+")
_ENDLESS_LIST = re.compile(rb"[-+\d.,;\t !]+")
_NOT_TEXT = re.compile(rb"[^\t\x20-\x7e\xb5\xc2]")  # the last two spell the micro sign
_WORD = re.compile(rb"[A-Za-z]\w*")


class Layout(NamedTuple):
    """Where the samples are in a line, and how they become integers."""

    shape: tuple[bytes, ...]
    columns: tuple[int, ...]
    names: tuple[str, ...]
    scale: int


Row = tuple[float, ...] | None  # one value a lead, or None for a lead that is off


class TextDecoder:
    """Turns bytes, cut anywhere, into rows of samples."""

    def __init__(self, leads: tuple[str, ...] = ()) -> None:
        self.layout: Layout | None = None
        self.skipped = 0
        self.last_line = b""
        self._leads = leads
        self._line_end = _LINE_END
        self._partial = b""
        self._held: list[bytes] = []
        self._shapes: Counter[tuple[bytes, ...]] = Counter()
        self._lead_off_lines = 0
        self._joined_midway = True

    @property
    def in_garbage(self) -> bool:
        """Whether the line that has begun cannot become one with a sample."""
        return len(self._partial) > MAX_LINE_BYTES or _NOT_TEXT.search(self._partial) is not None

    def feed(self, data: bytes) -> list[Row]:
        """The rows that `data` completes. The first few are held back to learn the layout."""
        rows: list[Row] = []
        lines = self._lines(data)
        if self._are_bare_counts(lines):  # the usual case, at a tenth of the cost
            return list(zip(map(float, lines), strict=True))
        for line in lines:
            if self.layout and not self._joined_midway:
                self._take(line, rows)
            else:
                self._hold(line, rows)
        return rows

    def flush(self, least: int = QUIET_LINES) -> list[Row]:
        """The rows still held, when the port has gone quiet."""
        rows: list[Row] = []
        if self.layout or max(self._shapes.values(), default=0) >= least:
            self._release(rows)
        return rows

    def interrupt(self) -> list[Row]:
        """The rows still held, when bytes were lost or no more will come."""
        rows = self.flush(FEW_LINES)
        self._release(rows, learn=False)
        if self._partial.strip():
            self.skipped += 1
        self._partial = b""
        self._joined_midway = True
        return rows

    def _are_bare_counts(self, lines: list[bytes]) -> bool:
        layout = self.layout
        if not layout or self._joined_midway or layout.shape != BARE or layout.columns != (0,):
            return False
        return all(map(bytes.isdigit, lines)) and max(map(len, lines), default=0) <= MAX_LINE_BYTES

    def _lines(self, data: bytes) -> list[bytes]:
        *lines, rest = self._line_end.split(self._partial + data)
        if len(rest) > MAX_LINE_BYTES:
            if not self.layout and _ENDLESS_LIST.fullmatch(rest[-MAX_LINE_BYTES:]):
                self._line_end = re.compile(rb"[\r\n,;\t ]+")  # Serial.print without println
                *more, rest = self._line_end.split(rest)
                lines += more
            rest = rest[-MAX_LINE_BYTES - 1 :]  # stays too long, so it is skipped when it ends
        self._partial = rest
        self.last_line = self.last_line or rest
        stripped = (line if len(line) > MAX_LINE_BYTES else line.strip() for line in lines)
        return [line[: MAX_LINE_BYTES + 1] for line in stripped if line]

    def _hold(self, line: bytes, rows: list[Row]) -> None:
        self._held.append(line)
        self.last_line = line
        shape, numbers = _parse(line)
        if numbers:
            self._shapes[shape] += 1
        self._lead_off_lines += is_missing(line.decode("latin-1"))
        if self._shapes[shape] >= (FEW_LINES if self.layout else PROBE_LINES):
            self._release(rows)
        elif self._lead_off_lines >= PROBE_LINES:
            rows += self.flush(FEW_LINES)
            self._release(rows, learn=False)
        elif len(self._held) >= MAX_HELD_LINES:
            self._release(rows, learn=False)

    def _release(self, rows: list[Row], *, learn: bool = True) -> None:
        lines, self._held = self._held, []
        if learn and not self.layout:
            self.layout = _learn(lines, self._leads)
        self._shapes.clear()
        self._lead_off_lines = 0
        if self.layout and self._joined_midway:
            self._drop_half_line(lines, self.layout)
        for line in lines:
            self._take(line, rows)

    def _drop_half_line(self, lines: list[bytes], layout: Layout) -> None:
        """The tail of "512" looks like a whole line; only its jump to the next gives it away."""
        matching = [line for line in lines if _parse(line)[0] == layout.shape]
        if len(matching) < FEW_LINES:
            return
        self._joined_midway = False
        first, *rest = (float(_parse(line)[1][layout.columns[0]]) for line in matching)
        usual_step = max(abs(b - a) for a, b in pairwise(rest))
        shorter = len(matching[0]) < len(matching[1])
        if shorter and abs(rest[0] - first) > max(2 * usual_step, abs(rest[0]) / 2):
            lines.remove(matching[0])
            self.skipped += 1

    def _take(self, line: bytes, rows: list[Row]) -> None:
        shape, numbers = _parse(line)
        if self.layout and shape == self.layout.shape:
            rows.append(tuple(float(numbers[column]) for column in self.layout.columns))
        elif self._is_lead_off(line):
            rows.append(None)
        else:
            self.skipped += 1

    def _is_lead_off(self, line: bytes) -> bool:
        """A mark alone, or in the place of a number, as in "1040,!" or "ecg:nan"."""
        if is_missing(line.decode("latin-1")):
            return True
        mended = re.sub(rb"!|\b(?:nan|inf|ovf)\b", b"0", line)
        return self.layout is not None and _parse(mended)[0] == self.layout.shape


def _parse(line: bytes) -> tuple[tuple[bytes, ...], list[bytes]]:
    """A line's shape and its numbers; neither if it is not text."""
    if len(line) > MAX_LINE_BYTES or _NOT_TEXT.search(line):
        return (), []
    parts = _NUMBER.split(line)
    # Padding varies with a number's width, but a blank alone may be the separator.
    return tuple(part.strip() or part[:1] and b" " for part in parts[::2]), parts[1::2]


def _learn(lines: list[bytes], leads: tuple[str, ...]) -> Layout:
    tables: dict[tuple[bytes, ...], list[list[bytes]]] = {}
    for found, numbers in map(_parse, lines):
        if numbers:
            tables.setdefault(found, []).append(numbers)
    most = max(map(len, tables.values()))

    def merit(shape: tuple[bytes, ...]) -> tuple[bool, bool, bool, int]:
        """A sketch may give each of several signals its own line, as in ">ecg:512" and ">bpm:70"."""
        names, table = _column_names([], shape), tables[shape]
        asked = any(name.casefold() == lead.casefold() for name in names for lead in leads)
        return 2 * len(table) > most, asked, any(map(is_ecg_name, names)), len(set(map(tuple, table)))

    shape = max(tables, key=merit)
    table = tables[shape]
    texts = list(zip(*table, strict=True))
    names = _column_names(lines, shape)
    leads = tuple(map(str, range(len(names)))) if leads == ("all",) else leads
    columns = tuple(i for lead in leads for i in find_leads(names, lead, "the port's lines"))
    columns = columns or (_guess_column(texts, names),)
    scale = _scale([text for column in columns for text in texts[column]])
    return Layout(shape, columns, tuple(names[column] for column in columns), scale)


def _column_names(lines: list[bytes], shape: tuple[bytes, ...]) -> list[str]:
    """From labels as in "ecg:512", else from a title line as in "time,ecg", else empty."""
    labels = [_WORD.findall(before) for before in shape[:-1]]
    if not any(labels) and len(labels) > 1:
        for line in lines:
            titles = _SEPARATOR.split(line)
            if len(titles) == len(labels) and all(map(_WORD.fullmatch, titles)):
                labels = [[title] for title in titles]
    return [words[-1].decode() if words else "" for words in labels]


def _guess_column(texts: list[tuple[bytes, ...]], names: list[str]) -> int:
    """The first column named ECG, else the first that is neither a clock nor nearly constant."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        values = [float(text) for text in texts[column][1:]]
        clock = values[0] < values[-1] and all(a <= b for a, b in pairwise(values))
        return is_ecg_name(names[column]), not clock, len(set(values)) > 2

    return max(range(len(names)), key=merit)


def _scale(texts: list[bytes]) -> int:
    """The power of ten that makes integers of the printed numbers."""
    values = [float(text) for text in texts]
    if all(value.is_integer() for value in values) and not any(b"." in text for text in texts):
        return 1
    printed = max(MAX_DECIMALS if b"e" in t.lower() else len(t.partition(b".")[2]) for t in texts)
    decimals = min(max(printed, MIN_DECIMALS), MAX_DECIMALS)
    largest = max(map(abs, values))
    while decimals and largest * 10**decimals > TYPICAL_LIMIT:
        decimals -= 1
    return int(10**decimals)
