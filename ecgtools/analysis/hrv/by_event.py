"""Figures for each event of a study, or for each label with its events pooled."""

from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from math import inf
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from ecgtools.analysis.hrv.measures import Measures
from ecgtools.analysis.hrv.selection import NnSeries
from ecgtools.analysis.rhythm.thresholds import thresholds_of
from ecgtools.analysis.spans import Spans
from ecgtools.errors import warn
from ecgtools.stream.census import BeatRule, rate, share
from ecgtools.stream.message_types import EventMessage
from ecgtools.stream.messages import Message, tidy

if TYPE_CHECKING:
    from ecgtools.analysis.hrv.breathing import Estimate

BY = ("events", "labels")
#: Work grows with the number of events that overlap.
MOST_AT_ONCE = 200
#: Events of one label that are no further apart than the rounding of their times are one stretch.
ADJOINING_S = 0.002


class _Row:
    """What one row of the table gathers, from one stretch of the recording or from several."""

    def __init__(self, label: str, full: bool) -> None:
        self.label, self.measures = label, Measures(full=full)
        self.t, self.end, self.seconds, self.noise_s = inf, -inf, 0.0, 0.0
        self.events = self.intervals = self.interval_samples = 0
        self.beats: Counter[Any] = Counter()
        #: The latest of its stretches.
        self.latest: _Stretch | None = None


class _Stretch:
    def __init__(self, t: float, end: float, row: _Row) -> None:
        self.t, self.end, self.row = t, end, row
        self.counted_s = t


class EventRows:
    """Is told of events, beats and episodes as they come, and later of the NN intervals of the same time."""

    def __init__(self, header: Message, by: str, *, full: bool) -> None:
        self._name, self._fs, self._pooled, self._full = header["record"], header["fs"], by == "labels", full
        self._rule = BeatRule(self._fs, thresholds_of(header).pause)
        self.noise = Spans(("noise",))
        #: Whether noise has been looked for, so that the usable share is known.
        self.knows_noise = False
        self.seen = 0
        self._coming: list[tuple[float, float, str]] = []
        self._open: list[_Stretch] = []
        self._rows: deque[_Row] = deque()
        self._by_label: dict[str, _Row] = {}
        self._beats: list[tuple[int, Any, bool]] = []
        self._labelled = self._crowded = False

    def add_event(self, event: EventMessage) -> None:
        end = event.get("end")
        self._coming.append((event["t"], inf if end is None else end, event["label"]))
        self.seen += 1

    def add_beats(self, samples: Iterable[int], labels: Iterable[Any], timed: Iterable[bool]) -> None:
        self._beats += zip(samples, labels, timed, strict=True)

    def add_beat(self, sample: int, label: Any, timed: bool) -> None:
        self._beats.append((sample, label, timed))

    def forget_beats(self) -> None:
        self._beats.clear()

    def add_episode(self, message: Message) -> None:
        self.noise.add(message)
        if isinstance(label := message.get("label"), str) and isinstance(t := message.get("t"), int | float):
            self._rule.note(label, t, message["end"] if message["type"] == "episode" else inf)

    def advance(
        self, extent_s: tuple[float, float], series: NnSeries, breaths: Sequence["Estimate"], *, last: bool
    ) -> list[Message]:
        """Take what is left of the recording so far, which spans `extent_s`. Gives the rows that are done."""
        start_s, until_s = extent_s
        self._beats.sort(key=itemgetter(0))
        count = len(self._beats) if last else bisect_left(self._beats, (until_s * self._fs,))
        beats, self._beats = self._beats[:count], self._beats[count:]
        if not self.seen:  # a report asks for the rows of every recording, and most have no events
            return []
        counted = self._rule.apply(*zip(*beats, strict=True)) if beats else self._rule.apply([], [], [])
        self._labelled |= any(label is not None for label in counted.labels)
        self._begin(start_s, until_s)
        noise = self.noise.within(min((each.counted_s for each in self._open), default=until_s), until_s)
        for stretch in self._open:
            row, t, end = stretch.row, stretch.t, min(stretch.end, until_s)
            edge = inf if last and stretch.end >= until_s else end
            first, stop = (bisect_left(counted.samples, each * self._fs) for each in (t, edge))
            row.beats.update(counted.labels[first:stop])
            pairs = zip(counted.samples[first:stop], counted.steady[first:stop], strict=True)
            steady = [length for sample, length in pairs if length and sample - length >= t * self._fs]
            row.intervals, row.interval_samples = (
                row.intervals + len(steady),
                row.interval_samples + sum(steady),
            )
            row.measures.add(series.part(bisect_left(series.starts, t), bisect_right(series.ends, edge)))
            row.measures.breaths.update(each.rate for each in breaths if t <= each.t and each.end <= end)
            row.noise_s += sum(max(min(b, end) - max(a, stretch.counted_s), 0) for a, b in noise)
            row.seconds += end - stretch.counted_s
            row.t, row.end, stretch.counted_s = min(row.t, t), end, end
            if stretch.end + ADJOINING_S < until_s:
                row.measures.cut()
        self._open = [each for each in self._open if each.end + ADJOINING_S >= until_s and not last]
        done = []
        while self._rows and (last or not (self._pooled or self._rows[0].latest in self._open)):
            done.append(self._message(self._rows.popleft()))
        return done

    def _begin(self, start_s: float, until_s: float) -> None:
        self._coming.sort(key=itemgetter(0))
        count = bisect_left(self._coming, (until_s,))
        # The same table may have been given to two commands.
        for t, end, label in dict.fromkeys(self._coming[:count]):
            if end <= (t := max(t, start_s)):
                continue
            if not self._pooled or (row := self._by_label.get(label)) is None:
                row = _Row(label, self._full)
            if row.latest in self._open and row.latest and t <= row.latest.end + ADJOINING_S:
                row.latest.end = max(row.latest.end, end)
            elif len(self._open) < MOST_AT_ONCE or sum(each.end > t for each in self._open) < MOST_AT_ONCE:
                self._rows += [] if row.latest else [row]
                self._by_label[label], row.latest = row, _Stretch(t, end, row)
                self._open.append(row.latest)
            elif not self._crowded:
                warn(
                    f"{self._name}: over {MOST_AT_ONCE} events overlap at {t:g} s; the later ones get no row"
                )
                self._crowded = True
            row.events += 1
        del self._coming[:count]

    def _message(self, row: _Row) -> Message:
        ectopic = {f"{label.lower()}_beats": row.beats[label] if self._labelled else None for label in "VS"}
        return {
            "type": "hrv",
            "record": self._name,
            "t": tidy(round(row.t, 3)),
            "end": tidy(round(row.end, 3)),
            "event": row.label,
            "events": row.events,
            "duration": tidy(round(row.seconds, 3)),
            "usable": share(max(row.seconds - row.noise_s, 0), row.seconds) if self.knows_noise else None,
            "hr": rate(row.intervals, row.interval_samples, self._fs),
            "beats": row.beats.total(),
            **ectopic,
            **row.measures.finish(row.seconds),
        }
