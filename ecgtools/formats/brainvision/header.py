"""Parse BrainVision's header and marker files, and find the files that a header names."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.formats.input_file import check_size
from ecgtools.formats.paths import beside

MAX_TEXT_BYTES = 32 << 20

#: Values by section and key, both in lower case.
Sections = dict[str, dict[str, str]]


def parse(data: bytes) -> Sections:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    sections: Sections = {}
    values: dict[str, str] = {}
    for line in map(str.strip, re.split("[\r\n]", text)):
        key, equals, value = line.partition("=")
        if line.lower() == "[comment]":  # free text, to the end
            break
        if line.startswith("[") and line.endswith("]"):
            values = sections.setdefault(line[1:-1].lower(), {})
        elif equals and not line.startswith(";"):
            values[key.strip().lower()] = value.strip()
    return sections


def read(path: Path) -> Sections:
    check_size(path.stat().st_size, str(path), MAX_TEXT_BYTES)
    return parse(path.read_bytes())


def fields(entry: str, count: int) -> list[str]:
    """The first `count` of an entry such as `Ch1=ECG,,0.1,µV`, with those that it leaves out as empty."""
    return [field.replace("\\1", ",").strip() for field in (entry.split(",") + [""] * count)[:count]]


def data_file(header: Sections, path: Path | None, place: str) -> Path:
    return _named(header, "datafile", (".eeg", ".dat"), path, place)


def marker_file(header: Sections, path: Path | None, place: str) -> Path:
    return _named(header, "markerfile", (".vmrk",), path, place)


def companion_files(path: Path) -> list[Path]:
    header, found = read(path), []
    for find in (data_file, marker_file):
        with suppress(EcgError):
            found.append(find(header, path, str(path)))
    return found


def _named(header: Sections, key: str, suffixes: tuple[str, ...], path: Path | None, place: str) -> Path:
    """In a name, $b stands for the header's own."""
    name = header.get("common infos", {}).get(key) or f"$b{suffixes[0]}"
    return beside(path, name.replace("$b", path.stem if path else ""), suffixes, place)
