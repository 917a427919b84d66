"""The rhythm stage."""

import os
from collections.abc import Iterable, Iterator
from functools import partial

from ecgtools.analysis.rhythm.classifiers import shipped_judges
from ecgtools.analysis.rhythm.epoch_reader import EpochReader, check_window_model, has_windows
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.record_analysis import Reading
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgError
from ecgtools.models.model import Model, load
from ecgtools.stream.messages import Message, tidy, with_history
from ecgtools.stream.records import Record, per_record

DEFAULT_MODEL = "rhythm"
DEFAULTS = Thresholds()


def find_episodes(
    messages: Iterable[Message],
    thresholds: Thresholds = DEFAULTS,
    model: Model | str | os.PathLike[str] | None = DEFAULT_MODEL,
) -> Iterator[Message]:
    """Add `episode` and `onset` messages to a stream of labelled beats, and the findings to its summary.

    `model` is the window model to run if the stream has no windows; None does without one.
    """
    chosen = model if model is None or isinstance(model, Model) else load(model)
    if chosen is not None:
        check_window_model(chosen)
    return per_record(messages, partial(_read_record, thresholds, chosen))


def _read_record(thresholds: Thresholds, model: Model | None, record: Record) -> Iterator[Message]:
    if record.steps("rhythm"):
        raise EcgError(f"{record.name} has been through ecg-rhythm already; use it once")
    if has_windows(record) or not record.header["leads"]:
        model = None
    changed = {
        key: tidy(value) for key, value in thresholds._asdict().items() if value != getattr(DEFAULTS, key)
    }
    intake, log = EpochReader(record, model), EpisodeLog(record.name)
    reading = Reading(log, intake.signal, shipped_judges(), thresholds)
    yield with_history(record.header, "rhythm", **({"model": model.name} if model else {}), **changed)
    # Until something has looked for beats, their absence is not a finding.
    searched = bool(record.steps("peaks"))
    for message in record.with_beats():
        yield message
        searched = searched or message["type"] == "beat"
        for epoch in intake.add(message):
            reading.add(epoch)
            if searched:
                yield from log.take()
    for epoch in intake.finish():
        reading.add(epoch)
    record.summary.update(reading.finish())
    yield from log.take()
