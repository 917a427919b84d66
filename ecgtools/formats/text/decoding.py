"""Bytes to text: find the encoding, refuse binary files, and even out line ends and signs."""

from __future__ import annotations

import codecs
import io
import re
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.input_file import InputFile, check_size
from ecgtools.formats.recording import NotARecordingError
from ecgtools.formats.text.vocabulary import known_words

#: Everything about a file is worked out from this much of it.
HEAD_BYTES = 1 << 20
CHUNK_BYTES = 1 << 18
#: A pipe that is fed live would take minutes to fill the head, so it gets this long.
LIVE_HEAD_S = 2.0
LIVE_HEAD_LINES = 200
#: The most that is held of text that cannot be read line by line, such as a JSON document.
MAX_HELD_BYTES = 128 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32LE"),
    (codecs.BOM_UTF32_BE, "UTF-32BE"),
    (codecs.BOM_UTF16_LE, "UTF-16LE"),
    (codecs.BOM_UTF16_BE, "UTF-16BE"),
)
_CODE_PAGES = (
    "UTF-8",
    "cp1252",
    "cp1251",
    "cp850",
    "cp1250",
    "cp932",
    "gb18030",
    "big5",
    "cp949",
    "mac-roman",
)
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r\f\x1b"))
_MAX_CONTROL_SHARE = 0.05
_SIGNS = {"\u2212": "-", "\u2013": "-", "\ufeff": "", "\u200b": "", "\u200e": "", "\u200f": "", "\u2019": "'"}
_SIGNS |= {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u201c": '"', "\u201d": '"'}
_SIGNS |= dict.fromkeys("\u2010\u2011\u2012\ufe63\u02d7", "-")
_SIGNS |= {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_TRANSLATION = str.maketrans(_SIGNS)


class Text(NamedTuple):
    """A file's text, with `\\n` for every line end. The pieces may break anywhere."""

    head: str
    rest: Iterator[str]
    encoding: str
    #: Whether the head is all there is.
    whole: bool
    #: Whether we wrote it from another format, which `encoding` then describes.
    made: bool = False


class TextSource:
    """Text whose head has been read. `again` gives it from the start, and is None for a pipe."""

    def __init__(self, first: Text, again: Callable[[], Text] | None, place: str) -> None:
        self.first, self._again, self.place = first, again, place
        self._unread = True

    @property
    def rereadable(self) -> bool:
        return self._again is not None or self.first.whole

    def head(self) -> Text:
        return self.first._replace(rest=iter(()))

    def read(self) -> Text:
        if self.first.whole:
            return self.head()
        if self._unread:
            self._unread = False
            return self.first
        assert self._again
        return self._again()

    def make_rereadable(self) -> None:
        """Hold a pipe's text in memory. Call this before `read`."""
        if not self.rereadable:
            pieces = list(self._bounded())
            self._again = lambda: self.first._replace(rest=iter(pieces[1:]))

    def whole(self) -> str:
        return "".join(self._bounded())

    def lines(self) -> Iterator[str]:
        held: list[str] = []
        text, size = self.read(), 0
        for piece in chain([text.head], text.rest):
            first, *others = piece.split("\n")
            held.append(first)
            check_size(size := size + len(first), self.place, MAX_HELD_BYTES)
            if others:
                yield "".join(held)
                yield from others[:-1]
                held, size = others[-1:], 0
        yield "".join(held)

    def line_lengths(self) -> Iterator[int]:
        text, length = self.read(), 0
        for piece in chain([text.head], text.rest):
            *ended, rest = map(len, piece.split("\n"))
            for size in ended:
                yield length + size
                length = 0
            length += rest
        yield length

    def _bounded(self) -> Iterator[str]:
        text, size = self.read(), 0
        for piece in chain([text.head], text.rest):
            check_size(size := size + len(piece), self.place, MAX_HELD_BYTES)
            yield piece


def text_of(lines: Iterable[str], described: str) -> Text:
    """Text from lines that we write. A fault among them is raised once what came before it has been used."""

    def pieces(size: int = HEAD_BYTES) -> Iterator[str]:
        held, count = [], 0
        try:
            for line in lines:
                held.append(line)
                if (count := count + len(line)) >= size:
                    yield "".join(held)
                    held, count, size = [], 0, CHUNK_BYTES
        except EcgError:
            if held:
                yield "".join(held)
            raise
        yield "".join(held)

    rest = pieces()
    return Text(next(rest), rest, described, whole=False, made=True)


def decode(input_file: InputFile) -> Text:
    """Read the head of a text file and decide its encoding."""
    head, whole, fault = _read_head(input_file)
    encoding = _encoding(head, input_file.place)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)

    def rest() -> Iterator[str]:
        if fault:
            raise fault
        while not whole and (data := input_file.file.read1(CHUNK_BYTES)):
            input_file.check_expansion()
            yield plain_signs(decoder.decode(data))
        yield decoder.decode(b"", final=True)

    return Text(plain_signs(decoder.decode(head, final=whole)), rest(), encoding, whole)


def _read_head(input_file: InputFile) -> tuple[bytes, bool, EcgError | None]:
    """The head, whether the file ends there, and a fault to raise once the head has been used."""
    head, lines = bytearray(), 0
    deadline = time.monotonic() + LIVE_HEAD_S
    while len(head) < HEAD_BYTES:
        try:
            data = input_file.file.read1(HEAD_BYTES - len(head))
        except EcgError as error:
            return bytes(head), False, error
        if not data:
            return bytes(head), True, None
        head += data
        lines += data.count(b"\n")
        if not input_file.path and lines >= LIVE_HEAD_LINES and time.monotonic() > deadline:
            break
    return bytes(head), False, None


def _encoding(head: bytes, place: str) -> str:
    zeros = [head[side::2].count(0) / (len(head) / 2) for side in (0, 1)]
    # A board's boot noise can begin like a byte-order mark, so the zero bytes must agree with it.
    for mark, encoding in _MARKS:
        if head.startswith(mark) and max(zeros) > 0.3:
            return encoding
    if max(zeros) > 0.8 and min(zeros) < 0.05:
        encoding = "UTF-16BE" if zeros[0] > zeros[1] else "UTF-16LE"
        if _is_text(head.decode(encoding, "replace").encode()):
            return encoding
    if not _is_text(head):
        raise NotARecordingError(
            f"{place}: binary data in no known format; "
            "for a WFDB signal file put its header (.hea) beside it, or else export the recording as CSV"
        )
    if head.isascii() or "\ufffd" not in head.decode(errors="replace")[:-1]:
        return "UTF-8"
    # Only a few header words are not ASCII: too few for statistics, but enough to look up.
    lines = [line[:200] for line in head[:CHUNK_BYTES].splitlines() if not line.isascii()][:50]
    sample = b"\n".join(lines)
    readings = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    return max(_CODE_PAGES, key=lambda page: (known_words(readings[page]), "\ufffd" not in readings[page]))


def _is_text(data: bytes) -> bool:
    # A logger that loses power leaves zeros at the end of its file.
    data = data.rstrip(b"\0")
    return len(data) - len(data.translate(None, _CONTROL_BYTES)) < _MAX_CONTROL_SHARE * len(data)


def plain_signs(text: str) -> str:
    if "\0" in text:
        text = text.replace("\0", "")
    if text.isascii():
        return text
    return re.sub("(?<=[0-9])[\xa0\u202f\u2009](?=[0-9]{3}(?![0-9]))", "", text).translate(_TRANSLATION)
