"""Times for people, who match findings to a diary: by the clock, if the recording says when it started."""

from datetime import datetime, timedelta

from ecgtools.stream.messages import Message
from ecgtools.views.words import clock

HOUR_S, DAY_S = 3600, 86_400
#: Beyond this, a recording is shown day by day.
SEVERAL_DAYS_S = 30 * HOUR_S

_ANY_DATE = "2000-01-01"
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Times:
    """Writes times that are given in seconds from the start of a header's recording."""

    def __init__(self, header: Message) -> None:
        started = str(header.get("started", ""))
        self._dated = "-" in started[:5]
        #: Set once the recording is known to be so long. Every time then has its day.
        self.has_several_days = False
        try:
            self.start: datetime | None = datetime.fromisoformat(
                started if self._dated else f"{_ANY_DATE}T{started}"
            )
        except ValueError:
            self.start = None

    @property
    def midnight_s(self) -> float:
        """The time in the recording of the midnight before its start. Without a clock it is 0."""
        began = self.start
        return -(began.hour * 3600 + began.minute * 60 + began.second) if began else 0

    def day_name(self, t: float, *, brief: bool = False) -> str:
        """The date, or else the day's number."""
        moment = self.moment(t)
        if moment and self._dated:
            return f"{_WEEKDAYS[moment.weekday()]} {moment:{'%d' if brief else '%Y-%m-%d'}}"
        return f"Day {int((t - self.midnight_s) // DAY_S) + 1}"

    def short(self, t: float) -> str:
        """The time of day, or else the time from the start."""
        moment = self.moment(t)
        return f"{moment:%H:%M:%S}" if moment else clock(t)

    def with_day(self, t: float) -> str:
        """The same, with the day once the time of day has come round again."""
        moment = self.moment(t)
        if not (moment and self.start) or (t < DAY_S and not self.has_several_days):
            return self.short(t)
        if self._dated and self.has_several_days:
            return f"{_WEEKDAYS[moment.weekday()]} {moment.day} {_MONTHS[moment.month - 1]} {self.short(t)}"
        day = f"{moment:%Y-%m-%d}" if self._dated else f"day {(moment.date() - self.start.date()).days + 1},"
        return f"{day} {self.short(t)}"

    def full(self, t: float) -> str:
        """The same, followed by the time that --from takes.

        >>> Times({"started": "22:30:00"}).full(600), Times({}).full(600)
        ('22:40:00 (10:00 in)', '10:00')
        """
        return f"{self.with_day(t)} ({clock(t)} in)" if self.moment(t) else clock(t)

    def date_and_minute(self, t: float) -> str:
        """Empty if the start is unknown."""
        moment = self.moment(t)
        return moment.strftime("%Y-%m-%d %H:%M" if self._dated else "%H:%M") if moment else ""

    def moment(self, t: float) -> datetime | None:
        try:
            return self.start + timedelta(seconds=t) if self.start else None
        except OverflowError:
            return None
