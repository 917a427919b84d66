"""Read NumPy's .npy and .npz files. Nothing is ever unpickled."""

from __future__ import annotations

import io
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ecgtools.formats.input_file import InputFile, check_size
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.variables import open_variables

_OBJECTS = "Python objects, which only pickle could read; save plain arrays of numbers"


class _Mapped:
    """An array on disk, or a field of it. Each slice maps the file anew, so that no page stays in memory."""

    def __init__(self, path: Path, field: str = "") -> None:
        self._path, self._field = path, field
        self.shape, self.dtype = self._map().shape, self._map().dtype

    def __getitem__(self, key: Any) -> Any:
        return _Mapped(self._path, key) if isinstance(key, str) else np.array(self._map()[key])

    def _map(self) -> Any:
        array = np.load(self._path, mmap_mode="r", allow_pickle=False)
        return array[self._field] if self._field else array


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open_npy, input_file, options))]


def open_npz(archive: ZipFile, options: ReadOptions, place: str) -> Signal:
    arrays: dict[str, Any] = {}
    check_size(sum(member.file_size for member in archive.infolist()), place)
    with reading_as("NumPy", place):
        for member in archive.namelist():
            if not _holds_objects(data := archive.read(member)):
                arrays |= _fields(member.removesuffix(".npy"), np.load(io.BytesIO(data), allow_pickle=False))
    if not arrays:
        raise NotARecordingError(f"{place}: this holds only {_OBJECTS}")
    return open_variables(arrays, "NumPy", options, place)


def _open_npy(input_file: InputFile, options: ReadOptions) -> Signal:
    place, path = input_file.place, input_file.path
    data = input_file.file.read(1 << 16) if path else input_file.load()
    if _holds_objects(data):
        raise NotARecordingError(f"{place}: this array holds {_OBJECTS}")
    with reading_as("NumPy", place):
        arrays = _fields("", _Mapped(path) if path else np.load(io.BytesIO(data), allow_pickle=False))
    return open_variables(arrays, "NumPy", options, place)


def _holds_objects(data: bytes) -> bool:
    return b"'|O'" in data[10 : data.find(b"\n", 10)]


def _fields(name: str, array: Any) -> dict[str, Any]:
    if not array.dtype.names:
        return {name: array}
    return {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names}
