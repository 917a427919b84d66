"""R-to-R segments, grouped into the strips that a spot check judges."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, per_record
from ecgtools.training.data.dataset import Dataset, collect
from ecgtools.training.data.split import split
from ecgtools.training.settings import Settings

STRIP_S = 5.0

# A check must pass the first kind and flag the second. The third is neither: S, F and Q beats in recordings.
KINDS = ("normal", "abnormal", "other")
NORMAL, ABNORMAL, OTHER = range(3)


class Beats(NamedTuple):
    """Segments labelled with KINDS, and the number of the strip that each lies in."""

    dataset: Dataset
    strips: np.ndarray

    def normal(self) -> Dataset:
        return self.dataset.take(self.dataset.labels == NORMAL)


def gather(messages: Iterable[Message], settings: Settings) -> tuple[Beats, Beats, bool]:
    """The training part, the validation part, and whether they come from tables of ready-cut beats.

    A table's row is a strip of its own, and is abnormal unless it is labelled N.
    """
    numbers, strips, from_tables = count(), [], []

    def relabel(record: Record) -> Iterator[Message]:
        yield record.header
        from_tables.append(any(step.get("imported") for step in record.steps("segment")))
        segments, place, number = (m for m in record if m["type"] == "segment"), None, 0
        for segment, kind in _rows(segments) if from_tables[-1] else _spans(segments):
            if from_tables[-1] or place != segment.get("t", 0) // STRIP_S:
                place, number = segment.get("t", 0) // STRIP_S, next(numbers)
            if kind:
                strips.append(number)
            yield {**segment, "label": kind}

    dataset = collect(per_record(messages, relabel), KINDS)
    if all(from_tables) and len(from_tables) == 1 and settings.split == "patients":
        settings = replace(settings, validation=0)  # a table names no patients to hold out
    # Splitting row numbers in place of the values keeps each segment with its strip.
    rows: Any = np.arange(len(dataset))
    parts: Any = split(replace(dataset, values=rows), settings)
    training, validation = (Beats(dataset.take(p.values), np.array(strips)[p.values]) for p in parts)
    if len(training.normal()) < 2:
        raise EcgError("the autoencoder learns from normal beats, and there are none; give beats labelled N")
    return training, validation, all(from_tables)


def _rows(segments: Iterable[Message]) -> Iterator[tuple[Message, str | None]]:
    for segment in segments:
        label = segment.get("label")
        yield segment, None if label is None else KINDS[NORMAL if label == "N" else ABNORMAL]


def _spans(segments: Iterable[Message]) -> Iterator[tuple[Message, str | None]]:
    """A segment runs from its own beat into the next, so it is normal only if both are."""
    last = None
    for segment in segments:
        if last is not None:
            ends = (last.get("label"), segment.get("label"))
            kind = NORMAL if ends == ("N", "N") else ABNORMAL if "V" in ends else OTHER
            yield last, None if ends == (None, None) else KINDS[kind]
        last = segment
