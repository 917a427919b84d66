"""The stage that puts what the spikes stand for in place of the segments or the signal."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ecgtools.analysis.spikes import codes
from ecgtools.analysis.spikes.fields import CODE_FIELDS, encode_step, fault, read_code
from ecgtools.models.encoder import Encoder
from ecgtools.stream.message_types import BeatMessage, is_beat
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, MISSING, Message, samples, with_history
from ecgtools.stream.records import Record, per_record

MAX_HELD_BEATS = 1024


def decode_spikes(messages: Iterable[Message]) -> Iterator[Message]:
    return per_record(messages, _decode_record)


def _decode_record(record: Record) -> Iterator[Message]:
    step = encode_step(record)
    encoder, continuous = Encoder.from_fields(step), step.get("of") == "samples"
    yield with_history(record.header, "decode", method=encoder.method)
    due: int | None = None
    # A beat must follow its block, and the frame that holds it is not complete yet.
    held: deque[BeatMessage] = deque()
    for message in record:
        kind = message["type"]
        if kind == "spikes" and continuous and "start" in message:
            block = _decode_frame(record, message, encoder, due)
            due = block["start"] + len(block["data"][0])
            yield block
        elif kind == "spikes":
            yield _decode_segment(message, encoder)
        elif is_beat(message) and continuous:
            held.append(message)
        elif kind != "segment" and not (kind == "samples" and continuous):
            yield message
        while held and (held[0]["sample"] < (due or 0) or len(held) > MAX_HELD_BEATS):
            yield held.popleft()
    yield from held


def _decode_segment(spikes: Message, encoder: Encoder) -> Message:
    values = codes.decode(read_code(spikes, encoder), encoder)
    if np.isnan(values).any():
        raise fault(spikes, '"offset" must be numbers')
    kept = {key: value for key, value in spikes.items() if key not in CODE_FIELDS}
    return {**kept, "type": "segment", "values": values.ravel().tolist()}


def _decode_frame(record: Record, spikes: Message, encoder: Encoder, due: int | None) -> Message:
    signal, leads = codes.decode(read_code(spikes, encoder), encoder), record.header["leads"]
    start = spikes["start"]
    if type(start) is not int or start < 0 or due not in (None, start):
        raise fault(spikes, f'"start" should be {"a sample number" if due is None else due}')
    if len(signal) != len(leads) or signal.shape[1] > MAX_BLOCK_SAMPLES:
        raise fault(spikes, f"a frame must hold {len(leads)} leads of at most {MAX_BLOCK_SAMPLES} samples")
    gain, baseline = np.array([[lead["gain"], lead["baseline"]] for lead in leads], float).T[..., None]
    counts = np.rint(signal * gain + baseline).clip(MISSING + 1, -1 - MISSING)
    return samples(start, np.where(np.isnan(counts), MISSING, counts))
