"""Read a stream in either encoding, or in both, as `cat` may have joined them."""

from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from ecgtools import _core
from ecgtools.errors import EcgError, UpstreamError
from ecgtools.stream import frames, ndjson
from ecgtools.stream.checks import Checker
from ecgtools.stream.messages import Message

CHUNK_BYTES = 1 << 18
_BOM = b"\xef\xbb\xbf"
_FRAME_START = frames.SYNC[0]


class Reader:
    """Iterates over the checked messages of a binary file, and raises EcgError at the first bad one.

    `before_wait` is called before each read, which may block: a stage flushes its output there.
    `binary` tells the encoding of the first message, once that has been read.
    """

    def __init__(
        self, file: BinaryIO, name: str = "stdin", before_wait: Callable[[], None] | None = None
    ) -> None:
        self.binary: bool | None = None
        self.before_wait = before_wait
        self._read = getattr(file, "read1", file.read)
        self._name = name
        self._count = 0
        self._in_frame = False

    def __iter__(self) -> Iterator[Message]:
        checker = Checker()
        try:
            for message in self._decoded():
                kind = message["type"]
                if kind == "samples":
                    yield from checker.blocks(message)
                    continue
                if kind == "beat":
                    checker.beat(message)
                else:
                    checker.event(message)
                yield message
        except ValueError as error:
            remedy = (
                "read recordings with ecg-fetch, which starts the stream with a header"
                if self._count == 1
                else "make the stream again from its source"
            )
            unit = "frame" if self._in_frame else "line"
            raise EcgError(f"{self._name}, {unit} {self._count}: {error}; {remedy}") from None

    def _decoded(self) -> Iterator[Message]:
        buffer, more = bytearray(), True
        unpack, limit = _core.unpack_frame, frames.MAX_PAYLOAD_BYTES
        overhead = frames.HEAD_BYTES + frames.CRC_BYTES
        while more:
            if self.before_wait:
                self.before_wait()
            chunk = self._read(CHUNK_BYTES)
            more, at = bool(chunk), 0
            buffer += chunk
            size = len(buffer)
            while at < size:
                self._count += 1
                self._in_frame = buffer[at] == _FRAME_START
                if self.binary is None:
                    self.binary = self._in_frame
                if self._in_frame:
                    if frame := unpack(buffer, at, limit):
                        at += len(frame[2]) + overhead
                        yield frames.decode(frame[0], frame[2])
                        continue
                    if not more:
                        raise ValueError("the stream was cut short inside this frame")
                elif (stop := buffer.find(b"\n", at) + 1) or not more:
                    line = buffer[at : stop or size]
                    at = stop or size
                    if message := _parse_line(line):
                        yield message
                    continue
                elif size - at > ndjson.MAX_LINE_BYTES:
                    raise ValueError(f"longer than {ndjson.MAX_LINE_BYTES >> 20} MB")
                self._count -= 1
                break
            del buffer[:at]


def raising_failure(messages: Iterable[Message], place: str) -> Iterator[Message]:
    """Keep back the mark of a failed command, and raise it as UpstreamError after all the other messages."""
    failure = None
    for message in messages:
        if message["type"] == "failure" and "command" in message:
            failure = failure or message
        else:
            yield message
    if failure:
        raise UpstreamError(place, str(failure["command"]), str(failure.get("message", "")))


def _parse_line(line: bytearray) -> Message | None:
    try:
        return ndjson.decode(line)
    except ValueError:
        if line.startswith(_BOM):
            return _parse_line(line[len(_BOM) :].lstrip(_BOM))
        if not line.strip():
            return None
        if line.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise ValueError("UTF-16 text, where a stream is UTF-8") from None
        if line.startswith(b"{") and not line.endswith(b"\n"):
            raise ValueError("the stream was cut short inside this line") from None
        raise
