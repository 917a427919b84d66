"""Find the ECG and its rate among the named arrays of a NumPy or MATLAB file."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.formats.leads import abridged, no_ecg
from ecgtools.formats.recording import NotARecordingError, ReadOptions, Signal
from ecgtools.formats.shape import Samples, most_like_ecg
from ecgtools.formats.signal_names import unidentified
from ecgtools.formats.text import vocabulary
from ecgtools.formats.text.columns import is_recording
from ecgtools.formats.text.grid import CHUNK_ROWS, numeric_grid, open_grid
from ecgtools.formats.text.preamble import stated_rates
from ecgtools.formats.text.table import Floats
from ecgtools.formats.text.vocabulary import INDEX, OTHER, TIME, names_ecg, plain
from ecgtools.stream.messages import MAX_LEADS

MIN_SAMPLES = 16
_MIN_SAMPLES_AN_EVENT = 25


class _Variable(NamedTuple):
    """An array of one signal or several, whose longer axis is time. Slices of it are read when needed."""

    path: str
    array: Any

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def length(self) -> int:
        return int(max(self.array.shape))

    @property
    def width(self) -> int:
        return int(math.prod(self.array.shape)) // self.length

    @property
    def is_axis(self) -> bool:
        return self.width == 1 and bool(
            TIME.search(plain(self.name)) or (INDEX.search(plain(self.name)) and self._rises())
        )

    def rows(self, start: int) -> Floats:
        axis = self.array.shape.index(self.length)
        part = np.asarray(self.array[(slice(None),) * axis + (slice(start, start + CHUNK_ROWS),)])
        with np.errstate(all="ignore"):
            return np.moveaxis(part, axis, 0).reshape(-1, self.width).astype(float)

    def _rises(self) -> bool:
        return bool((np.diff(self.rows(0)[:, 0]) > 0).all())


def open_variables(arrays: Mapping[str, Any], kind: str, options: ReadOptions, place: str) -> Signal:
    """`arrays` have a shape, a dtype and slices. A field of a structure is named `structure.field`."""
    numeric = {
        path: array for path, array in arrays.items() if array.dtype.kind in "iuf" and math.prod(array.shape)
    }
    long = [
        _Variable(path, array)
        for path, array in numeric.items()
        if max(array.shape, default=0) >= MIN_SAMPLES
    ]
    usable = [v for v in long if v.width <= MAX_LEADS and sum(size > 1 for size in v.array.shape) <= 2]
    signals = [variable for variable in usable if not variable.is_axis]
    if not signals:
        shapes = "".join(f"; {v.path or 'it'} has the shape {v.array.shape}" for v in long[:3])
        raise NotARecordingError(
            f"{place}: no array of numbers is a signal with up to {MAX_LEADS} leads{shapes}"
        )
    if options.only_ecg and not any(is_recording(v.path, column) for v in signals for column in v.rows(0).T):
        raise NotARecordingError(f"{place}: no array is an ECG by its name or its shape")
    if "datastart" in arrays:
        raise EcgError(f"{place}: LabChart's MATLAB export puts its channels end to end; export text instead")
    statements = partial(_statements, arrays, numeric)
    chosen, options = _choose(signals, statements, options, place)
    chosen = [v for v in usable if v.is_axis and v.length == chosen[0].length] + chosen
    names = [name for variable in chosen for name in _column_names(variable, arrays, chosen)]

    def chunks() -> Iterator[Floats]:
        for start in range(0, chosen[0].length, CHUNK_ROWS):
            yield np.hstack([variable.rows(start) for variable in chosen])

    grid = numeric_grid(names, chunks, kind, place, statements(chosen[-1]))
    return open_grid(grid, options._replace(only_ecg=False), place)


def _choose(
    signals: list[_Variable], statements: Callable[[_Variable], list[str]], options: ReadOptions, place: str
) -> tuple[list[_Variable], ReadOptions]:
    """The variables to make a table of, and what is left of --lead for choosing among its columns."""
    words = [word for text in options.leads for word in text.split(",")]
    named = {
        word: v for word in words for v in signals[::-1] if word.lower() in (v.path.lower(), v.name.lower())
    }
    if rest := tuple(word for word in words if word not in named):
        options = options._replace(leads=rest)
    elif named:
        options = options._replace(leads=() if len(named) == 1 and named[words[0]].width > 1 else ("all",))
    if named:
        if len({v.length for v in named.values()}) > 1:
            raise EcgError(f"{place}: {', '.join(named)} differ in length; fetch them one at a time")
        return list(named.values()), options
    likely = [v for v in signals if names_ecg(v.name)] or [v for v in signals if names_ecg(v.path)]
    listed = abridged([f"{v.path!r} ({v.length} samples)" for v in signals])
    unknown = [signals[at] for at in unidentified([v.name for v in signals])]
    unknown = [v for v in unknown if not OTHER.search(plain(v.name).removesuffix("s"))]
    if not (likely or unknown) and len(signals) > 1 and options.leaves_choice:
        raise no_ecg(listed, place)
    unknown = unknown or signals
    # Beside a long signal lie short lists, such as of its peaks.
    longest = max(v.length for v in unknown)
    likely = likely or [v for v in unknown if v.length * _MIN_SAMPLES_AN_EVENT > longest]
    lengths = {v.length for v in likely}
    if len(likely) > 1 and (len(lengths) > 1 or (options.leaves_choice and not names_ecg(likely[0].name))):
        if options.leaves_choice and not names_ecg(likely[0].name):
            fs = options.fs or next(iter(stated_rates(statements(likely[0]))), 0.0)
            if len(shaped := [variable for variable in likely if _is_shaped(variable, fs)]) == 1:
                return shaped, options
        raise EcgError(f"{place}: cannot tell which variable is the ECG; --lead takes {listed}")
    return [v for v in signals if v.length in lengths], options


def _is_shaped(variable: _Variable, fs: float) -> bool:
    return most_like_ecg({at: Samples(fs, [lead]) for at, lead in enumerate(variable.rows(0).T)}, ())[1]


def _column_names(variable: _Variable, arrays: Mapping[str, Any], chosen: list[_Variable]) -> list[str]:
    """From lists of labels and units if the file has them, as AcqKnowledge's export does."""
    name = variable.path if sum(v.name == variable.name for v in chosen) > 1 else variable.name
    if names_ecg(variable.path) and not names_ecg(name) and not variable.is_axis:
        name = variable.path
    alone = sum(not v.is_axis for v in chosen) == 1 and not variable.is_axis
    labels, units = (
        _texts(arrays, key, variable.width) if alone else []
        for key in ("label|lead|channel|sig name", "unit")
    )
    numbered = [f"{name} {number}" if names_ecg(name) else "" for number in range(variable.width)]
    names = labels or (numbered if variable.width > 1 else [name])
    return [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)] if units else names


def _texts(arrays: Mapping[str, Any], keys: str, count: int) -> list[str]:
    for path, array in arrays.items():
        named = plain(path.rpartition(".")[2]).startswith(tuple(keys.split("|")))
        if named and array.dtype.kind == "U" and math.prod(array.shape) == count:
            return [str(text).strip() for text in np.ravel(array)]
    return []


def _statements(arrays: Mapping[str, Any], numeric: Mapping[str, Any], signal: _Variable) -> list[str]:
    """The single values as lines of a preamble: those of the signal's own structure, if it states a rate."""
    values = {
        path: float(np.ravel(array[...])[0]) for path, array in numeric.items() if math.prod(array.shape) == 1
    }
    home = signal.path.rpartition(".")[0]
    beside = {path: value for path, value in values.items() if path.rpartition(".")[0] == home}
    lines = [f"unit: {unit}" for unit in _texts(arrays, "unit", 1)]
    if "isi" in values and (unit := _texts(arrays, "isi unit", 1)):
        return [*lines, f"sampling interval: {values['isi']} {unit[0]}"]
    for found in (beside, values):
        if rates := [
            line
            for path, value in found.items()
            if (line := vocabulary.rate_statement(path.rpartition(".")[2], value))
        ]:
            return lines + rates
    return lines
