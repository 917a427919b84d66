"""Times and lengths as people type them, and where they fall in a recording."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import accumulate
from math import inf
from typing import NamedTuple

DAY_S = 86_400
UNIT_S = {
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
}
#: A first event this shortly before the time of day at which the recording began is not the next day's.
EARLY_S = 3600
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)(?:s|rs?|(?:s|nes|rs|ur)?day)?\.?"

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MAX_CHARS = 60
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_NUMBER = re.compile(rf"[-+]?{_DECIMAL}(?:e[-+]?\d{{1,2}})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,.' ])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_AMOUNT = re.compile(rf"({_DECIMAL}) ?([a-z]+)\.? ?")
_READING = (
    r"(?P<first>\d{1,4})"
    r"(?:(?::|\.(?=\d\d(?:\.\d\d\b| ?[ap]| ?uhr)))(?P<second>[0-5]?\d)(?:[:.](?P<third>[0-5]\d)(?!\d))??"
    r"|h(?P<french>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r" ?(?P<half>[ap]\.? ?m?\.?|uhr)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
)
_TIME = re.compile(rf"(?:(?P<day>.*?\S)(?:,? +(?:at |- )?|(?<=\d)[t_]))??{_READING}")
_DAY_NUMBER = re.compile(r"(?:d|day|tag|jour)? ?(\d{1,3})")


class Time(NamedTuple):
    """One cell. A plain number has only `seconds`, which are still in its column's unit."""

    seconds: float
    #: `number`, `length` with a unit, `clock` if it can only be a time of day, or the count of its parts.
    form: str
    #: The date, or a day's number, as written.
    day: str = ""
    #: Seconds east of Greenwich.
    zone_s: int | None = None

    @property
    def is_reading(self) -> bool:
        return self.form in ("clock", "2 parts", "3 parts")

    @property
    def elapsed_s(self) -> float:
        """As a stopwatch's reading, whose two parts are minutes and seconds."""
        return self.seconds / 60 if self.form == "2 parts" else self.seconds


def parse(cell: str) -> Time | None:
    """
    >>> [parse(cell).seconds for cell in ("90", "1,5", "1 min 30 s", "0:01:30", "2:30 pm", "14h30")]
    [90.0, 1.5, 90.0, 90.0, 52200.0, 52200.0]
    """
    text = " ".join(cell.lower().split()).lstrip("~ ")
    if len(text) > _MAX_CHARS:
        return None
    if _NUMBER.fullmatch(text):
        return Time(float(text.replace(",", ".")), "number")
    if (grouped := _GROUPED.fullmatch(text)) and not re.fullmatch(r"\d+\.\d\d\.\d\d", text):
        return Time(float(text.replace(grouped[1], "").replace(",", ".")), "number")
    amounts = _AMOUNT.findall(text)
    if amounts and not _AMOUNT.sub("", text) and all(unit in UNIT_S for _, unit in amounts):
        return Time(sum(float(number.replace(",", ".")) * UNIT_S[unit] for number, unit in amounts), "length")
    return _reading(text)


def _reading(text: str) -> Time | None:
    if not (found := _TIME.fullmatch(text)):
        return None
    day, half, zone = found["day"] or "", found["half"], found["zone"]
    minutes, third, fraction = found["second"] or found["french"], found["third"], found["fraction"] or ".0"
    if not (minutes or half) or (day and not is_day(day)):
        return None
    hours, rest = int(found["first"]), float(fraction.replace(",", "."))
    if half and half != "uhr":
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * half.startswith("p")
    seconds = 3600.0 * hours + 60 * int(minutes or 0) + (int(third) + rest if third else 60 * rest)
    if not (day or half or zone or found["french"]):
        return Time(seconds, "3 parts" if third else "2 parts")
    return Time(seconds, "clock", day, _zone_s(zone) if zone else None) if seconds <= DAY_S else None


def _zone_s(zone: str) -> int:
    digits = zone[1:].replace(":", "") if zone[0] in "+-" else "00"
    return (-1 if zone[0] == "-" else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def is_date(text: str) -> bool:
    looks = re.search(r"\d[-/.] ?\d|\d{8}|\d.*[a-z]{3}|[a-z]{3}.*\d", text.lower())
    return bool(looks and len(text) <= _MAX_CHARS and _date(text, False, date(2000, 1, 1)))


def is_day(text: str) -> bool:
    return is_date(text) or any(re.fullmatch(form, text.lower()) for form in (_DAY_NUMBER, WEEKDAY))


def _dates(days: Sequence[str], day_first: bool, start: date) -> list[date]:
    """A weekday is the first of its name from the date before."""
    known, dates = {day: _date(day, day_first, start) for day in set(days)}, [start]
    for day in days:
        if re.fullmatch(WEEKDAY, day.lower()):
            ahead = _WEEKDAYS.index(day[:3].lower()) - dates[-1].weekday()
            dates.append(dates[-1] + timedelta(days=ahead % 7))
        elif (found := known[day]) and not _DAY_NUMBER.fullmatch(day.lower()):
            dates.append(found)
        else:
            raise ValueError(f"{day!r} is not a date; write it as 2024-03-31")
    return dates[1:]


def _date(text: str, day_first: bool, near: date) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(text)
    from dateutil import parser

    with suppress(ValueError, OverflowError):
        day_first = (day_first or bool(re.match(r"\d\d?\.", text))) and not re.match(r"\d{4}", text)
        default = datetime(near.year, 1, 1)
        return parser.parse(text.rstrip("."), dayfirst=day_first, default=default, ignoretz=True).date()
    return None


class Clock(NamedTuple):
    """When a recording began, and how long it is if that is known."""

    time_s: float
    day: date | None
    zone_s: float | None
    length_s: float = inf

    @classmethod
    def of(cls, started: object, length_s: float | None) -> Clock | None:
        """From a header's `started`."""
        dated = "-" in str(started)[:5]
        try:
            moment = datetime.fromisoformat(str(started) if dated else f"2000-01-01T{started}")
        except ValueError:
            return None
        since_midnight = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
        zone = moment.utcoffset()
        return cls(
            since_midnight.total_seconds(),
            moment.date() if dated else None,
            None if zone is None else zone.total_seconds(),
            length_s or inf,
        )

    def count_within(self, times_s: Sequence[float]) -> int:
        return sum(0 <= t < self.length_s for t in times_s)

    def place(self, times: Sequence[Time]) -> list[float]:
        """Times of day as seconds from the start. Raises ValueError for a date that is none."""
        undated = next((at for at, time in enumerate(times) if time.day), len(times))
        return (self._undated(times[:undated]) if undated else []) + self._dated(times[undated:])

    def _undated(self, times: Sequence[Time]) -> list[float]:
        within_a_day = [self.on_first_day(time) % DAY_S for time in times]
        in_order = list(accumulate(within_a_day, lambda last, t: last + (t - last) % DAY_S))
        earlier = [t - DAY_S for t in in_order]
        begins_early = len(times) > 1 and earlier[0] >= -EARLY_S
        if self.length_s == inf:
            return earlier if begins_early else in_order
        choices = [earlier] * begins_early + [in_order, within_a_day, earlier]
        return max(choices, key=self.count_within)

    def on_first_day(self, time: Time) -> float:
        """Without a zone on both sides, both are taken to be local."""
        known = time.zone_s is not None and self.zone_s is not None
        return time.seconds - self.time_s + ((self.zone_s or 0) - (time.zone_s or 0) if known else 0)

    def _dated(self, times: Sequence[Time]) -> list[float]:
        """A diary gives the date only where it changes, and may forget to at the first midnight."""
        on_the_day = list(map(self.on_first_day, times))
        stated = (time.day for time in times)
        days = list(accumulate(stated, lambda last, day: day or last, initial=""))[1:]
        numbers = [_DAY_NUMBER.fullmatch(day.lower()) for day in days]
        if all(numbers):
            counts = [int(number[1]) for number in numbers if number]
            first = min([1, *counts])
            readings = [[count - first for count in counts]]
        else:
            readings = [self._days_in(days, day_first, on_the_day) for day_first in (False, True)]
        placed = [[t + DAY_S * n for t, n in zip(on_the_day, each, strict=True)] for each in readings]
        # 03/04 is whichever of its two meanings lies nearer to the recording.
        nearest = min(placed, key=lambda times_s: sum(map(abs, times_s)))
        return [t + DAY_S * (t < -EARLY_S and not time.day) for t, time in zip(nearest, times, strict=True)]

    def _days_in(self, days: list[str], day_first: bool, on_the_day: list[float]) -> list[int]:
        dates = _dates(days, day_first, self.day or date(2000, 1, 1))
        first = self.day or min(dates) - timedelta(days=on_the_day[dates.index(min(dates))] < -EARLY_S)
        return [(each - first).days for each in dates]
