"""Decide which column is the time, which count samples, and which is the ECG."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.formats.leads import ALL_ECG, abridged, find_leads, is_dead, live_lead, no_ecg, warn_of_doubt
from ecgtools.formats.shape import Samples, looks_like_ecg, most_like_ecg
from ecgtools.formats.signal_names import brain_electrodes, is_eeg, is_neutral, unidentified
from ecgtools.formats.text import timing, vocabulary
from ecgtools.formats.text.table import Floats
from ecgtools.formats.text.timing import Cadence
from ecgtools.formats.text.vocabulary import INDEX, OTHER, SAMPLING, SIGNAL, TIME, names_ecg, plain

SECONDS_A_DAY = 86_400.0
#: A time column that names no unit gets the one of s, ms, µs and ns that puts the rate in here.
PLAUSIBLE_HZ = (40.0, 20_000.0)

_UNIT_NAMES = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
_UNIX_S = 1e9
_AXES_OF_MOTION = ("x", "y", "z")
_MAX_FLAG_VALUES = 4
_MIN_ROWS_TO_JUDGE = 16
_MIN_RECORDING_ROWS = 500


class Column(NamedTuple):
    """A column of numbers or clock times, with its values in the head of the file."""

    position: int
    name: str
    is_clock: bool
    values: Floats

    @property
    def title(self) -> str:
        """What messages call it."""
        return repr(self.name) if self.name else f"column {self.position}"

    @property
    def present(self) -> Floats:
        return self.values[np.isfinite(self.values)]


class Clock(NamedTuple):
    """A column that advances with the samples."""

    column: Column
    cadence: Cadence
    #: None for sample numbers, and for times whose unit cannot be told.
    seconds_per_unit: float | None
    #: The unit's name, if it was assumed.
    assumed: str = ""


def find_clocks(columns: list[Column], place: str) -> list[Clock]:
    """The columns that count time or samples, the most useful first."""
    for column in filter(_is_named_time, columns):
        steps = np.diff(column.present)
        if np.count_nonzero(steps < 0) > 10 * (1 + np.count_nonzero(steps > 0)):
            raise EcgError(f"{place}: the rows are newest first; sort them by {column.title}")
    clocks = [clock for column in columns if (clock := _as_clock(column))]
    if len(clocks) == len(columns) and len(clocks) == 1 and not _is_named_time(columns[0]):
        return []  # a lone column is the signal, even if it is a ramp

    def rank(clock: Clock) -> tuple[bool, int, bool, float]:
        unevenness = round(clock.cadence.step / clock.cadence.period)
        return clock.seconds_per_unit is None, unevenness, bool(clock.assumed), clock.cadence.doubt

    return sorted(clocks, key=rank)


def rate_column(columns: list[Column]) -> list[float]:
    """The rate, if a column such as `sample_rate` repeats it on every row."""
    named = [c.present for c in columns if SAMPLING.search(plain(c.name)) and not TIME.search(plain(c.name))]
    return [float(v[0]) for v in named if len(v) and np.ptp(v) == 0 and v[0] >= 2.5 * PLAUSIBLE_HZ[0]]


def choose_signals(
    columns: list[Column], clocks: list[Clock], wanted: tuple[str, ...], place: str, fs: float
) -> tuple[list[Column], list[Column]]:
    """The columns to send, and any others that could as well be the ECG. `fs` is 0 if it is not known."""
    counting = {clock.column.position for clock in clocks}
    signals = [c for c in columns if c.position not in counting and not _is_named_time(c)]
    if not signals:
        raise EcgError(
            f"{place}: every column is a time or a counter; check that the export includes the ECG"
        )
    if wanted == ("all",):
        return signals, []
    every_ecg = wanted == ALL_ECG
    if wanted and not every_ecg:
        return [signal for word in wanted for signal in _named(signals, word, place)], []
    in_eeg = is_eeg(_bare_names([c for c in signals if not OTHER.search(plain(c.name))]))
    likely = _by_name(signals) if len(signals) > 1 else signals
    if likely and names_ecg(likely[0].name):
        if not every_ecg:
            likely = likely[live_lead(_bare_names(likely), 0, lambda at: is_dead(likely[at].values), place) :]
    elif len(signals) > 1:
        likely = [c for c in likely if len(np.unique(c.present)) > _MAX_FLAG_VALUES] or likely
        if len(likely) > 1 or in_eeg:
            offered, likely = likely, _by_shape(likely, in_eeg, place, fs)
            if offered and not (likely or fs):
                raise EcgError(
                    f"{place}: found no ECG by name, and a shape cannot be judged without the rate; "
                    f"give it with --fs, or --lead takes {choices(signals, signals)}"
                )
    if not likely:
        raise no_ecg(choices(signals, signals), place, by_shape=True)
    return (likely, []) if every_ecg else (likely[:1], likely[1:])


def choices(some: list[Column], signals: list[Column]) -> str:
    """How --lead spells `some` of the signals."""
    numbers = {column.position: number for number, column in enumerate(signals)}
    return abridged([f"{numbers[c.position]} for {c.title}" for c in some])


def is_wrapped(columns: list[Column]) -> bool:
    """Whether the rows are one signal, broken into lines: each row then runs on into the next."""
    if len(columns[0].values) < _MIN_ROWS_TO_JUDGE:
        return False
    values = np.column_stack([column.values for column in columns])
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < _MIN_ROWS_TO_JUDGE:
        return False
    along = np.abs(np.diff(values, axis=1)).mean()
    onward = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    return bool(1.5 * max(along, onward) < np.abs(np.diff(values, axis=0)).mean())


def is_axis(column: Column) -> bool:
    """Whether a column is a time or a count by its name, or never falls."""
    steps = np.diff(column.present)
    rises = len(steps) >= _MIN_ROWS_TO_JUDGE and np.mean(steps > 0) > 0.9
    return _is_named_time(column) or bool(rises and not names_ecg(column.name))


def is_counter(column: Column) -> bool:
    return (
        not column.is_clock
        and not vocabulary.seconds_per_unit(column.name)
        and bool(np.mean(np.diff(column.present) == 1) > 0.7)
    )


def is_recording(name: str, values: Floats) -> bool:
    """Whether numbers that nobody has called a recording are an ECG, by their name or their shape."""
    present = values[np.isfinite(values)]
    with np.errstate(all="ignore"):
        shaped = (
            len(present) >= _MIN_RECORDING_ROWS
            and looks_like_ecg(present)
            and np.mean(np.diff(present) < 0) > 0.1
        )
    return names_ecg(name) or bool(shaped)


def alternates(values: Floats) -> bool:
    """Whether the samples are much closer to the second before them than to the first."""
    values = values[np.isfinite(values)]
    return (
        len(values) >= _MIN_RECORDING_ROWS
        and np.abs(values[2:] - values[:-2]).mean() < 0.4 * np.abs(np.diff(values)).mean()
    )


def _is_named_time(column: Column) -> bool:
    name = plain(column.name)
    bare_unit = re.fullmatch(r"\W*[^\W\d]+\W*", name) and vocabulary.seconds_per_unit(name)
    return column.is_clock or bool(TIME.search(name) or bare_unit)


def _as_clock(column: Column) -> Clock | None:
    values = column.present
    steps = np.diff(values)
    if not len(steps) or (names_ecg(column.name) and not _is_named_time(column)):
        return None
    named = _is_named_time(column)
    if len(values) < _MIN_ROWS_TO_JUDGE and not named and not (np.ptp(steps) < 1e-6 * steps[0]):
        return None
    unit = 1.0 if column.is_clock else vocabulary.seconds_per_unit(column.name)
    counts = np.mean(steps == 1) > 0.7 and values[0].is_integer()
    if counts and not unit and values[0] < _UNIX_S:
        cycle = float(np.ptp(values)) + 1 if np.count_nonzero(steps < 0) > 1 else 0.0
        return Clock(column, Cadence(1.0, 1.0, cycle), None)
    cadence = timing.measure(column.values, SECONDS_A_DAY if column.is_clock else 0.0)
    if cadence is None or (not named and cadence.step > timing.CATCH_UP_ROWS * cadence.period):
        return None
    if unit:
        return Clock(column, cadence, unit)
    numbered = INDEX.search(plain(column.name)) or OTHER.search(plain(column.name))
    if not named and values[0] < _UNIX_S and (cadence.step == 1 or (numbered and values[1].is_integer())):
        return Clock(column, cadence, None)
    for unit, unit_name in _UNIT_NAMES.items():
        if PLAUSIBLE_HZ[0] <= 1 / (cadence.period * unit) < PLAUSIBLE_HZ[1]:
            return Clock(column, cadence, unit, unit_name)
    return Clock(column, cadence, None)


def _named(signals: list[Column], word: str, place: str) -> list[Column]:
    names = [column.name for column in signals]
    for spellings in (names, _bare_names(signals)):
        if word in spellings:
            return [signals[spellings.index(word)]]
    try:
        return [signals[index] for index in find_leads(names, word, place)]
    except EcgError:
        raise EcgError(f"{place}: no signal {word!r}; --lead takes {choices(signals, signals)}") from None


def _bare_names(columns: list[Column]) -> list[str]:
    return [vocabulary.split_units(column.name)[0] for column in columns]


def _by_name(signals: list[Column]) -> list[Column]:
    """The columns whose names speak most for an ECG."""
    signals = [column for column in signals if len(column.present)] or signals

    def in_volts(columns: list[Column]) -> list[Column]:
        return [column for column in columns if vocabulary.split_units(column.name)[1]]

    names = _bare_names(signals)
    electrodes = brain_electrodes(names)
    if ecg := [c for at, c in enumerate(signals) if names_ecg(c.name) and at not in electrodes]:
        return in_volts(ecg) or ecg
    unknown = [signals[at] for at in unidentified(names) if not OTHER.search(plain(signals[at].name))]
    moving = [column for column in unknown if plain(column.name) in _AXES_OF_MOTION]
    if len(moving) == len(_AXES_OF_MOTION) < len(unknown):
        unknown = [column for column in unknown if plain(column.name) not in _AXES_OF_MOTION]
    varying = [column for column in unknown if len(column.present) and np.ptp(column.present)] or unknown
    return in_volts(varying) or [column for column in varying if SIGNAL.search(plain(column.name))] or varying


def _by_shape(columns: list[Column], in_eeg: bool, place: str, fs: float) -> list[Column]:
    """VF looks like no ECG, so its shape alone does not rule out a column with a neutral name."""
    neutral = [
        at
        for at, column in enumerate(columns)
        if not in_eeg and (is_neutral(column.name) or SIGNAL.search(plain(column.name)))
    ]
    signals = {at: Samples(fs, [column.values]) for at, column in enumerate(columns)}
    found, is_sure = most_like_ecg(signals, neutral, in_eeg)
    found = found or [at for at in neutral if not columns[at].name]
    if found and not is_sure:
        warn_of_doubt(place)
    return [columns[at] for at in found]
