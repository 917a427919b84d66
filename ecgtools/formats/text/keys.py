"""Find the column that says whose each row is: which lead's, or which device's or subject's."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, groupby, islice

import numpy as np

from ecgtools.errors import EcgError, warn
from ecgtools.formats.leads import RECORDING_KEY, SUBJECT_KEY, is_ecg_name
from ecgtools.formats.text import cells
from ecgtools.formats.text.columns import Column, is_axis
from ecgtools.formats.text.decoding import Text, text_of
from ecgtools.formats.text.layout import Layout
from ecgtools.formats.text.reshaping import ABSENT, Lines
from ecgtools.formats.text.table import Floats
from ecgtools.formats.text.vocabulary import INDEX, LEAD_NAME, plain

MAX_GROUPS = 256

_MAX_VALUES = 100_000
_ROWS_TO_JUDGE = 4000
_MIN_ROWS_A_GROUP = 8
_MAX_TAKING_TURNS = 16
_FOUR_BITS = 15
_SUFFIX = r"(?: ?(?:id|no|nr|num|number|name|index|label|type|code|address))?"
_RECORDING = re.compile(rf"(?:{RECORDING_KEY}|ger[aä]t){_SUFFIX}")
_LEAD = re.compile(
    r"(?:ecg )?(?:lead|channel|chan|ch|kanal|canal|ableitung|derivation|electrode|variable|signal)" + _SUFFIX
)
_MAY_BE_SIGNAL = re.compile(r"(ecg )?(sensor|signal|lead|ch\w*|[kc]anal|ableitung|derivation|electrode|id)")

HeadRows = Callable[[], Iterator[list[str]]]


def is_key_name(name: str) -> bool:
    return bool(_RECORDING.fullmatch(plain(name)) or _LEAD.fullmatch(plain(name)))


def recording_key(layout: Layout, head: HeadRows) -> int | None:
    """The position of the column that names a device or a subject. One that varies in the head goes first."""
    named = [
        (at, values)
        for at, values in _named_keys(_RECORDING, layout, head)
        if not any(map(is_ecg_name, values))
    ]
    return max(named, key=lambda found: len(set(found[1])))[0] if named else None


def lead_key(layout: Layout, head: HeadRows, columns: list[Column]) -> int | None:
    """The position of the column that names a lead: by its name, its values, or rows that take turns."""
    for position, values in _named_keys(_LEAD, layout, head):
        # A column called "signal" may as well hold a flat line.
        if (
            len(set(values)) > 1
            or is_ecg_name(values[0])
            or plain(layout.names[position]).startswith(("lead", "ch"))
        ):
            return position
    for position, kind in enumerate(layout.kinds):
        numbers = next((column.values for column in columns if column.position == position), None)
        if kind != cells.TEXT and (
            numbers is None or not 1 < len(np.unique(numbers[:_ROWS_TO_JUDGE])) <= _MAX_TAKING_TURNS
        ):
            continue
        if numbers is not None and _counts_packets(numbers, layout.names[position]):
            continue
        values = _cells(head, position)
        if values and LEAD_NAME.fullmatch(values[0]):
            return position
        if 1 < len(set(values)) <= _MAX_TAKING_TURNS and _has_signal_beside(layout, position):
            others = [c for c in columns if c.position != position and not is_axis(c)]
            if any(map(is_ecg_name, set(values))) or any(_take_turns(values, column) for column in others):
                return position
    return None


def values_of(rows: Iterator[list[str]], key: int, layout: Layout, place: str) -> list[str]:
    """The values in a column, in the order in which they first come. A very rare one is a mangled cell."""
    counts: Counter[str] = Counter()
    for row in rows:
        counts[_value(row, key, layout)] += 1
        if len(counts) > _MAX_VALUES:
            break
    del counts[""]
    values = [value for value, count in counts.items() if count >= _MIN_ROWS_A_GROUP]
    if len(values) > MAX_GROUPS or len(counts) >= _MAX_VALUES:
        raise EcgError(
            f"{place}: column {layout.names[key]!r} names over {MAX_GROUPS} signals; split the file"
        )
    if 1 < len(values) < len(counts):
        strays = counts.total() - sum(counts[value] for value in values)
        warn(f"{place}: left out {strays} of the rows, whose value in column {key} hardly occurs")
    return values


def part_names(column: str, values: list[str]) -> list[str]:
    """What recordings are called. A subject's code will do, but what may be a name becomes a number."""
    numbers = [str(number) for number in range(1, len(values) + 1)]
    codes = all(re.fullmatch(r"\w{1,3}|\w*[0-9][\w.-]*", value) for value in values)
    if re.match(SUBJECT_KEY, plain(column)) and not codes:
        return numbers
    names = [re.sub(r"^\.|[/\\]", "_", value)[:64] for value in values]
    return names if len(set(names)) == len(names) else numbers


def rows_with(lines: Lines, layout: Layout, key: int, value: str, original: Text) -> Text:
    """The table with only the rows that have `value`. A row that has none goes with the one above it."""

    def kept() -> Iterator[str]:
        current = value
        for line in lines.below(len(layout.preamble)):
            current = _value(cells.split(line, layout.separator), key, layout) or current
            if current == value:
                yield line + "\n"

    names = ["\t".join(lines.labels) + "\n"] if lines.labels else []
    rows = (line.replace(ABSENT, "") for line in kept()) if lines.labels else kept()
    return text_of(chain((line + "\n" for line in layout.preamble), names, rows), original.encoding)


def _value(row: list[str], key: int, layout: Layout) -> str:
    whole = len(row) >= max(key + 1, layout.min_cells)
    return row[key] if whole and row[key] not in (ABSENT, layout.names[key]) else ""


def _cells(head: HeadRows, position: int) -> list[str]:
    return [
        row[position]
        for row in islice(head(), _ROWS_TO_JUDGE)
        if position < len(row) and row[position] not in ("", ABSENT)
    ]


def _has_signal_beside(layout: Layout, position: int) -> bool:
    return any(kind == cells.NUMBER for at, kind in enumerate(layout.kinds) if at != position)


def _named_keys(pattern: re.Pattern[str], layout: Layout, head: HeadRows) -> Iterator[tuple[int, list[str]]]:
    """The columns with such a name whose values are labels, each with those values."""
    for position, name in enumerate(layout.names):
        if pattern.fullmatch(plain(name)) and _has_signal_beside(layout, position):
            values = _cells(head, position)
            repeated = 0 < len(set(values)) * _MIN_ROWS_A_GROUP <= len(values)
            if repeated and (layout.kinds[position] != cells.NUMBER or _are_labels(values, name, layout)):
                yield position, values


def _are_labels(numbers: list[str], name: str, layout: Layout) -> bool:
    """`sensor` or `lead` may also head the signal, even a flat one."""
    distinct = set(numbers)
    if not all(re.fullmatch(r"[0-9]+(\.0)?", number) for number in distinct):
        return False
    if not _MAY_BE_SIGNAL.fullmatch(plain(name)):
        return True
    if plain(name) == "id" and _counts_packets(np.array(numbers, float), ""):
        return False
    if len(distinct) == 1:
        return layout.kinds.count(cells.NUMBER) > 2
    return len(distinct) <= _MAX_TAKING_TURNS or sum(1 for _ in groupby(numbers)) == len(distinct)


def _counts_packets(numbers: Floats, name: str) -> bool:
    """A short counter comes round in step with mains hum, which then makes each count look like a lead."""
    if INDEX.search(plain(name)) or re.search("seq|count|packet", plain(name)):
        return True
    head = numbers[:_ROWS_TO_JUDGE]
    return np.nanmin(head) == 0 and np.nanmax(head) == _FOUR_BITS and np.mean(np.diff(head) == 1) > 0.7


def _take_turns(values: list[str], column: Column) -> bool:
    """Whether the key changes all the time, and the column is much smoother among the rows of one value."""
    count = min(len(values), len(column.values))
    key, signal = np.array(values[:count]), column.values[:count]
    if count < 2 * _MIN_ROWS_A_GROUP or np.mean(key[1:] != key[:-1]) < 0.4:
        return False
    with np.errstate(all="ignore"):
        apart = sum(np.nansum(np.abs(np.diff(signal[key == value]))) for value in set(values))
        return bool(0 < apart < 0.6 * np.nansum(np.abs(np.diff(signal))))
