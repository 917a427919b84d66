"""Beats from a list of RR intervals. Where the list has times too, they show what it leaves out."""

from __future__ import annotations

import numpy as np

from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.lag import find_losses
from ecgtools.formats.recording import Signal
from ecgtools.formats.shape import Floats
from ecgtools.stream.message_types import Fields

#: Beats are placed to the millisecond, unless a table shows the rate that they were found at.
BEATS_FS_HZ = 1000
MAX_BEATS = 5_000_000
MAX_TIME_S = 366 * 86_400

#: Less than any heart's interval, and more than the rounding of times.
_LEAST_HOLE_S = 0.15
_CATCH_UP_BEATS = 12
_SAME_S = 0.0016  # two times and an interval, each rounded to the millisecond
_CLOSE_S = 0.02


def from_intervals(lengths_s: Floats, stamps_s: Floats | None, place: str) -> tuple[float, list[Fields]]:
    """The time of the first beat on the clock of the stamps, and the beats with the first at 0.

    A beat that follows a hole, or an interval that is missing, has no `rr`.
    """
    check_count(len(lengths_s), place)
    known = lengths_s >= 1 / BEATS_FS_HZ
    if not known.any():
        raise EcgError(f"{place}: the list has no intervals; check the export")
    holes_s, first_s = np.zeros(len(lengths_s)), 0.0
    with np.errstate(all="ignore"):
        if stamps_s is not None and np.count_nonzero(known & np.isfinite(stamps_s)) > 2:
            lengths_s, holes_s, first_s = _timed(lengths_s[known], stamps_s[known], place)
            known = known[known]
        elif not known.all():
            lost = np.count_nonzero(~known)
            warn(f"{place}: {lost} of the rows have no interval, so the times after them are estimates")
            lengths_s = np.where(known, lengths_s, np.median(lengths_s[known]))
        ends_s = np.cumsum(lengths_s + holes_s)
    check_span(float(ends_s[-1]), place)
    beats: list[Fields] = [{"sample": 0}]

    def add(time_s: float, is_timed: bool) -> None:
        sample = max(round(time_s * BEATS_FS_HZ), beats[-1]["sample"] + 1)
        beats.append({"sample": sample} if is_timed else {"sample": sample, "rr": None})

    for end_s, length_s, hole_s, is_known in zip(
        *(a.tolist() for a in (ends_s, lengths_s, holes_s, known)), strict=True
    ):
        if hole_s:
            add(end_s - length_s, False)
        add(end_s, is_known)
    return first_s, beats


def as_signal(beats: list[Fields], fs: float = BEATS_FS_HZ, started: str | None = None) -> Signal:
    return Signal(fs, [], (), length=beats[-1]["sample"] + 1, started=started, beats=beats)


def match_share(lengths_s: Floats, stamps_s: Floats) -> tuple[float, float]:
    """The share of the steps that are the intervals, if each stamp ends its interval and if it starts it."""
    steps = np.diff(stamps_s)
    at_end, at_start = (
        float(np.mean(np.abs(steps - own) < _CLOSE_S)) for own in (lengths_s[1:], lengths_s[:-1])
    )
    return at_end, at_start


def check_count(beats: int, place: str) -> None:
    if beats > MAX_BEATS:
        raise EcgError(f"{place}: over {MAX_BEATS:,} beats; split the file")


def check_span(seconds: float, place: str) -> None:
    if not seconds <= MAX_TIME_S:
        raise EcgError(f"{place}: the beats span over a year; check the unit of their times")


def _timed(lengths_s: Floats, stamps_s: Floats, place: str) -> tuple[Floats, Floats, float]:
    """The intervals, the hole before each, and the time of the first beat."""
    rows = np.flatnonzero(np.isfinite(stamps_s))
    lengths, stamps = lengths_s[rows], stamps_s[rows]
    steps = np.diff(stamps)
    errors = [np.median(np.abs(steps - own)) for own in (lengths[1:], lengths[:-1])]
    if errors[1] < min(_CLOSE_S, errors[0] / 2):  # each stamp starts its interval
        stamps = stamps + lengths
    holes_s = np.zeros(len(lengths_s))
    for at, lost_s in find_losses(stamps - np.cumsum(lengths_s)[rows], _CATCH_UP_BEATS, _LEAST_HOLE_S):
        holes_s[rows[at]] = lost_s
    if count := np.count_nonzero(holes_s):
        note(
            f"{place}: its times show holes in the list; holes: {count}, missing seconds: {holes_s.sum():.1f}"
        )
    # Rounded intervals add up to a drift, which exact times do not have.
    exact = np.diff(stamps) - holes_s[rows[1:]]
    if len(rows) == len(lengths_s) and np.mean(np.abs(exact - lengths[1:]) < _SAME_S) > 0.8:
        lengths_s = np.r_[lengths[0], np.where(np.abs(exact - lengths[1:]) < _CLOSE_S, exact, lengths[1:])]
    return lengths_s, holes_s, float(stamps[0] - lengths_s[: rows[0] + 1].sum())
