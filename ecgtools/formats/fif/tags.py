"""Follow the chain of a FIF file's tags, to learn what mne does not check before it acts on it."""

from __future__ import annotations

import re
import struct
from pathlib import Path
from typing import IO, NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.paths import contained
from ecgtools.formats.recording import MissingFileError

MAX_SPLITS = 100

_TAG = struct.Struct(">iIii")  # its kind, its type, the size of its data, and where the next one is
_BLOCK_START, _BLOCK_END, _REFERENCE_ROLE, _REFERENCE_NUMBER, _REFERENCE_NAME = 104, 105, 115, 117, 118
_RAW_BLOCKS = (102, 112, 119)  # plain, continuous, and with active shielding
_NEXT_FILE = 2
_MAX_NAME_BYTES = 4096


class Outline(NamedTuple):
    has_recording: bool
    is_whole: bool
    #: The name or the number of the file in which a long recording goes on.
    next_file: str | int | None


def outline(file: IO[bytes]) -> Outline:
    size, at = file.seek(0, 2), 0
    has_recording, depth, role = False, 0, 0
    next_file: str | int | None = None
    while at + _TAG.size <= size:
        file.seek(at)
        kind, _, length, following = _TAG.unpack(file.read(_TAG.size))
        if not 0 <= length <= size - at - _TAG.size:
            return Outline(has_recording, False, next_file)
        data = file.read(min(length, _MAX_NAME_BYTES if kind == _REFERENCE_NAME else 4))
        number = int.from_bytes(data[:4], "big")
        if kind in (_BLOCK_START, _BLOCK_END):
            depth, role = depth + (1 if kind == _BLOCK_START else -1), _NEXT_FILE
            has_recording = has_recording or number in _RAW_BLOCKS
        elif kind == _REFERENCE_ROLE:
            role = number
        elif kind == _REFERENCE_NAME and role == _NEXT_FILE:
            next_file = data.decode("latin-1")
        elif kind == _REFERENCE_NUMBER and role == _NEXT_FILE and next_file is None:
            next_file = number
        if following and following <= at:
            break
        at = following or at + _TAG.size + length
    return Outline(has_recording, depth <= 0, next_file)


def later_splits(path: Path, place: str) -> list[Path]:
    """The files in which the recording that starts at `path` goes on."""
    paths = [path]
    while len(paths) <= MAX_SPLITS:
        with paths[-1].open("rb") as file:
            name = outline(file).next_file
        if name is None:
            return paths[1:]
        if isinstance(name, int):
            stem, _, suffixes = paths[-1].name.partition(".")
            name = f"{re.sub(r'-[0-9]+$', '', stem)}-{name}.{suffixes}"
        paths.append(paths[-1].parent / contained(name, place))
        if not paths[-1].is_file():
            raise MissingFileError(f"{place}: the recording goes on in {name}; put that in its folder")
    raise EcgError(
        f"{place}: it is split into over {MAX_SPLITS} files, or they run in a circle; save it again"
    )
