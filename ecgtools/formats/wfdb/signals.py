"""Read the signal files of a single-segment WFDB record, a block at a time.

The fixed-width formats are unpacked by the extension module, because wfdb is slow to import and
cannot read part of a format 8 file or of a record whose header gives no length. wfdb reads FLAC.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ecgtools import _core
from ecgtools.errors import EcgError, warn
from ecgtools.formats.recording import Block
from ecgtools.formats.wfdb.header import NO_FILE, Header
from ecgtools.stream.messages import BLOCK_SAMPLES, MISSING

#: Gives the local path of a file that a header names, downloading it if need be.
Locate = Callable[[str], Path]

#: Format: (samples, bytes) in the smallest group that is packed together.
_PACKING = {
    8: (1, 1),
    16: (1, 2),
    24: (1, 3),
    32: (1, 4),
    61: (1, 2),
    80: (1, 1),
    160: (1, 2),
    212: (2, 3),
    310: (3, 4),
    311: (3, 4),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_DIFFERENCES = 8
_MAX_READ_SAMPLES = 1 << 20
_LEAST_READ_BYTES = 1 << 19  # each call to the system makes the reading thread wait for Python's lock again
_FLAC_BLOCKS_A_READ = 16  # wfdb parses the header and opens the file again for every read


def missing_samples(count: int) -> array[int]:
    """A run of samples that were not recorded."""
    return array("i", [MISSING]) * count


def count_frames(header: Header, locate: Locate) -> int:
    """The record's length, from the size of its first signal file if the header has none."""
    if header.frames is not None or not header.signals:
        return header.frames or 0
    frames = _open_signal(header, 0, locate).frames_stored
    if frames is None:
        raise EcgError(f"{header.path}: the record's length is missing; add it to the first line")
    return frames


def open_signals(
    header: Header, indices: Sequence[int | None], locate: Locate, start: int, stop: int
) -> Iterator[Block]:
    """Frames `start` to `stop` of the signals at `indices`; None gives a lead of missing samples.

    Missing files are reported at once, and a file that is too short after its last good block.
    """
    signals = [None if i is None else _open_signal(header, i, locate) for i in indices]
    return _blocks(header, signals, count_frames(header, locate), start, stop)


def _blocks(
    header: Header, signals: list[_Signal | None], frames: int, start: int, stop: int
) -> Iterator[Block]:
    present = [signal for signal in signals if signal]
    short = [(s.frames_stored, s) for s in present if s.frames_stored is not None]
    short = sorted((pair for pair in short if pair[0] < frames), key=lambda pair: pair[0])
    stored = short[0][0] if short else frames
    per_frame = present[0].line.samples_per_frame
    widest = max(signal.frame_samples for signal in present)
    step = max(1, min(BLOCK_SAMPLES // per_frame, _MAX_READ_SAMPLES // widest))
    for first in range(start, min(stop, stored), step):
        count = min(step, stop - first, stored - first)
        yield [
            signal.read_aligned(first, count, stored) if signal else missing_samples(count * per_frame)
            for signal in signals
        ]
    if stop > stored:
        raise EcgError(
            f"{short[0][1].path}: truncated after {stored} of {frames} samples "
            f"({stored / header.fs:.1f} s); copy or download it again"
        )
    if start == 0 and stop == frames:
        for signal in present:
            signal.compare_checksum()


class _Signal:
    """One signal. This base stands for a signal with no file, whose samples are all missing."""

    def __init__(self, header: Header, index: int, path: Path) -> None:
        self.header, self.index, self.path = header, index, path
        self.line = header.signals[index]
        widths = [s.samples_per_frame * (s.file == self.line.file) for s in header.signals]
        self.frame_samples, self.place_in_frame = sum(widths), sum(widths[:index])
        self.frames_stored: int | None = None

    def read_aligned(self, first: int, count: int, stored: int) -> array[int]:
        """`count` frames from `first`, in step with the other signals."""
        return missing_samples(count * self.line.samples_per_frame)

    def compare_checksum(self) -> None:
        """Once the whole signal has been read, warn if it is not what the header describes."""


class _PackedSignal(_Signal):
    def __init__(self, header: Header, index: int, path: Path) -> None:
        super().__init__(header, index, path)
        self._group_samples, self._group_bytes = _PACKING[self.line.format]
        self._offset = next(s.byte_offset for s in header.signals if s.file == self.line.file)
        size = max(0, path.stat().st_size - self._offset)
        if self.line.format == 310 and size % 4 == 3:
            size -= 1  # the second sample of a group needs all four bytes
        self.frames_stored = size * self._group_samples // self._group_bytes // self.frame_samples
        self._next_frame = 0
        self._last_value = self.line.initial
        self._sum = 0
        self._held, self._held_from = b"", 0

    def read_aligned(self, first: int, count: int, stored: int) -> array[int]:
        first = min(first + self.line.skew, stored)
        while self.line.format == _DIFFERENCES and self._next_frame < first:
            step = _MAX_READ_SAMPLES // self.frame_samples
            self._read(self._next_frame, min(step, first - self._next_frame))
        samples = self._read(first, min(count, stored - first))
        samples.extend(missing_samples(count * self.line.samples_per_frame - len(samples)))
        return samples

    def _read(self, first: int, count: int) -> array[int]:
        group, skipped = divmod(first * self.frame_samples, self._group_samples)
        groups = -(-(skipped + count * self.frame_samples) // self._group_samples)
        size = groups * self._group_bytes
        data = self._bytes_at(self._offset + group * self._group_bytes, size)
        if size - len(data) >= self._group_bytes:
            raise EcgError(f"{self.path}: it shrank while being read; try again when it is whole")
        samples = array("i", [0]) * (count * self.line.samples_per_frame)
        self._sum += _core.wfdb_unpack(
            data.ljust(size, b"\0"),  # a file's last group may be partial
            samples,
            self.line.format,
            skipped + self.place_in_frame,
            self.frame_samples,
            self.line.samples_per_frame,
            self._last_value,
        )
        self._next_frame = first + count
        self._last_value = samples[-1] if samples else self._last_value
        return samples

    def _bytes_at(self, offset: int, size: int) -> bytes:
        if not self._held_from <= offset <= self._held_from + len(self._held) - size:
            with self.path.open("rb") as file:
                file.seek(offset)
                self._held, self._held_from = file.read(max(size, _LEAST_READ_BYTES)), offset
        return self._held[offset - self._held_from : offset - self._held_from + size]

    def compare_checksum(self) -> None:
        # Only a warning, as in WFDB's own library: many programs write 0 or a stale value.
        if self.line.checksum and not self.line.skew and (self._sum - self.line.checksum) % 65536:
            warn(
                f"{self.path}: {self.line.name} does not match the checksum in its header; "
                "if the file was not edited on purpose, copy it again"
            )


class _FlacSignal(_Signal):
    def __init__(self, header: Header, index: int, path: Path) -> None:
        super().__init__(header, index, path)
        self._held = array("i")
        self._held_from = 0

    def read_aligned(self, first: int, count: int, stored: int) -> array[int]:
        per_frame = self.line.samples_per_frame
        if (first + count - self._held_from) * per_frame > len(self._held):
            self._held = self._decode(first, min(stored, first + count * _FLAC_BLOCKS_A_READ))
            self._held_from = first
        begin = (first - self._held_from) * per_frame
        return self._held[begin : begin + count * per_frame]

    def _decode(self, start: int, stop: int) -> array[int]:
        import numpy as np
        import wfdb

        record = str(self.header.path.with_suffix(""))
        try:
            part = wfdb.rdrecord(record, start, stop, [self.index], physical=False, smooth_frames=False)
        except Exception as error:  # wfdb and libsndfile have no common error class
            raise EcgError(
                f"{self.path}: cannot decode FLAC after sample {start} ({error}); copy it again"
            ) from error
        samples = part.e_d_signal[0].astype(np.int32)
        samples[samples == -(1 << (_FLAC_BITS[self.line.format] - 1))] = MISSING
        return array("i", samples.tobytes())


def _open_signal(header: Header, index: int, locate: Locate) -> _Signal:
    line = header.signals[index]
    if line.file == NO_FILE or line.format == 0:
        return _Signal(header, index, header.path)
    if any(other.file == line.file and other.format != line.format for other in header.signals):
        raise EcgError(f"{header.path}: the signals in {line.file} differ in format; mend the header")
    if line.format in _PACKING:
        return _PackedSignal(header, index, locate(line.file))
    if line.format in _FLAC_BITS:
        return _FlacSignal(header, index, locate(line.file))
    known = ", ".join(map(str, [*_PACKING, *_FLAC_BITS]))
    raise EcgError(f"{header.path}: unknown signal format {line.format}; WFDB's are {known}")
