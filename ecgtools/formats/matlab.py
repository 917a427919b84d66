"""Read MATLAB files: versions 4 to 7 with scipy, and 7.3, which is HDF5, with h5py."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from ecgtools.formats import eeglab
from ecgtools.formats.input_file import InputFile, check_arrays, check_size
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import Part, ReadOptions, Signal
from ecgtools.formats.variables import open_variables

MAX_DEPTH = 8
MAX_CELLS = 256
_MAX_TEXT_CHARS = 4096


class _Dataset:
    """An HDF5 dataset whose faults, which show only when a slice is read, are worded."""

    def __init__(self, dataset: Any, place: str) -> None:
        self._dataset, self._place = dataset, place
        self.shape, self.dtype = dataset.shape, dataset.dtype
        self._held_from, self._held = 0, np.empty((0,) * len(self.shape))

    def __getitem__(self, key: Any) -> Any:
        with reading_as("MATLAB 7.3", self._place):
            is_packed = self._dataset.chunks and self._dataset.id.get_create_plist().get_nfilters()
            return (
                self._from_chunks(key[:-1], key[-1]) if is_packed and key is not ... else self._dataset[key]
            )

    def _from_chunks(self, before: tuple[slice, ...], part: slice) -> Any:
        """A chunk is unpacked whole for any slice of it, and may be the whole recording. So it is kept."""
        axis = len(before)
        step, stop = self._dataset.chunks[axis], min(part.stop, self.shape[axis])
        if not (self._held_from <= part.start and stop <= self._held_from + self._held.shape[axis]):
            self._held = np.empty((0,) * len(self.shape))  # to have room for the next
            self._held_from = part.start // step * step
            self._held = self._dataset[(*before, slice(self._held_from, -(-stop // step) * step))]
        return self._held[(*before, slice(part.start - self._held_from, stop - self._held_from))]


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place, file = input_file.place, input_file.seekable()
    is_hdf5 = file.read(10).startswith((b"MATLAB 7.3", b"\x89HDF"))
    file.seek(0)
    with reading_as("MATLAB 7.3" if is_hdf5 else "MATLAB", place):
        if is_hdf5:
            import h5py

            root = h5py.File(file, "r")
            if data_set := eeglab.in_hdf5(root):
                _check_stored(data_set["data"], place)
            arrays = {} if data_set else _read_hdf5(root, place)
        else:
            variables = _read_classic(file, place)
            data_set = eeglab.in_classic(variables)
            own = {} if data_set else {name: value for name, value in variables.items() if name[:2] != "__"}
            arrays = dict(pair for name, value in own.items() for pair in _flat(name, value, 0))
    if data_set:
        return eeglab.open_data_set(data_set, input_file, options)
    return open_variables(arrays, "HDF5" if is_hdf5 else "MATLAB", options, place)


def _read_classic(file: IO[bytes], place: str) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    check_arrays(sum(8 * math.prod(shape) for _, shape, _ in whosmat(file)), file.seek(0, 2), place)
    file.seek(0)
    return dict(loadmat(file, simplify_cells=True))


def _check_stored(item: Any, place: str) -> None:
    """Chunks that were never written cost no bytes, and would be read for ever."""
    if hasattr(item, "id") and item.size * item.dtype.itemsize > 2000 * item.id.get_storage_size():
        check_size(item.size * item.dtype.itemsize, place)


def _flat(path: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """The arrays inside structures and cells."""
    is_cells = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
    if is_cells:
        cells = list(value if isinstance(value, list) else value.ravel())[:MAX_CELLS]
        if all(isinstance(cell, str) for cell in cells):
            value = np.array(cells, str)
        else:
            value = {str(number): cell for number, cell in enumerate(cells, 1)}
    if not isinstance(value, dict):
        yield path, np.asarray(value)
    elif depth < MAX_DEPTH:
        for field, inner in value.items():
            yield from _flat(f"{path}.{field}", inner, depth + 1)


def _read_hdf5(root: Any, place: str) -> dict[str, Any]:
    import h5py

    arrays: dict[str, Any] = {}

    def add(name: str, item: Any) -> None:
        path = name.replace("/", ".")
        # A dataset can name another file as its storage.
        if (
            not isinstance(item, h5py.Dataset)
            or item.external
            or item.is_virtual
            or name[0] == "#"
            or item.shape is None
        ):
            return
        matlab_class = item.attrs.get("MATLAB_class")
        if matlab_class == b"char" and item.size <= _MAX_TEXT_CHARS:
            arrays[path] = np.array(["".join(map(chr, row)) for row in np.atleast_2d(item[...]).T])
        elif matlab_class not in (b"char", b"logical"):
            _check_stored(item, place)
            arrays[path] = _Dataset(item, place)
            arrays.update(
                {
                    f"{path}.{key}": np.asarray(value)
                    for key, value in item.attrs.items()
                    if np.ndim(value) == 0
                }
            )

    root.visititems(add)  # which follows no link to another file
    return {key: np.asarray(value) for key, value in root.attrs.items() if np.ndim(value) == 0} | arrays
