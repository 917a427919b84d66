"""Find the samples in JSON, however deep they lie, as rows that inherit the values around them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from ecgtools.errors import EcgError
from ecgtools.formats.leads import is_ecg_name
from ecgtools.formats.recording import NotARecordingError, ReadOptions
from ecgtools.formats.text import cells, keys
from ecgtools.formats.text.decoding import TextSource
from ecgtools.formats.text.packets import LostPackets, Row, Rows, as_cell
from ecgtools.formats.text.reshaping import MAX_COLUMNS
from ecgtools.formats.text.vocabulary import OTHER, SIGNAL, TIME, names_ecg, plain
from ecgtools.stream.messages import MAX_LEADS

MAX_DEPTH = 32
MAX_CONTAINERS = 2_000_000
MIN_SAMPLES = 16

_NUMBERS = frozenset((int, float, type(None)))
_COMMENTS = re.compile(r"\A\s*+(?:(?:#|//).*+\s*+)*+")
_MAX_INHERITED = 64
_LINES_TO_JUDGE = 200

Path = tuple[str, ...]


def find_rows(source: TextSource, options: ReadOptions) -> Rows | None:
    """None unless the text is JSON. One flat array and flat lines of numbers are left to the text reader."""
    head, place = without_comments(source.first.head), source.place
    if not re.match(r'\{\s*["}]|\[\s*[{\["]', head):
        return None
    lines = [line for line in head.split("\n", _LINES_TO_JUDGE)[:_LINES_TO_JUDGE] if line.strip()]
    values = [value for line in lines if isinstance(value := _parsed(line), dict | list)]
    if (
        len(lines) > 1
        and _parsed(lines[0]) is not None
        and (len(values) > 1 or len(lines[1]) > len(head) // 4)
    ):
        found = [pair for value in values for pair in _walk(value, (), {}, 0)]
        if not any(_has_lists(row) or _has_words(row) for _, row in found):
            return None
        source.make_rereadable()
        return Rows(
            partial(_line_rows, source, LostPackets(place), _choose(found, options, place, least=1)),
            "JSON lines",
        )
    if len(lines) > 1 and _parsed(lines[0]) is not None:
        return None  # a header in JSON above a table
    document = _document(without_comments(source.whole()), place)
    path = _choose(_walk(document, (), {}, 0), options, place, MIN_SAMPLES)
    return Rows(lambda: (row for at, row in _walk(document, (), {}, 0) if at == path), "JSON")


def without_comments(text: str) -> str:
    """Without the lines of comment and the blanks that it begins with."""
    return _COMMENTS.sub("", text)


def check_containers(text: str, place: str) -> None:
    if _too_many_containers(text):
        raise EcgError(
            f"{place}: over {MAX_CONTAINERS:,} objects in one JSON document; save it as JSON lines or CSV"
        )


def _parsed(line: str) -> Any:
    if len(line) > MAX_CONTAINERS and _too_many_containers(line):
        return None
    with suppress(ValueError, RecursionError):
        return json.loads(line.rstrip().removesuffix(","))
    return None


def _too_many_containers(text: str) -> bool:
    return text.count("{") + text.count("[") > MAX_CONTAINERS


def _document(text: str, place: str) -> Any:
    check_containers(text, place)
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        fault = (
            EcgError
            if names_ecg(place) or re.search(r"(?:-?[0-9.]+,\s*){16}|(?i:e[ck]g)", text[: 1 << 16])
            else NotARecordingError
        )
        raise fault(f"{place}: not valid JSON ({str(error)[:80]}); export or copy it again") from None


def _line_rows(source: TextSource, lost: LostPackets, path: Path) -> Iterator[Row]:
    for number, line in enumerate(source.lines(), 1):
        value = _parsed(line)
        if value is None and line.lstrip().startswith(("{", "[")):
            lost.add(number)
        yield from (row for at, row in _walk(value, (), {}, 0) if at == path)


def _walk(value: Any, path: Path, around: Row, depth: int) -> Iterator[tuple[Path, Row]]:
    """Each object that holds samples or has nothing inside it, with the keys that lead to it."""
    if depth > MAX_DEPTH:
        return
    if type(value) is dict and len(value) < MIN_SAMPLES and _NUMBERS.issuperset(map(type, value.values())):
        yield from [(path, around | value)] if value else ()  # the commonest case by far, so it goes first
        return
    if isinstance(value := _unnumbered(value), list):
        if columns := _columns(value, path[-1] if path else ""):
            yield path, around | columns
        else:
            for item in value:
                yield from _walk(item, path, around, depth + 1)
    elif isinstance(value, dict) and value:
        own, inner = _members(value)
        row = around | own
        if _has_lists(own) or not inner:
            yield path, row
        inherited = {name: item for name, item in row.items() if not isinstance(item, list)}
        for name, item in inner.items():
            yield from _walk(
                item, (*path, name), inherited if len(inherited) <= _MAX_INHERITED else {}, depth + 1
            )


def _unnumbered(value: Any) -> Any:
    """pandas writes a list as an object whose keys are the row numbers."""
    numbered = isinstance(value, dict) and len(value) >= MIN_SAMPLES and all(map(str.isdecimal, value))
    return list(value.values()) if numbered else value


def _members(value: dict[str, Any]) -> tuple[Row, dict[str, Any]]:
    """An object's own values and lists of samples, and what has to be looked into."""
    own: Row = {}
    inner = {}
    for name, item in value.items():
        item = _unnumbered(item)
        if isinstance(item, list) and (columns := _columns(item, name, value.get("columns"))):
            own |= columns
        elif isinstance(item, dict) and not any(isinstance(each, dict | list) for each in item.values()):
            own = item | own  # such as "meta": {"fs": 250}
        elif isinstance(item, dict | list):
            inner[name] = item
        elif isinstance(item, str) and len(item) > 8 * MIN_SAMPLES and cells.LIST.fullmatch(item):
            own[name] = cells.list_items(item)
        else:
            own[name] = item
    return own, inner


def _columns(items: list[Any], name: str, names: Any = None) -> Row:
    """A list of samples, or the columns of a list of rows or of leads. Empty for any other list."""
    if not items:
        return {}
    if _are_samples(items):
        return {name: items}
    if not all(isinstance(item, list) and item and _are_samples(item) for item in items):
        return {}
    if len({len(item) for item in items[:-1]}) > 1 or min(len(items), len(items[0])) > MAX_LEADS:
        return {name: [sample for item in items for sample in item]}
    series = items if len(items) < len(items[0]) else [list(column) for column in zip(*items, strict=False)]
    if not (isinstance(names, list) and len(names) == len(series)):
        names = [
            f"{name} {number}".strip() if names_ecg(name) and not _rises(each) else f"column {number}"
            for number, each in enumerate(series)
        ]
    return dict(zip(map(str, names), series, strict=True))


def _rises(items: list[Any]) -> bool:
    with suppress(TypeError):
        return sorted(items[:99]) == items[:99] and items[0] != items[-1]
    return False


def _are_samples(items: list[Any]) -> bool:
    return all(
        type(item) in (int, float)
        or item is None
        or (type(item) is str and cells.kind(as_cell(item)) != cells.TEXT)
        for item in items[:MIN_SAMPLES]
    )


def _has_lists(row: Row) -> bool:
    return any(isinstance(value, list) for value in row.values())


def _has_words(row: Row) -> bool:
    return any(
        isinstance(value, str) and (keys.is_key_name(name) or name == "label" or is_ecg_name(value))
        for name, value in row.items()
    )


def _choose(found: Iterable[tuple[Path, Row]], options: ReadOptions, place: str, least: int) -> Path:
    """The place with the most samples, among those whose names speak most for an ECG."""
    sizes: dict[Path, int] = {}
    names: dict[Path, list[str]] = {}
    for path, row in found:
        if len(row) > MAX_COLUMNS:
            continue
        lists = {name: len(value) for name, value in row.items() if isinstance(value, list)}
        sizes[path] = sizes.get(path, 0) + max(lists.values(), default=1)
        if lists or path not in names:
            names[path] = list(lists or row)
    paths = [path for path, size in sizes.items() if size >= least]
    if not paths:
        raise NotARecordingError(f"{place}: this JSON has no list of samples; check the export")

    most = max(sizes.values())

    def rank(path: Path) -> tuple[bool, bool, bool, int]:
        words = [*path, *names[path]]
        values = [plain(name) for name in names[path] if not TIME.search(plain(name))]
        other = any(OTHER.search(plain(name)) for name in path) or all(map(OTHER.search, values))
        return (
            not {*words}.isdisjoint(options.leads),
            not other and any(map(names_ecg, words)),
            not other and any(map(SIGNAL.search, values)) and 4 * sizes[path] > most,
            sizes[path],
        )

    return max(paths, key=rank)
