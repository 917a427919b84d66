"""What the heart did around each symptom."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from ecgtools.stream.episode_kinds import PRIORITIES, URGENCY, kind_of
from ecgtools.views.events import Event
from ecgtools.views.marks import Span
from ecgtools.views.ring_buffer import RingBuffer, Strip
from ecgtools.views.trends import Tally

#: A diary is kept to the minute, and a button is pressed after the symptom.
MARGIN_S = 60
#: Of an event with a length, this much is looked at. The ring holds no more.
LONGEST_S = 600
MAX_ENTRIES, MAX_STRIPS = 200, 40

#: A beat's time and kind, its interval if that gives a rate, and the running rate.
Counted = tuple[float, str, float, float | None]


@dataclass(eq=False)
class Entry:
    event: Event
    #: What is looked at.
    start: float
    end: float
    #: How often the label came again within that time, as when a button is pressed twice.
    repeats: int = 0
    tally: Tally = field(default_factory=Tally)
    spans: list[Span] = field(default_factory=list)
    strip: Strip | None = None

    def findings(self) -> list[Span]:
        """One for each kind of episode, most urgent first."""
        ranked = sorted((span for span in self.spans if kind_of(span.label).is_finding), key=_urgency)
        return list({span.label: span for span in reversed(ranked)}.values())[::-1]

    @property
    def is_unreadable(self) -> bool:
        return self.share_in("noise") > 0.5 and not self.findings()

    def share_in(self, label: str) -> float:
        parts = (min(s.end, self.end) - max(s.t, self.start) for s in self.spans if s.label == label)
        return sum(parts) / (self.end - self.start) if self.end > self.start else 0


def _urgency(span: Span) -> tuple[int, int, float]:
    order = URGENCY.index(span.label) if span.label in URGENCY else len(URGENCY)
    return PRIORITIES.index(span.priority), order, -span.seconds


class Diary:
    def __init__(self, ring: RingBuffer, strip_s: float) -> None:
        self._ring, self._strip_s = ring, strip_s
        self.entries: list[Entry] = []
        #: The events for which there was no room.
        self.unlisted = 0
        self._open: deque[Entry] = deque()

    def add(self, event: Event) -> None:
        if event.is_stage or (event.carried and not event.has_length):
            return
        last = self.entries[-1] if self.entries else None
        if last and last.event.label == event.label and event.t - last.event.t < MARGIN_S / 2:
            last.repeats += last.event != event
        elif len(self.entries) == MAX_ENTRIES:
            self.unlisted += 1
        else:
            until = min(event.end, event.t + LONGEST_S) if event.has_length else event.t
            self.entries.append(Entry(event, event.t - MARGIN_S, max(until, event.t + MARGIN_S)))
            self._open.append(self.entries[-1])

    def count(self, beats: Sequence[Counted]) -> None:
        for entry in self._open:
            if not beats or entry.start > beats[-1][0]:
                break
            for t, kind, steady_s, running_rate in beats:
                if entry.start <= t < entry.end:
                    entry.tally.count(kind, steady_s, running_rate)

    def mark(self, span: Span) -> None:
        """Add an episode that ended after the entries within it were closed."""
        for entry in self.entries:
            if span.overlaps(entry.start, entry.end) and entry not in self._open:
                entry.spans.append(span)
                if entry.strip and span.overlaps(entry.strip.start, entry.strip.end):
                    entry.strip.spans.append(span)

    def close_before(self, t: float, extent: tuple[float, float], ongoing: Sequence[Span]) -> None:
        """The beats before `t` have been counted. `ongoing` episodes have only begun."""
        for entry in [entry for entry in self._open if entry.end <= t]:
            self._open.remove(entry)
            entry.start, entry.end = max(entry.start, extent[0]), min(entry.end, extent[1])
            entry.spans = [span for span in self._ring.spans if span.overlaps(entry.start, entry.end)]
            if self._ring.has_signal:
                entry.strip = self._cut(entry, ongoing)
            with_strips = [each for each in self.entries if each.strip]
            if len(with_strips) > MAX_STRIPS:
                max(reversed(with_strips), key=_dullness).strip = None

    def _cut(self, entry: Entry, ongoing: Sequence[Span]) -> Strip | None:
        """At the onset of the most urgent finding around the event, or else at the event."""
        begun = [
            s for s in (*entry.spans, *ongoing) if entry.start <= s.t < entry.end and s.t > self._ring.start
        ]
        found = [s for s in begun if kind_of(s.label).is_finding and not kind_of(s.label).is_standing]
        t = min(found, key=_urgency).t if found else entry.event.t
        start = max(min(t - 0.3 * self._strip_s, self._ring.end - self._strip_s), self._ring.start)
        strip = self._ring.cut(start, start + self._strip_s)
        return strip if len(strip.t) else None


def _dullness(entry: Entry) -> int:
    return min((PRIORITIES.index(span.priority) for span in entry.findings()), default=len(PRIORITIES))
