"""An analysed record, held whole: its signal and its messages on disk, and its beats as arrays."""

import os
import tempfile
import weakref
import zlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain
from math import nan
from typing import Any, BinaryIO

import msgspec
import numpy as np

from ecgtools import _core
from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.corrections.journal import Identity
from ecgtools.analysis.rhythm.activity import Activity, activity_of
from ecgtools.analysis.rhythm.core import beat_flags, packed_beats
from ecgtools.analysis.rhythm.second_reading import SecondReading, is_refined
from ecgtools.analysis.rhythm.thresholds import Thresholds, thresholds_of
from ecgtools.errors import EcgError
from ecgtools.stream import ndjson
from ecgtools.stream.beat_blocks import BeatBlock, gathered
from ecgtools.stream.message_types import BeatMessage, EpisodeMessage, is_episode
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record

#: A beat's label is its index here. Any other name counts as Q.
LABELS = (*CLASSES, None)
UNLABELLED = LABELS.index(None)
_CODES = {**{name: code for code, name in enumerate(LABELS)}, "normal": 0}
_READ_BYTES = 1 << 18
#: An ecg_rhythm_beat.
CORE_BEAT = np.dtype(
    [("sample", "i8"), *((name, "u1") for name in ("label", "p", "quality", "flags")), ("spare", "u4")]
)


class _Scratch:
    """A temporary file that is written once, and may then be read from several threads."""

    def __init__(self) -> None:
        self.file: BinaryIO = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, _discard, self.file)

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self.file.fileno(), size, offset)

    def values(self) -> Iterator[Any]:
        offset, rest = 0, b""
        while data := self.read(offset, _READ_BYTES):
            *lines, rest = (rest + data).split(b"\n")
            yield from map(msgspec.json.decode, lines)
            offset += len(data)


def _discard(file: BinaryIO) -> None:
    try:
        file.close()
    except OSError:  # on a full disk, what it still buffers cannot be written
        return


class HeldRecord:
    """Reads all of `record`, which has been through ecg-rhythm. Nothing here changes afterwards.

    `sample`, `label`, `p`, `timed`, `r_offset` and `core_beats` have an item a beat. The record spans the
    samples from `first` up to `stop`.
    """

    def __init__(self, record: Record) -> None:
        self.header, self.name, self.fs = record.header, record.name, record.fs
        self.episodes: list[EpisodeMessage] = []
        self.events: list[Message] = []
        self.reading = SecondReading(record.fs) if is_refined(record.header) else None
        self.activity: list[Activity] = []
        self._starts, self._offsets, self._widths = array("q"), array("q"), array("b")
        self._more_fields: dict[int, Message] = {}
        self._checksums = [0] * len(record.header["leads"])
        try:
            self._signal, self._beats, self._others = _Scratch(), _Scratch(), _Scratch()
            columns, packed = self._keep(record)
        except OSError as error:
            raise EcgError(
                f"cannot hold {self.name} in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR to a "
                "folder with room"
            ) from None
        sample, label, self.p, timed, self.r_offset = np.frombuffer(columns).reshape(-1, 5).T
        self.sample, self.label, self.timed = sample.astype(np.int64), label.astype(np.int8), timed > 0
        self.core_beats = np.frombuffer(packed, CORE_BEAT)
        if (np.diff(self.sample) <= 0).any():
            raise EcgError(f"{self.name}: the beats are out of order; sort them by time")
        self.summary, self.end = record.summary, record.end
        self.has_signal = record.count > 0
        if self.has_signal:
            self.first, self.stop = record.start, record.start + record.count
        else:
            length, last = round(self.summary["duration"] * self.fs), int(self.sample.max(initial=0))
            self.stop = max(length, last + 1)
            self.first = min(self.stop - length, int(self.sample.min(initial=last)))
        self._starts.append(self.stop)

    def _keep(self, record: Record) -> tuple[array, bytearray]:
        columns, packed, offset = array("d"), bytearray(), 0
        for message in gathered(record, record.header):
            kind = message["type"]
            if type(message) is BeatBlock:
                labels = (_CODES.get(label, _CODES["Q"]) for label in message.column("label"))
                offsets = (each if type(each) is float else nan for each in message.column("r_offset"))
                rows = zip(
                    message.sample, labels, message.column("p", 1), message.timed(), offsets, strict=True
                )
                columns.extend(chain.from_iterable(rows))
                packed += packed_beats(message, beat_flags(message))
                if self.reading:
                    self.reading.add_beats(message)
                self._beats.file.write(ndjson.encode_beats(message.encodable()))
            elif kind == "samples":
                offset += self._keep_block(message, offset)
            elif is_episode(message):
                self.episodes.append(message)
            elif kind not in ("onset", "hrv"):
                if kind == "p_wave" and self.reading:
                    self.reading.add_p_wave(message)
                elif kind == "activity" and self.reading:
                    self.activity.append(activity_of(message, self.fs))
                elif kind == "event":
                    self.events.append(message)
                self._others.file.write(ndjson.dumps([len(self._starts), message]) + b"\n")
        for scratch in (self._signal, self._beats, self._others):
            scratch.file.flush()
        return columns, packed

    def _keep_block(self, block: Message, offset: int) -> int:
        if not ndjson.is_plain_block(block):
            self._more_fields[len(self._starts)] = {k: v for k, v in block.items() if k != "data"}
        width, packed = _core.pack_samples(block["data"])
        self._checksums = list(map(zlib.crc32, block["data"], self._checksums))
        self._starts.append(block["start"])
        self._offsets.append(offset)
        self._widths.append(width)
        return self._signal.file.write(packed)

    def identity(self, files: str, number: int = 0) -> Identity:
        """`files` is the digest of the recording's files, in which this is record `number`."""
        sums = self._checksums if self.has_signal else [zlib.crc32(self.sample.astype("<i8").tobytes())]
        signal = f"{self.first}-{self.stop}:" + "".join(f"{each:08x}" for each in sums)
        return Identity(self.name, self.fs, f"{files}/{number}" if files and number else files, signal)

    @property
    def thresholds(self) -> Thresholds:
        return thresholds_of(self.header)

    def values(self, first: int, stop: int, leads: list[int]) -> np.ndarray:
        """The samples as float32, with a row a lead. Those missing or outside the record are NaN."""
        found = np.full((len(leads), stop - first), np.nan, np.float32)
        for block in range(max(bisect_right(self._starts, first) - 1, 0), len(self._offsets)):
            start, width = self._starts[block], self._widths[block]
            size = self._starts[block + 1] - start
            if start >= stop:
                break
            begin, end = max(first - start, 0), min(stop - start, size)
            for row, lead in zip(found, leads, strict=True) if begin < end else ():
                place = self._offsets[block] + (lead * size + begin) * width
                stored = np.frombuffer(self._signal.read(place, (end - begin) * width), f"<i{width}")
                part = row[start + begin - first : start + end - first]
                part[:] = stored
                part[stored == -(1 << (8 * width - 1))] = np.nan
        return found

    def beat_messages(self) -> Iterator[BeatMessage]:
        return self._beats.values()

    def blocks(self) -> Iterator[Message]:
        return map(self._block, range(len(self._offsets)))

    def other_messages(self) -> Iterator[Message]:
        """The blocks of samples, with all but the beats, the episodes and HRV in their places among them."""
        sent = 0
        for blocks_before, message in self._others.values():
            yield from map(self._block, range(sent, blocks_before))
            yield message
            sent = blocks_before
        yield from map(self._block, range(sent, len(self._offsets)))

    def _block(self, index: int) -> Message:
        start, width = self._starts[index], self._widths[index]
        size = (self._starts[index + 1] - start) * width
        leads = (
            self._signal.read(self._offsets[index] + i * size, size) for i in range(len(self._checksums))
        )
        data = [array("i", _core.unpack_samples(lead, width)) for lead in leads]
        return {"type": "samples", "start": start, "data": data, **self._more_fields.get(index, {})}
