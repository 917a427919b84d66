"""Boil a record of any length down to what a picture or a report shows."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from ecgtools.analysis.hrv.measures import Figures
from ecgtools.analysis.hrv.variability import Variability
from ecgtools.analysis.rhythm.thresholds import thresholds_of
from ecgtools.analysis.species import HUMAN, species_of
from ecgtools.analysis.waves.summary import WaveSummary
from ecgtools.stream.census import PATIENCE_S, RUNNING_INTERVALS, BeatRule, rate
from ecgtools.stream.episode_kinds import EDGE_S, UNTIMED
from ecgtools.stream.message_types import is_annotation, is_beat
from ecgtools.stream.messages import Message, seconds
from ecgtools.stream.records import Record
from ecgtools.views.beat_shapes import BeatShapes
from ecgtools.views.diary import Diary
from ecgtools.views.events import MAX_EVENTS, Event, event_of
from ecgtools.views.highlights import MAX_KINDS, Highlights
from ecgtools.views.marks import (
    Beat,
    PWave,
    Span,
    beat_of,
    leads_used,
    reference_of,
    span_of,
    time_of,
)
from ecgtools.views.median_beat import MedianBeat
from ecgtools.views.ring_buffer import RingBuffer, Strip, choose_leads
from ecgtools.views.standard_leads import StandardLeads
from ecgtools.views.times import HOUR_S, SEVERAL_DAYS_S, Times
from ecgtools.views.trends import Bins, Episodes, RrSample, Tally
from ecgtools.views.wave_sample import WaveSample
from ecgtools.views.words import OWN_RHYTHMS, shown

TILE_S = 10  # the stretch that is counted at once
RING_S = 2 * PATIENCE_S
STRIP_S = 7  # the most that fits across an upright page at 25 mm/s
SHAPES_EVERY_S = 300
#: A recording up to this long is shown whole, and has no trends.
SHORT_S = 62


def _is_human(header: Message) -> bool:
    return species_of(Record(header, iter(()))) == HUMAN


class Overview:
    """Takes a record's messages through `add`, and is ready after its `end` or after `close`.

    An episode arrives only when it has ended, and may declare the beats within it to be noise.
    So the signal waits on a ring, and is counted and searched for strips some minutes later.
    """

    def __init__(
        self,
        header: Message,
        *,
        strip_s: float = STRIP_S,
        leads: Sequence[str] = (),
        most_leads: int = 3,
        since: float = 0.0,
        until: float = math.inf,
        hrv: bool = True,
        waves: bool = False,
    ) -> None:
        """With `waves`, it is for a report: beats that have not been through ecg-waves are measured here, if
        they can be, and it keeps the diary, the shapes of the V beats and the standard leads."""
        self.ring = RingBuffer(header["fs"], choose_leads(header, leads, most_leads), RING_S)
        self.wave_sample = WaveSample(header, self.ring, measure=waves)
        self.header = header = self.wave_sample.header
        self.name = shown(header["record"])
        self.times = Times(header)
        self.summary: Message = {}
        self.complete = False  # whether the record's `end` came
        self.total = Tally()
        self.trend = Bins(TILE_S)
        self.hours = Bins(HOUR_S, self.times.midnight_s // TILE_S * TILE_S)
        self.intervals = RrSample()
        self.variability = Variability(header, by="labels") if hrv and _is_human(header) else None
        self.hrv: Figures = {}
        #: The `hrv` message of each label of the events.
        self.by_label: list[Message] = []
        self.diary = Diary(self.ring, strip_s) if waves else None
        self.shapes = BeatShapes(self.ring) if waves else None
        self.standard_leads = StandardLeads.of(header, SHORT_S) if waves else None
        #: Every episode of AF and of noise, for the burden by the hour.
        self.stretches: dict[str, list[tuple[float, float]]] = {"AF": [], "noise": []}
        self.episodes: dict[str, Episodes] = {}
        self._since, self._until = since, until
        self._latest = 0.0  # the time of the last event
        self._counted_to = 0.0  # the time up to which tiles are done
        self._highlights = Highlights(self.ring, strip_s)
        self._beats: defaultdict[int, list[Beat]] = defaultdict(list)  # by tile, until counted
        self._reference: defaultdict[int, list[Beat]] = defaultdict(list)
        self._spans: defaultdict[int, list[Span]] = defaultdict(list)
        self._tiles: set[int] = set()
        self._rule = BeatRule(header["fs"], thresholds_of(header).pause)
        self._recent: list[Span] = []  # the episodes, ended or not, that decide how a strip is seen
        self._last_reference: Beat | None = None

    @property
    def start(self) -> float:
        return max(self.ring.start, self._since)

    @property
    def end(self) -> float:
        return min(self.ring.end if self.ring.has_signal else self._latest, self._until)

    @property
    def seconds(self) -> float:
        return self.end - self.start

    @property
    def events(self) -> list[Event]:
        return self.ring.events

    @property
    def waves(self) -> WaveSummary:
        return self.wave_sample.summary

    @property
    def median_beat(self) -> MedianBeat:
        return self.wave_sample.median_beat

    @property
    def from_reference(self) -> bool:
        """Whether the numbers are the reference annotations', for want of our own beats."""
        return bool(self.ring.reference) and not self.ring.beats

    @property
    def analysed_leads(self) -> list[str]:
        """The names of the leads in which beats were looked for."""
        used = leads_used(self.header) if self.has_passed("peaks") else []
        return [shown(self.header["leads"][index]["name"], 24) for index in used]

    def has_passed(self, stage: str) -> bool:
        return any(isinstance(step, dict) and step.get("stage") == stage for step in self.header["history"])

    def add(self, message: Message) -> None:
        for each in self.wave_sample.passing(message):
            self._add(each)

    def _add(self, message: Message) -> None:
        kind, fs = message["type"], self.ring.fs
        if self.variability and (kind != "p_wave" or message["conducted"] is False):
            self.variability.add(message)
        if kind == "samples":
            if self.standard_leads:
                self.standard_leads.write(message["start"], message["data"])
            self._add_samples(message["start"], message["data"])
        elif is_beat(message):
            beat = beat_of(message, fs)
            if self._admit(beat.t):
                self.ring.beats.append(beat)
                self._beats[self._tile(beat.t)].append(beat)
        elif kind == "p_wave":
            if self._since <= (t := time_of(message, fs)) < self._until:
                self.ring.p_waves.append(PWave(t, message.get("conducted") is not False))
        elif is_annotation(message):
            reference = reference_of(message, fs, self._last_reference)
            self._last_reference = reference or self._last_reference
            if reference and self._admit(reference.t):
                self.ring.reference.append(reference)
                self._reference[self._tile(reference.t)].append(reference)
        elif kind == "episode" or (kind == "window" and message.get("label") != "normal"):
            self._add_span(span_of(message, fs), is_window=kind == "window")
        elif kind == "onset":
            self._note(span_of(message, fs))
        elif kind == "event":
            self._add_event(event_of(message))
        elif kind == "summary":
            self.summary = message
        elif kind == "end":
            self.complete = True
            self.finish()

    def finish(self) -> None:
        """Count all that still waits. A record with no `end` needs this."""
        for message in self.wave_sample.flush():
            self._add(message)
        self._count_before(math.inf)
        self.times.has_several_days = self.seconds > SEVERAL_DAYS_S
        if self.diary:
            self.diary.close_before(math.inf, (self.start, self.end), ())
        if self.variability and not self.hrv:
            self.by_label = [message for message in self.variability.flush() if message["type"] == "hrv"]
            self.hrv = self.variability.finish()

    def close(self, record: Record) -> None:
        """Finish a record that was read through `records`, whole or cut short."""
        self.summary, self.complete = record.summary, record.end is not None
        self.finish()

    def stop_at(self, t: float) -> None:
        """Ignore all from `t` on, which also keeps what came before on the ring."""
        self._until = min(self._until, t)

    def highlights(self) -> list[Strip]:
        """The most notable strips, most urgent first."""
        return self._highlights.strips()

    def _admit(self, t: float) -> bool:
        if not self._since <= t < self._until:
            return False
        self._latest = max(self._latest, t)
        if not self.ring.has_signal:
            self._count_before(t - PATIENCE_S)
        return True

    def _tile(self, t: float) -> int:
        tile = int(t // TILE_S)
        self._tiles.add(tile)
        return tile

    def _add_samples(self, start: int, data: Sequence[Sequence[int]]) -> None:
        fs = self.ring.fs
        first = max(start, math.ceil(max(self._since - TILE_S, 0) * fs))
        last = math.ceil(min(start + (len(data[0]) if data else 0), self._until * fs))
        step = round(PATIENCE_S / 2 * fs)  # a huge block must not run over tiles still waiting
        for at in range(first, last, step):
            stop = min(at + step, last)
            self._count_before(self.ring.end - PATIENCE_S)
            self.ring.write(at, [lead[at - start : stop - start] for lead in data])
            tiles = int(max(at / fs, self._since) // TILE_S), int((stop - 1) / fs // TILE_S) + 1
            self._tiles.update(range(*tiles))

    def _add_event(self, event: Event) -> None:
        is_new = event not in self.events[-8:]  # the same table may have been given to two commands
        if is_new and event.t < self._until and event.end > self._since and len(self.events) < MAX_EVENTS:
            self.events.append(event)
            if self.diary:
                self.diary.add(event)

    def _add_span(self, span: Span, *, is_window: bool) -> None:
        if is_window and self.has_passed("rhythm"):
            return  # ecg-rhythm has weighed the windows, and its episodes are the last word
        self._note(span)
        if span.end < self._since or span.t >= self._until:
            return
        if span.label not in self.episodes and len(self.episodes) >= MAX_KINDS:
            return
        self.episodes.setdefault(span.label, Episodes()).add(span)
        self.ring.spans.append(span)
        self._highlights.mark(span)
        if self.diary:
            self.diary.mark(span)
            self.stretches.get(span.label, []).append((span.t, span.end))
        self._spans[self._tile(max(span.t, self._counted_to, self._since))].append(span)
        self._latest = max(self._latest, span.end)

    def _note(self, span: Span) -> None:
        self._rule.note(span.label, span.t, span.end)
        if span.label in (*UNTIMED, *OWN_RHYTHMS):
            self._recent = [s for s in self._recent if s.end < math.inf or s.label != span.label] + [span]

    def _count_before(self, t: float) -> None:
        if t < self._counted_to + TILE_S or not self._tiles:
            return
        for tile in sorted(tile for tile in self._tiles if (tile + 1) * TILE_S <= t):
            self._tiles.remove(tile)
            self._count_tile(tile)
        if self.shapes and self._counted_to // SHAPES_EVERY_S != min(t, 1e12) // SHAPES_EVERY_S:
            self.shapes.flush()
        self._counted_to = t // TILE_S * TILE_S if t < math.inf else t
        self._recent = [span for span in self._recent if span.end >= self._counted_to - TILE_S]

    def _count_tile(self, tile: int) -> None:
        start, end = max(tile * TILE_S, self._since), (tile + 1) * TILE_S
        ours, reference = self._beats.pop(tile, []), self._reference.pop(tile, [])
        beats = reference if self.from_reference else ours
        tally = Tally()
        usable = self._count_beats(sorted(beats, key=attrgetter("sample")), tally)
        self.wave_sample.count(usable, tally)
        if self.shapes and tally.kinds["V"] and self.ring.has_signal:
            for beat in usable:
                if beat.kind == "V":
                    self.shapes.add(beat.t)
        if self.diary:
            self.diary.close_before(end, (self.start, self.end), self._recent)
        if not self.intervals.seen:
            self._measure_signal(tally, start, end)
        near = [span for span in self._recent if span.overlaps(start - TILE_S, end + TILE_S)]
        near_noise = any(span.label in UNTIMED for span in near)
        self._highlights.offer_beats(usable, (start + end) / 2, near_noise=near_noise)
        for span in self._spans.pop(tile, []):
            self._highlights.offer_episode(span, earliest=start, others=self._recent)
        self.total.absorb(tally)
        self.trend.add(start, tally)
        self.hours.add(start, tally)

    def _count_beats(self, marks: list[Beat], tally: Tally) -> list[Beat]:
        """Count a tile's beats, and return those that count, as they count."""
        fs, usable, rates, counted = self.ring.fs, [], [], []
        columns = ([b.sample for b in marks], [b.kind for b in marks], [b.rr is not None for b in marks])
        for place, _, kind, interval, steady, running in zip(*self._rule.apply(*columns), strict=True):
            beat = marks[place] if marks[place].kind == kind else marks[place]._replace(kind=kind)
            if abs((beat.rr or 0) - interval / fs) > EDGE_S:  # it has none, or the mark before does not count
                beat = beat._replace(rr=seconds(interval, fs) if interval else None)
            self.intervals.add(beat)
            running_rate = rate(RUNNING_INTERVALS, running, fs) if running else None
            tally.count(kind, steady / fs, running_rate)
            usable.append(beat)
            counted.append((beat.t, kind, steady / fs, running_rate))
            if running_rate:
                rates.append((running_rate, beat.t - running / fs / 2))
        tally.beats_in_noise = len(marks) - len(usable)
        if self.diary:
            self.diary.count(counted)
        for extreme in (min(rates), max(rates)) if rates else ():
            self._highlights.offer_rate(*extreme)
        return usable

    def _measure_signal(self, tally: Tally, start: float, end: float) -> None:
        values = self.ring.signal(start, end)[1][:1]
        if np.isfinite(values).any():
            tally.lowest, tally.highest = float(np.nanmin(values)), float(np.nanmax(values))
            self._highlights.offer_signal(tally, (start + end) / 2)
