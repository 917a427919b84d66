"""The recordings that ecg-review was given, and how each is analysed when it is opened."""

import csv
import os
import re
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import msgspec

from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.corrections import journal, places
from ecgtools.analysis.corrections.episodes import prepare
from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.analysis.corrections.journal import Journal
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.thresholds import Thresholds, thresholds_of
from ecgtools.errors import CutShortError, EcgError, Faults, warn
from ecgtools.files import note_input
from ecgtools.formats.leads import ALL_ECG
from ecgtools.formats.recording import ReadOptions, Recording
from ecgtools.review.overview import priority_now
from ecgtools.review.session import Session
from ecgtools.review.splits import Splits
from ecgtools.sources.catalog import STDIN, find_recordings, note_inputs, split_part
from ecgtools.sources.fetch import open_recording
from ecgtools.sources.names import RECORD_FIELD
from ecgtools.stream.messages import Message
from ecgtools.stream.reader import Reader
from ecgtools.stream.records import records
from ecgtools.views.outputs import whole_record
from ecgtools.views.words import shown

# The output folder of ecg-screen.
SCREEN_STATE, SCREEN_TABLE = ".screen", "summary.csv"
MOST_OPEN = 2

_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|[tnr])")


class Settings(NamedTuple):
    reading: ReadOptions = ReadOptions(ALL_ECG)
    model: str = DEFAULT_MODEL
    rhythm_model: str | None = None
    thresholds: Thresholds = Thresholds()
    #: A file or a folder. Without it, corrections are kept in their usual place.
    corrections: Path | None = None
    refine: bool = True


class Entry(NamedTuple):
    """One record, not yet read."""

    recording: Recording
    name: str
    #: Its place among the records of a saved stream.
    number: int = 0
    #: From ecg-screen: the priority that it gave, its folder, and the recording's events there.
    priority: str = ""
    screened: Path | None = None
    events: Path | None = None
    #: Whether it has corrections, if that is known yet.
    reviewed: bool | None = None

    @property
    def is_pipe(self) -> bool:
        """Whether it can be read only once."""
        path = self.recording.path
        return path == STDIN or (os.path.exists(path) and not os.path.isfile(path))

    def note_inputs(self, annotators: Iterable[str]) -> None:
        note_inputs(self.recording, annotators)
        if self.screened and self.events:
            note_input(self.screened / SCREEN_TABLE)
            note_input(self.events)


class _ScreenOptions(msgspec.Struct):
    """The `options` in the header of ecg-screen's events."""

    leads: tuple[str, ...] = ALL_ECG
    fs: float | None = None
    units: str | None = None
    model: str = DEFAULT_MODEL
    rhythm_model: str | None = None
    corrections: str | None = None
    no_refine: bool = False
    events: tuple[str, ...] = ()


def find_entries(sources: Iterable[str], options: ReadOptions | None = None) -> list[Entry]:
    """Those of a folder from ecg-screen come in its order, most urgent first."""
    texts = list(sources)
    folders = [Path(text) for text in texts if Path(text, SCREEN_STATE).is_dir()]
    others = find_recordings((text for text in texts if Path(text) not in folders), options=options)
    return [*chain.from_iterable(map(_screened, folders)), *(Entry(each, each.name) for each in others)]


def _screened(folder: Path) -> Iterator[Entry]:
    table = folder / SCREEN_TABLE
    try:
        with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = [row for row in csv.DictReader(file, restval="") if row["events"]]
            if not rows:
                raise EcgError(f"{folder} holds no screened recording; see {table} for the errors")
            for row in rows:
                recording = Recording(row["record"], _as_on_disk(row["source"]))
                priority, reviewed = row.get("priority", ""), bool(row.get("corrected")) or None
                yield Entry(recording, row["record"], 0, priority, folder, folder / row["events"], reviewed)
    except (OSError, KeyError, csv.Error):
        raise EcgError(f"cannot read {table}; run ecg-screen again") from None


def _as_on_disk(source: str) -> str:
    """The table spells out what cannot be printed, such as a no-break space or a byte that is not UTF-8."""
    return source if split_part(source)[0].exists() else _unescaped(source)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), text)


Watcher = Callable[[Iterable[Message], Recording, ReadOptions], Iterable[Message]]


def sessions(
    entry: Entry, settings: Settings, watch: Watcher | None = None, wanted: int | None = None
) -> Iterator[Session | Entry]:
    """A session for each record of the entry's recording; or with `wanted`, an entry for all but that one.

    `watch` is passed the analysis, as for a progress bar.
    """
    recording = entry.recording
    if entry.events:
        recording, settings = _as_screened(entry, entry.events, settings)
    messages: Iterable[Message] = _analysed(recording, settings, wanted)
    if watch:
        messages = watch(messages, recording, settings.reading)
    for number, record in enumerate(records(messages)):
        if wanted not in (None, number):
            yield entry._replace(name=record.name, number=number)
            continue
        held = HeldRecord(record)
        if record.error and not (held.has_signal or len(held.sample)):
            raise record.error
        place = _place(recording, number, settings.corrections, entry.screened)
        yield Session(held, Journal(place, held.identity(places.files_digest(recording), number)))


def _analysed(recording: Recording, settings: Settings, wanted: int | None) -> Iterator[Message]:
    """A saved stream goes through the stages that it has not yet passed, and through ecg-rhythm again if the
    options change its findings."""
    whole = not settings.reading.start_s and settings.reading.stop_s is None
    again = () if whole and settings.thresholds == Thresholds() and not settings.rhythm_model else ["rhythm"]
    pipeline = cache(partial(Pipeline, settings.model, settings.rhythm_model, settings.thresholds, fuse=True))
    for number, record in enumerate(records(open_recording(recording, settings.reading))):
        analysed = whole_record(record)
        if wanted in (None, number):
            opening = _opening(analysed)
            # A second reading needs the signal, and would undo what a person has decided about episodes.
            refine = settings.refine and opening[-1]["type"] == "samples" and not record.steps("review")
            analysed = pipeline(refine=refine).complete(
                chain(opening, analysed), again=again, threads=recording.is_stored
            )
        with suppress(CutShortError):  # `records` raises it, or its cause, when the time comes
            yield from analysed


def _opening(messages: Iterator[Message]) -> list[Message]:
    """Up to the first that shows whether the record has its samples."""
    opening = []
    for message in messages:
        opening.append(message)
        if message["type"] in ("samples", "beat"):
            break
    return opening


def _as_screened(entry: Entry, events: Path, given: Settings) -> tuple[Recording, Settings]:
    """The recording and the options that ecg-screen had, but for those that the user has given now.

    The events have no signal, and corrections are already in them, so the recording is analysed again.
    """
    try:
        with events.open("rb") as file:
            header = next(records(Reader(file, str(events)))).header
        theirs = msgspec.convert(header.get("options", {}), _ScreenOptions)
    except (OSError, ValueError):
        raise EcgError(f"cannot read {events}; run ecg-screen again") from None
    source = entry.recording.path
    tables = tuple(path for path in theirs.events if RECORD_FIELD in path or os.path.isfile(path))
    reading = ReadOptions(theirs.leads, fs=theirs.fs, units=theirs.units, events=tables)
    # The folders in its name say where its corrections are.
    name = header["record"] if header["record"].rpartition("/")[0] in source else _unescaped(header["record"])
    recording = next(find_recordings([source], lambda path, reason: None, reading))._replace(name=name)
    if recording.error and os.path.isabs(source) and not split_part(source)[0].is_file():
        warn(f"{source} is gone, so only its beats and episodes are shown")
        return Recording(header["record"], str(events)), given
    reading = reading._replace(**_changed(given.reading, Settings().reading))
    thresholds = thresholds_of(header).overridden_by(given.thresholds)
    folder = Path(theirs.corrections) if theirs.corrections else None
    screened = Settings(reading, theirs.model, theirs.rhythm_model, thresholds, folder, not theirs.no_refine)
    screened = screened._replace(**_changed(given, Settings()))
    return recording, screened._replace(reading=reading, thresholds=thresholds)


def _changed(given: NamedTuple, usual: NamedTuple) -> dict:
    return {key: value for key, value in given._asdict().items() if value != getattr(usual, key)}


def _place(recording: Recording, number: int, given: Path | None, screened: Path | None) -> Path:
    if given:
        return places.chosen(given, recording, number)
    return places.usual(recording, screened / places.SCREENED if screened else Path(), number)


def _has_corrections(entry: Entry, settings: Settings) -> bool:
    with suppress(EcgError, OSError):
        path = _place(entry.recording, entry.number, settings.corrections, entry.screened)
        if path.is_file() and path.stat().st_size <= journal.MAX_BYTES:
            return bool(journal.parse(path.read_bytes(), str(path)).done)
    return False


def _prepare(held: HeldRecord) -> None:
    """Spare the first correction its wait. Any fault will show then."""
    with suppress(Exception):
        prepare(held)


class SessionCache:
    """Opens an entry when it is asked for, and keeps the latest few open."""

    def __init__(self, entries: list[Entry], settings: Settings) -> None:
        self.entries, self._settings = entries, settings
        self._open: dict[int, Session] = {}
        self._known: set[tuple[int, int]] = set()
        self._opening = threading.Lock()
        #: They outlast their sessions. They count beats, so each is kept with a checksum of those.
        self._splits: dict[tuple[int, int], Splits] = {}

    def listing(self) -> list[Message]:
        """Each entry's name, its priority if that is known, and whether it has been reviewed."""
        for index, entry in enumerate(self.entries):
            if index in self._open or entry.reviewed is None:
                self._note_state(index)
        return [
            {"name": shown(each.name), "priority": each.priority, "reviewed": bool(each.reviewed)}
            for each in self.entries
        ]

    def _note_state(self, index: int) -> None:
        entry = self.entries[index]
        if session := self._open.get(index):
            snapshot = session.latest()
            entry = entry._replace(priority=priority_now(snapshot.corrected), reviewed=bool(snapshot.done))
        else:
            # If there are corrections that ecg-screen has not applied, its priority may be out of date.
            reviewed = _has_corrections(entry, self._settings)
            was = "was " * bool(reviewed and entry.priority)
            entry = entry._replace(priority=was + entry.priority, reviewed=reviewed)
        self.entries[index] = entry

    def each(self, watch: Watcher | None = None) -> Iterator[Session]:
        """Every record in turn. One that cannot be read does not stop the rest: its error is raised last."""
        faults = Faults()
        for entry in self.entries:
            with faults.of(entry.name):
                yield from (
                    each for each in sessions(entry, self._settings, watch) if isinstance(each, Session)
                )
        faults.raise_last()

    def session(self, index: int, watch: Watcher | None = None) -> Session:
        if session := self._open.get(index):
            return session
        with self._opening:
            if index not in self._open:
                if len(self._open) >= MOST_OPEN:
                    again = [key for key in self._open if not self.entries[key].is_pipe]
                    for key in again[:1]:
                        self._note_state(key)
                    self._open = {key: each for key, each in self._open.items() if key not in again[:1]}
                self._read(index, watch)
                threading.Thread(target=_prepare, args=[self._open[index].held], daemon=True).start()
            return self._open[index]

    def _read(self, index: int, watch: Watcher | None) -> None:
        """The other records of a saved stream become known here, and join the entries."""
        entry = self.entries[index]
        wanted = None if entry.is_pipe else entry.number
        try:
            for number, found in enumerate(sessions(entry, self._settings, watch, wanted)):
                place = index
                if number != entry.number:
                    if entry.number or (index, number) in self._known:
                        continue
                    self._known.add((index, number))
                    place = len(self.entries)
                    self.entries.append(found if isinstance(found, Entry) else entry._replace(number=number))
                if isinstance(found, Session):
                    same_beats = place, zlib.crc32(found.held.sample.tobytes() + found.held.label.tobytes())
                    found.splits = self._splits.setdefault(same_beats, found.splits)
                    self._open[place] = found
                    self.entries[place] = self.entries[place]._replace(name=found.held.name)
        except EcgError as error:
            if index not in self._open:
                raise
            warn(str(error))
        if index not in self._open:
            raise EcgError(f"{entry.name} is no longer in its file; start ecg-review again")
