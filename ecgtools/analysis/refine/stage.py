"""The refine stage."""

import os
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from functools import partial
from math import floor, inf, isnan
from typing import Any

import numpy as np
from msgspec import UNSET

from ecgtools import _core
from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.feed import LATENESS_S
from ecgtools.analysis.filtering import check_analysis_rate
from ecgtools.analysis.refine import network
from ecgtools.analysis.refine.inputs import RATE_HZ
from ecgtools.analysis.refine.reading import Reading, read_section
from ecgtools.analysis.refine.sections import MARGIN_TICKS, SECTION_TICKS, Section, Sections
from ecgtools.analysis.rr import RrFields
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError, warn
from ecgtools.models.model import Model, load
from ecgtools.stream.beat_blocks import BeatBlock, Columns, gathered
from ecgtools.stream.message_types import PWaveMessage
from ecgtools.stream.messages import Message, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

#: The longest that a message is held, beyond the length of a block of samples.
DELAY_S = (SECTION_TICKS + MARGIN_TICKS) / RATE_HZ + LATENESS_S
CLOSEST_P_S = 0.1
HIGHEST_HIGHPASS_HZ, LOWEST_LOWPASS_HZ = 2, 15  # beyond these, a filter has taken the P waves
QT_STEP_MS = 5


def refine(
    messages: Iterable[Message], model: Model | str | os.PathLike[str] | None = None, *, threads: bool = False
) -> Iterator[Message]:
    """Read labelled beats a second time, with hindsight and up to four leads.

    Adds `p_wave` messages, and gives each beat `atria`, `origin`, `conduction` and `rough_qt`, from which
    `find_episodes` names heart block and the other rhythms. Earlier results are replaced. `model` replaces
    the shipped network.

    It holds the stream back by up to 285 s. With `threads`, the network runs on another core, and that delay
    is doubled. The messages are the same.
    """
    chosen = model if isinstance(model, Model) else load(model) if model else network.shipped_model()
    network.check_model(chosen)
    return per_record_in_blocks(messages, partial(_refine_record, chosen, threads))


def _refine_record(model: Model, threads: bool, record: Record) -> Iterator[Message]:
    check_human(record, "ecg-refine")
    if not record.header["leads"] or _has_lost_p_waves(record):
        yield record.header
        yield from record
        return
    check_analysis_rate(record.name, record.fs)
    yield with_history(record.header, "refine", model=model.name)
    sections, runner, held = Sections(record), network.Runner[Section](model, threads), _Held(record)

    def read(ready: Iterable[Section], is_last: bool = False) -> Iterator[Message]:
        for section, raw in runner.results(((each, each.leads) for each in ready), is_last):
            yield from held.release(section, read_section(raw, *section[:4]))
        yield from held.finish() if is_last else ()

    try:
        for message in gathered(record.with_beats(), record.header):
            if message["type"] == "p_wave":
                continue
            if type(message) is BeatBlock:
                sections.add_beats(message)
            elif message["type"] == "samples":
                sections.add_samples(message)
            held.messages.append(message)
            yield from read(sections.ready())
    except EcgError:
        yield from read(sections.finish(), is_last=True)  # what is held was good
        raise
    if record.end and not record.count and record.end.get("samples"):
        raise EcgError(f"{record.name}: the stream has no samples; use --only on the last stage alone")
    yield from read(sections.finish(), is_last=True)


def _has_lost_p_waves(record: Record) -> bool:
    def beyond(step: dict[str, Any]) -> bool:
        high, low = (
            each if isinstance(each := step.get(key), int | float) else 0 for key in ("highpass", "lowpass")
        )
        return bool(step.get("preset")) or high > HIGHEST_HIGHPASS_HZ or 0 < low < LOWEST_LOWPASS_HZ

    if lost := any(map(beyond, record.steps("filter"))):
        warn(f"{record.name}: its filter has removed the P waves, so it gets no second reading")
    return lost


class _Held:
    """A record's messages in their order, until the section that each lies in has been read."""

    def __init__(self, record: Record) -> None:
        self.messages: deque[Message] = deque()
        self._record, self._fs = record, record.fs
        self._results: list[list[Any]] = [[] for _ in Reading._fields[3:]]  # of beats read, and still held
        self._p_waves: deque[PWaveMessage] = deque()
        self._last_p = self._signal_end = -inf
        self._intervals, self._tracker, self._after_gap = RrFields(record.fs), _core.rr_new(), False
        self._counts: Counter[str] = Counter()

    def release(self, section: Section, reading: Reading) -> Iterator[Message]:
        for results, column in zip(self._results, reading[3:], strict=True):
            results += column[section.own].tolist()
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
                ready, rest = message.split(len(self._results[0]))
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
        is_beat, label, trusted, trusted_rr, atria, origin, conduction, qt = (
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
        if added["label"] != given:
            pairs = zip(given, added["label"], beats.column("first_label"), strict=True)
            added["first_label"] = [old if old != new and not first else UNSET for old, new, first in pairs]
        if any(trusted) or any(trusted_rr):
            added["trusted"] = [each or UNSET for each in trusted]
            added["trusted_rr"] = [each or UNSET for each in trusted_rr]
        return self._retimed(beats.with_columns(added), [a or b for a, b in zip(is_beat, sure, strict=True)])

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
