"""The rhythm stage."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from math import inf
from typing import Any

from ecgtools.analysis.feed import LATENESS_S, lacks_filter
from ecgtools.analysis.filtering import check_analysis_rate
from ecgtools.analysis.labelling import Labeller
from ecgtools.analysis.leads import LeadFeed
from ecgtools.analysis.rhythm.core import BEAT_DELAY_S, Core, Networks, shipped_networks
from ecgtools.analysis.rhythm.findings import Findings
from ecgtools.analysis.rhythm.log import is_our_episode
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.rhythm.windows import check_window_model, has_windows, opinion
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError
from ecgtools.models import driver
from ecgtools.models.model import Model, load
from ecgtools.stream.messages import Message, tidy, with_history
from ecgtools.stream.records import Record, per_record

DEFAULT_MODEL = None
DEFAULTS = Thresholds()

#: Beats are handed to the core once they are this far ahead of it, if no block of samples comes first.
BATCH_S = 60
#: Without samples, the batch is short enough for a live list of intervals.
BEATS_ALONE_BATCH_S = 4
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
    return per_record(messages, partial(analyse_record, thresholds, chosen, own, ()))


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

    fs, leads = record.fs, LeadFeed(record, prefilter=lacks_filter(record)) if has_signal else None
    core = Core(fs, leads.count if leads else 0, thresholds, networks, rows)
    findings, beats = Findings(record.name, fs, thresholds), core.beats
    second_opinion = _SecondOpinion(record, model, core) if model else None
    delay = BEAT_DELAY_S * fs
    lateness = (WINDOW_LATENESS_S if windowed or model else LATENESS_S) * fs
    batch = (BATCH_S if leads else BEATS_ALONE_BATCH_S) * fs
    # Until something has looked for beats, their absence is not a finding.
    searched = bool(record.steps("peaks"))
    last_beat = due = -inf
    uncounted: list[Message] = []

    def add_samples(samples: list[Any]) -> None:
        core.add_samples(samples)
        if second_opinion:
            second_opinion.add(samples[0])

    for message in without_board_episodes(record, record.with_beats()):
        yield message
        kind = message["type"]
        if kind == "beat":
            if leads and "label" not in message:
                raise EcgError(f"{record.name}: beats have no labels; put ecg-classify before this command")
            beats.append(message)
            uncounted.append(message)
            last_beat, searched = message["sample"], True
            if last_beat < due:
                continue
            if not leads and due == -inf and last_beat > BATCH_S * fs:
                core.origin = findings.origin = last_beat
            known = last_beat
        elif kind == "samples" and leads:
            core.origin = findings.origin = record.start
            add_samples(leads.push(message))
            known = max(message["start"] - lateness - 1, last_beat)
        else:
            if kind == "window" and windowed:
                core.add_window(*opinion(message, fs))
            continue
        if windowed or model:
            known = min(known, record.start + record.count - _block_size(message, record) - lateness)
        due = known + batch
        findings.add(core.advance(known + delay))
        findings.census.add(uncounted)
        uncounted.clear()
        if searched:
            yield from findings.log.take()

    if leads and record.count:
        add_samples(leads.finish())
    events, totals = core.finish(round(record.summary["duration"] * fs))
    findings.add(events)
    findings.census.add(uncounted)
    findings.finish(totals, record.summary)
    yield from findings.log.take()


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


def _block_size(message: Message, record: Record) -> int:
    """How much of the signal so far may yet be followed by its windows."""
    return len(message["data"][0]) if message["type"] == "samples" else record.count


class _SecondOpinion:
    """Runs a window model on the first lead that the core is given."""

    def __init__(self, record: Record, model: Model, core: Core) -> None:
        self._record, self._core = record, core
        self._labeller = Labeller(model, record.name, record.fs)
        self._state = driver.new_classifier(driver.pack(model), record.fs)

    def add(self, samples: Any) -> None:
        for result in driver.push_long(self._state, samples):
            window = self._labeller.window(result, self._record.start)
            self._core.add_window(*opinion(window, self._record.fs))
