"""One record's HRV from its messages. Every command, view and function gets its figures here."""

from bisect import bisect_left
from collections.abc import Iterable
from math import inf
from typing import TYPE_CHECKING, cast

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.gaps import Gaps
from ecgtools.analysis.hrv.by_event import EventRows
from ecgtools.analysis.hrv.measures import Figures, Measures
from ecgtools.analysis.hrv.selection import BATCH_S, NnSeries, Selection
from ecgtools.analysis.hrv.timing import FINE_FS_HZ, FineTiming
from ecgtools.analysis.leads import by_preference, leads_used
from ecgtools.analysis.spans import LIVE_PATIENCE_S, PATIENCE_S
from ecgtools.stream import messages
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.message_types import BeatMessage, follows_gap, is_annotation, is_beat, is_event
from ecgtools.stream.messages import Message, tidy
from ecgtools.stream.records import Record

if TYPE_CHECKING:
    from ecgtools.analysis.hrv.breathing import Estimate

LOW_SHARE = 0.7  # of the time kept, under which the figures no longer stand for the recording
FEW_INTERVALS = 20


def hrv_of(beats: Iterable[Message], episodes: Iterable[Message], fs: float, full: bool = True) -> Figures:
    """The summary's `hrv` from one record's `beat` and `episode` messages alone, in any order.

    A beat needs `sample` and `label`. Without `full` the figures are those of the time domain.
    """
    header = messages.with_history(messages.header("beats", fs, []), "peaks")
    variability = Variability(messages.with_history(header, "rhythm"), full=full)
    for episode in episodes:
        variability.add({**episode, "type": "episode"})
    variability.selection.add_beats(cast(Iterable[BeatMessage], beats))
    return variability.finish()


class Variability:
    """Is pushed the messages between a record's header and its summary.

    It reads the beats, or the reference annotations if there are none or `reference` is set. With `window_s`
    or `by`, `hrv` messages come out among the others.
    """

    def __init__(
        self,
        header: Message,
        *,
        full: bool = True,
        window_s: float | None = None,
        reference: bool = False,
        by: str | None = None,
    ) -> None:
        record = Record(header, iter(()))
        self._name, self._fs, self._full, self._window_s = record.name, record.fs, full, window_s
        self.forced = reference
        self._has_episodes = bool(record.steps("rhythm"))
        self._patience_s = PATIENCE_S
        if header.get("live"):
            self._patience_s = LIVE_PATIENCE_S if self._has_episodes else BATCH_S // 6
        self.rows = EventRows(header, by, full=full) if by else None
        self._breathing = None
        if full and header["leads"]:
            from ecgtools.analysis.hrv.breathing import Breathing

            self._breathing = Breathing(record.fs, by_preference(record, leads_used(record)))
        self._start(from_reference=reference or not record.steps("peaks"))
        own_signal = bool(header["leads"]) and not reference
        lead = leads_used(record)[0]
        self._timing = FineTiming(record.fs, lead) if own_signal and record.fs < FINE_FS_HZ else None
        self._gaps = Gaps(record, leads_used(record)) if own_signal and not record.steps("rr") else None
        self._signal_start: float | None = None
        self._signal_end = 0.0
        self._late_s: float | None = None
        self._breaths: list[Estimate] = []  # of windows that are not closed

    def _start(self, *, from_reference: bool) -> None:
        self.from_reference = from_reference
        self.selection = Selection(self._fs, windows=not self._has_episodes)
        self._whole = Measures(full=self._full)
        self._window, self._window_index = Measures(full=self._full), -1
        self._done_s = 0.0
        self._excluding = self._has_episodes
        if self.rows:
            self.rows.forget_beats()
            self.rows.knows_noise = self._has_episodes or from_reference

    def add(self, message: Message) -> list[Message]:
        """The messages to pass on: this one, unless it must wait or is an earlier `hrv`, and any new ones."""
        # Usually beats need no work as they come, and the blocks of samples move time on.
        plain = not (self.from_reference or self._timing or self._gaps) and self._signal_start is not None
        if type(message) is BeatBlock:
            if not plain:
                return [each for beat in message.messages() for each in self.add(beat)]
            self.selection.add_block(message)
            if self.rows:
                self.rows.add_beats(message.sample, message.column("label"), message.timed())
            return [message]
        if plain and is_beat(message):
            self._add_beat(message)
            return [message]
        if message["type"] == "hrv":
            return []
        if not self._timing:
            return [message, *self._follow(message)]
        passed = self._timing.add(message)
        for each in passed[:]:
            passed += self._follow(each)
        return passed

    def flush(self) -> list[Message]:
        """The last messages to pass on, once the record is over."""
        passed = self._timing.finish() if self._timing else []
        for each in passed[:]:
            passed += self._follow(each)
        passed += self._advance(inf)
        if self._window_s:
            end = self._signal_end or self.selection.last_t
            passed += self._close_windows(end)
            if end > max(self._window_index, 0) * self._window_s:
                passed.append(self._close_window(end))
        self._window_s = None
        return passed

    def _add_beat(self, beat: BeatMessage) -> None:
        self.selection.add_beats([beat])
        if self.rows:
            self.rows.add_beat(beat["sample"], beat.get("label"), not follows_gap(beat))

    def finish(self) -> Figures:
        """The whole record's figures. It takes no more messages after this."""
        self.flush()
        first_t = self.selection.first_t
        return self._whole.finish(0 if first_t is None else self.selection.last_t - first_t)

    @property
    def has_beats(self) -> bool:
        return bool(self.selection.beats) or self.selection.first_t is not None

    def doubts(self, figures: Figures) -> list[str]:
        """Why the figures that `finish` gave may mislead."""
        doubts = []
        lacks_labels = self.selection.unlabelled
        lacks_episodes = self.has_beats and not (self._excluding or self.from_reference)
        if lacks_labels or lacks_episodes:
            lacks = " or ".join(["beat labels"] * lacks_labels + ["episodes"] * lacks_episodes)
            risks = ", ".join(["ectopic beats"] * lacks_labels + ["noise or AF"] * lacks_episodes)
            can_label = lacks_labels and self._signal_start is not None
            stages = ["ecg-classify"] * can_label + ["ecg-rhythm"] * lacks_episodes
            remedy = f"; use ecg-hrv after {' | '.join(stages)}" if stages else ""
            doubts.append(f"HRV had no {lacks} to go by, so {risks} may raise it{remedy}")
        if self._late_s is not None:
            doubts.append(f"the episode at {self._late_s:g} s came too late for HRV to leave all of it out")
        return doubts + shortfalls(figures)

    def _follow(self, message: Message) -> list[Message]:
        kind, now_s = message["type"], 0.0
        if kind == "p_wave":
            if message["conducted"] is False and not self.from_reference:
                self.selection.spans.add_moment(message["t"])
        elif kind == "samples":
            now_s = message["start"] / self._fs
            self._signal_start = now_s if self._signal_start is None else self._signal_start
            self._signal_end = now_s + len(message["data"][0]) / self._fs
            if self._gaps:
                self._gaps.add(message)
            if self._breathing:
                self._breathing.add_samples(message)
        elif is_event(message):
            if self.rows:
                self.rows.add_event(message)
        elif is_beat(message) and not self.forced:
            if self.from_reference:
                self._start(from_reference=False)
            after_gap = self._gaps and self._gaps.pending and self._gaps.before(message["sample"])
            self._add_beat({**message, "rr": None} if after_gap else message)
            now_s = message["sample"] / self._fs
        elif is_annotation(message) and self.from_reference:
            self.selection.spans.add_annotation(message)
            self.selection.runs.add_annotation(message)
            if label := BEAT_CLASS.get(message["symbol"]):
                self.selection.add_reference(message["sample"], label)
            if self.rows:
                self.rows.noise.add_annotation(message)
            if self.rows and label:
                self.rows.add_beat(message["sample"], label, True)
            now_s = message["sample"] / self._fs
        elif kind in ("onset", "episode", "window") and not self.forced:
            self._excluding = True
            self.selection.runs.add(message)
            if self.rows and kind != "window":
                self.rows.add_episode(message)
            if self.selection.spans.add(message) < self._done_s and self._late_s is None:
                self._late_s = message["t"]
        return self.reach(now_s)

    def reach(self, now_s: float) -> list[Message]:
        """The record has come this far, so the beats long before can be judged. Gives any `hrv` messages."""
        due_s = now_s - self._patience_s
        return self._advance(due_s // BATCH_S * BATCH_S) if due_s >= self._done_s + BATCH_S else []

    def _advance(self, until_s: float) -> list[Message]:
        self._done_s, passed = until_s, []
        for intervals in self.selection.take(until_s):
            passed += self._measure(intervals, min((self.selection.last_t // BATCH_S + 1) * BATCH_S, until_s))
        return passed + self._measure(NnSeries([], [], []), until_s)

    def _measure(self, intervals: NnSeries, until_s: float) -> list[Message]:
        """These are all the intervals that are left before that time."""
        self._whole.add(intervals)
        # Beats alone do not say that the recording has begun, or that it has gone on.
        known_s = min(until_s, self._signal_end or self.selection.last_t)
        breaths: list[Estimate] = []
        if self._breathing and self._signal_end:
            self._breathing.add_beats(intervals.ends)
            breaths = list(self._breathing.advance(known_s))
            self._whole.breaths.update(each.rate for each in breaths)
        if self.rows and known_s:
            extent_s = self._signal_start or 0, known_s
            return self.rows.advance(extent_s, intervals, breaths, last=until_s == inf)
        if not (self._window_s and known_s):
            return []
        self._breaths += breaths
        return self._fill_windows(intervals, self._window_s) + self._close_windows(known_s)

    def _fill_windows(self, intervals: NnSeries, width_s: float) -> list[Message]:
        """An interval belongs to the window in which it ends."""
        first, windows = 0, []
        while first < len(intervals.ends):
            windows += self._close_windows(intervals.ends[first])
            stop = max(bisect_left(intervals.ends, (self._window_index + 1) * width_s, first), first + 1)
            self._window.add(intervals.part(first, stop))
            first = stop
        return windows

    def _close_windows(self, until_s: float) -> list[Message]:
        assert self._window_s
        if self._window_index < 0:
            self._window_index = int(self._origin_s // self._window_s)
        windows = []
        while (end := (self._window_index + 1) * self._window_s) <= until_s:
            windows.append(self._close_window(end))
        return windows

    @property
    def _origin_s(self) -> float:
        return (self.selection.first_t or 0.0) if self._signal_start is None else self._signal_start

    def _close_window(self, end: float) -> Message:
        assert self._window_s
        t = max(self._window_index * self._window_s, self._signal_start or 0)
        self._window.breaths.update(each.rate for each in self._breaths if t <= each.t and each.end <= end)
        self._breaths = [each for each in self._breaths if each.t >= end]
        figures = self._window.finish(end - max(t, self._origin_s))
        self._window, self._window_index = Measures(full=self._full), self._window_index + 1
        return {
            "type": "hrv",
            "record": self._name,
            "t": tidy(round(t, 3)),
            "end": tidy(round(end, 3)),
            **figures,
        }


def shortfalls(figures: Figures) -> list[str]:
    """What is wrong with the amount of data behind these figures."""
    count, kept = figures["nn"] or 0, figures["kept"] or 0
    if count < FEW_INTERVALS:
        return [f"HRV rests on {count} intervals between normal beats, where it needs {FEW_INTERVALS}"]
    if kept < LOW_SHARE:
        return [f"HRV kept only {100 * kept:.0f} % of the time, so it may not stand for the whole recording"]
    return []
