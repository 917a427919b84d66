"""A record's episodes and summary, after a person's edits.

ecg-rhythm's own rules are run again on the signal and the edited beats, which they trust. What the person has
decided about whole episodes is laid over the result.
"""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from ecgtools.analysis.corrections import beats as beat_edits
from ecgtools.analysis.corrections.beats import Beats
from ecgtools.analysis.corrections.fallback import Fallback
from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.analysis.corrections.intervals import Intervals, interval_of
from ecgtools.analysis.corrections.overlay import Overlay, joined, reshaped
from ecgtools.analysis.corrections.overrides import EpisodeOverrides
from ecgtools.analysis.corrections.replay import Replay
from ecgtools.analysis.corrections.trust import SILENCES, Trust
from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.fibrillation import IN_BRIEF_AF
from ecgtools.analysis.rhythm.findings import Findings
from ecgtools.analysis.rhythm.log import EpisodeLog, is_our_episode
from ecgtools.analysis.rhythm.second_reading import SecondReading
from ecgtools.analysis.rhythm.summary import summarise
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.stream.episode_kinds import BEATLESS_MARGINS_S, EDGE_S, KINDS, QRS_MARGIN_S, UNTIMED
from ecgtools.stream.message_types import EpisodeMessage, SummaryMessage, is_episode

#: core.EVENT, for an array.
_EVENT = np.dtype(
    [
        *((name, "<i8") for name in ("start", "end", "usable")),
        ("beats", "<u4"),
        *((name, "u1") for name in ("kind", "label", "flags", "spare")),
    ]
)
#: These come from the episodes' exact extents, which a message gives only to the millisecond.
_EXACT_FIELDS = ("usable", "af_burden", "episode_seconds", "longest_pause")


class _Analysis(NamedTuple):
    episodes: list[EpisodeMessage]
    summary: SummaryMessage


_replays: WeakKeyDictionary[HeldRecord, tuple[Replay, bool]] = WeakKeyDictionary()
_preparing = threading.Lock()


def prepare(held: HeldRecord) -> tuple[Replay, bool]:
    """A record's replay, and whether it repeats the first analysis. Only the first call takes time."""
    with _preparing:
        if held not in _replays:
            replay = Replay(held)
            again = _followed(
                held.name, held.fs, held.thresholds, held.reading, *replay.events(held, held.core_beats)
            )
            # Fields that a person or a user's own stage has added could not be repeated either.
            first = [_without_null_review(each) for each in held.episodes if is_our_episode(each)]
            _replays[held] = replay, sorted(again.episodes, key=_extent) == sorted(first, key=_extent)
        return _replays[held]


def recount(
    held: HeldRecord, live: Beats, overrides: EpisodeOverrides, trust: Trust
) -> tuple[list[EpisodeMessage], SummaryMessage]:
    """The episodes in order of time, and ecg-rhythm's fields of the summary."""
    episodes, summary = _Recount(held, live, overrides, trust).result()
    users_own = [each for each in held.episodes if not is_our_episode(each)]
    return sorted(episodes + users_own, key=lambda each: each["t"]), summary


@lru_cache(maxsize=2)  # most decisions about episodes leave the events as they were
def _followed(
    name: str,
    fs: float,
    limits: Thresholds,
    reading: SecondReading | None,
    events: bytes,
    totals: core.Totals,
    origin: int,
) -> _Analysis:
    """What ecg-rhythm makes of the core's events, but for its counts of beats."""
    findings, summary = Findings(name, fs, limits, reading), SummaryMessage()
    findings.origin = origin
    findings.add(events)
    findings.finish(totals._replace(pulse=0), summary)
    return _Analysis([message for message in findings.log.take() if is_episode(message)], summary)


def _extent(episode: EpisodeMessage) -> tuple[float, float, str]:
    return *interval_of(episode), episode["label"]


def _without_null_review(episode: EpisodeMessage) -> EpisodeMessage:
    return cast(
        EpisodeMessage, {key: value for key, value in episode.items() if (key, value) != ("review", None)}
    )


class _Recount:
    def __init__(self, held: HeldRecord, live: Beats, overrides: EpisodeOverrides, trust: Trust) -> None:
        self._held, self._live, self._trust = held, live, trust
        self._start, self._end = held.first / held.fs, held.stop / held.fs
        replay, repeats = prepare(held)
        self._fallback = None if repeats else Fallback(held.episodes, live, trust, overrides)
        self._overlay = Overlay(
            held.name, overrides, trust.t[live.placed].tolist(), held.thresholds.af_seconds
        )
        packed, self._totals, self._origin = replay.events(
            held, trust.core_beats() if repeats else trust.with_first_analysis()
        )
        events = np.frombuffer(packed, _EVENT)

        self._in_core = self._follow(events[events["kind"] != core.BEAT]).episodes
        self._before_overlay = self._in_core if repeats else held.episodes
        self._episodes: list[EpisodeMessage] = []
        for label in core.LABELS:
            self._add(label, self._in_core)
        self._drop_emptied_vt()
        events = self._with_overlay(events)
        self._t = (events["start"][events["kind"] == core.BEAT] + self._origin) / held.fs
        self._fill_silences(trust.around_edits() | trust.reopened | overrides.marked("noise"))
        self._follow_noise_in_af()

        self._found = self._follow(events)
        for label in KINDS:
            if label not in core.LABELS:
                self._add(label, self._found.episodes)
        self._drop("couplet", self._added("VT").overlaps)

    def _follow(self, events: np.ndarray) -> _Analysis:
        held = self._held
        return _followed(
            held.name, held.fs, held.thresholds, held.reading, events.tobytes(), self._totals, self._origin
        )

    def _add(self, label: str, found: list[EpisodeMessage]) -> None:
        if self._fallback:
            found = self._fallback.merged(label, found)
        elif KINDS[label].priority == "critical":
            # Edits nearby can make the rules distrust the signal. That must not take such a finding away.
            again = Intervals.labelled(found, label)
            found = found + [each for each in self._held.episodes if not again.overlaps(*interval_of(each))]
        self._episodes += self._overlay.apply(label, found)

    def _drop_emptied_vt(self) -> None:
        """To delete its beats is to deny VT, which the waveform alone would go on showing."""
        emptied = Intervals(
            each for each in self._trust.gaps_left() if each[1] - each[0] >= self._held.thresholds.pause
        )
        self._drop("VT", emptied.covers_most)

    def _drop(self, label: str, is_void: Callable[[float, float], bool]) -> None:
        """A person's own episode stays."""
        self._replace(
            label, [each for each in self._of(label) if each.get("review") or not is_void(*interval_of(each))]
        )

    def _added(self, label: str) -> Intervals:
        return Intervals.labelled(self._episodes, label) - Intervals.labelled(self._before_overlay, label)

    def _changes(self, *labels: str) -> tuple[Intervals, Intervals]:
        """Where there are such episodes that the core does not know of, and where its own are gone."""
        ours, cores = (Intervals.labelled(each, *labels) for each in (self._episodes, self._in_core))
        return ours - cores, cores - ours

    def _with_overlay(self, events: np.ndarray) -> np.ndarray:
        """The core's beats as they are within the episodes that now stand."""
        t, is_beat = (events["start"] + self._origin) / self._held.fs, events["kind"] == core.BEAT
        lost, silent = self._changes(*UNTIMED)[0], self._changes(*SILENCES)[0]
        placed = np.isin(events["start"] + self._origin, self._live.sample[self._live.placed])
        keep = ~(is_beat & (lost.contains(t) | (silent.contains(t, QRS_MARGIN_S) & ~placed)))
        events, is_beat = events[keep], is_beat[keep]
        t, flags = t[keep][is_beat], events["flags"][is_beat]
        flags[lost.crossed(t)] &= 0xFF ^ core.TIMED
        for label, flag in (("AF", core.IN_AF), ("VT", core.IN_VT)):
            added, gone = self._changes(label)
            flags[gone.contains(t, -EDGE_S)] &= 0xFF ^ flag
            flags[added.contains(t, -EDGE_S)] |= flag
        flags[flags & core.IN_AF > 0] &= 0xFF ^ IN_BRIEF_AF
        events["flags"][is_beat] = flags
        return events

    def _fill_silences(self, edited: Intervals) -> None:
        """Time that edits have left with neither beats nor an episode is never taken for normal."""
        t = np.concatenate([[self._start], self._t, [self._end]])
        explained = Intervals.labelled(self._episodes, *BEATLESS_MARGINS_S, "VT")
        least_s = max(core.BEATLESS_S, self._held.thresholds.pause)
        long = [(t[at], t[at + 1]) for at in np.flatnonzero(np.diff(t) >= least_s).tolist()]
        pauses = Intervals.labelled(self._in_core, "pause")  # a rejected one is an ordinary interval
        long = [each for each in long if edited.overlaps(*each) and not pauses.covers_most(*each)]
        noise = [
            self._overlay.episode("noise", (start, end), cause="flat")
            for start, end in Intervals(long) - explained
            if end - start >= core.BEATLESS_S
        ]
        self._replace("noise", joined([*self._of("noise"), *noise]))

    def _follow_noise_in_af(self) -> None:
        """AF goes on across noise, but must keep enough signal that can be read."""
        before, now = (Intervals.labelled(each, "noise") for each in (self._before_overlay, self._episodes))
        edited, left = self._trust.around_edits() if self._fallback else Intervals(), []
        for episode in self._of("AF"):
            start, end = interval_of(episode)
            was, usable = (end - start - noise.seconds(start, end) for noise in (before, now))
            if usable >= min(was, self._held.thresholds.af_seconds) - EDGE_S or episode.get("review"):
                same = abs(usable - was) < EDGE_S and not edited.overlaps(start, end)
                left.append(episode if same else reshaped(episode, start, end))
        self._replace("AF", left)

    def _of(self, label: str) -> list[EpisodeMessage]:
        return [each for each in self._episodes if each["label"] == label]

    def _replace(self, label: str, episodes: list[EpisodeMessage]) -> None:
        self._episodes = [each for each in self._episodes if each["label"] != label] + episodes

    def result(self) -> _Analysis:
        held, log = self._held, EpisodeLog(self._held.name)
        noise = Intervals.labelled(self._episodes, "noise")
        for episode in sorted(self._episodes, key=lambda each: (each["t"], each["label"])):
            log.episode(episode["label"], *interval_of(episode), **self._details(episode, noise))
        episodes = [message for message in log.take() if is_episode(message)]
        in_af = (Intervals.labelled(episodes, "AF") - noise).seconds(self._start, self._end) * held.fs
        summary = SummaryMessage(beats=0, hr=None, premature=0, labels={})
        census = beat_edits.census(held, self._live, episodes)
        summarise(
            summary, log, census, self._usable(noise), in_af, held.fs, self._found.summary["atria_seen"]
        )

        exact = _Analysis(held.episodes, held.summary) if self._fallback else self._found
        if set(map(_extent, episodes)) == {_extent(each) for each in exact.episodes if is_our_episode(each)}:
            summary.update(
                cast(Any, {key: value for key, value in exact.summary.items() if key in _EXACT_FIELDS})
            )
        return _Analysis(episodes, summary)

    def _usable(self, noise: Intervals) -> core.Totals:
        held, least = self._held, self._held.thresholds.least_usable
        length, lost = held.stop - held.first, round(noise.seconds(self._start, self._end) * held.fs)
        usable = max(length - lost, 0) if len(self._t) or self._of("VF") or self._of("VT") else 0
        # With beats and signal enough, only a pulse wave is unreadable, and no edit makes it an ECG.
        enough = (held.summary.get("usable") or 0) >= least and len(held.sample) >= core.LEAST_BEATS
        pulse_wave = enough and held.summary.get("verdict") == "unreadable"
        readable = len(self._t) >= core.LEAST_BEATS and usable >= least * length and not pulse_wave
        return core.Totals(length, usable, 0, readable)

    def _details(self, episode: EpisodeMessage, noise: Intervals) -> dict[str, Any]:
        """One that a person has marked or cut has its beats counted here."""
        kind, (start, end) = KINDS[episode["label"]], interval_of(episode)
        counted = {}
        if kind.has_rate and "beats" not in episode:
            t = self._t[self._t.searchsorted(start - EDGE_S) : self._t.searchsorted(end + EDGE_S)]
            if kind.label == "AF":
                steps, seconds = len(t), end - start - noise.seconds(start, end)
            else:
                steps, seconds = len(t) - 1, float(t[-1] - t[0]) if len(t) else 0
            counted = {"beats": len(t), "hr": round(60 * steps / seconds, 1) if seconds > 0 else None}
        own = {
            key: value for key, value in episode.items() if key not in ("type", "record", "t", "end", "label")
        }
        return {**counted, **dict(kind.correction.marked_fields), **own, "review": own.get("review")}
