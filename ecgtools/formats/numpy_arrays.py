"""Read NumPy's .npy and .npz files. Nothing is ever unpickled."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ecgtools.formats.input_file import InputFile, check_arrays
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.variables import open_variables

_HEADER_BYTES = 1 << 16
_OBJECTS = "Python objects, which only pickle could read; save plain arrays of numbers"


class _Mapped:
    """An array on disk, or a field of it. Each slice maps the file anew, so that no page stays in memory."""

    def __init__(self, mapping: Callable[[], Any]) -> None:
        self._map = mapping
        self.shape, self.dtype = mapping().shape, mapping().dtype

    @classmethod
    def of(cls, path: Path, input_file: InputFile) -> _Mapped:
        """The file is held open, since another may take its name."""
        array, file = np.load(path, mmap_mode="r", allow_pickle=False), input_file.seekable()
        order = "C" if array.flags.c_contiguous else "F"
        return cls(partial(np.memmap, file, array.dtype, "r", array.offset, array.shape, order))  # type: ignore[arg-type]

    def __getitem__(self, key: Any) -> Any:
        return _Mapped(lambda: self._map()[key]) if isinstance(key, str) else np.array(self._map()[key])


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open_npy, input_file, options))]


def open_npz(archive: ZipFile, options: ReadOptions, place: str) -> Signal:
    arrays: dict[str, Any] = {}
    members = archive.infolist()
    check_arrays(sum(each.file_size for each in members), sum(each.compress_size for each in members), place)
    with reading_as("NumPy", place):
        for member in archive.namelist():
            with archive.open(member) as file:
                if not _holds_objects(file.read(_HEADER_BYTES)):
                    file.seek(0)
                    arrays |= _fields(member.removesuffix(".npy"), np.load(file, allow_pickle=False))
    if not arrays:
        raise NotARecordingError(f"{place}: this holds only {_OBJECTS}")
    return open_variables(arrays, "NumPy", options, place)


def _open_npy(input_file: InputFile, options: ReadOptions) -> Signal:
    place, path = input_file.place, input_file.path
    data = input_file.file.read(_HEADER_BYTES) if path else input_file.load()
    if _holds_objects(data):
        raise NotARecordingError(f"{place}: this array holds {_OBJECTS}")
    with reading_as("NumPy", place):
        arrays = _fields(
            "", _Mapped.of(path, input_file) if path else np.load(io.BytesIO(data), allow_pickle=False)
        )
    return open_variables(arrays, "NumPy", options, place)


def _holds_objects(data: bytes) -> bool:
    return b"'|O'" in data[10 : data.find(b"\n", 10)]


def _fields(name: str, array: Any) -> dict[str, Any]:
    if not array.dtype.names:
        return {name: array}
    return {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names}
