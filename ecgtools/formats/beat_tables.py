"""Tables of beats that someone has already cut: a row is a beat, with its class first or last.

UCR's archive (ECG5000) puts the class first. The 187-column CSV that many papers use puts it last.
"""

import gzip
import io
import math
import re
import sys
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from ecgtools.errors import EcgError, note
from ecgtools.stream import messages
from ecgtools.stream.messages import Message

LABEL_COLUMNS = ("first", "last", "none")
MAX_LINE_CHARACTERS = 1 << 21
LEAST_COLUMNS = 8
ROWS_TO_JUDGE = 200
TABLE_FS_HZ = 125  # the 187-column CSV's rate. Other tables give none, and their times only order the rows.

#: The classes of the two well-known tables, by their number of samples and the place of the class.
KNOWN_CLASSES = {
    (187, "last"): dict(enumerate("NSVFQ")),
    (140, "first"): {1: "N", 2: "V", 3: "V", 4: "S", 5: "Q"},  # 2 is a V that falls on a T wave
}

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class _Row(NamedTuple):
    line: int
    cells: list[float]


def read_beat_table(
    path: str, label_column: str | None = None, classes: Sequence[str] = (), cut: dict[str, Any] | None = None
) -> Iterator[Message]:
    """A record of `segment` messages, one a row. `path` may be gzipped, or `-`.

    `classes` names the class numbers, from 0 up. With a model's `cut`, the rows must have its length, and
    are scaled as it says.
    """
    rows = _rows(path)
    opening = list(islice(rows, ROWS_TO_JUDGE))
    if not opening:
        raise EcgError(f"{path}: no rows of numbers; give a table with one beat a row")
    column = label_column or _find_label_column(opening, path)
    length = len(opening[0].cells) - (column != "none")
    names = dict(enumerate(classes)) or KNOWN_CLASSES.get((length, column))
    if cut is not None:
        _check_fit(cut, length, path)
    if not label_column:
        meaning = f" ({', '.join(f'{key} = {name}' for key, name in names.items())})" if names else ""
        where = "no class" if column == "none" else f"the class {column}{meaning}"
        note(f"{path}: read as beats of {length} samples with {where}")

    record = "stdin" if path == "-" else Path(path.removesuffix(".gz")).stem
    settings: dict[str, Any] = {"imported": True} if cut is None else {"imported": True, "cut": cut}
    header = messages.with_history(messages.header(record, TABLE_FS_HZ, []), "segment", **settings)
    yield header
    counts: Counter[str] = Counter()
    for index, row in enumerate(chain(opening, rows)):
        values = row.cells
        fields = (
            {} if column == "none" else _label(values.pop(0 if column == "first" else -1), names, path, row)
        )
        counts[fields.setdefault("label", None) or "unlabelled"] += 1
        end = messages.seconds((index + 1) * length, TABLE_FS_HZ)
        values = _scaled(values, cut["scale"]) if cut else values
        yield messages.event(
            "segment", header["record"], TABLE_FS_HZ, index * length, end=end, **fields, values=values
        )
    summary, end_message = messages.closing(header["record"], TABLE_FS_HZ, counts.total() * length)
    yield {**summary, "segments": dict(sorted(counts.items()))}
    yield end_message


def _open(path: str) -> IO[str]:
    file: Any = sys.stdin.buffer if path == "-" else open(path, "rb")  # noqa: SIM115
    if file.peek(2).startswith(b"\x1f\x8b"):
        file = gzip.GzipFile(fileobj=file)
    wide = file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
    return io.TextIOWrapper(file, "utf-16" if wide else "utf-8-sig", errors="replace")


def _lines(path: str) -> Iterator[tuple[int, str]]:
    try:
        with _open(path) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
                if len(line) == MAX_LINE_CHARACTERS or "\0" in line:
                    raise EcgError(f"{path}, line {number}: this is not a text table with one beat a row")
                if (text := line.strip()) and text[0] not in "#%@":  # @ opens ARFF's header lines
                    yield number, text
    except (OSError, EOFError, zlib.error) as error:
        raise EcgError(
            f"{path}: {getattr(error, 'strerror', None) or error}; give a readable table"
        ) from None


def _split(line: str) -> list[str]:
    for separator in ";\t":
        if separator in line:  # then a comma can only be a decimal mark
            line = line.replace(",", ".").replace(separator, ",")
    cells = line.removesuffix(",").split(",") if "," in line else line.split()
    return [cell.strip(" \"'") for cell in cells]


def _is_titles(cells: list[str]) -> bool:
    """Words, or the column numbers that pandas writes."""
    numbered = cells == [str(index) for index in range(len(cells))]
    return numbered or sum(not _NUMBER.fullmatch(cell) for cell in cells) > len(cells) / 2


def _rows(path: str) -> Iterator[_Row]:
    width = skip = 0
    for number, line in _lines(path):
        cells, place = _split(line), f"{path}, line {number}"
        if not width:
            skip = int(cells[0] == "" and len(cells) > 1)  # pandas leaves its index column untitled
            width = len(cells)
            if width < LEAST_COLUMNS:
                raise EcgError(
                    f"{place}: {width} columns are too few for a beat; read a signal with ecg-fetch"
                )
            if _is_titles(cells[skip:]):
                continue
            skip = 0
        if len(cells) != width:
            raise EcgError(f"{place}: {len(cells)} columns where the first row has {width}; mend the row")
        yield _Row(number, _numbers(cells[skip:], place))


def _numbers(cells: list[str], place: str) -> list[float]:
    try:
        numbers = list(map(float, cells))
        if all(abs(number) < 1e30 for number in numbers):
            return numbers
    except ValueError:
        pass
    bad = next(cell for cell in cells if not _NUMBER.fullmatch(cell) or abs(float(cell)) >= 1e30)
    raise EcgError(f"{place}: {bad[:20]!r} is not a usable number; mend or remove the row")


def _find_label_column(rows: list[_Row], path: str) -> str:
    width = len(rows[0].cells)
    first, last = (all(row.cells[at].is_integer() for row in rows) for at in (0, -1))
    if width == 188 and last:
        return "last"
    if (width == 187 and all(0 <= value <= 1 for row in rows for value in row.cells)) or not (first or last):
        return "none"
    if first != last:
        return "first" if first else "last"
    raise EcgError(
        f"{path}: the class could be in the first or the last column; say which with --label-column"
    )


def _label(number: float, names: dict[int, str] | None, path: str, row: _Row) -> dict[str, Any]:
    if not number.is_integer() or (names and number not in names):
        raise EcgError(
            f"{path}, line {row.line}: {number:g} is not a known class; check --label-column, "
            "or name the classes with --classes"
        )
    return {"label": names[int(number)] if names else str(int(number)), "class": int(number)}


def _check_fit(cut: dict[str, Any], length: int, path: str) -> None:
    if cut.get("scale") not in ("minmax", "zscore") or cut.get("template") or cut.get("timing"):
        raise EcgError(
            f"{path}: this model needs the signal around each beat, which a table lacks; drop --for"
        )
    if cut["length"] != length:
        raise EcgError(
            f"{path}: its beats have {length} samples and the model takes {cut['length']}; drop --for"
        )


def _scaled(values: list[float], scale: str) -> list[float]:
    if scale == "minmax":
        zero = min(values)
        unit = max(values) - zero
    else:
        zero = math.fsum(values) / len(values)
        unit = math.sqrt(math.fsum((value - zero) ** 2 for value in values) / len(values))
    return [round((value - zero) / (unit or 1), 6) for value in values]
