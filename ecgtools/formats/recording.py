"""What every reader is given and what it gives back."""

from __future__ import annotations

import os
import sys
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ecgtools.errors import EcgError
from ecgtools.errors import NotARecordingError as NotARecordingError
from ecgtools.formats.leads import ALL_ECG
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import Message

#: One array of int32 per lead, all of one length.
Block = list["array[int]"]


class MissingFileError(EcgError):
    """A file is not there, as opposed to damaged or out of reach."""


#: Told the path of a file that is not read, and the reason.
PassedOver = Callable[[str, str], object]


class Recording(NamedTuple):
    """Where one recording is. Nothing is open, so it can be sent to another process."""

    name: str
    #: A local file, a header's path for WFDB, "-" or "demo"; inside `database` if that is set.
    #: One of several recordings in a file is FILE/PART.
    path: str
    #: "mitdb/1.0.0", for a recording in the mirror.
    database: str = ""
    #: Found by listing a folder or database, rather than asked for by name.
    listed: bool = False
    #: Why the source could not be found. Opening the recording raises this.
    error: str = ""

    @property
    def is_stored(self) -> bool:
        """Whether it is a file, whose reading never waits as that of a pipe may."""
        return bool(self.database) or (self.path != "-" and os.path.isfile(self.path))


class ReadOptions(NamedTuple):
    """The part of a recording to read, and facts that override the file's own."""

    #: Names, numbers from 0, "all", "all-ecg" or "none". Empty means the first ECG lead.
    leads: tuple[str, ...] = ()
    start_s: float = 0.0
    stop_s: float | None = None
    #: Extensions of the annotation files to send along.
    annotators: tuple[str, ...] = ()
    fs: float | None = None
    units: str | None = None
    #: The one `Part` that is wanted, so that a reader need not look for the others.
    part: str = ""
    #: Refuse numbers that neither their name nor their shape shows to be an ECG. This is asked only of a file
    #: that cannot be read, to tell a faulty recording from a file of something else.
    only_ecg: bool = False
    #: Tables of events, in whose paths {record} stands for a recording's name.
    events: tuple[str, ...] = ()

    @property
    def leaves_choice(self) -> bool:
        """Whether it is left to the reader to tell which signals are the ECG."""
        return self.leads in ((), ALL_ECG)

    def span(self, fs: float) -> tuple[int, int]:
        """The first sample wanted and the one after the last."""
        return round(self.start_s * fs), sys.maxsize if self.stop_s is None else round(self.stop_s * fs)


class Gap(NamedTuple):
    """So many samples are missing `before` the stored one with this index."""

    before: int
    samples: int


class Signal(NamedTuple):
    """An open recording."""

    fs: float
    #: name, units, gain and baseline of each lead, as in the stream's header.
    leads: Sequence[Mapping[str, Any]]
    #: Contiguous blocks, the first of which begins at sample `first`.
    blocks: Iterable[Block]
    #: A reader that can seek skips ahead; the others start at 0 and are trimmed afterwards.
    first: int = 0
    #: Samples in the whole recording, where that is known without reading it.
    length: int | None = None
    #: Samples per frame, the unit in which WFDB annotation files count time.
    samples_per_frame: int = 1
    #: ISO 8601 date and time, or time alone, of sample 0.
    started: str | None = None
    #: The file's own annotations, such as its markers, in order of time, without `record` and `t`.
    notes: Iterator[Message] | None = None
    #: For a list of beats, which has no leads: their fields in order of time, without `record` and `t`.
    beats: list[Fields] | None = None
    #: Where the recorder paused, for markers that count the stored samples only.
    gaps: Sequence[Gap] = ()
    #: Whether the file states that each of the leads is something other than an ECG.
    is_other: bool = False
    #: What a header says of the length, if the samples that follow may yet be fewer.
    stated_length: int | None = None


class Part(NamedTuple):
    """One of the recordings in a file, such as one device's rows or one member of an archive."""

    name: str
    open: Callable[[], Signal]
    #: Why a member of an archive is not read, if it is not.
    passed_over: str = ""
