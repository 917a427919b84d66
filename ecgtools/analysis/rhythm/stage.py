"""The rhythm stage."""

import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import partial
from math import inf
from typing import Any

from ecgtools.analysis.feed import LATENESS_S, lacks_filter
from ecgtools.analysis.filtering import check_analysis_rate
from ecgtools.analysis.labelling import Labeller
from ecgtools.analysis.leads import LeadFeed
from ecgtools.analysis.rhythm.activity import activity_of
from ecgtools.analysis.rhythm.core import (
    BEAT_DELAY_S,
    EVENT,
    TIMED,
    TRUST_AHEAD_S,
    Core,
    Networks,
    beat_flags,
    packed_beats,
    shipped_networks,
)
from ecgtools.analysis.rhythm.fibrillation import Fibrillation
from ecgtools.analysis.rhythm.findings import Findings
from ecgtools.analysis.rhythm.log import is_our_episode
from ecgtools.analysis.rhythm.second_reading import SecondReading, is_refined
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.rhythm.windows import check_window_model, has_windows, opinion
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError
from ecgtools.models import classifier
from ecgtools.models.model import Model, load
from ecgtools.stream.beat_blocks import BeatBlock, gathered
from ecgtools.stream.message_types import SamplesMessage, is_samples, is_window
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, Message, tidy, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

DEFAULT_MODEL = None
DEFAULTS = Thresholds()

#: The core is moved on by each block of samples, or by a beat that is this far ahead of it.
#: A long block adds its own length.
LONGEST_WAIT_S = 60
#: Without samples, the wait is short enough for a live list of intervals.
BEATS_ALONE_WAIT_S = 4
#: A window of the stream comes at most this long after the middle of an epoch that it holds.
WINDOW_LATENESS_S = 10


def find_episodes(
    messages: Iterable[Message],
    thresholds: Thresholds = DEFAULTS,
    model: Model | str | os.PathLike[str] | None = DEFAULT_MODEL,
    *,
    networks: Networks | None = None,
) -> Iterator[Message]:
    """Add `episode` and `onset` messages to a stream of labelled beats, and the findings to its summary.

    `model` is a window model to run for a second opinion on AF and noise, if the stream has no windows.
    `networks` replaces the analysis' own four, as cross-validation does.
    """
    chosen = model if model is None or isinstance(model, Model) else load(model)
    if chosen is not None:
        check_window_model(chosen)
    own = shipped_networks() if networks is None else networks
    return per_record_in_blocks(messages, partial(analyse_record, thresholds, chosen, own, ()))


def analyse_record(
    thresholds: Thresholds,
    model: Model | None,
    networks: Networks,
    rows: tuple[bytearray | None, ...],
    record: Record,
) -> Iterator[Message]:
    if record.steps("rhythm"):
        from ecgtools.analysis.rhythm.again import analyse_again

        yield from analyse_again(record, partial(analyse_record, thresholds, model, networks, rows))
        return
    check_human(record, "ecg-rhythm")
    has_signal, windowed = bool(record.header["leads"]), has_windows(record)
    if has_signal:
        check_analysis_rate(record.name, record.fs)
    model = model if has_signal and not windowed else None
    changed = {
        key: tidy(value) for key, value in thresholds._asdict().items() if value != getattr(DEFAULTS, key)
    }
    yield with_history(record.header, "rhythm", **({"model": model.name} if model else {}), **changed)

    analysis = _Analysis(record, thresholds, model, networks, rows)
    for message in gathered(without_board_episodes(record, record.with_beats()), record.header):
        if type(message) is BeatBlock:
            yield from analysis.add_beats(message)
            continue
        yield message
        if is_samples(message) and has_signal:
            yield from analysis.add_samples(message)
        elif message["type"] == "p_wave" and analysis.reading:
            analysis.reading.add_p_wave(message)
        elif message["type"] == "activity" and analysis.reading and has_signal:
            analysis.add_activity(message)
        elif is_window(message) and windowed:
            analysis.core.add_window(*opinion(message, record.fs))
    yield from analysis.finish()


class _Analysis:
    """Gives the core a record's signal no faster than its beats, and gives back what the core has found."""

    def __init__(
        self,
        record: Record,
        thresholds: Thresholds,
        model: Model | None,
        networks: Networks,
        rows: tuple[bytearray | None, ...],
    ) -> None:
        self._record, fs = record, record.fs
        self._leads = leads = (
            LeadFeed(record, prefilter=lacks_filter(record)) if record.header["leads"] else None
        )
        self.core = Core(fs, leads.count if leads else 0, thresholds, networks, rows)
        self.reading = SecondReading(fs) if is_refined(record.header) else None
        self._fibrillation = self.reading and Fibrillation(fs, thresholds.af_seconds, self.reading)
        self._findings = Findings(record.name, fs, thresholds, self.reading)
        self._second_opinion = _SecondOpinion(record, model, self.core) if model else None
        self._has_windows = bool(model) or has_windows(record)
        self._lateness = (WINDOW_LATENESS_S if self._has_windows else LATENESS_S) * fs
        self._wait = (LONGEST_WAIT_S if leads else BEATS_ALONE_WAIT_S) * fs
        # Until something has looked for beats, their absence is not a finding.
        self._searched = bool(record.steps("peaks"))
        self._trusting = bool(record.steps("review") or self.reading)
        self._last_beat = self._due = -inf

    def add_beats(self, beats: BeatBlock) -> Iterator[Message]:
        """The beats, with the episodes in their places among them."""
        record, self._searched = self._record, True
        if self._leads and None in beats.column("label"):
            yield beats
            raise EcgError(f"{record.name}: beats have no labels; put ecg-classify before this command")
        if self.reading:
            self.reading.add_beats(beats)
        rest: BeatBlock | None = beats
        while rest:
            part, rest = rest.split(bisect_left(rest.sample, self._due) + 1)
            assert part
            yield part
            flags = beat_flags(part)
            self._trusting |= max(flags) > TIMED
            self.core.add_beats(packed_beats(part, flags))
            self._findings.census.add(part)
            self._last_beat = part.sample[-1]
            if self._last_beat >= self._due:
                yield from self._advance(self._last_beat, record.count)

    def add_activity(self, span: Message) -> None:
        self.core.add_activity([activity_of(span, self._record.fs)])
        self._findings.heartless_s += (span["end"] - span["t"]) * (span["label"] == "not-ecg")

    def add_samples(self, block: SamplesMessage) -> list[Message]:
        assert self._leads
        self.core.origin = self._record.start
        self._take(self._leads.push(block))
        size = len(block["data"][0])
        episodes = self._advance(max(block["start"] - self._lateness - 1, self._last_beat), size)
        self._due += size if size > MAX_BLOCK_SAMPLES else 0
        return episodes

    def finish(self) -> list[Message]:
        record = self._record
        if self._leads and record.count:
            self._take(self._leads.finish())
        events, totals = self.core.finish(round(record.summary["duration"] * record.fs))
        self._follow(events)
        if self._fibrillation:
            self._findings.follow(self._fibrillation.finish(totals.length))
        self._findings.finish(totals, record.summary)
        return self._findings.log.take()

    def _follow(self, events: bytes) -> None:
        self._findings.origin = self.core.origin
        if self._fibrillation and self.reading:
            self._fibrillation.origin = self.core.origin
            self._findings.follow(self._fibrillation.rewritten(EVENT.iter_unpack(events)))
            self.reading.forget(self._findings.last_t)
        else:
            self._findings.add(events)

    def _take(self, leads: list[Any]) -> None:
        self.core.add_samples(leads)
        if self._second_opinion:
            self._second_opinion.add(leads[0])

    def _advance(self, known: float, unsettled: int) -> list[Message]:
        """Every beat up to the sample `known` has come. The last `unsettled` samples may yet get windows."""
        record = self._record
        if self._has_windows:
            known = min(known, record.start + record.count - unsettled - self._lateness)
        self._due = known + self._wait
        delay_s = BEAT_DELAY_S - TRUST_AHEAD_S * self._trusting
        self._follow(self.core.advance(known + delay_s * record.fs))
        return self._findings.log.take() if self._searched else []


def check_unanalysed(record: Record) -> None:
    if record.steps("rhythm"):
        raise EcgError(f"{record.name} has been through ecg-rhythm already; use it once")
    check_human(record, "ecg-rhythm")


def without_board_episodes(record: Record, body: Iterable[Message]) -> Iterable[Message]:
    """The episodes that a live board has sent give way to those of a whole analysis."""
    device = record.header.get("device")
    if isinstance(device, dict) and "episodes" in device and not record.steps("rhythm"):
        return (message for message in body if not is_our_episode(message))
    return body


class _SecondOpinion:
    """Runs a window model on the first lead that the core is given."""

    def __init__(self, record: Record, model: Model, core: Core) -> None:
        self._record, self._core = record, core
        self._labeller = Labeller(model, record.name, record.fs)
        self._state = classifier.new_classifier(classifier.pack(model), record.fs)

    def add(self, samples: Any) -> None:
        for result in classifier.push_long(self._state, samples):
            window = self._labeller.window(result, self._record.start)
            self._core.add_window(*opinion(window, self._record.fs))
