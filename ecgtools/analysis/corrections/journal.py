"""The corrections file: a line that names the recording, and then a line of JSON for each edit.

Lines are only ever added, under a lock, and are on the disk before `append` returns. So a crash or a full
disk can cost no more than the line that was being written. docs/review.md gives the format.
"""

import codecs
import fcntl
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec

from ecgtools.analysis.corrections.edits import Edit, Line, Redo, Undo
from ecgtools.errors import EcgError, warn
from ecgtools.files import note_input

FORMAT, VERSION = "ecgtools-corrections", 1
MAX_BYTES = 256 << 20

_OPENING = msgspec.json.encode({"format": FORMAT})[:-1]
_decode_line = msgspec.json.Decoder(Line).decode


class Identity(msgspec.Struct, frozen=True):
    """Which recording corrections belong to. Its name is for people, as files get renamed."""

    record: str
    fs: float
    #: A hash of its files, which holds whichever leads and times were read. Empty if there are none.
    files: str
    #: A checksum of the filtered signal, which holds for a saved stream or a copy in another format.
    signal: str

    def matches(self, other: "Identity") -> bool:
        same_files = bool(self.files) and self.files == other.files
        return self.fs == other.fs and (same_files or self.signal == other.signal)


class OtherRecordingError(EcgError):
    """The file is sound, but holds another recording's corrections."""


class ChangedError(EcgError):
    """Someone else has added to the file since it was last read."""


class Contents(NamedTuple):
    identity: Identity | None = None
    #: The edits in force, and those that a redo would bring back, the next one last.
    done: tuple[Edit, ...] = ()
    undone: tuple[Edit, ...] = ()
    #: How many of the bytes hold all that. Any others are a line that was never finished.
    size: int = 0


def parse(data: bytes, place: str) -> Contents:
    """Raises EcgError at any line that is not understood, unless it is the last and was broken off."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise EcgError(f"{place} has been saved as UTF-16; save it as UTF-8")
    identity, size = None, len(data)
    done: list[Edit] = []
    undone: list[Edit] = []
    for number, whole in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
        line = whole.strip()
        if not line or line.startswith(b"#"):
            continue
        if not whole.endswith((b"\n", b"\r")) and _is_broken_off(line, b'{"do":' if identity else _OPENING):
            size -= len(whole)
        elif identity is None:
            identity = _identity_in(line, place)
        else:
            try:
                _follow(_decode_line(line), done, undone)
            except (ValueError, RecursionError) as error:
                raise EcgError(f"{place}, line {number}: {error}; mend or remove that line") from None
    return Contents(identity, tuple(done), tuple(undone), size)


def _is_broken_off(line: bytes, opening: bytes) -> bool:
    line = line.rstrip(b"\0")  # after a power cut, the end of a file may never have been filled
    if not line:
        return opening != _OPENING  # nothing shows that a file of zeros is ours
    if not (line.startswith(opening) or opening.startswith(line)):
        return False
    try:
        msgspec.json.decode(line)
    except (ValueError, RecursionError) as error:
        return "truncated" in str(error) or not line.endswith(b"}")
    return False


def _identity_in(line: bytes, place: str) -> Identity:
    try:
        head = msgspec.json.decode(line)
    except (ValueError, RecursionError):
        head = None
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise EcgError(f"{place} does not start as a corrections file does; name one from ecg-review")
    version = head.get("version")
    if type(version) is int and version > VERSION:
        raise EcgError(
            f"{place}: corrections version {version} is newer than this release, which reads {VERSION}; "
            "upgrade ecgtools"
        )
    try:
        if version != VERSION:
            raise ValueError("no version")
        return msgspec.convert(head, Identity)
    except ValueError as error:
        raise EcgError(f"{place}: its first line is damaged ({error}); restore it from a copy") from None


def _follow(line: Line, done: list[Edit], undone: list[Edit]) -> None:
    if isinstance(line, Undo | Redo):
        source, target = (done, undone) if isinstance(line, Undo) else (undone, done)
        if not source:
            raise ValueError(f"there is nothing to {type(line).__name__.lower()}")
        target.append(source.pop())
    else:
        done.append(line)
        undone.clear()


class Journal:
    """One recording's corrections. The file is not made until there is something to keep."""

    def __init__(self, path: Path, identity: Identity) -> None:
        note_input(path)
        self.path, self._identity = path, identity
        self._data, self._contents = b"", Contents()
        self.refresh()

    @property
    def done(self) -> tuple[Edit, ...]:
        return self._contents.done

    @property
    def undone(self) -> tuple[Edit, ...]:
        return self._contents.undone

    @property
    def revision(self) -> str:
        """It changes with every line, and differs from one recording to another."""
        return f"{len(self._data)}-{zlib.crc32(self._data, zlib.crc32(self._identity.signal.encode())):x}"

    def refresh(self) -> None:
        """Take in what other processes have added."""
        try:
            with open(os.open(self.path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH)
                self._read(file)
        except FileNotFoundError:
            self._data, self._contents = b"", Contents()
        except OSError as error:
            raise EcgError(f"cannot read {self.path}: {error.strerror}") from None

    def append(self, line: Line) -> None:
        """If this raises, nothing has changed, here or on the disk."""
        done, undone = list(self.done), list(self.undone)
        encoded = msgspec.json.encode(line) + b"\n"
        try:
            _follow(_decode_line(encoded), done, undone)
        except ValueError as error:
            raise EcgError(str(error)) from None
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a+b", buffering=0) as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                if self._read(file):
                    raise ChangedError(f"{self.path} has been changed by another program")
                data = self._extend(file, encoded)
        except OSError as error:
            raise EcgError(
                f"cannot write {self.path}: {error.strerror}. That correction was not made; "
                "those before it are safe"
            ) from None
        identity = self._contents.identity or self._identity
        self._data, self._contents = data, Contents(identity, tuple(done), tuple(undone), len(data))

    def _read(self, file: BinaryIO) -> bool:
        """Returns whether there was news."""
        if not self.path.is_file() or os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise EcgError(f"{self.path} is not a corrections file; name one from ecg-review")
        file.seek(0)
        data = file.read()
        if data == self._data:
            return False
        contents = parse(data, str(self.path))
        if (theirs := contents.identity) and not theirs.matches(self._identity):
            raise OtherRecordingError(
                f"{self.path} holds the corrections of another recording ({theirs.record[:80]}, at "
                f"{theirs.fs:g} Hz); move it away, or choose another file with --corrections"
            )
        if contents.size < len(data):
            warn(f"{self.path}: the last line was never finished, and is left out")
        self._data, self._contents = data, contents
        return True

    def _extend(self, file: BinaryIO, added: bytes) -> bytes:
        kept = self._data[: self._contents.size]
        if self._contents.identity is None:
            head = {"format": FORMAT, "version": VERSION, **msgspec.structs.asdict(self._identity)}
            added = msgspec.json.encode(head) + b"\n" + added
        if kept and not kept.endswith(b"\n"):
            added = b"\n" + added
        try:
            file.truncate(len(kept))
            self._data, rest = kept, memoryview(added)
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(len(kept))
            raise
        if not kept:
            _sync_folder(self.path.parent)
        return kept + added


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
