"""Labelled segments in memory."""

from __future__ import annotations

import zlib
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError, note
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records

LEAST_SEGMENTS = 8


@dataclass(frozen=True, eq=False)
class Dataset:
    """A row of `values` for each segment, with an index into `classes` and its record's name."""

    values: NDArray[np.float32]
    labels: NDArray[np.int64]
    records: NDArray[np.str_]
    classes: tuple[str, ...]
    cut: dict[str, Any] | None = None  # how ecg-segment made them, if the stream says

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: NDArray[Any]) -> Dataset:
        """The rows that a mask or a list of indices picks."""
        return replace(self, values=self.values[rows], labels=self.labels[rows], records=self.records[rows])

    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.labels, minlength=len(self.classes))

    def record_names(self) -> list[str]:
        return sorted(set(self.records.tolist()))

    def model_input(self, default: dict[str, Any]) -> dict[str, Any]:
        """The cut that a model of these segments needs. A table of ready-cut beats does not say."""
        return dict(self.cut or default)

    def digest(self) -> str:
        """Enough to tell whether a checkpoint was made from these segments."""
        check = zlib.crc32(np.ascontiguousarray(self.values).data, zlib.crc32(self.labels.tobytes()))
        return f"{self.values.shape} {check:08x}"


def collect(messages: Iterable[Message], classes: Sequence[str]) -> Dataset:
    """Gather the `segment` messages whose label is one of `classes`."""
    index = {label: number for number, label in enumerate(classes)}
    values, labels, names = array("f"), [], []
    left_out: Counter[str] = Counter()
    width, cut = 0, None
    for record in records(messages):
        for message in record:
            if message["type"] != "segment":
                continue
            label = message.get("label")
            if not isinstance(label, str) or label not in index:
                left_out["unlabelled" if label is None else str(label)] += 1
                continue
            row = _row(message, record.name)
            width = width or len(row)
            if len(row) != width:
                raise EcgError(
                    f"{record.name}: a segment has {len(row)} values and others have {width}; cut all alike"
                )
            values.frombytes(row.tobytes())
            labels.append(index[label])
            names.append(record.name)
        if own := _cut_of(record):
            cut = cut or own
            if own != cut:
                raise EcgError(f"{record.name} was cut differently from the records before it; cut all alike")

    _check_count(len(labels), left_out, classes)
    matrix = np.frombuffer(values, np.float32).reshape(-1, width)
    return Dataset(matrix, np.array(labels, np.int64), np.array(names), tuple(classes), cut)


def _cut_of(record: Record) -> dict[str, Any] | None:
    """Without its hop: how far windows overlap matters only to training."""
    steps = record.steps("segment")
    cut = steps[-1].get("cut") if steps else None
    return {key: value for key, value in cut.items() if key != "hop"} if isinstance(cut, dict) else None


def _row(message: Message, record: str) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore"):
            row = np.array(message["values"] + message.get("timing", []), np.float32)
        if row.ndim == 1 and row.size and np.isfinite(row).all():
            return row
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise EcgError(
        f"{record}: the segment at {message.get('t')} s has no finite `values`; make it with ecg-segment"
    )


def _check_count(count: int, left_out: Counter[str], classes: Sequence[str]) -> None:
    others = ", ".join(f"{number} {label}" for label, number in left_out.most_common(6))
    if not count and not left_out:
        raise EcgError("the stream has no segments; put ecg-segment before this command")
    if not count:
        raise EcgError(
            f"no segment is labelled {', '.join(classes)} (there are {others}); "
            "add --ann atr to ecg-fetch, or --labels TABLE to ecg-segment"
        )
    if count < LEAST_SEGMENTS:
        raise EcgError(f"{count} labelled segments are too few to train on; give at least {LEAST_SEGMENTS}")
    if left_out:
        note(f"left out segments of no class of this recipe: {others}")
