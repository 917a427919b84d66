"""Cut bytes into lines and frames, and find the next sound one after damage."""

import re
from collections.abc import Callable, Iterator

from ecgtools import _core
from ecgtools.stream import frames, ndjson
from ecgtools.stream.message_types import Fields

#: The search for a sound message is given up after so many false starts in a row, or if those took in more
#: than _TRIED_PER_BYTE times the bytes of the input.
MAX_FALSE_STARTS = 1000
_TRIED_PER_BYTE = 8

_BOM = b"\xef\xbb\xbf"
_FRAME_START = frames.SYNC[0]
_FRAME_OVERHEAD = frames.HEAD_BYTES + frames.CRC_BYTES
_BLANK = re.compile(rb"(?:[ \t\r\n]++|\xef\xbb\xbf)++")
_BLANK_STARTS = frozenset(b" \t\r\n" + _BOM[:1])
_HEADER_OPENING = b'{"type":"header"'
_RESTART = re.compile(b"|".join(map(re.escape, (frames.SYNC, _HEADER_OPENING, b"\n{"))))


class Splitter:
    """Iterates over messages, with a DamageError in the place of each stretch that is none.

    Other faults are raised as ValueError. `count` and `in_frame` tell where it has got to.
    """

    def __init__(self, read: Callable[[], bytes]) -> None:
        self._read = read
        self.count = 0
        self.in_frame = False
        self.binary: bool | None = None
        self._false_starts = self._tried = self._bytes_read = 0

    def __iter__(self) -> Iterator[Fields | ndjson.DamageError]:
        buffer, more, searching = bytearray(), True, False
        unpack, limit = _core.unpack_frame, frames.MAX_PAYLOAD_BYTES
        while more:
            chunk = self._read()
            more, at = bool(chunk), 0
            buffer += chunk
            self._bytes_read += len(chunk)
            size = len(buffer)
            while at < size:
                if searching:
                    if not (found := _RESTART.search(buffer, at)):
                        at = max(at, size - len(_HEADER_OPENING))
                        break
                    at, searching = found.start(), False
                if buffer[at] in _BLANK_STARTS and (blank := _BLANK.match(buffer, at)):
                    self.count += buffer.count(b"\n", at, blank.end())
                    at = blank.end()
                    continue
                self.in_frame = buffer[at] == _FRAME_START
                if self.binary is None:
                    self.binary = self.in_frame
                self.count += 1
                try:
                    if self.in_frame:
                        try:
                            frame = unpack(buffer, at, limit)
                        except ValueError as error:
                            raise ndjson.DamageError(error) from None
                        if not (frame or more):
                            raise ndjson.DamageError("the stream was cut short inside this frame")
                        stop = at + len(frame[2]) + _FRAME_OVERHEAD if frame else 0
                        message = frame and frames.decode(frame[0], frame[2])
                    else:
                        stop = buffer.find(b"\n", at) + 1 or (0 if more else size)
                        if (stop or size) - at > ndjson.MAX_LINE_BYTES:
                            raise ValueError(f"longer than {ndjson.MAX_LINE_BYTES >> 20} MB")
                        message = _parse_line(buffer[at:stop]) if stop else None
                except ndjson.DamageError as damage:
                    if not self._false_starts:
                        yield damage
                    claimed = int.from_bytes(buffer[at + 4 : at + 7], "little")
                    if self._gives_up(min(claimed, size - at) if self.in_frame else stop - at):
                        return
                    at, searching = at + 1, True
                    continue
                if not message:
                    self.count -= 1
                    break
                at, self._false_starts = stop, 0
                is_beat = message["type"] == "beat"
                yield message
                if is_beat and self.in_frame:  # a day has 100,000, mostly in runs
                    beats, at = _core.unpack_beats(buffer, at, ndjson.loads)
                    for beat in beats:
                        self.count += 1
                        yield beat
            del buffer[:at]

    def _gives_up(self, tried: int) -> bool:
        self._false_starts += 1
        self._tried += tried
        most = _TRIED_PER_BYTE * (self._bytes_read + ndjson.MAX_LINE_BYTES)
        return self._false_starts > MAX_FALSE_STARTS or self._tried > most


def _parse_line(line: bytearray) -> Fields:
    try:
        return ndjson.decode(line)
    except ndjson.DamageError:
        if line.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise ndjson.DamageError("UTF-16 text, where a stream is UTF-8") from None
        if line.startswith(b"{") and not line.endswith(b"\n"):
            raise ndjson.DamageError("the stream was cut short inside this line") from None
        raise
