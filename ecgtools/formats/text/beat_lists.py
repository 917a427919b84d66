"""Read a list of RR intervals or of beat times, such as our own table of beats, as beats without a signal."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.intervals import (
    BEATS_FS_HZ,
    MAX_BEATS,
    MAX_TIME_S,
    as_signal,
    check_count,
    check_span,
    from_intervals,
    match_share,
)
from ecgtools.formats.recording import NotARecordingError, ReadOptions, Signal
from ecgtools.formats.text import cells, vocabulary
from ecgtools.formats.text.columns import SECONDS_A_DAY, Column, is_axis, is_counter
from ecgtools.formats.text.describing import iso_time
from ecgtools.formats.text.grid import Grid
from ecgtools.formats.text.layout import Layout
from ecgtools.formats.text.pulses import USUAL_INTERVAL_S
from ecgtools.formats.text.table import Floats
from ecgtools.formats.text.vocabulary import BEATS, TIME, names_ecg, plain
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import check_rate

#: The median interval that a column must have if it does not say what it holds.
UNNAMED_INTERVAL_S = (0.35, 1.7)

_INTERVALS = re.compile(r"(?<![a-z])(rri?s?|r-r|ibis?|nni?|inter.?beat|ppi?|hrv)(?![a-z])|^intervals?\b")
_TOTAL = re.compile(r"(?i)\s*(grand )?(totals?|summe|sum|mean|average|median|min|max)\W*")
_MAX_UNNAMED_INTERVALS = 3000
_MIN_FS_HZ = 25
_MIN_RISES = 0.9
_WINDOW = 200
_PACE_BEATS = 10
#: Times that begin later than this count from something other than the recording's start.
_MAX_LEAD_IN_S = 3600

AllRows = Callable[[], Iterator[list[str]]]


class _Choice(NamedTuple):
    column: Column
    seconds_per_unit: float
    are_intervals: bool


def is_label(name: str) -> bool:
    return plain(name) in ("label", "class", "beat type")


def may_be_named(names: list[str]) -> bool:
    """Whether columns with these names may be a list of beats."""
    return not any(map(names_ecg, names)) and any(
        _INTERVALS.search(plain(n)) or BEATS.search(plain(n)) for n in names
    )


def open_beats(grid: Grid, layout: Layout, rows: AllRows, options: ReadOptions, place: str) -> Signal | None:
    """None if the table is not such a list."""
    names = [plain(name) for name in layout.names]
    if {"t", "end", "label"} <= {*names} or {"sample", "symbol"} <= {*names}:
        raise NotARecordingError(
            f"{place}: this is a table of episodes, windows or annotations; fetch the recording or its beats"
        )
    if any(map(names_ecg, layout.names)):
        return None
    with np.errstate(all="ignore"):
        choice = _choose(grid.columns, layout, options, place)
    if choice is None:
        return None
    fs: float = BEATS_FS_HZ
    with np.errstate(all="ignore"):
        if choice.are_intervals:
            beats = _from_intervals(grid, choice, place)
        else:
            fs, beats = _from_times(_table(rows, layout, place), choice, names, options, place)
    started = next((iso_time(layout.first_row[c.position]) for c in grid.columns if c.is_clock), None)
    unit = {1.0: "s", 1e-3: "ms"}.get(choice.seconds_per_unit, "samples")
    what = "RR intervals" if choice.are_intervals else "beat times"
    note(f"{place}: {choice.column.title} holds {what} in {unit}; sending {len(beats)} beats and no signal")
    return as_signal(beats, fs, started)


def _choose(columns: list[Column], layout: Layout, options: ReadOptions, place: str) -> _Choice | None:
    columns = [column for column in columns if len(column.present) > 1]
    names = [plain(name) for name in layout.names]
    intervals = next((c for c in columns if _INTERVALS.search(plain(c.name)) and not is_axis(c)), None)
    labelled = any(map(is_label, names)) or any(map(BEATS.search, names))
    times = [c for c in columns if TIME.search(plain(c.name)) or BEATS.search(plain(c.name)) or c.is_clock]
    times = times or [c for c in columns if plain(c.name) == "sample" and (labelled or intervals)]
    alone = len(columns) == 1
    ours = (
        "t" in names
        and ("sample" in names or "label" in names)
        and not {"rr", "premature", "p", "hr"}.isdisjoint(names)
    )
    if intervals and not ours:
        # Beside a signal, an interval is repeated on each sample's row, or is there on few of them.
        changing = np.mean(np.diff(intervals.values) != 0) > 0.5 and len(intervals.present) > 0.5 * len(
            intervals.values
        )
        unit = _unit(intervals, intervals.present, USUAL_INTERVAL_S, options)
        if alone and not unit:
            raise EcgError(
                f"{place}: {intervals.title} are not a heart's intervals in s or ms; check the export"
            )
        return _Choice(intervals, unit, True) if unit and (alone or changing) else None
    if not (ours or alone) and (unnamed := _unnamed_intervals(columns, options)):
        return unnamed
    only_times = all(is_axis(column) for column in columns)
    for column in times or (columns if alone else []):
        steps = np.diff(column.present)
        named = ours or bool(BEATS.search(plain(column.name)))
        rising = np.mean(steps > 0) >= (0.5 if ours else _MIN_RISES)
        uneven = np.ptp(steps) > 0.02 * np.median(steps)
        unit = _unit(
            column, steps, USUAL_INTERVAL_S if named else UNNAMED_INTERVAL_S, options, may_count=True
        )
        if unit and rising and (named or (only_times and (labelled or uneven))):
            return _Choice(column, unit, False)
    if ours:
        raise EcgError(
            f"{place}: this is a table of beats, but its column 't' does not hold their times in s; mend it"
        )
    if alone and not options.fs and not vocabulary.split_units(columns[0].name)[1]:
        told = options.units in ("s", "ms") or _INTERVALS.search(plain(PurePath(place).stem))
        unit = _unit(
            columns[0], columns[0].present, USUAL_INTERVAL_S if told else UNNAMED_INTERVAL_S, options
        )
        if unit and (told or (not layout.preamble and _varies_like_intervals(columns[0].present))):
            return _Choice(columns[0], unit, True)
    return None


def _unit(
    column: Column,
    intervals: Floats,
    usual: tuple[float, float],
    options: ReadOptions,
    may_count: bool = False,
) -> float | None:
    """The seconds in a unit that makes the intervals a heart's. With --fs, whole times count samples."""
    stated = (
        1.0
        if column.is_clock
        else vocabulary.seconds_per_unit(column.name) or {"s": 1.0, "ms": 1e-3}.get(options.units or "")
    )
    units = [stated] if stated else [1.0, 1e-3]
    if may_count and not stated and options.fs and not (column.present % 1).any():
        units = [1 / options.fs]
    elif may_count and not stated and re.search("sample|index", plain(column.name)):
        units = []
    return next((unit for unit in units if usual[0] <= np.median(intervals) * unit <= usual[1]), None)


def _varies_like_intervals(values: Floats) -> bool:
    """From beat to beat, intervals move by a good part of their range. An ECG does so only in its QRS."""
    if (
        not 8 <= len(values) <= _MAX_UNNAMED_INTERVALS
        or values.min() <= 0
        or np.std(values) < 0.01 * np.median(values)
    ):
        return False
    parts = np.array_split(values, math.ceil(len(values) / _WINDOW))
    return bool(np.median([np.median(np.abs(np.diff(part))) / np.ptp(part) for part in parts]) > 0.07)


def _table(rows: AllRows, layout: Layout, place: str) -> list[list[str]]:
    table = [
        row + [""] * (len(layout.names) - len(row))
        for row, _ in zip(rows(), range(MAX_BEATS + 1), strict=False)
        if any(row) and not _TOTAL.fullmatch(next(filter(None, row)))
    ]
    check_count(len(table), place)
    if layout.grouping:
        return [[cells.ungrouped(cell, layout.grouping) for cell in row] for row in table]
    return table


def _from_intervals(grid: Grid, choice: _Choice, place: str) -> list[Fields]:
    """Times that count from the start of a recording are kept. Otherwise the first beat is at 0."""
    stamps, chunks, count = _stamps(grid.columns, choice), [], 0
    for chunk in grid.rows([each.column.position for each in (choice, stamps) if each]):
        chunks.append(chunk[~np.isinf(chunk[:, 0])])
        check_count(count := count + len(chunk), place)
    values = np.concatenate(chunks)
    stamps_s = values[:, 1] * stamps.seconds_per_unit if stamps else None
    is_clock = bool(stamps and stamps.column.is_clock)
    if stamps_s is not None and is_clock:  # a time of day starts again at midnight
        timed = np.isfinite(stamps_s)
        stamps_s[timed] += SECONDS_A_DAY * np.cumsum(np.diff(stamps_s[timed], prepend=0) < -SECONDS_A_DAY / 2)
    first_s, beats = from_intervals(values[:, 0] * choice.seconds_per_unit, stamps_s, place)
    if is_clock or not 0 < first_s < _MAX_LEAD_IN_S:
        return beats
    return [{**beat, "sample": beat["sample"] + round(first_s * BEATS_FS_HZ)} for beat in beats]


def _stamps(columns: list[Column], intervals: _Choice) -> _Choice | None:
    """The column of times beside a list of intervals, in the unit at which it keeps pace with them."""
    lengths_s = intervals.column.values * intervals.seconds_per_unit
    for column in (column for column in columns if column is not intervals.column):
        named = column.is_clock or TIME.search(plain(column.name)) or BEATS.search(plain(column.name))
        stated = 1.0 if column.is_clock else vocabulary.seconds_per_unit(column.name)
        rows = np.flatnonzero(np.isfinite(column.values))
        if len(rows) < 3 or (is_counter(column) and not TIME.search(plain(column.name))):
            continue
        reach = min(_PACE_BEATS, max(1, len(rows) // 4))
        values, totals = column.values[rows], np.nancumsum(lengths_s)[rows]
        pace = np.median((values[reach:] - values[:-reach]) / (totals[reach:] - totals[:-reach]))
        for unit in [stated] if stated else [1.0, 1e-3, 1e-6, 1e-9]:
            if (named and 0.7 < pace * unit < 10) or max(match_share(lengths_s, column.values * unit)) > 0.5:
                return _Choice(column, unit, False)
    return None


def _unnamed_intervals(columns: list[Column], options: ReadOptions) -> _Choice | None:
    """A column that is the steps of another, or that varies as intervals do beside a count of its rows."""
    for column in (column for column in columns if not is_axis(column)):
        if not (unit := _unit(column, column.present, USUAL_INTERVAL_S, options)):
            continue
        choice, lengths_s = _Choice(column, unit, True), column.values * unit
        # An ECG in counts may lie near the steps of its times, but it does not follow them.
        if (stamps := _stamps(columns, choice)) and np.ptp(column.present):
            steps = np.diff(stamps.column.values) * stamps.seconds_per_unit
            errors = [np.nanmedian(np.abs(steps - own)) for own in (lengths_s[1:], lengths_s[:-1])]
            if min(errors) < 0.25 * np.nanmean(np.abs(lengths_s - np.nanmedian(lengths_s))) + 1e-3 * (
                unit == 1
            ):
                return choice
        counted = len(columns) == 2 and any(map(is_counter, columns)) and not (column.name or options.fs)
        if counted and _unit(column, column.present, UNNAMED_INTERVAL_S, options):
            return choice if _varies_like_intervals(column.present) else None
    return None


def _from_times(
    table: list[list[str]], choice: _Choice, names: list[str], options: ReadOptions, place: str
) -> tuple[float, list[Fields]]:
    """A row that someone added may have only a time or a sample number, and may stand anywhere."""
    rows = [dict(zip(names, row, strict=False)) for row in table]
    times = [_seconds(row[choice.column.position], choice) for row in table]
    samples = [cells.number(row.get("sample", "")) for row in rows]
    origin = (
        min(time for time in times if time is not None)
        if choice.column.is_clock or choice.column.present[0] * choice.seconds_per_unit > MAX_TIME_S
        else 0
    )
    own_fs = _rate_of(times, samples)
    fs = own_fs or options.fs or BEATS_FS_HZ
    check_rate(fs, place)
    beats: dict[int, Fields] = {}
    for row, time, sample in zip(rows, times, samples, strict=True):
        if own_fs and sample is not None and (time is None or abs(sample / fs - time) <= 1e-3):
            time = sample / fs
        if time is not None and time >= origin:
            check_span(time - origin, place)
            beats[round((time - origin) * fs)] = _fields(row)
    if not beats:
        raise EcgError(f"{place}: no beat has a time of 0 or later; mend the table")
    if len(beats) < len(rows):
        warn(f"{place}: left out {len(rows) - len(beats)} of the rows, which have no time or repeat one")
    return fs, [{"sample": sample, **beats[sample]} for sample in sorted(beats)]


def _seconds(cell: str, choice: _Choice) -> float | None:
    if choice.column.is_clock:
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromisoformat(cell).timestamp()
        parts = [cells.number(part) for part in cell.split(":")[::-1]]
        return None if None in parts else sum((part or 0) * 60**at for at, part in enumerate(parts))
    value = cells.number(cell)
    return None if value is None else value * choice.seconds_per_unit


def _rate_of(times: list[float | None], samples: list[float | None]) -> float | None:
    """The roundest rate at which most rows' sample numbers give their times."""
    pairs = np.array(
        [
            (t, s)
            for t, s in zip(times, samples, strict=True)
            if t and s and 0 < t < MAX_TIME_S and 0 < s < 2**40
        ]
    )
    if len(pairs) < 2:
        return None
    late = pairs[np.argsort(pairs[:, 0])][-9:]
    for fs in (round(float(np.median(late[:, 1] / late[:, 0])), digits) for digits in range(6)):
        if fs >= _MIN_FS_HZ and np.mean(np.abs(pairs[:, 1] / fs - pairs[:, 0]) <= 1e-3) > 0.8:
            return fs
    return None


def _fields(row: dict[str, str]) -> Fields:
    fields: Fields = {}
    if label := next((cell for name, cell in row.items() if is_label(name) and cell), ""):
        fields["label"] = label.upper() if len(label) == 1 else label[:32]
    for name in ("p", "quality"):
        if (value := cells.number(row.get(name, ""))) is not None and 0 <= value <= 1:
            fields[name] = value
    # We write no interval after a gap. A row that someone added lacks `premature` too.
    if row.get("rr") == "" and row.get("premature"):
        fields["rr"] = None
    return fields
