"""A held record with a person's edits applied: its results, and its stream."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from heapq import merge
from math import inf
from operator import itemgetter

import numpy as np

from ecgtools.analysis.corrections import beats as beat_edits
from ecgtools.analysis.corrections.edits import Edit
from ecgtools.analysis.corrections.episodes import recount
from ecgtools.analysis.corrections.held import LABELS, HeldRecord
from ecgtools.analysis.corrections.rulings import Rulings
from ecgtools.analysis.corrections.stretches import Stretches
from ecgtools.analysis.corrections.variability import time_domain
from ecgtools.analysis.hrv.measures import Figures
from ecgtools.analysis.rr import Intervals
from ecgtools.stream import messages
from ecgtools.stream.census import BeatRule, Counted
from ecgtools.stream.messages import Message

#: The episodes that ecg-rhythm announces with an `onset`.
_ANNOUNCED = ("VF", "asystole", "VT", "AF", "noise", "bradycardia", "tachycardia")
_AT_ONCE = 2000  # beats, so that a week is never a list of messages


class Corrected:
    """`beats` has the deleted beats too, and `live` has not. With no edits, all is as it was analysed."""

    def __init__(self, held: HeldRecord, done: Sequence[Edit]) -> None:
        self.held, self.is_edited = held, bool(done)
        self.beats, unmatched = beat_edits.edited_beats(held, done)
        self.live = self.beats.live()
        self.rulings = Rulings(done, held.first / held.fs, round(held.stop / held.fs, 3))
        self.episodes, self.summary = held.episodes, held.summary
        if done:
            self.episodes, findings = recount(held, self.live, self.rulings)
            self.summary = {**held.summary, **findings}
            if not self.summary["labels"] and "labels" not in held.summary:
                del self.summary["labels"]
            self.summary["corrections"] = self._changes(unmatched)

    @cached_property
    def _intervals(self) -> np.ndarray:
        """A row a live beat: its interval in samples, and whether it is premature."""
        return beat_edits.intervals(self.held, self.live)

    @cached_property
    def counted(self) -> Counted:
        """The live beats that count."""
        held, live, rule = self.held, self.live, BeatRule(self.held.fs, self.held.thresholds.pause)
        for each in self.episodes:
            rule.note(each["label"], each["t"], each["end"])
        return rule.apply(
            live.sample.tolist(), beat_edits.label_names(live), beat_edits.timed(held, live).tolist()
        )

    def _changes(self, unmatched: int) -> Message:
        rulings = self.rulings
        ruled = {(*pin[:2], label, pin.review) for label, pins in rulings.pins.items() for pin in pins}
        ruled |= {(*each, k, "rejected") for k, some in rulings.rejected.items() for each in Stretches(some)}
        before = ("verdict", "priority", "findings", "episodes", "labels")
        return {
            "beats": {**beat_edits.changes(self.held, self.live), "unmatched": unmatched},
            "episodes": [
                dict(zip(("t", "end", "label", "review"), each, strict=True)) for each in sorted(ruled)
            ],
            "notes": [{"t": t, "text": text} for t, text in rulings.notes.items()],
            "automatic": {key: self.held.summary[key] for key in before if key in self.held.summary},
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
        due, event = next(events, (inf, {}))
        for message in held.other_messages():
            if message["type"] == "samples":
                yield message
                known = message["start"] + len(message["data"][0])
            else:
                known = -inf if held.has_signal or type(t := message.get("t")) is not float else t * held.fs
            while due < known:
                yield event
                due, event = next(events, (inf, {}))
            if message["type"] != "samples":
                yield message
        if event:
            yield event
        yield from map(itemgetter(1), events)

    def _episode_events(self) -> list[tuple[float, Message]]:
        events = [(each["end"] * self.held.fs, 0, each) for each in self.episodes]
        for each in self.episodes:
            if each["label"] in _ANNOUNCED and each["t"] < each["end"]:
                onset = {"type": "onset", "record": self.held.name, "t": each["t"], "label": each["label"]}
                events.append((each["t"] * self.held.fs, 1, onset))
        return [(at, message) for at, _, message in sorted(events, key=itemgetter(0, 1))]

    def _beat_events(self, groups: np.ndarray | None) -> Iterator[tuple[float, Message]]:
        held, live, described = self.held, self.live, Intervals(self.held.fs)
        originals, reviews = enumerate(held.beat_messages()), beat_edits.reviews(held, live)
        columns = (
            live.sample,
            live.label,
            live.origin,
            live.labelled,
            live.placed,
            reviews,
            *self._intervals.T,
        )
        for index, row in enumerate(_rows(columns)):
            sample, label, origin, labelled, placed, review, interval, premature = row
            if placed:
                beat = messages.event("beat", held.name, held.fs, sample)
            else:
                beat = next(message for number, message in originals if number == origin)
            if self.is_edited:
                described.describe(beat, interval, bool(premature))
                if labelled or placed:
                    beat["label"], beat["p"] = LABELS[label], 1.0 if labelled else float(held.p[origin])
                beat["review"] = beat_edits.REVIEWS[review] or beat.get("review")
            if groups is not None:
                beat["group"] = int(groups[index])
            yield sample, beat


def _rows(columns: Sequence[np.ndarray]) -> Iterator[tuple]:
    for first in range(0, len(columns[0]), _AT_ONCE):
        yield from zip(*(column[first : first + _AT_ONCE].tolist() for column in columns), strict=True)
