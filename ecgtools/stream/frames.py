"""Messages as binary frames, which the boards speak too. firmware/core/frame.h gives the layout."""

import struct
from array import array
from typing import Any, NamedTuple

from ecgtools import _core
from ecgtools.stream import ndjson
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import MAX_LEADS, Message

SYNC = b"\xec\xa7"
JSON, SAMPLES_16, SAMPLES_32 = 1, 2, 3
HEAD_BYTES, CRC_BYTES = 8, 4
MAX_PAYLOAD_BYTES = 2**24 - 1

_BLOCK = struct.Struct("<QH")
_SAMPLE_BYTES = {SAMPLES_16: 2, SAMPLES_32: 4}


class Frame(NamedTuple):
    kind: int
    sequence: int
    payload: bytes

    @property
    def size(self) -> int:
        return HEAD_BYTES + len(self.payload) + CRC_BYTES


def pack(kind: int, payload: bytes, sequence: int = 0) -> bytes:
    return _core.pack_frame(kind, sequence & 0xFF, payload)


def unpack(buffer: bytes | bytearray, at: int = 0, limit: int = MAX_PAYLOAD_BYTES) -> Frame | None:
    """The frame that starts at `at`, or None if it is not all there yet. Raises ValueError on damage."""
    found = _core.unpack_frame(buffer, at, limit)
    return found and Frame(*found)


def contents(message: Message) -> tuple[int, bytes]:
    """The frame type and the payload that carry a message."""
    if ndjson.is_plain_block(message):
        width, values = _core.pack_samples(message["data"])
        head = _BLOCK.pack(message["start"], len(message["data"]))
        return SAMPLES_16 if width == 2 else SAMPLES_32, head + values
    return JSON, ndjson.dumps(message)


def encode(message: Message, sequence: int = 0) -> bytes:
    if message["type"] == "beat":  # the same, with fewer calls
        return _core.pack_frame(JSON, sequence & 0xFF, ndjson.dumps(message))
    return pack(*contents(message), sequence)


def encode_beats(beats: list[Any]) -> bytes:
    return b"".join([_core.pack_frame(JSON, 0, line) for line in ndjson.encode_beats(beats).splitlines()])


def decode(kind: int, payload: bytes) -> Fields:
    """The message in a frame. One of an unknown type becomes a `frame` message. Raises ValueError."""
    if kind == JSON:
        return ndjson.decode(payload)
    if kind not in _SAMPLE_BYTES:
        return {"type": "frame", "kind": kind, "payload": payload.hex()}
    width, size = _SAMPLE_BYTES[kind], len(payload) - _BLOCK.size
    start, leads = _BLOCK.unpack_from(payload) if size >= 0 else (0, 0)
    if not 0 < leads <= MAX_LEADS or size % (leads * width):
        raise ValueError("a frame of samples whose length does not fit its leads")
    values, each = memoryview(payload)[_BLOCK.size :], size // leads
    data = [array("i", _core.unpack_samples(values[i * each : (i + 1) * each], width)) for i in range(leads)]
    return {"type": "samples", "start": start, "data": data}


class Scanner:
    """Picks the sound frames out of a noisy link, and counts the bytes that it has to skip."""

    def __init__(self, limit: int = MAX_PAYLOAD_BYTES) -> None:
        self.skipped = 0
        self._limit = limit
        self._buffer = bytearray()

    def feed(self, chunk: bytes) -> list[Frame]:
        buffer, at, found = self._buffer, 0, []
        buffer += chunk
        while at < len(buffer):
            try:
                frame = unpack(buffer, at, self._limit)
            except ValueError:
                again = buffer.find(SYNC[0], at + 1)
                again = len(buffer) if again < 0 else again
                self.skipped += again - at
                at = again
                continue
            if frame is None:
                break
            found.append(frame)
            at += frame.size
        del buffer[:at]
        return found
