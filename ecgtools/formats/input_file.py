"""Open a file or stdin, undo gzip, and tell by its first bytes what it holds."""

from __future__ import annotations

import gzip
import io
import re
import sys
import zlib
from contextlib import ExitStack
from enum import Enum, auto
from pathlib import Path
from typing import Any, Self

from ecgtools.errors import EcgError
from ecgtools.stream.frames import SYNC

_SNIFF_BYTES = 256
_GZIP = b"\x1f\x8b"
_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\n]{160}")
_OUR_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{.*"(type"\s*:\s*"header|version"\s*:|leads"\s*:)')
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"%PDF": "a PDF, which holds only a picture of the ECG; export CSV or EDF instead",
    b"MATLAB": "a MATLAB file with no WFDB header (.hea) beside it; add that, or save it as CSV",
    b"\x93NUMPY": "a NumPy array; save it with numpy.savetxt",
    b"<?xml": "XML, which is not supported; export CSV, EDF or WFDB instead",
    b"BZh9": "compressed with bzip2; pipe it through bzcat into `ecg-fetch -`",
    b"\xfd7zXZ": "compressed with xz; pipe it through xzcat into `ecg-fetch -`",
}


class Kind(Enum):
    """The formats that live in one file."""

    STREAM = auto()
    EDF = auto()
    TEXT = auto()


class InputFile:
    """The content of `path`, or of stdin if that is None. `place` names it in messages."""

    def __init__(self, path: Path | None, place: str) -> None:
        self.place = place
        #: Set if the content can be read a second time.
        self.path = path if path and path.is_file() else None
        if path is None and (sys.stdin is None or sys.stdin.isatty()):
            raise EcgError("nothing is piped in; give a file in place of -")
        with ExitStack() as files:
            raw = _Peekable(files.enter_context(path.open("rb")) if path else sys.stdin.buffer, place)
            if raw.start.startswith(_GZIP):
                raw = _Peekable(gzip.GzipFile(fileobj=io.BufferedReader(raw)), place)
            self.kind = _recognise(raw.start, place)
            self.file: io.BufferedReader = io.BufferedReader(raw)
            self._files = files.pop_all()

    def make_rereadable(self) -> None:
        """Give a pipe a `path`, by copying it to a temporary file. Call this before reading."""
        if self.path is None:
            import shutil
            import tempfile

            self.path = Path(self._files.enter_context(tempfile.TemporaryDirectory()), "content")
            with self.path.open("wb") as copy:
                shutil.copyfileobj(self.file, copy)
            self.file = self._files.enter_context(self.path.open("rb"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()


class _Peekable(io.RawIOBase):
    """Shows its first bytes without using them up, which a pipe cannot do, and words gzip's errors."""

    def __init__(self, file: Any, place: str) -> None:
        self._file, self._place = file, place
        self.start = b""
        while len(self.start) < _SNIFF_BYTES and (more := self._read(_SNIFF_BYTES)):
            self.start += more
        self._unread = self.start

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        data = data or self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _read(self, size: int) -> bytes:
        try:
            return bytes(self._file.read1(size))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise EcgError(
                f"{self._place}: the gzip data is truncated or damaged ({error}); copy it again"
            ) from None


def _recognise(start: bytes, place: str) -> Kind:
    if not start:
        raise EcgError(f"{place}: the file is empty; check the export or the command that wrote it")
    if start.startswith(SYNC) or _OUR_JSON.match(start):
        return Kind.STREAM
    if _EDF.match(start):
        return Kind.EDF
    for magic, description in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise EcgError(f"{place}: this is {description}")
    return Kind.TEXT
