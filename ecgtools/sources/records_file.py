"""Read RECORDS, the file in which PhysioNet lists a folder's records and its subfolders."""

import os
import posixpath
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ecgtools.errors import EcgError
from ecgtools.formats.paths import contained

MAX_LIST_DEPTH = 8
MAX_NAME_BYTES = 1024


def _entries(file: BinaryIO, path: Path) -> Iterator[tuple[str, str]]:
    """The names in a RECORDS file, each with its place."""
    before = ""
    for number, line in enumerate(iter(lambda: file.readline(MAX_NAME_BYTES), b""), 1):
        entry, place = os.fsdecode(line).strip("\ufeff \t\r\n"), f"{path} line {number}"
        if not entry or entry.startswith("#"):
            continue
        if len(line) == MAX_NAME_BYTES or b"\0" in line:
            raise EcgError(f"{place}: not a list of record names; copy it again")
        # PTB-XL 1.0.3 lacks a line end. Such a line is two names, each with the shape of the one before.
        halves = entry[: len(before)], entry[len(before) :]
        joined = (
            "/" in before.rstrip("/")
            and len(entry) == 2 * len(before)
            and {_shape(half) for half in halves} == {_shape(before)}
        )
        for before in halves if joined else (entry,):
            yield before, place


def _shape(name: str) -> str:
    return re.sub("[0-9]", "0", re.sub("[A-Za-z]", "a", name))


def listed_records(
    find: Callable[[str], Path], folder: str, under: str, depth: int = 0
) -> Iterator[str | EcgError]:
    """The entries of `folder`/RECORDS that lie `under` a prefix, following those that are folders."""
    path = find(folder + "RECORDS")
    with path.open("rb") as file:
        for entry, place in _entries(file, path):
            try:
                full = posixpath.normpath(folder + contained(entry, place))
                if not entry.endswith("/"):
                    if full.startswith(under):
                        yield full
                elif depth == MAX_LIST_DEPTH or full == posixpath.normpath(folder):
                    raise EcgError(f"{place}: the folders in RECORDS loop or go too deep; mend it")
                elif (full + "/").startswith(under) or under.startswith(full + "/"):
                    yield from listed_records(find, full + "/", under, depth + 1)
            except EcgError as error:
                yield error
