"""Read as beats a column that is 1 at each beat and 0 elsewhere, as NeuroKit2 and trigger outputs give."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ecgtools.formats.text.columns import Column, is_axis
from ecgtools.formats.text.table import Floats
from ecgtools.formats.text.vocabulary import BEATS, OTHER, names_ecg, plain
from ecgtools.stream.message_types import Fields

#: The median interval of any heart, from a mouse's to a person's in heart block.
USUAL_INTERVAL_S = (0.07, 3.0)

_MIN_PULSES = 3
#: A converter that flickers between two values has many intervals that are far below their median.
_MAX_SHORT_SHARE, _SHORT = 0.05, 0.4


def find_pulses(columns: list[Column], wanted: tuple[str, ...], fs: float) -> Column | None:
    """The column that marks the beats, unless there is a signal to find them in. `fs` is 0 if not known."""
    signals = [column for column in columns if not is_axis(column) and len(column.present)]
    if chosen := [column for column in signals if (column.name,) == wanted]:
        signals = chosen
    marks = [column for column in signals if _is_binary(column)]
    if any(len(np.unique(c.present)) > 2 and not OTHER.search(plain(c.name)) for c in signals):
        return None
    named = [column for column in marks if BEATS.search(plain(column.name))]
    # NeuroKit2 marks the peaks of the other waves too.
    named = [column for column in named if "r" in plain(column.name).split()] or named
    unnamed = [column for column in marks if not OTHER.search(plain(column.name)) or len(signals) == 1]
    return next((c for c in named or unnamed if _beats_as_a_heart(c.values, fs, bool(named))), None)


def beats_of(pieces: Iterable[Floats | int]) -> tuple[list[Fields], int]:
    """A beat at the start of each pulse, and the length. `pieces` are rows, or counts of missing ones."""
    beats: list[Fields] = []
    length, was_high, last_missing = 0, False, -1
    for piece in pieces:
        if isinstance(piece, int):
            length, was_high, last_missing = length + piece, False, length
        elif len(piece):
            high, missing = (
                piece[:, 0] > 0,
                np.r_[last_missing, length + np.flatnonzero(np.isnan(piece[:, 0]))],
            )
            for sample in (length + np.flatnonzero(high & ~np.r_[was_high, high[:-1]])).tolist():
                follows_gap = beats and missing[np.searchsorted(missing, sample) - 1] > beats[-1]["sample"]
                beats.append({"sample": sample, "rr": None} if follows_gap else {"sample": sample})
            length, was_high, last_missing = length + len(piece), bool(high[-1]), int(missing[-1])
    return beats, length


def _is_binary(column: Column) -> bool:
    levels = np.unique(column.present)
    return len(levels) == 2 and levels[0] == 0 and not names_ecg(column.name)


def _beats_as_a_heart(values: Floats, fs: float, is_named: bool) -> bool:
    intervals = np.diff(np.flatnonzero(np.diff(values > 0, prepend=False) & (values > 0)))
    if len(intervals) < _MIN_PULSES - 1 or np.mean(values > 0) > 0.4:
        return False
    usual = np.median(intervals)
    steady = is_named or np.mean(intervals < _SHORT * usual) <= _MAX_SHORT_SHARE
    return bool(steady and (not fs or USUAL_INTERVAL_S[0] <= usual / fs <= USUAL_INTERVAL_S[1]))
