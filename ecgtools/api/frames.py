"""Find the leads and the clock in a pandas Series or DataFrame. pandas itself is never imported."""

import re
from typing import Any, NamedTuple

import numpy as np

from ecgtools.api.signals import checked_rate
from ecgtools.errors import EcgError
from ecgtools.stream.gap_budget import GapBudget
from ecgtools.stream.messages import MAX_GAP_S

MIN_RATE_HZ, MAX_RATE_HZ = 100, 2000
JUMP_STEPS = 1.75  # times rounded to a millisecond make steps differ by less

_TIME_NAME = re.compile(r"(t|time|timestamp|elapsed|seconds?|secs?|ms)(\b|_)", re.IGNORECASE)
_COUNTER_NAME = re.compile(r"(index|sample( ?#| number)|unnamed: 0)$", re.IGNORECASE)


class Table(NamedTuple):
    leads: list[np.ndarray]
    names: list[str]
    fs: float
    started: str | None


def is_pandas(source: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "pandas" for kind in type(source).__mro__) and hasattr(
        source, "iloc"
    )


def read_frame(source: Any, fs: float | None) -> Table:
    """The columns of numbers are the leads. An index or a column of times gives the rate and the gaps."""
    frame = (
        source
        if hasattr(source, "columns")
        else source.to_frame("ECG" if source.name is None else source.name)
    )
    index = frame.index
    times = index if index.dtype.kind in "mMf" or _TIME_NAME.match(str(index.name)) else None
    leads: list[np.ndarray] = []
    names: list[str] = []
    for name, column in frame.items():
        label = name.strip() if isinstance(name, str) else f"ECG{len(names) + 1}"
        if column.dtype.kind in "mM" or _TIME_NAME.match(label):
            times = column if times is None else times
        elif column.dtype.kind in "iuf" and not _COUNTER_NAME.match(label):
            leads.append(column.to_numpy(float, na_value=np.nan) if column.hasnans else np.asarray(column))
            names.append(label)
    if not leads:
        raise EcgError("source has no column of numbers")
    if times is None or len(frame) < 2 or times.dtype.kind not in ("mM" if fs else "mMiuf"):
        return Table(leads, names, checked_rate(fs), None)
    first = times.array[0]
    elapsed = np.asarray(times - first)
    seconds = elapsed / np.timedelta64(1, "s") if times.dtype.kind in "mM" else elapsed.astype(float)
    rate, places = _grid(seconds, fs)
    if places[-1] >= len(places):
        leads = [_spread(values, places) for values in leads]
    return Table(leads, names, rate, first.isoformat() if times.dtype.kind == "M" else None)


def _grid(seconds: np.ndarray, fs: float | None) -> tuple[float, np.ndarray]:
    """The rate, and the number of each row's sample, which skips the rows that are missing."""
    steps = np.diff(seconds)
    if not (steps > 0).all():
        if fs:  # stamped by the packet, so only the order of the rows counts
            return checked_rate(fs), np.arange(len(seconds))
        raise EcgError("the times in source do not rise with every row; sort it, or give fs=")
    regular = steps <= JUMP_STEPS * max(np.median(steps), 1 / checked_rate(fs) if fs else 0)
    rate = checked_rate(fs) if fs else round(1 / float(steps[regular].mean()), 3)
    if not fs and not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise EcgError(f"the times in source, taken as seconds, give a rate of {rate:g} Hz; give fs=")
    if steps.max() > MAX_GAP_S:
        raise EcgError(f"the times in source jump by {steps.max():g} s; analyse each part alone")
    gaps = GapBudget()
    gaps.earn(len(seconds))
    gaps.spend(round(steps[~regular].sum() * rate), "source")
    return rate, np.concatenate([[0], np.where(regular, 1, np.rint(steps * rate)).cumsum()]).astype(np.int64)


def _spread(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    spread = np.full(places[-1] + 1, np.nan)
    spread[places] = values
    return spread
