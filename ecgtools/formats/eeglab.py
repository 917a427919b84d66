"""Read EEGLAB's data sets, which are MATLAB files of any version, with their samples inside or in a .fdt."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtools.formats.channel_types import typed
from ecgtools.formats.channels import Channel, OnDisk, open_channels
from ecgtools.formats.flat_binary import FlatBinary
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.markers import Marker, as_annotations, gaps_at
from ecgtools.formats.paths import beside
from ecgtools.formats.recording import NotARecordingError, ReadOptions, Signal

MAX_CHANNELS = 4096

_REQUIRED = {"data", "srate", "nbchan"}
#: The type of the event that marks where samples were cut out, in words and as a number.
_BOUNDARY = ("boundary", "-99")
_MAX_TEXT_CHARS = 4096

#: The fields of a data set. `data` is a file's name, or an array with a row for each sample.
DataSet = Mapping[str, Any]


def in_classic(variables: Mapping[str, Any]) -> DataSet | None:
    """The data set that is all that a file of scipy's holds: its one structure, or its variables."""
    own = [value for name, value in variables.items() if not name.startswith("__")]
    fields = own[0] if len(own) == 1 else variables
    if not (isinstance(fields, Mapping) and fields.keys() >= _REQUIRED):
        return None
    data = fields["data"]
    return {
        **fields,
        "data": data if isinstance(data, str) else np.transpose(data),
        **{key: _listed(fields.get(key)) for key in ("chanlocs", "event")},
    }


def in_hdf5(root: Any) -> DataSet | None:
    """The same for MATLAB 7.3, where each field of a list of structures is a list of references."""
    own = [name for name in root if not name.startswith("#")]
    group = _member(root, own[0]) if len(own) == 1 else root
    if not (hasattr(group, "keys") and set(group) >= _REQUIRED):
        return None
    data = _member(group, "data")
    return {
        **{key: _value(_member(group, key)) for key in ("srate", "nbchan", "pnts", "trials") if key in group},
        "data": _value(data) if data.attrs.get("MATLAB_class") == b"char" else data,
        "chanlocs": _structures(group, "chanlocs", ("labels", "type")),
        "event": _structures(group, "event", ("type", "latency", "duration")),
    }


def open_data_set(fields: DataSet, input_file: InputFile, options: ReadOptions) -> Signal:
    place, data, binary = input_file.place, fields["data"], None
    with reading_as("EEGLAB", place):
        fs, count = float(fields["srate"]), int(fields["nbchan"])
        if _number(fields.get("trials")) > 1:
            raise NotARecordingError(f"{place}: this data set is cut into epochs; give the continuous one")
        if not 0 < count <= MAX_CHANNELS:
            raise ValueError(f"it has {count} channels")
        if isinstance(data, str):
            path = beside(input_file.named_path, data, (".fdt",), place)
            file, stated = input_file.holding(path.open("rb")), int(fields["pnts"])
            # The older .dat has one channel after another.
            binary = FlatBinary(file, "<f4", count, stated, is_multiplexed=path.suffix.lower() != ".dat")
            values = [binary.channel(index) for index in range(count)]
        else:
            rows = data if len(data.shape) > 1 else data[:, None]
            if rows.shape[1:] != (count,):
                raise ValueError(f"its samples are not those of {count} channels")
            values = [OnDisk(len(rows), partial(_column, rows, index, place)) for index in range(count)]
        # Latencies count from 1, and a boundary lies between two samples.
        events = [
            Marker((latency - 1) / fs, _text(event.get("type")), _number(event.get("duration")) / fs)
            for event in fields["event"]
            if math.isfinite(latency := _number(event.get("latency")))
        ]
        cuts = [e for e in events if e.label in _BOUNDARY]
        breaks = [(math.ceil(round(e.onset_s * fs, 3)), e.duration_s or math.nan) for e in cuts]
        gaps = gaps_at(breaks, len(values[0]), fs, place)
        channels, locations = [], dict(enumerate(fields["chanlocs"]))
        for index, each in enumerate(values):
            location = locations.get(index, {})
            name, is_other = typed(
                _text(location.get("labels")) or str(index + 1), _text(location.get("type"))
            )
            channels.append(Channel(name, "uV", fs, each, gaps=gaps, is_other=is_other))
    markers = [event for event in events if event.label not in _BOUNDARY]
    signal = open_channels(channels, options, place)._replace(notes=as_annotations(markers, fs, gaps))
    return binary.checked(signal) if binary else signal


def _column(rows: Any, index: int, place: str, start: int, stop: int) -> NDArray[Any]:
    with reading_as("EEGLAB", place):
        return np.array(rows[start:stop][:, index])  # HDF5 is far slower to pick out the column itself


def _listed(value: Any) -> list[Mapping[str, Any]]:
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, Mapping)]


def _number(value: Any) -> float:
    """NaN for a field that is empty."""
    array = np.asarray(value)
    return float(array.item()) if array.size == 1 and array.dtype.kind in "iuf" else math.nan


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return f"{number:.12g}" if math.isfinite(number := _number(value)) else ""


def _member(group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"its {name} is a link")
    return _stored_inside(group[name])


def _stored_inside(item: Any) -> Any:
    """A dataset can name another file as its storage."""
    if getattr(item, "external", None) or getattr(item, "is_virtual", False):
        raise ValueError("it keeps values in another file")
    return item


def _value(item: Any) -> Any:
    """A text or a number, and None for anything else."""
    if item.attrs.get("MATLAB_empty") or getattr(item, "size", math.inf) > _MAX_TEXT_CHARS:
        return None
    values = np.ravel(item[...])
    return "".join(map(chr, values)) if item.attrs.get("MATLAB_class") == b"char" else _number(values)


def _structures(parent: Any, name: str, keys: tuple[str, ...]) -> list[dict[str, Any]]:
    group = _member(parent, name) if name in parent else None
    if group is None or not hasattr(group, "keys"):
        return []
    columns = {}
    for key in (key for key in keys if key in group):
        item = _member(group, key)
        is_list = item.dtype == object
        items = (_stored_inside(group[each]) for each in np.ravel(item[...])) if is_list else [item]
        columns[key] = list(map(_value, items))
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
