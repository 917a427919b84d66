"""Turn SOURCE arguments into recordings, lazily: a database may hold half a million."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.files import note_input
from ecgtools.formats.companions import companions, main_file_of
from ecgtools.formats.file_formats import EDF, STREAM, SUFFIXES, TEXT
from ecgtools.formats.paths import contained
from ecgtools.formats.recording import (
    MissingFileError,
    PassedOver,
    ReadOptions,
    Recording,
)
from ecgtools.formats.wfdb.reader import companion_files
from ecgtools.sources import physionet
from ecgtools.sources.folders import Search, in_file, in_folder
from ecgtools.sources.names import HEADER, failed, main_file_name, stem
from ecgtools.sources.records_file import listed_records
from ecgtools.sources.splits import SPLITS
from ecgtools.sources.unread import UnreadFiles

STDIN = "-"
DEMO = "demo"

_SIGNAL_SUFFIXES = (".dat", ".mat")
_DATABASE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")


def find_recordings(
    sources: Iterable[str | os.PathLike[str]],
    passed_over: PassedOver | None = None,
    options: ReadOptions | None = None,
) -> Iterator[Recording]:
    """Yield the recordings that `sources` name, in order.

    This never raises for a bad source: that gives a recording whose `error` is set, so that the
    sources after it are still read.

    `passed_over` is told of each file in a folder or an archive that is neither a recording nor a part of
    one; without it, the user is. `options` may make a file readable, as a rate does a bare array.
    """
    texts = [os.fspath(source).rstrip("/") or os.fspath(source) for source in sources]
    bare = {text: text if os.path.isdir(text) else stem(text) for text in texts}
    paths = Counter(bare.values())
    names = Counter(os.path.basename(path) for path in bare.values())
    for text in texts:
        # Namesakes keep as much of their paths as tells them apart.
        name = os.path.basename(bare[text])
        if names[name] > 1:
            name = os.path.normpath(text if paths[bare[text]] > 1 else bare[text])
        unread = UnreadFiles()
        search = Search(options or ReadOptions(), passed_over or unread.add)
        try:
            yield from _expand(text, name, len(texts) == 1, search)
        except (EcgError, OSError) as error:
            yield failed(name if os.path.exists(text) else text, text, error)
        unread.tell()


def locate(recording: Recording, name: str) -> Path:
    """The local path of the file `name` in a recording's folder, downloaded if need be."""
    contained(name, recording.name)
    if recording.database:
        inside = posixpath.join(posixpath.dirname(recording.path), name)
        path = physionet.open_database(recording.database).file(inside)
    elif not (path := Path(recording.path).parent / name).is_file():
        raise MissingFileError(f"{path}: no such file; {recording.name} needs it in its folder")
    note_input(path)
    return path


def main_file(recording: Recording) -> Path:
    """The local path of a recording's header, or of its only file."""
    if recording.error:
        raise EcgError(recording.error)
    if recording.database:
        path = physionet.open_database(recording.database).file(recording.path)
    else:
        path = split_part(recording.path)[0]
    if recording.path != DEMO:
        note_input(0 if recording.path == STDIN else path)
    return path


def note_inputs(recording: Recording, annotators: Iterable[str] = ()) -> None:
    """Keep outputs off the files of a recording that will be read later. Nothing is downloaded."""
    with suppress(EcgError, OSError):  # opening it will say what is wrong
        if recording.database:
            stored = physionet.open_database(recording.database).folder / recording.path
            recording = Recording(recording.name, str(stored))
        path = main_file(recording._replace(error=""))
        for extension in annotators:
            note_input(f"{stem(str(path))}.{extension}")
            note_input(f"{path}.{extension}")
        recording_files(recording)


def split_part(path: str) -> tuple[Path, str]:
    """The file and the part that FILE/PART names. Any other path has no part."""
    file = (
        None
        if os.path.lexists(path)
        else next((above for above in Path(path).parents if above.is_file()), None)
    )
    return (file, Path(path).relative_to(file).as_posix()) if file else (Path(path), "")


def recording_files(recording: Recording) -> list[Path]:
    """The files that hold a recording, main file first; for a mirror URL, those in the cache."""
    if not recording.error and not recording.database and recording.path in (STDIN, DEMO):
        return []
    files = [main_file(recording)]
    if files[0].suffix == HEADER:
        files += [locate(recording, name) for name in companion_files(files[0])]
        for segment in [path for path in files[1:] if path.suffix == HEADER]:
            files += [locate(recording, name) for name in companion_files(segment)]
    else:
        files += noted_companions(files[0])
    return files


def noted_companions(path: Path) -> list[Path]:
    """The other files of the recording at `path`, which no output may then replace."""
    for file in (files := companions(path)):
        note_input(file)
    return files


def _expand(text: str, name: str, alone: bool, search: Search) -> Iterator[Recording]:
    base, suffix = os.path.splitext(text)
    if text == STDIN:
        yield Recording("stdin", STDIN)
    elif text == DEMO:
        yield Recording(DEMO, DEMO)
    elif os.path.isfile(text + HEADER) and not os.path.isfile(text):
        yield Recording(name, text + HEADER)
    elif os.path.isdir(text):
        found = False
        for recording in in_folder(text, "" if alone else _folder_name(name), (), search):
            found = True
            yield recording
        if not found:
            kinds = ", ".join((HEADER, *EDF.suffixes, *TEXT.suffixes, "..."))
            raise MissingFileError(f"{text}: the folder has no recordings ({kinds}); check the path")
    elif os.path.exists(text):
        own_format = suffix.lower() in (*EDF.suffixes, *TEXT.suffixes, *STREAM.suffixes, ".gz")
        path = base + HEADER if not own_format and _names_record(text) else main_file_of(text)
        yield from in_file(path, name, search)
    elif split_part(text)[1]:
        file, part = split_part(text)
        part = stem(part) if part.lower().endswith(SUFFIXES) else part
        yield Recording(f"{stem(file.name)}/{part}", f"{file}/{part}")
    elif text.lower() in SPLITS:
        database = text.lower().partition(":")[0]
        versioned = physionet.find_version(database)
        for record in SPLITS[text.lower()]:
            yield Recording(f"{database}/{record}", record + HEADER, versioned)
    elif re.fullmatch(r"[\w-]+:[\w-]+", text):
        raise EcgError(f"{text}: no such list of records; there are {', '.join(SPLITS)}")
    elif _DATABASE_NAME.fullmatch(text.partition("/")[0]) and _could_be_record(suffix):
        yield from _in_database(text)
    else:
        raise MissingFileError(f"{text}: no such file or folder; check the path")


def _names_record(path: str) -> bool:
    """Whether `path` is a signal or annotation file with a WFDB header beside it."""
    return os.path.isfile(os.path.splitext(path)[0] + HEADER)


def _could_be_record(suffix: str) -> bool:
    return suffix.lower() not in {*SUFFIXES, ".gz"} - {*EDF.suffixes, *EDF.shared_suffixes, ".mat"}


def _folder_name(name: str) -> str:
    """The prefix for a folder's recordings when other sources are read with it."""
    return name + "/" if name.strip(".") else ""


def _in_database(text: str) -> Iterator[Recording]:
    database, _, inside = contained(text, text).partition("/")
    version, _, below = inside.partition("/")
    try:
        if physionet.VERSION.fullmatch(version):
            database = versioned = f"{database}/{version}"
            inside = below
        else:
            versioned = physionet.find_version(database)
    except MissingFileError as error:
        raise MissingFileError(f"{text}: {error}") from None
    files = physionet.open_database(versioned)

    def recording(entry: str, listed: bool) -> Recording:
        path = main_file_name(entry)
        return Recording(f"{database}/{stem(path)}", path, versioned, listed)

    if inside:
        base, suffix = posixpath.splitext(inside)
        single = recording(base if suffix in (HEADER, *_SIGNAL_SUFFIXES) else inside, listed=False)
        try:
            files.file(single.path)
        except MissingFileError:
            pass  # it may be a folder
        else:
            yield single
            return
    found = False
    for entry in _database_records(files, inside + "/" if inside else ""):
        found = True
        if isinstance(entry, str):
            yield recording(entry, listed=True)
        else:
            yield failed(text, text, entry)
    if not found:
        raise MissingFileError(f"{text}: no such record; `ecg-fetch --list {database}` names them")


def _database_records(files: physionet.Database, under: str) -> Iterator[str | EcgError]:
    """What the RECORDS of the folder or of the root lists, or else the headers among the database's files."""
    for folder in dict.fromkeys((under, "")):
        try:
            files.file(folder + "RECORDS")
        except MissingFileError:
            continue
        yield from listed_records(files.file, folder, under)
        return
    main_files = (
        name for name in files.names() if name.startswith(under) and name.endswith((HEADER, *EDF.suffixes))
    )
    yield from (contained(name, str(files.folder)) for name in sorted(main_files))
