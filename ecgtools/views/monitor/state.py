"""What a monitor knows of a record as it comes in."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple

from ecgtools.analysis.rhythm.lost_signal import SignalWatch
from ecgtools.stream.episode_kinds import PRIORITIES
from ecgtools.stream.message_types import is_beat
from ecgtools.stream.messages import Message, missing_runs
from ecgtools.views import findings
from ecgtools.views.marks import Beat, Span, beat_of, mean_rate, span_of, time_of
from ecgtools.views.ring_buffer import RingBuffer, choose_leads
from ecgtools.views.times import Times
from ecgtools.views.words import (
    AMBER,
    GREY,
    NORMAL,
    UNLABELLED,
    beat_look,
    counted,
    length,
    shown,
    span_look,
)

RING_S = 90
RATE_BEATS = 8
RATE_STALE_S = 6.0  # a beat may be 3 s late, and the next 2 s in coming
NO_DATA_S = 4.0
MAX_EVENTS = 100
MAX_KINDS = 12
PINNED = ("critical", "high")  # the priorities that stay in view

LEAD_OFF, FLAT, NO_DATA, NO_BEATS, SIGNAL_OK = "LEAD OFF", "FLAT LINE", "NO DATA", "NO BEATS", "SIGNAL OK"


class Event(NamedTuple):
    """One line for the reader."""

    t: float
    text: str
    colour: str = ""  # none for a routine line, which the full screen leaves out
    headline: str = ""  # in place of `text` on the full screen


class MonitorState:
    """Takes a record's body through `add`, which returns what is worth saying about each message."""

    def __init__(self, header: Message, leads: tuple[str, ...] = ()) -> None:
        self.header = header
        self.name = shown(header["record"], 60)
        self.ring = RingBuffer(header["fs"], choose_leads(header, leads, 1)[:1], RING_S)
        self.kinds: Counter[str] = Counter()
        self.times = Times(header)
        self.most_urgent: Span | None = None  # the latest episode of the highest pinned priority so far
        self._beat_events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self.notices: deque[str] = deque(maxlen=MAX_KINDS)  # warnings of the source
        self.ongoing: dict[str, float] = {}  # episodes that have begun and not ended
        self.window_label = ""
        self._heard_at = time.monotonic()
        self._off_since: float | None = None
        self._watch = SignalWatch(header)
        self._run: deque[Beat] = deque(maxlen=RATE_BEATS)  # the latest beats since any gap
        self._gap_end = 0.0

    @property
    def now(self) -> float:
        """The time in the recording."""
        return max(self.ring.end, self.ring.beats[-1].t if self.ring.beats else 0)

    @property
    def signal_status(self) -> str:
        if self.silent_s > NO_DATA_S:
            return NO_DATA
        if self._off_since is not None:
            return LEAD_OFF
        if self._watch.lost:
            return FLAT if self._watch.lost == "flat" else NO_BEATS
        quiet_s = self.now - max(self.ring.beats[-1].t, self._gap_end) if self.ring.beats else 0
        return NO_BEATS if quiet_s > RATE_STALE_S else SIGNAL_OK

    @property
    def rate(self) -> float | None:
        """The heart rate, or None when the last beats can no longer be trusted."""
        return (
            mean_rate(self._run)
            if self.signal_status == SIGNAL_OK and not {"VF", "asystole"} & set(self.ongoing)
            else None
        )

    def add(self, message: Message) -> list[Event]:
        self._heard_at = time.monotonic()
        events = list(self._take(message))
        kept = self._beat_events if message["type"] in ("beat", "window") else self._events
        kept.extend(event for event in events if event.colour)
        was_lost = self._watch.lost
        for notice in self._watch.add(message):
            if notice["lost"] or was_lost != "gap":  # the end of a gap has been told at once
                events.append(Event(notice["t"], notice["text"], AMBER if notice["lost"] else GREY))
                self._events.append(events[-1])
        return events

    @property
    def silent_s(self) -> float:
        """How long nothing has come, by the computer's clock."""
        return time.monotonic() - self._heard_at

    def recent_events(self, count: int) -> list[Event]:
        """Newest first. Beats and windows get only the room that episodes and faults leave."""
        ranked = [*sorted(self._events, reverse=True), *sorted(self._beat_events, reverse=True)]
        return sorted(ranked[: max(count, 0)], reverse=True)

    def alert(self) -> str:
        """The most urgent episode so far in one line, or nothing."""
        if not (span := self.most_urgent):
            return ""
        return f"{span.priority.upper()}: {span.name} at {self.times.short(span.t)}"

    def describe(self) -> str:
        leads = f"{self.ring.leads[0].name}, " if self.ring.leads else ""
        return f"{leads}{self.ring.fs:g} Hz" + (", synthetic" if self.header.get("synthetic") else "")

    def conclude(self, summary: Message, *, whole: bool = True) -> str:
        """The record in one line, with its priority first."""
        facts = [length(self.now - self.ring.start), counted(self.kinds.total(), "beat")]
        facts += [f"{kind} {count:,}" for kind, count in self.kinds.most_common() if kind != UNLABELLED]
        parts = [self.alert()]
        if not self.most_urgent and "usable" in summary:
            parts = [findings.priority_words(findings.summary_priority(summary))]
        if "verdict" in summary:
            parts.append(findings.outcome(summary, whole=whole, unscored_beats=self.kinds[UNLABELLED]))
        scope = (
            f". {findings.looked_for(summary)}"
            if summary.get("verdict") == "normal" and "usable" in summary
            else ""
        )
        return f"{self.name}: {'; '.join(filter(None, [*parts, ', '.join(facts)]))}{scope}"

    def _take(self, message: Message) -> Iterator[Event]:
        kind, fs = message["type"], self.ring.fs
        if kind == "samples" and self.ring.leads:
            yield from self._take_samples(message)
        elif is_beat(message):
            yield self._take_beat(beat_of(message, fs))
        elif kind in ("episode", "onset", "window"):
            yield self._take_span(message)
        elif kind == "notice" and "lost" not in message:
            self.notices.append(shown(message.get("text"), 300))
            yield Event(time_of(message, fs), self.notices[-1], AMBER)

    def _take_samples(self, block: Message) -> Iterator[Event]:
        start, values, fs = block["start"], block["data"][self.ring.leads[0].position], self.ring.fs
        self.ring.write(start, block["data"])
        runs = missing_runs(values)
        if self._off_since is not None and not (runs and runs[0][0] == 0):
            yield self._lead_on(start / fs)
        for first, past in runs:
            if self._off_since is None:
                self._off_since = (start + first) / fs
                yield Event(self._off_since, "lead off", AMBER)
            if past < len(values):
                yield self._lead_on((start + past) / fs)

    def _lead_on(self, t: float) -> Event:
        lost_s, self._off_since, self._gap_end = t - (self._off_since or 0), None, t
        self._run.clear()
        return Event(t, f"signal back after {length(lost_s)}", GREY)

    def _take_beat(self, beat: Beat) -> Event:
        if "VF" in self.ongoing:  # what is detected then is no heartbeat, and has no rate
            self._run.clear()
            beat = beat._replace(rr=None)
        if beat.rr is None and self._run and beat.t > self._run[-1].t >= self._gap_end:
            beat = beat._replace(rr=beat.t - self._run[-1].t)  # ecg-rr is not in the pipe
        self._run.append(beat)
        self.ring.beats.append(beat)
        if beat.kind in self.kinds or len(self.kinds) < MAX_KINDS:
            self.kinds[beat.kind] += 1
        look, rate = beat_look(beat.kind), None if "VF" in self.ongoing else mean_rate(self._run)
        letter = beat.kind if len(beat.kind) == 1 else "-"
        name = "" if beat.kind in (NORMAL, UNLABELLED) else f"  {look.name.lower()} beat"
        text = f"{letter}  {f'{rate:.0f}' if rate else '--':>3} bpm{name}"
        return Event(beat.t, text, look.colour if beat.stands_out else "", f"{look.name} beat")

    def _take_span(self, message: Message) -> Event:
        span = span_of(message, self.ring.fs)
        look = span_look(span.label)
        if message["type"] == "window":
            changed, self.window_label = span.label != self.window_label, span.label
            colour = GREY if span.label == "normal" else look.colour
            return Event(span.t, f"window: {span.label}", colour if changed else "")
        self._pin(span)
        urgent = f"{span.priority.upper()}: " if span.priority in PINNED else ""
        short = span.label if span.label.isupper() and span.variety != "flutter" else span.name
        if message["type"] == "onset":
            if len(self.ongoing) < MAX_KINDS:
                self.ongoing[span.label] = span.t
            return Event(span.t, f"{urgent}{look.name} began", look.colour, f"{short} began")
        self.ongoing.pop(span.label, None)
        if span.label == "VF":
            self._run = deque((beat for beat in self._run if beat.t - (beat.rr or 0) > span.end), RATE_BEATS)
        rate = f" at {span.hr:.0f} bpm" if span.hr else ""
        course = f"{length(span.seconds)}{rate}, until {self.times.short(span.end)}"
        for onset in [event for event in self._events if event.headline == f"{short} began"]:
            self._events.remove(onset)
        return Event(span.t, f"{urgent}{look.name}, {course}", look.colour, f"{short}, {course}")

    def _pin(self, span: Span) -> None:
        highest = self.most_urgent.priority if self.most_urgent else PINNED[-1]
        if PRIORITIES.index(span.priority) <= PRIORITIES.index(highest):
            self.most_urgent = span
