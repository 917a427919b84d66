"""Get the rate and the gaps from a column of times or sample numbers.

A host stamps samples when they arrive, in bursts and sometimes late, but never before they were
taken. So the least lag of the stamps behind a steady clock is level while nothing is lost, and a
gap is a lasting rise in that least lag. Exact stamps are the case with no lag at all.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.text.table import Floats

Rows = NDArray[np.int64]

#: How many rows a late stamp has to catch up in.
CATCH_UP_ROWS = 512
MAX_DRIFT = 0.01

_MIN_STEPS = 3
_MIN_BURSTS = 8
_MAX_BURST_ROWS = 4096
_MIN_STRIP_ROWS = 400
_JUMP_STEPS = 1.5
_RISE_STEPS = 0.6
_BACKWARD_STEPS = 2
#: Counters roll over at a power of two or ten; clocks at a minute, an hour or twelve hours.
_ROLLOVERS = (2.0**16, 2.0**24, 2.0**31, 2.0**32, 1e3, 1e4, 1e5, 1e6, 60.0, 3600.0, 43_200.0)


class Cadence(NamedTuple):
    """How a column advances, in its own units."""

    #: From one sample to the next.
    period: float
    #: From one stamp to the next different one, as a rule: the period, or the time between bursts.
    step: float
    #: The value at which the column starts again from zero, such as midnight; 0 if unknown.
    cycle: float = 0.0
    #: The relative uncertainty of `period`.
    doubt: float = 0.0

    @property
    def window(self) -> int:
        """The rows on either side of a jump that tell a gap from a delay."""
        return max(CATCH_UP_ROWS, min(4 * _MAX_BURST_ROWS, round(4 * self.step / self.period)))


class Gap(NamedTuple):
    """`samples` are missing before `row`. None means that time went back, so nobody knows how many."""

    row: int
    samples: int | None


def measure(stamps: Floats, cycle: float = 0.0) -> Cadence | None:
    """The cadence of a column, or None if it does not advance steadily."""
    rows = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[rows])
    forward, backward = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if forward < min(_MIN_STEPS, max(1, len(steps))) or backward > 1 + 0.05 * forward:
        return None
    cadence = _first_estimate(rows, np.maximum(steps, 0))._replace(cycle=cycle)
    if not 0 < cadence.period < np.inf:
        return None
    for _ in range(2):
        rows, times, restarts = _steady(stamps, cadence)
        gaps = _find_gaps(rows, times, restarts, cadence, 0, len(stamps), 0)
        cadence = _refined(rows, times, gaps, cadence)
    return cadence


def with_gaps(
    chunks: Iterable[Floats], cadence: Cadence, max_gap: float, place: str
) -> Iterator[Floats | int]:
    """Rows whose first column is the stamp, as arrays without it and counts of missing samples."""
    held = np.empty((0, 0))
    sent = since = offset = 0  # `sent` and `since` (the last gap) count within `held`
    restarts = jumps = lost = 0
    elapsed, counted = 0.0, 0
    for chunk, last in _marking_the_end(chunks):
        held = np.concatenate([held, chunk]) if len(held) and len(chunk) else chunk if len(chunk) else held
        ready = len(held) if last else len(held) - cadence.window - 1
        if ready <= sent:
            continue
        rows, times, backward = _steady(held[:, 0], cadence)
        if len(rows):
            elapsed += float(np.diff(np.interp([sent - 1, ready - 1], rows, times))[0])
            counted += int(np.diff(np.clip([sent - 1, ready - 1], rows[0], rows[-1]))[0])
        for row, samples in _find_gaps(rows, times, backward, cadence, sent, ready, since):
            yield held[sent:row, 1:]
            if samples is None and (restarts := restarts + 1) == 1:
                warn(f"{place}: time goes back at row {offset + row + 1}; what follows is put after a gap")
            if samples and samples > max_gap:
                raise EcgError(
                    f"{place}: time leaps too far ahead at row {offset + row + 1}; split the file there"
                )
            yield samples or 1
            jumps, lost = jumps + bool(samples), lost + (samples or 0)
            sent = since = row
        yield held[sent:ready, 1:]
        dropped = max(0, ready - cadence.window - 1)
        held, sent, since, offset = held[dropped:], ready - dropped, since - dropped, offset + dropped
    if jumps:
        note(f"{place}: time jumps ahead; gaps: {jumps}, missing samples: {lost}")
    expected = (counted + lost) * cadence.period
    if abs(elapsed - expected) > MAX_DRIFT * expected + 2 * cadence.step:
        warn(f"{place}: the rate changes in the file, so times are off by {abs(elapsed / expected - 1):.0%}")


def _marking_the_end(chunks: Iterable[Floats]) -> Iterator[tuple[Floats, bool]]:
    try:
        for chunk in chunks:
            yield chunk, False
    except EcgError:
        yield np.empty((0, 0)), True  # what is held back is still good
        raise
    yield np.empty((0, 0)), True


def _first_estimate(rows: Rows, steps: Floats) -> Cadence:
    spacing = float(np.median(np.diff(rows)))
    typical = float(np.median(steps))
    long = steps[steps > 2.5 * typical]
    burst = float(np.median(long)) if len(long) else 0.0
    bursty = typical == 0 or (len(long) >= _MIN_BURSTS and burst * len(long) > typical * len(steps))
    # Long, evenly stamped stretches are strips from a recorder that sleeps between them.
    even = np.count_nonzero(np.abs(steps - typical) < 0.6 * typical) > 0.99 * (len(steps) - len(long))
    bursty = bursty and not (even and len(steps) > _MIN_STRIP_ROWS * len(long))
    step = burst if bursty else float(np.percentile(steps, 75))
    near = (steps > 0.4 * typical) & (steps <= _JUMP_STEPS * step)
    if not bursty and np.mean(steps <= 0.4 * typical) < 0.05:
        return Cadence(float(steps[near].sum() / np.diff(rows)[near].sum()), max(step, typical))
    # Uneven steps average out over a stretch of several bursts, and most stretches have no gap.
    marks = np.flatnonzero(steps > 0.5 * step) + 1
    reach = max(1, min(32, len(marks) // 4))
    if len(marks) <= reach:
        return Cadence(typical / spacing, step)
    times = np.cumsum(steps)[marks - 1]
    periods = (times[reach:] - times[:-reach]) / (rows[marks[reach:]] - rows[marks[:-reach]])
    return Cadence(float(np.median(periods)), step)


def _steady(stamps: Floats, cadence: Cadence) -> tuple[Rows, Floats, NDArray[np.bool_]]:
    """The rows with a sound stamp, their times with roll-overs undone, and where time went back."""
    rows = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[rows], prepend=stamps[rows[:1]])
    limit = _BACKWARD_STEPS * cadence.step
    if len(rows) > 2 and (steps < -limit).any():
        # One mangled stamp leaps away, and the next one leaps back.
        far = np.abs(steps) > limit
        across = steps[:-1] + steps[1:]
        mangled = far[:-1] & far[1:] & (across >= 0) & (across <= 2 * limit)
        rows = rows[~np.append(mangled, False)]
        steps = np.diff(stamps[rows], prepend=stamps[rows[:1]])
    restarts = steps < -limit
    if restarts.any():
        slack = [(size, 2 * limit) for size in _ROLLOVERS]
        for size, most in [*slack, (cadence.cycle, cadence.cycle * (1 if cadence.step == 1 else 0.75))]:
            rolled = restarts & (steps + size >= 0) & (steps + size <= most)
            steps[rolled] += size
            restarts &= ~rolled
        steps[restarts] = cadence.period
    return rows, np.cumsum(steps), restarts


def _find_gaps(
    rows: Rows,
    times: Floats,
    restarts: NDArray[np.bool_],
    cadence: Cadence,
    first: int,
    stop: int,
    since: int,
) -> list[Gap]:
    """The gaps before rows `first` to `stop`. The last earlier one was before row `since`."""
    lag = times - rows * cadence.period
    rise = np.diff(lag, prepend=lag[:1])
    jumps = (rise + cadence.period > _JUMP_STEPS * cadence.step) | restarts
    jumps[:1] = False
    gaps = []
    for at in np.flatnonzero(jumps & (rows >= first) & (rows < stop)).tolist():
        row = int(rows[at])
        begin, end = np.searchsorted(rows, [max(since, row - cadence.window), row + cadence.window])
        lasting = min(rise[at], lag[at:end].min() - lag[min(begin, at - 1) : at].min())
        if restarts[at] or lasting > _RISE_STEPS * cadence.step:
            gaps.append(
                Gap(row, None if restarts[at] else max(1, round(min(lasting / cadence.period, 1e18))))
            )
            since = row
    return gaps


def _refined(rows: Rows, times: Floats, gaps: list[Gap], cadence: Cadence) -> Cadence:
    """Fit one slope through the stretches between gaps, each with its own offset."""
    fresh = np.diff(times, prepend=times[:1]) > 0.5 * min(cadence.step, cadence.period * 4)
    fresh[0] = cadence.step < 2 * cadence.period  # the first burst may be partial
    x, y = rows[fresh].astype(float), times[fresh]
    stretch = np.searchsorted([gap.row for gap in gaps], x, side="right")
    sizes = np.maximum(1, np.bincount(stretch))
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (x, y))
    if not x.any() or not (period := float(x @ y / (x @ x))) > 0:
        return cadence
    scatter = float(np.std(y - period * x))
    return cadence._replace(period=period, doubt=2 * scatter / (period * float(np.ptp(x))))
