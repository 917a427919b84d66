"""Hold a record's messages until their section has been read, and write the reading into them."""

from collections import Counter, deque
from collections.abc import Iterator
from math import floor, inf, isnan
from typing import Any, cast

import numpy as np
from msgspec import UNSET

from ecgtools import _core
from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.refine.reading import Reading
from ecgtools.analysis.refine.sections import Section
from ecgtools.analysis.refine.svt import SteadySvt
from ecgtools.analysis.rr import RrFields
from ecgtools.stream.beat_blocks import BeatBlock, Columns
from ecgtools.stream.message_types import BeatMessage, PWaveMessage
from ecgtools.stream.messages import Message, event
from ecgtools.stream.records import Record

CLOSEST_P_S = 0.1
QT_STEP_MS = 5
_RESULTS = (
    "sample",
    "recovered",
    "is_beat",
    "label",
    "p",
    "trusted",
    "trusted_rr",
    "atria",
    "origin",
    "conduction",
    "qt",
)


class Backlog:
    """A record's messages in their order, until the section that each lies in has been read."""

    def __init__(self, record: Record, relabels: bool) -> None:
        self.messages: deque[Message] = deque()
        self._record, self._fs = record, record.fs
        self._results: list[list[Any]] = [[] for _ in _RESULTS]  # of beats read, and still held
        self._read = 0  # how many of those are not recovered ones
        self._svt = SteadySvt() if relabels else None
        self._p_waves: deque[PWaveMessage] = deque()
        self._last_p = self._signal_end = -inf
        self._intervals, self._tracker, self._after_gap = RrFields(record.fs), _core.rr_new(), False
        self._counts: Counter[str] = Counter()

    def release(self, section: Section, reading: Reading) -> Iterator[Message]:
        # A recovered beat goes with the mark before it.
        given = np.append(np.flatnonzero(~reading.recovered), len(reading.t))
        own = np.arange(given[section.own.start], given[section.own.stop])
        own = own[reading.is_beat[own] | ~reading.recovered[own]]
        label = reading.label[own]
        if self._svt:
            real = own[is_beat := reading.is_beat[own]]
            in_af = np.isin(reading.atria[real], ["fibrillation", "flutter"])
            beats = reading.label[real], reading.chances[real, CLASSES.index("S")], reading.rr[real], in_af
            label[np.flatnonzero(is_beat)[self._svt.follow(*(each.tolist() for each in beats))]] = "S"
        chance = (reading.chances[own] * (label[:, None] == np.array(CLASSES))).sum(1, dtype=float)
        columns: dict[str, Any] = {
            "sample": np.rint((reading.t[own] + section.zero) * self._fs).astype(np.int64)
        }
        columns |= {"label": label, "p": np.round(chance, 2)}
        for results, name in zip(self._results, _RESULTS, strict=True):
            results += (columns[name] if name in columns else getattr(reading, name)[own]).tolist()
        self._read += section.own.stop - section.own.start
        self._keep_p_waves(section, reading)
        return self._before(section.end * self._fs)

    def finish(self) -> Iterator[Message]:
        """The last messages. The summary is recounted, since beats may have changed or gone."""
        yield from self._before(inf)
        yield from self._p_waves
        summary = self._record.summary
        if "hr" in summary:
            summary.update(self._intervals.summary())
        summary["beats"] = self._counts.total()
        summary["labels"] = {label: self._counts[label] for label in CLASSES if self._counts[label]}

    def _keep_p_waves(self, section: Section, reading: Reading) -> None:
        """A wave at a join may be placed on either side of it by the two sections, or on both."""
        waves, name = reading.p_waves, self._record.name
        times = np.round(waves.t + section.zero, 3)
        own = (times > max(section.start - CLOSEST_P_S, self._last_p + CLOSEST_P_S)) & (times < section.end)
        chances = np.round(waves.chance.astype(float), 2)
        columns = times, reading.conducted, np.round(reading.pr, 3), waves.ectopic_odds > 0, chances
        for t, conducted, pr, ectopic, p in zip(*(column[own].tolist() for column in columns), strict=True):
            wave: PWaveMessage = {"type": "p_wave", "record": name, "t": t, "conducted": conducted}
            wave["pr"], wave["ectopic"], wave["p"] = None if isnan(pr) else pr, ectopic, p
            self._p_waves.append(wave)
            self._last_p = t

    def _before(self, sample: float) -> Iterator[Message]:
        """P waves follow the samples that hold them, so that how the beats came batched changes nothing."""
        held = self.messages
        yield from self._p_waves_before(self._signal_end)
        while held:
            message = held[0]
            if type(message) is BeatBlock:
                ready, rest = message.split(self._read)
                if not ready:
                    return
                held.popleft()
                held.extendleft([rest] if rest else [])
                yield from self._p_waves_before(ready.sample[-1])  # for beats that precede their samples
                if refined := self._refined(ready):
                    yield refined
            elif message["type"] != "samples":
                yield held.popleft()
            elif message["start"] < sample:
                self._signal_end = message["start"] + len(message["data"][0])
                yield held.popleft()
                yield from self._p_waves_before(self._signal_end)
            else:
                return

    def _p_waves_before(self, sample: float) -> Iterator[Message]:
        while self._p_waves and self._p_waves[0]["t"] * self._fs < sample:
            yield self._p_waves.popleft()

    def _refined(self, beats: BeatBlock) -> Message | None:
        """A beat that is trusted already keeps its label, and stays."""
        count, self._read = beats.count, self._read - beats.count
        if True in self._results[1][: count + 1]:
            beats = self._with_recovered(beats)
        _, _, is_beat, label, p, trusted, trusted_rr, atria, origin, conduction, qt = (
            each[: beats.count] for each in self._results
        )
        for each in self._results:
            del each[: beats.count]
        given, sure, steps = beats.column("label"), beats.trusted(), 1000 / QT_STEP_MS
        added: Columns = {
            "label": [old if kept else new for old, new, kept in zip(given, label, sure, strict=True)],
            "atria": [word or None for word in atria],
            "origin": [word or None for word in origin],
            "conduction": [word or None for word in conduction],
            "rough_qt": [None if isnan(each) else floor(each * steps + 0.5) / steps for each in qt],
        }
        if self._svt:
            before = beats.column("p", 1.0)
            added["p"] = [
                old if kept or isnan(new) else new for old, new, kept in zip(before, p, sure, strict=True)
            ]
            pairs = zip(before, beats.column("first_p"), strict=True)
            added["first_p"] = [old if first is None else first for old, first in pairs]
        if added["label"] != given:
            triples = zip(given, added["label"], beats.column("first_label"), strict=True)
            added["first_label"] = [old if old != new and not first else UNSET for old, new, first in triples]
        if any(trusted) or any(trusted_rr):
            added["trusted"] = [each or UNSET for each in trusted]
            added["trusted_rr"] = [each or UNSET for each in trusted_rr]
        return self._retimed(beats.with_columns(added), [a or b for a, b in zip(is_beat, sure, strict=True)])

    def _with_recovered(self, beats: BeatBlock) -> BeatBlock:
        """Each is as sure as the mark before it, for the networks that ask the beat model."""
        given, rows = deque(beats.messages()), list[BeatMessage]()
        for sample, recovered, _, label in zip(*self._results[:4], strict=True):
            if recovered:
                like = {field: rows[-1].get(field) for field in ("p", "quality") if field in rows[-1]}
                row = event("beat", self._record.name, self._fs, sample, label=label, **like, recovered=True)
                rows.append(cast(BeatMessage, row))
            elif given:
                rows.append(given.popleft())
            else:
                break
        return BeatBlock.of(rows)

    def _retimed(self, beats: BeatBlock, keep: list[bool]) -> BeatBlock | None:
        timed = []
        for kept, has_interval in zip(keep, beats.timed(), strict=True):
            self._after_gap |= not has_interval
            if kept:
                timed.append(not self._after_gap)
                self._after_gap = False
        if not (left := beats.only(keep)):
            return None
        intervals = self._intervals.columns(*_core.rr_push(self._tracker, left.sample, bytes(timed)))
        self._counts.update(left.column("label"))
        return left.with_columns(intervals) if self._record.steps("rr") else left
