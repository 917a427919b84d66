"""Reference labels for windows: from rhythm marks, or from a table with a label per record."""

import codecs
import csv
import re
from bisect import bisect_right
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.files import note_input

WINDOW_CLASSES = ("normal", "af", "noise")

#: A rhythm that is none of WINDOW_CLASSES.
OTHER = "other"

RHYTHM_CLASS = {"(N": "normal", "(AFIB": "af", "(AFL": "af", "(NOISE": "noise"}

TABLE_CLASS = {
    **{"n": "normal", "a": "af", "o": OTHER, "~": "noise"},
    **{name: name for name in (*WINDOW_CLASSES, OTHER)},
}

#: How much of a window one rhythm must cover to give it its label.
LEAST_COVER = 0.8


class RhythmMarks:
    """The rhythm at each time, from a record's annotations in time order.

    A mark such as `(AFIB` holds until the next. Icentia11k closes a rhythm with `)` and leaves
    what is too noisy to read unmarked, so the time after a `)` is noise.
    """

    def __init__(self) -> None:
        self._times: list[float] = []
        self._labels: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._times)

    def add(self, t: float, symbol: str, aux: str | None) -> None:
        """Take note of an annotation, if it is a rhythm mark."""
        aux = (aux or "").rstrip("\0 ")
        if symbol == "+" and aux.startswith(("(", ")")):
            self._times.append(t)
            self._labels.append("noise" if aux[0] == ")" else RHYTHM_CLASS.get(aux, OTHER))

    def window_label(self, t: float, end: float) -> str | None:
        """normal, af, noise or other; None for a window that is unmarked or mixed."""
        cover: dict[str, float] = {}
        first = max(bisect_right(self._times, t) - 1, 0)
        for index in range(first, bisect_right(self._times, end)):
            until = self._times[index + 1] if index + 1 < len(self._times) else end
            label = self._labels[index]
            cover[label] = cover.get(label, 0) + min(until, end) - max(self._times[index], t)
        return next((name for name in cover if cover[name] >= LEAST_COVER * (end - t)), None)


class LabelTable:
    """A label for each record, found by the record's whole name or by its last parts."""

    def __init__(self, labels: dict[str, str]) -> None:
        self.labels = labels

    def get(self, record: str) -> str | None:
        parts = record.split("/")
        tails = ("/".join(parts[first:]) for first in range(len(parts)))
        return next((self.labels[tail] for tail in tails if tail in self.labels), None)


def read_label_table(path: str | Path) -> LabelTable:
    """Read rows of `record,label`, such as cinc2017's REFERENCE-v3.csv.

    A label is N, A, O or ~, or spelled out: normal, af, other, noise. Titles above the first
    such row are skipped, and so are further columns.
    """
    lines = _read_text(Path(path)).splitlines()
    labels: dict[str, str] = {}
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        if not any(cells) or cells[0].startswith("#"):
            continue
        label = TABLE_CLASS.get(cells[1].lower()) if len(cells) > 1 else None
        if label is None and not labels and not _looks_like_data(cells):
            continue
        if label is None:
            raise EcgError(
                f"{path}, line {number}: {line[:40]!r} is not a record and a label; "
                "the labels are N, A, O and ~, or normal, af, other and noise"
            )
        if labels.setdefault(cells[0], label) != label:
            raise EcgError(f"{path}, line {number}: {cells[0]!r} has two labels; keep one")
    if not labels:
        raise EcgError(f"{path}: no labels found; write a line such as A00001,N for each record")
    return LabelTable(labels)


def table_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Each line's number and cells, without blank lines and comments."""
    rows = enumerate(map(_cells, _read_text(path).splitlines()), 1)
    return [(number, cells) for number, cells in rows if any(cells) and not cells[0].startswith("#")]


def _read_text(path: Path) -> str:
    note_input(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise EcgError(f"{path}: {error.strerror}; name a table with a row for each record") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _cells(line: str) -> list[str]:
    unquoted = re.sub(r'"[^"]*"', "", line)
    separator = next((mark for mark in "\t;,|" if mark in unquoted), " ")
    try:
        row = next(csv.reader([line.strip()], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def _looks_like_data(cells: list[str]) -> bool:
    """Whether a row above the first good one is a mistyped label rather than a title."""
    return len(cells) == 2 and len(cells[1]) == 1
