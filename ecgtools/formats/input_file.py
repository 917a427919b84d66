"""Open a file, stdin or an archive's member, and undo gzip."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any, Self, TypeVar

from ecgtools.errors import EcgError
from ecgtools.formats.file_formats import FileFormat, recognise
from ecgtools.stream.messages import Message

#: The most that is held of a file that cannot be read piece by piece.
MAX_LOADED_BYTES = 512 << 20
#: Packed data may unpack to so many times its size, or to MAX_SMALL_BYTES. An ECG packs 3 to 10 times.
MAX_EXPANSION = 200
MAX_SMALL_BYTES = 4 << 20
MAX_FLAT_ARRAY_BYTES = 128 << 20

_FREE_MESSAGES = 10_000
_SNIFF_BYTES = 256
_LONGEST_HEADER_BYTES = 1 << 16
_GZIP = b"\x1f\x8b"

T = TypeVar("T")


class InputFile:
    """The content of a path, of what a function opens, or of stdin for None. `place` names it in messages."""

    def __init__(
        self, source: Path | Callable[[], IO[bytes]] | None, place: str, is_member: bool = False
    ) -> None:
        self.place, self.is_member = place, is_member
        if source is None and (sys.stdin is None or sys.stdin.isatty()):
            raise EcgError("nothing is piped in; give a file in place of -")
        opener: Any = partial(source.open, "rb") if isinstance(source, Path) else source
        #: Set if the content is that of a regular file, as it is stored.
        self.path = source if isinstance(source, Path) and source.is_file() else None
        #: Set if the content is in a regular file, packed or not.
        self.stored_path = self.path
        #: Where the file was asked for, which is where its companions are, even if it is a link or a copy.
        self.named_path = self.path
        self._opener = opener if self.path or not isinstance(source, Path) else None
        with ExitStack() as files:
            file = files.enter_context(opener()) if opener else sys.stdin.buffer
            self._version = _Version(file.fileno(), place) if self.path else None
            self._stored = raw = _Peekable(file, place)
            if raw.start.startswith(_GZIP):
                import gzip

                raw, self.path = _Peekable(gzip.GzipFile(fileobj=io.BufferedReader(raw)), place), None
            self._content = raw
            self.format: FileFormat = recognise(raw.start, place)
            self.file: io.BufferedReader = io.BufferedReader(raw)
            self._files = files.pop_all()

    @property
    def rereadable(self) -> bool:
        return self._opener is not None

    def again(self) -> InputFile:
        """The same content from its start, if it is `rereadable`. It closes with this one, if not before."""
        assert self._opener
        other = self.holding(InputFile(self.stored_path or self._opener, self.place, self.is_member))
        other.named_path = self.named_path
        if self._version and other._version:
            self._version.check_same(other._version.status)
        return other

    def holding(self, context: AbstractContextManager[T]) -> T:
        """Enter `context` until this file closes."""
        return self._files.enter_context(context)

    def check_unchanged(self) -> None:
        """What was read of a file that has since been cut or written over may be two recordings spliced."""
        if self._version:
            self._version.check(may_grow=self.format.may_grow)

    def make_rereadable(self) -> None:
        """Copy a pipe to a temporary file. Call this before reading."""
        if not self.rereadable:
            import tempfile

            self.path = Path(self._files.enter_context(tempfile.TemporaryDirectory()), "content")
            self.copy_to(self.path)
            self.stored_path, self._opener = self.path, partial(self.path.open, "rb")
            self.file = self._files.enter_context(self.path.open("rb"))

    def copy_to(self, path: Path) -> None:
        """Write out the content, unpacked."""
        with path.open("wb") as copy:
            while part := self.file.read(1 << 20):
                copy.write(part)
                self.check_expansion()

    def check_expansion(self) -> None:
        """Text and XML cost far more to parse than their bytes do to unpack."""
        check_expansion(self._content.count, self._stored.count, self.place)

    def rationed(self, messages: Iterable[Message]) -> Iterator[Message]:
        """For a stream, whose long gaps may pack to almost nothing, but whose short messages may not."""
        if self._content is self._stored:
            yield from messages
            return
        for count, message in enumerate(messages):
            if count > self._stored.count + _FREE_MESSAGES:
                raise EcgError(
                    f"{self.place}: it unpacks to more messages than it has bytes; unpack it if you trust it"
                )
            yield message

    def load(self, limit: int = MAX_LOADED_BYTES) -> bytes:
        """All of the content."""
        parts, size = [], 0
        while part := self.file.read(1 << 20):
            parts.append(part)
            size += len(part)
            check_size(size, self.place, limit)
        return b"".join(parts)

    def seekable(self) -> IO[bytes]:
        """The content for a library that jumps about in it: the file itself, or else a copy in memory."""
        if not self.path:
            return io.BytesIO(self.load())
        file = self.holding(self.path.open("rb"))
        if self._version:
            self._version.check_same(os.fstat(file.fileno()))
        return file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()


def check_expansion(size: int, packed_size: int, place: str) -> None:
    if size > max(MAX_SMALL_BYTES, MAX_EXPANSION * packed_size):
        raise EcgError(
            f"{place}: it unpacks to over {MAX_EXPANSION} times its size; unpack it if you trust it"
        )


def check_arrays(size: int, packed_size: int, place: str) -> None:
    """For arrays that are unpacked whole. One of zeros packs to nothing, so a modest one is let pass."""
    check_size(size, place)
    if size > MAX_FLAT_ARRAY_BYTES:
        check_expansion(size, packed_size, place)


def check_size(size: int, place: str, limit: int = MAX_LOADED_BYTES) -> None:
    if size > limit:
        raise EcgError(
            f"{place}: over {limit >> 20} MB would have to be held in memory; "
            "split the recording, or save it as an uncompressed table or EDF"
        )


class _Version:
    """An open file as it was when it was opened."""

    def __init__(self, descriptor: int, place: str) -> None:
        self._descriptor, self._place = descriptor, place
        self.status = os.fstat(descriptor)
        self._end = self._first_end()

    def check(self, may_grow: bool) -> None:
        then, now = self.status, os.fstat(self._descriptor)
        grown = may_grow and now.st_size > then.st_size and self._first_end() == self._end
        if (now.st_size, now.st_mtime_ns) != (then.st_size, then.st_mtime_ns) and not grown:
            raise self._changed()

    def check_same(self, reopened: os.stat_result) -> None:
        if not os.path.samestat(self.status, reopened):
            raise self._changed()

    def _first_end(self) -> bytes:
        size = min(self.status.st_size, _SNIFF_BYTES)
        return os.pread(self._descriptor, size, self.status.st_size - size)

    def _changed(self) -> EcgError:
        return EcgError(f"{self._place}: the file was cut or replaced while it was being read; read it again")


class _Peekable(io.RawIOBase):
    """Shows its first bytes without using them up, which a pipe cannot do, and words unpacking errors."""

    def __init__(self, file: Any, place: str) -> None:
        self._file, self._place = file, place
        self.start, self.count = b"", 0
        while self._wants_more() and (more := self._read(_SNIFF_BYTES)):
            self.start += more
        self._unread = self.start

    def _wants_more(self) -> bool:
        in_first_message = b"{" in self.start[:8] and b"\n" not in self.start
        return len(self.start) < (_LONGEST_HEADER_BYTES if in_first_message else _SNIFF_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        data = data or self._read(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)

    def _read(self, size: int) -> bytes:
        try:
            return bytes(self._file.read1(size))
        except Exception as error:
            # zipfile has errors of its own for each method of compression.
            packing = {"gzip": "gzip", "zipfile": "zip"}.get(type(self._file).__module__.partition(".")[0])
            if not packing or isinstance(error, EcgError):
                raise
            raise EcgError(
                f"{self._place}: the {packing} data is truncated or damaged ({error}); copy it again"
            ) from None
