"""Write an analysed stream to files of any kind, chosen by their names."""

import os
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from ecgtools.errors import CutShortError, EcgError, Faults
from ecgtools.files import check_output
from ecgtools.formats.convert import SUFFIXES, convert, format_of, opened
from ecgtools.stream import frames
from ecgtools.stream.beat_blocks import BeatBlock, BlockStream, in_blocks
from ecgtools.stream.messages import Message
from ecgtools.stream.reader import Reader
from ecgtools.stream.records import Record, records
from ecgtools.views.words import NO_HEADING, RECORD_FIELD, Heading, file_name

if TYPE_CHECKING:
    from ecgtools.views.report.ahead import ReportAhead

REPORTS, PICTURES = (".html", ".htm", "report.pdf"), (".png", ".pdf", ".svg")
EPISODE_TABLE = "episodes.csv"
_BY_ENDING = {EPISODE_TABLE: "episode", "hrv.csv": "hrv", "summary.csv": "summary"}
STUDY_TABLES = ("hrv", "summary")
SPOOL_MEMORY_BYTES = 16 << 20


def kind_of(path: str) -> str:
    """`report` or `picture`; `beat`, `episode`, `hrv` or `summary` for a table; or a signal's format."""
    name = path.lower()
    endings = _BY_ENDING | dict.fromkeys(REPORTS, "report") | dict.fromkeys(PICTURES, "picture")
    for ending, known in (endings | {".csv": "beat"}).items():
        if name.endswith(ending):
            return known
    if kind := format_of(path):
        return kind
    choices = ", ".join([REPORTS[0], *PICTURES, *SUFFIXES.values()])
    raise EcgError(f"cannot tell the format of {path}; end its name with one of {choices}")


def check_target(path: str) -> None:
    """Refuse before the work what would fail after it."""
    target = Path(path)
    if RECORD_FIELD in str(target.parent):
        raise EcgError(f"{path}: put {RECORD_FIELD} in the name of the file, not of its folder")
    for file in [target.with_suffix(end) for end in (".hea", ".dat")] if format_of(path) == "wfdb" else ():
        check_output(file)
    check_output(path)


def save(
    messages: Iterable[Message],
    path: str | os.PathLike[str],
    heading: Heading = NO_HEADING,
    failures: Sequence[Message] = (),
) -> None:
    """A stream that was cut short is written as far as it goes, and EcgError is raised after that.

    `failures` are `error` messages, for the rows of a summary that the stream cannot give.
    """
    name = os.fspath(path)
    kind = kind_of(name)
    if kind == "picture":
        from ecgtools.views.pictures.files import plot

        plot(messages, name)
    elif RECORD_FIELD in name:
        save_each(records(messages), name, partial(_save_record, heading))
    elif kind == "report":
        from ecgtools.views.report.page import report

        report(messages, name, heading)
    elif kind in STUDY_TABLES:
        save_study_table(messages, kind, name, failures)
    elif kind in ("beat", "episode"):
        convert(messages, "csv", name, frozenset([kind]))
    else:
        convert(messages, kind, name)


def save_all(
    messages: Iterator[Message],
    paths: Sequence[str],
    show: Callable[[Iterable[Message]], None],
    heading: Heading = NO_HEADING,
    failures: Sequence[Message] = (),
) -> None:
    """Each file gets all that could be analysed, whatever goes wrong with the input, `show` or the others."""
    spool, faults = Spool(Path(paths[0]).parent), Faults()
    with ExitStack() as stack:
        drafts = dict(_reports_ahead(paths, heading, stack))
        kept = spool.keeping(messages, [draft.send for draft in drafts.values()])
        with suppress(BrokenPipeError), faults.of("stdout"):
            show(chain(kept))  # the chain keeps `kept` from being closed with stdout
        with faults.of("the analysis"):
            deque(kept, maxlen=0)
        for draft in drafts.values():
            draft.close()
        for path in () if spool.is_empty else paths:
            with faults.of(path):
                if not (path in drafts and drafts[path].save()):
                    spool.save(path, heading, failures)
    faults.raise_last()


def _reports_ahead(
    paths: Sequence[str], heading: Heading, stack: ExitStack
) -> Iterator[tuple[str, "ReportAhead"]]:
    for path in dict.fromkeys(paths):
        if kind_of(path) == "report" and RECORD_FIELD not in path:
            from ecgtools.views.report import ahead

            with suppress(OSError):
                if ahead.is_possible():
                    yield path, stack.enter_context(ahead.ReportAhead(path, heading))


def save_study_table(
    messages: Iterable[Message], kind: str, output: str | BinaryIO, failures: Sequence[Message] = ()
) -> None:
    """The stream's fault is raised after the rows of all the records that came have been written."""
    from ecgtools.formats.text.tidy_tables import hrv_rows, write_hrv_table
    from ecgtools.views.summary_table import summaries, write_summary_table

    rows, fault = [], None
    try:
        for row in hrv_rows(messages) if kind == "hrv" else summaries(messages, failures):
            rows.append(row)
    except EcgError as error:
        if not rows:
            raise
        fault = error
    with opened(output) as file:
        (write_hrv_table if kind == "hrv" else write_summary_table)(rows, file)
    if fault:
        raise fault


def save_each(stream: Iterable[Record], pattern: str, write: Callable[[Record, str], None]) -> None:
    """A file for each record, with its name for {record}. One that fails does not stop the rest."""
    taken, faults = set[str](), Faults()
    try:
        for record in stream:
            with faults.of(path := pattern.replace(RECORD_FIELD, file_name(record.name, taken))):
                write(record, path)
    except CutShortError:
        faults.raise_last()
        raise
    except EcgError as error:
        faults.add(error)
    faults.raise_last()


def _save_record(heading: Heading, record: Record, path: str) -> None:
    with suppress(CutShortError):  # `records` raises it after the last
        save(whole_record(record), path, heading)


def whole_record(record: Record) -> Iterator[Message]:
    yield from chain([record.header], record)
    yield from filter(None, [record.summary, record.end])


def _discard(file: BinaryIO) -> None:
    with suppress(OSError):  # closing writes what a full disk has refused
        file.close()


class _Cursor:
    """A place of its own in a spool, so that several readers do not disturb one another."""

    def __init__(self, spool: "Spool") -> None:
        self._spool, self._position = spool, 0

    def read(self, size: int) -> bytes:
        self._spool._file.seek(self._position)
        data = self._spool._file.read(size)
        self._position += len(data)
        return data


class Spool:
    """A stream kept to be read again: in memory if it is short, else in a temporary file."""

    def __init__(self, folder: Path | None = None) -> None:
        import tempfile  # slow to import, and most runs write no file

        self.cut_short = False  # whether any record lacks its end
        self.is_empty = True
        self._fault: OSError | None = None
        usable = str(folder) if folder and os.access(folder, os.W_OK) else None
        file = tempfile.SpooledTemporaryFile(SPOOL_MEMORY_BYTES, dir=usable)  # noqa: SIM115
        self._file = cast(BinaryIO, file)
        weakref.finalize(self, _discard, self._file)

    def keeping(
        self, messages: Iterable[Message], copies: Sequence[Callable[[bytes], None]] = ()
    ) -> Iterator[Message]:
        """Pass the messages on, and keep them. A full disk shows only when they are asked for again.

        Each of `copies` is given them too, encoded.
        """
        return BlockStream(self._keeping(in_blocks(messages), copies))

    def _keeping(
        self, messages: Iterable[Message], copies: Sequence[Callable[[bytes], None]]
    ) -> Iterator[Message]:
        open_records = 0
        for message in messages:
            data = (
                frames.encode_beats(message.encodable())
                if type(message) is BeatBlock
                else frames.encode(message)
            )
            for send in copies:
                send(data)
            try:
                if not self._fault:
                    self._file.write(data)
            except OSError as error:
                self._fault = error
            open_records += (message["type"] == "header") - (message["type"] == "end")
            self.cut_short, self.is_empty = open_records > 0, False
            yield message

    def __iter__(self) -> Iterator[Message]:
        if self._fault:
            raise OSError(self._fault.errno, self._fault.strerror)
        return iter(Reader(cast(BinaryIO, _Cursor(self)), "the kept stream"))

    def save(
        self, path: str | os.PathLike[str], heading: Heading = NO_HEADING, failures: Sequence[Message] = ()
    ) -> None:
        """Write a file. That a record was cut short is no news by now."""
        with suppress(CutShortError):
            save(self, path, heading, failures)

    def __getstate__(self) -> tuple[bool, bool, bytes]:
        self._file.seek(0)
        return self.cut_short, self.is_empty, self._file.read()

    def __setstate__(self, state: tuple[bool, bool, bytes]) -> None:
        Spool.__init__(self)
        self.cut_short, self.is_empty, data = state
        self._file.write(data)
