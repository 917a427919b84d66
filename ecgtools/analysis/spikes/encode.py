"""The stage that adds `spikes` messages, and measures what the code costs and loses."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ecgtools.analysis.spikes import codes
from ecgtools.analysis.spikes.codes import Code
from ecgtools.analysis.spikes.fields import MAX_VALUE, code_fields, read_values
from ecgtools.errors import EcgError
from ecgtools.models.encoder import Encoder
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, MISSING, Message, seconds, with_history
from ecgtools.stream.records import Record, per_record

FRAME_S = 2.0
# Neurons times steps. This keeps a message well within a line of the stream.
MAX_SLOTS = 1 << 20


def encode_spikes(
    messages: Iterable[Message], encoder: Encoder | None = None, frame_s: float = FRAME_S
) -> Iterator[Message]:
    """Encode each segment or, in a record that was not segmented, each `frame_s` of the signal."""
    return per_record(messages, lambda record: _encode_record(record, encoder or Encoder(), frame_s))


def _encode_record(record: Record, encoder: Encoder, frame_s: float) -> Iterator[Message]:
    continuous = bool(record.header["leads"]) and not record.steps("segment")
    frames, tally = _Frames(record, encoder, frame_s), _Tally(encoder)
    yield with_history(
        record.header, "encode", **encoder.fields(), of="samples" if continuous else "segments"
    )
    for message in record:
        kind = message["type"]
        if kind != "spikes":  # an earlier encoder's would no longer match the history
            yield message
        if kind == "segment":
            yield _encode_segment(message, tally)
        elif kind == "samples" and continuous:
            yield from (_encode_frame(record, *frame, tally) for frame in frames.push(message))
    yield from (_encode_frame(record, *frame, tally) for frame in frames.flush())
    record.summary["encoding"] = tally.report()


class _Tally:
    """Encodes, and keeps the totals for the summary."""

    def __init__(self, encoder: Encoder) -> None:
        self.encoder = encoder
        self._samples = self._slots = self._spikes = 0
        self._squared_error = self._squared_spread = 0.0

    def encode(self, signal: np.ndarray) -> Code:
        code = codes.encode(signal, self.encoder)
        self._samples += signal.size
        self._slots += code.trains.size
        self._spikes += int(np.count_nonzero(code.trains))
        self._squared_error += float(np.square(codes.decode(code, self.encoder) - signal).sum())
        self._squared_spread += float(np.square(signal - signal.mean(axis=1, keepdims=True)).sum())
        return code

    def report(self) -> Fields:
        error, spread = self._squared_error, self._squared_spread
        return {
            "method": self.encoder.method,
            "samples": self._samples,
            "spikes": self._spikes,
            "efficiency": round(1 - self._spikes / self._slots, 4) if self._slots else None,
            "rmse": float(f"{math.sqrt(error / self._samples):.4g}") if self._samples else None,
            "relative_error": round(math.sqrt(error / spread), 4) if spread else None,
        }


class _Frames:
    """Regroups blocks into (start, data[lead, sample]), cut at a fixed length and wherever a gap begins
    or ends, so that the frames do not depend on the blocks."""

    def __init__(self, record: Record, encoder: Encoder, frame_s: float) -> None:
        slots = max(1, len(record.header["leads"])) * math.prod(codes.shape_of_sample(encoder))
        self._length = max(1, round(min(frame_s * record.fs, MAX_BLOCK_SAMPLES, MAX_SLOTS // slots)))
        self._held: list[np.ndarray] = []
        self._start = self._count = 0

    def push(self, block: Message) -> Iterator[tuple[int, np.ndarray]]:
        data, at = np.array([np.frombuffer(lead, np.int32) for lead in block["data"]]), 0
        while at < data.shape[1]:
            if not self._count:
                self._start = block["start"] + at
            self._held.append(data[:, at : at + self._length - self._count])
            at += self._held[-1].shape[1]
            self._count += self._held[-1].shape[1]
            if self._count == self._length:
                yield from self.flush()

    def flush(self) -> Iterator[tuple[int, np.ndarray]]:
        if self._held:
            data = np.concatenate(self._held, axis=1)
            self._held, self._count = [], 0
            edges = np.flatnonzero(np.diff(data == MISSING, axis=1).any(axis=0)) + 1
            for first, past in pairwise([0, *edges.tolist(), data.shape[1]]):
                yield self._start + first, data[:, first:past]


def _encode_segment(segment: Message, tally: _Tally) -> Message:
    values = read_values(segment)
    if values.size * math.prod(codes.shape_of_sample(tally.encoder)) > MAX_SLOTS:
        raise EcgError(
            f"{segment.get('record')}: a segment of {values.size} values is too long for this code; "
            "cut shorter segments, or use fewer --neurons"
        )
    kept = {key: value for key, value in segment.items() if key != "values"}
    return {**kept, "type": "spikes", **code_fields(tally.encode(values), tally.encoder)}


def _encode_frame(record: Record, start: int, data: np.ndarray, tally: _Tally) -> Message:
    """Leads are encoded one by one, since their units may differ."""
    neurons, substeps = codes.shape_of_sample(tally.encoder)
    length, parts = data.shape[1], []
    for lead, counts in zip(record.header["leads"], data, strict=True):
        if counts[0] == MISSING:
            silence = np.zeros((neurons, length * substeps), np.int8)
            parts.append(Code(silence, np.array([np.nan]), np.zeros(1)))
            continue
        signal = (counts[None] - float(lead["baseline"])) / lead["gain"]
        if not np.abs(signal).max() <= MAX_VALUE:
            raise EcgError(f"{record.name}: {lead['name']} is beyond ±{MAX_VALUE:g}; check its gain")
        parts.append(tally.encode(signal))
    code = Code(*map(np.concatenate, zip(*parts, strict=True)))
    span = {"t": seconds(start, record.fs), "end": seconds(start + length, record.fs), "start": start}
    return {"type": "spikes", "record": record.name, **span, **code_fields(code, tally.encoder)}
