"""A recording by the hour, by the day, and by day and night."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, groupby
from typing import NamedTuple

from ecgtools.views.overview import Overview
from ecgtools.views.times import DAY_S, HOUR_S
from ecgtools.views.trends import Tally, joined

#: Night by the clock, in hours.
NIGHT_FROM, NIGHT_TO = 22, 6
#: Less of the day or of the night than this gives no rate for it.
LEAST_PART_S = 600


class Period(NamedTuple):
    """The part of the recording that lies in an hour, or in several."""

    start: float
    end: float
    seconds: float
    usable_s: float
    #: Of the usable time.
    af_s: float
    tally: Tally

    @property
    def af_burden(self) -> float | None:
        return min(self.af_s / self.usable_s, 1) if self.usable_s >= 1 else None


class _Coverage:
    """How much of any span some stretches cover."""

    def __init__(self, stretches: Iterable[tuple[float, float]]) -> None:
        self._stretches = joined(stretches, 0)
        self._totals = [0, *accumulate(end - start for start, end in self._stretches)]

    def between(self, start: float, end: float) -> float:
        return self._before(end) - self._before(start)

    def _before(self, t: float) -> float:
        count = bisect_right(self._stretches, t, key=lambda stretch: stretch[0])
        return self._totals[count] - max(self._stretches[count - 1][1] - t, 0) if count else 0


def hours(overview: Overview) -> list[Period]:
    """Those of the clock, if the recording has one."""
    bins, stretches = overview.hours, overview.stretches
    noise, either = _Coverage(stretches["noise"]), _Coverage([*stretches["noise"], *stretches["AF"]])
    found = []
    for index, tally in sorted(bins.tallies.items()):
        start, end = max(bins.start_of(index), overview.start), min(bins.start_of(index + 1), overview.end)
        if end > start or tally.beats:
            lost_s = noise.between(start, end)
            af_s = either.between(start, end) - lost_s
            found.append(Period(start, end, end - start, end - start - lost_s, af_s, tally))
    return found


def together(periods: Iterable[Period]) -> Period:
    starts, ends, seconds, usable, af, tallies = zip(*periods, strict=True)
    total = Tally()
    for tally in tallies:
        total.absorb(tally)
    return Period(min(starts), max(ends), sum(seconds), sum(usable), sum(af), total)


def hour_of(overview: Overview, period: Period) -> int:
    """Counted from the midnight before the start, or without a clock from the start."""
    return int((period.start - overview.hours.origin_s) // HOUR_S)


def days(overview: Overview, hourly: list[Period]) -> list[list[Period]]:
    by_day = groupby(hourly, lambda period: hour_of(overview, period) * HOUR_S // DAY_S)
    return [list(periods) for _, periods in by_day]


def day_and_night(overview: Overview, hourly: list[Period]) -> tuple[Period | None, Period | None]:
    """Both are None without a clock."""
    parts: list[list[Period]] = [[], []]
    for period in hourly if overview.times.start and overview.hours.width_s <= 2 * HOUR_S else ():
        parts[not NIGHT_TO <= hour_of(overview, period) % 24 < NIGHT_FROM].append(period)
    day, night = (together(part) if sum(p.usable_s for p in part) >= LEAST_PART_S else None for part in parts)
    return day, night
