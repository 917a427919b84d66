"""A held record with a person's edits applied: its results, and its stream."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from heapq import merge
from math import inf
from operator import itemgetter
from typing import cast

import numpy as np

from ecgtools.analysis.corrections import beats as beat_edits
from ecgtools.analysis.corrections.edits import Edit
from ecgtools.analysis.corrections.episodes import recount
from ecgtools.analysis.corrections.held import LABELS, HeldRecord
from ecgtools.analysis.corrections.overrides import EpisodeOverrides
from ecgtools.analysis.corrections.trust import Trust
from ecgtools.analysis.corrections.variability import time_domain
from ecgtools.analysis.hrv.measures import Figures
from ecgtools.analysis.rhythm.core import TRUSTED
from ecgtools.analysis.rr import RrFields
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.census import BeatRule, Counted
from ecgtools.stream.episode_kinds import KINDS, kind_of
from ecgtools.stream.message_types import BeatMessage, Fields, is_trusted
from ecgtools.stream.messages import Message, event

_AT_ONCE = 2000  # beats, so that a week is never a list of messages


class Corrected:
    """`beats` has the deleted beats too, and `live` has not. With no edits, all is as it was analysed."""

    def __init__(self, held: HeldRecord, done: Sequence[Edit]) -> None:
        self.held, self.is_edited = held, bool(done)
        self.beats, unmatched, lost = beat_edits.edited_beats(held, done)
        self.live = self.beats.live()
        extent = held.first / held.fs, round(held.stop / held.fs, 3)
        self.overrides = EpisodeOverrides(zip(done, lost, strict=True), *extent, held.episodes)
        self.episodes, self.summary = held.episodes, held.summary
        if done:
            self._trust = Trust(held, self.live, self.overrides)
            self.episodes, findings = recount(held, self.live, self.overrides, self._trust)
            self.summary = {**held.summary, **findings}
            if not self.summary["labels"] and "labels" not in held.summary:
                del self.summary["labels"]
            self.summary["corrections"] = self._changes(unmatched)

    @cached_property
    def _intervals(self) -> np.ndarray:
        """A row a live beat: its interval in samples, and whether it is premature."""
        return beat_edits.intervals(self.held, self.live)

    def trusted(self) -> np.ndarray:
        """The live beats whose label a person, or an earlier stage, has vouched for."""
        earlier = np.append(self.held.core_beats["flags"] & TRUSTED > 0, False)[self.live.origin]
        return self.live.labelled | (earlier & ~self.live.placed)

    @cached_property
    def counted(self) -> Counted:
        """The live beats that count."""
        held, live, rule = self.held, self.live, BeatRule(self.held.fs, self.held.thresholds.pause)
        for each in self.episodes:
            rule.note(each["label"], each["t"], each["end"])
        return rule.apply(
            live.sample.tolist(), beat_edits.label_names(live), beat_edits.timed(held, live).tolist()
        )

    def _changes(self, unmatched: int) -> Fields:
        overrides = self.overrides
        decided = {
            (*each[:2], label, each.review) for label, some in overrides.standing.items() for each in some
        }
        decided |= {(*each, label, "rejected") for label in KINDS for each in overrides.denied(label)}
        first: Message = self.held.summary
        before = ("verdict", "priority", "findings", "episodes", "labels")
        return {
            "beats": {**beat_edits.changes(self.held, self.live), "unmatched": unmatched},
            "episodes": [
                dict(zip(("t", "end", "label", "review"), each, strict=True)) for each in sorted(decided)
            ],
            "notes": [{"t": t, "text": text} for t, text in overrides.notes.items()],
            "automatic": {key: first[key] for key in before if key in first},
        }

    @cached_property
    def hrv(self) -> Figures:
        """The figures of the time domain."""
        held, live = self.held, self.live
        if not self.is_edited and isinstance(held.summary.get("hrv"), dict):
            return held.summary["hrv"]
        return time_domain(held, live, self._intervals, self.episodes)

    def body(self, groups: np.ndarray | None = None) -> Iterator[Message]:
        """The messages between the header and the summary. `groups` has a number for each live beat."""
        held, events = self.held, merge(self._episode_events(), self._beat_events(groups), key=itemgetter(0))
        due, upcoming = next(events, (inf, {}))
        for message in held.other_messages():
            if message["type"] == "samples":
                yield message
                known = message["start"] + len(message["data"][0])
            else:
                known = -inf if held.has_signal or type(t := message.get("t")) is not float else t * held.fs
            while due < known:
                yield upcoming
                due, upcoming = next(events, (inf, {}))
            if message["type"] != "samples":
                yield message
        if upcoming:
            yield upcoming
        yield from map(itemgetter(1), events)

    def _episode_events(self) -> list[tuple[float, Message]]:
        events: list[tuple[float, int, Message]] = [
            (each["end"] * self.held.fs, 0, each) for each in self.episodes
        ]
        for each in self.episodes:
            if kind_of(each["label"]).announced and each["t"] < each["end"]:
                onset = {"type": "onset", "record": self.held.name, "t": each["t"], "label": each["label"]}
                events.append((each["t"] * self.held.fs, 1, onset))
        return [(at, message) for at, _, message in sorted(events, key=itemgetter(0, 1))]

    def _beat_events(self, groups: np.ndarray | None) -> Iterator[tuple[float, Message]]:
        beats = self._edited_beats() if self.is_edited else self.held.beat_messages()
        for index, beat in enumerate(beats):
            if groups is not None:
                beat["group"] = int(groups[index])
            yield beat["sample"], beat

    def _edited_beats(self) -> Iterator[BeatMessage]:
        held, live, fields = self.held, self.live, RrFields(self.held.fs)
        originals, reviews = enumerate(held.beat_messages()), beat_edits.reviews(held, live)
        for first in range(0, len(live.sample), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            sample, label, origin, labelled, placed, _ = (column[part].tolist() for column in live)
            beats = [
                cast(BeatMessage, event("beat", held.name, held.fs, at))
                if is_placed
                else next(message for number, message in originals if number == wanted)
                for at, wanted, is_placed in zip(sample, origin, placed, strict=True)
            ]
            intervals, premature = self._intervals[part].T
            timed = BeatBlock.of(beats).with_columns(
                fields.columns(intervals.tolist(), (premature > 0).tolist())
            )
            changed_rr = self._trust.changed_rr[part].tolist()
            for at, (beat, review) in enumerate(zip(timed.messages(), reviews[part].tolist(), strict=True)):
                if placed[at] and held.reading:
                    beat.update(held.reading.fields_at(beat["sample"] / held.fs))
                if (labelled[at] or placed[at]) and LABELS[label[at]]:
                    beat.pop("first_label", None)
                    beat.pop("first_p", None)
                    beat["label"] = cast(str, LABELS[label[at]])
                    beat["p"] = 1.0 if labelled[at] else float(held.p[origin[at]])
                beat["review"] = beat_edits.REVIEWS[review] or beat.get("review")
                if labelled[at] and not is_trusted(beat):  # it has been moved too
                    beat["trusted"] = True
                if changed_rr[at]:
                    beat["trusted_rr"] = True
                yield beat
