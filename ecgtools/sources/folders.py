"""The recordings in a folder or in one file, and what else is there."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecgtools.errors import EcgError, as_fault_of
from ecgtools.formats.bids import names as bids
from ecgtools.formats.companions import companions
from ecgtools.formats.file_formats import SHARED_SUFFIXES, SUFFIXES
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.isolation import ReaderFailedError, survey
from ecgtools.formats.opening import why_not_by_name
from ecgtools.formats.recording import NotARecordingError, PassedOver, ReadOptions, Recording
from ecgtools.formats.wfdb.reader import companion_files
from ecgtools.sources.names import CORRECTIONS, HEADER, RECORD_FIELD, failed, main_file_name, stem
from ecgtools.sources.records_file import listed_records

#: The first lines of summary.csv, hrv.csv and episodes.csv.
_RESULTS = re.compile(rb"\W*record\W.*(verdict\W+findings|event\W+events|\bend\W+label)\b")
_HEADER_BYTES = 1000


class Search(NamedTuple):
    options: ReadOptions
    passed_over: PassedOver


def in_file(path: str, name: str, search: Search) -> Iterator[Recording]:
    """Those of a file that was asked for by name."""
    return _named(name, _recordings_in(path, search, listed=False))


def in_folder(folder: str, prefix: str, ancestors: tuple[str, ...], search: Search) -> Iterator[Recording]:
    real = os.path.realpath(folder)
    if real in ancestors:
        return
    if os.path.isfile(os.path.join(folder, "RECORDS")):
        yield from _in_records(folder, prefix, search)
        return
    visible = _visible(folder)
    found = _recordings_among(folder, [entry.name for entry in visible if entry.is_file()], search)
    stems = Counter(stem(file) for file in found)
    for file, recordings in found.items():
        name = stem(file) if stems[stem(file)] == 1 or file.endswith(HEADER) else file
        yield from _named(prefix + name, recordings)
    for child in visible:
        try:
            if child.is_dir() and (reason := bids.why_no_recording(folder, child.name)):
                search.passed_over(child.path, reason)
            elif child.is_dir():
                yield from in_folder(child.path, f"{prefix}{child.name}/", (*ancestors, real), search)
            elif not child.is_file():
                search.passed_over(child.path, "it is a broken link, a pipe or a device")
        except (EcgError, OSError) as error:
            yield failed(prefix + child.name, child.path, error)


def _visible(folder: str) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        return sorted((e for e in entries if not e.name.startswith(".")), key=lambda e: e.name)


def _in_records(folder: str, prefix: str, search: Search) -> Iterator[Recording]:
    """What the folder's RECORDS lists."""
    mentioned = set()
    for entry in listed_records(lambda name: Path(folder, name), "", ""):
        if isinstance(entry, str):
            path = main_file_name(entry)
            mentioned.add(path.partition("/")[0])
            yield Recording(prefix + stem(path), os.path.join(folder, path), listed=True)
        else:
            yield failed(prefix + "RECORDS", folder, entry)
    visible = [each for each in _visible(folder) if each.name not in mentioned]
    parts = _parts_of_records(folder, mentioned) if visible else set()
    for each in visible:
        may_hold = each.is_dir() or not why_not_by_name(each.name, (HEADER, *SUFFIXES))
        if may_hold and each.name not in parts:
            search.passed_over(each.path, "the folder's RECORDS does not list it")


def _parts_of_records(folder: str, files: Iterable[str]) -> set[str]:
    """The files that belong to others, such as the signal files and the segments that WFDB headers name."""
    parts: set[str] = set()
    for file in files:
        if file.endswith(HEADER):
            with suppress(EcgError, OSError):  # opening it will say what is wrong
                parts.update(companion_files(Path(folder, file)))
        else:
            parts.update(path.name for path in companions(Path(folder, file)) if path.parent.samefile(folder))
    return parts


def _tables_of_events(folder: str, files: list[str], given: Iterable[str]) -> set[str]:
    """The folder's files that --events names, and those that BIDS gives to its recordings."""
    here, tables = Path(os.path.abspath(folder)), [Path(os.path.abspath(each)) for each in given]
    with suppress(OSError):
        tables += filter(None, (bids.events_table(here / file) for file in files if bids.is_recording(file)))
    return {table.name for table in tables if table.parent == here}


def _why_a_table(folder: str, file: str, events: Iterable[str]) -> str:
    """A study's folder may hold its diaries, and the results of an earlier run."""
    for pattern in (os.path.abspath(each).split(RECORD_FIELD) for each in events):
        if re.fullmatch("[^/]+".join(map(re.escape, pattern)), os.path.abspath(Path(folder, file))):
            return "its name fits --events"
    if file.lower().endswith(".csv"):
        with suppress(OSError), open(os.path.join(folder, file), "rb") as table:
            if _RESULTS.match(table.readline(_HEADER_BYTES)):
                return "it is a table of results"
    return ""


def _recordings_among(folder: str, files: list[str], search: Search) -> dict[str, list[Recording]]:
    """Each file that has recordings, with them."""
    parts = _parts_of_records(folder, files) | _tables_of_events(folder, files, search.options.events)
    reasons = {
        file: why_not_by_name(file, SUFFIXES)
        or bids.why_no_recording(folder, file)
        or _why_a_table(folder, file, search.options.events)
        for file in files
        if file not in parts
    }
    found = {
        file: recordings
        for file, reason in reasons.items()
        if file.endswith(HEADER) or not reason
        if (recordings := _recordings_in(os.path.join(folder, file), search, listed=True))
    }
    # Annotations and corrections are named after their record, as in 100.atr and r01.edf.qrs.
    records = {stem(file) if file.endswith(HEADER) else file for file in found}
    for file, reason in reasons.items():
        if reason and stem(file) not in records and not file.endswith(CORRECTIONS):
            search.passed_over(os.path.join(folder, file), reason)
    return found


def _recordings_in(path: str, search: Search, listed: bool) -> list[Recording]:
    """One for each device, subject or archive member in a file, under the name that it has there."""
    whole = Recording("", path, listed=listed)
    if path.endswith(HEADER) or not os.path.isfile(path):
        return [whole]
    # Most of the recordings in a BIDS data set have no ECG.
    is_shared = path.lower().removesuffix(".gz").endswith(SHARED_SUFFIXES)
    doubted = listed and (is_shared or bids.is_recording(os.path.basename(path)))
    try:
        with as_fault_of(path), InputFile(Path(path), path) as input_file:
            names, others = survey(input_file, search.options, doubted)
    except ReaderFailedError as error:
        return [whole._replace(error=str(error))]
    except EcgError as error:
        if not (doubted and (isinstance(error, NotARecordingError) or not os.path.getsize(path))):
            return [whole]  # opening it will say what is wrong
        names, others = [], [(path, str(error).removeprefix(f"{path}: "))]
    for other in others:
        search.passed_over(*other)
    return [whole._replace(name=name, path=f"{path}/{name}") if name else whole for name in names]


def _named(name: str, recordings: list[Recording]) -> Iterator[Recording]:
    return (each._replace(name=f"{name}/{each.name}" if each.name else name) for each in recordings)
