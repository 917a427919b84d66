"""Turn SOURCE arguments into recordings, lazily: a database may hold half a million."""

from __future__ import annotations

import os
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ecgtools.errors import EcgError
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.opening import (
    DOCUMENT_NAME,
    EDF_SUFFIXES,
    OTHER_SUFFIXES,
    TEXT_SUFFIXES,
    holds_ecg,
    names_of_parts,
)
from ecgtools.formats.paths import contained
from ecgtools.formats.recording import MissingFileError, Recording
from ecgtools.formats.wfdb.reader import companion_files
from ecgtools.sources import physionet
from ecgtools.sources.splits import SPLITS

STDIN = "-"
DEMO = "demo"
HEADER = ".hea"
STREAM_SUFFIXES = (".ndjson", ".jsonl", ".ecgb")
MAX_LIST_DEPTH = 8
MAX_NAME_BYTES = 1024

_SIGNAL_SUFFIXES = (".dat", ".mat")
_FILE_SUFFIXES = (*EDF_SUFFIXES, *TEXT_SUFFIXES, *STREAM_SUFFIXES, *OTHER_SUFFIXES)
_DATABASE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")


#: Told the path of each file in a folder that is neither a recording nor a part of one.
PassedOver = Callable[[str], object]


def find_recordings(
    sources: Iterable[str | os.PathLike[str]], passed_over: PassedOver = lambda path: None
) -> Iterator[Recording]:
    """Yield the recordings that `sources` name, in order.

    This never raises for a bad source: that gives a recording whose `error` is set, so that the
    sources after it are still read.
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
        try:
            yield from _expand(text, name, len(texts) == 1, passed_over)
        except (EcgError, OSError) as error:
            yield _failed(name if os.path.exists(text) else text, text, error)


def locate(recording: Recording, name: str) -> Path:
    """The local path of the file `name` in a recording's folder, downloaded if need be."""
    contained(name, recording.name)
    if recording.database:
        inside = posixpath.join(posixpath.dirname(recording.path), name)
        return physionet.open_database(recording.database).file(inside)
    path = Path(recording.path).parent / name
    if not path.is_file():
        raise MissingFileError(f"{path}: no such file; {recording.name} needs it in its folder")
    return path


def main_file(recording: Recording) -> Path:
    """The local path of a recording's header, or of its only file."""
    if recording.error:
        raise EcgError(recording.error)
    if recording.database:
        return physionet.open_database(recording.database).file(recording.path)
    return split_part(recording.path)[0]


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
    return files


def _expand(text: str, name: str, alone: bool, passed_over: PassedOver) -> Iterator[Recording]:
    base, suffix = os.path.splitext(text)
    if text == STDIN:
        yield Recording("stdin", STDIN)
    elif text == DEMO:
        yield Recording(DEMO, DEMO)
    elif os.path.isfile(text + HEADER) and not os.path.isfile(text):
        yield Recording(name, text + HEADER)
    elif os.path.isdir(text):
        found = False
        for recording in _in_folder(text, "" if alone else _folder_name(name), (), passed_over):
            found = True
            yield recording
        if not found:
            kinds = ", ".join((HEADER, *EDF_SUFFIXES, *TEXT_SUFFIXES, "..."))
            raise MissingFileError(f"{text}: the folder has no recordings ({kinds}); check the path")
    elif os.path.exists(text):
        own_format = suffix.lower() in (*EDF_SUFFIXES, *TEXT_SUFFIXES, *STREAM_SUFFIXES, ".gz")
        yield from _with_parts(
            Recording(name, base + HEADER if not own_format and _names_record(text) else text)
        )
    elif split_part(text)[1]:
        file, part = split_part(text)
        part = stem(part) if part.lower().endswith(_FILE_SUFFIXES) else part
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
    return suffix.lower() not in {*_FILE_SUFFIXES, ".gz"} - {*EDF_SUFFIXES, ".rec", ".mat"}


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
        path = _main_file_name(entry)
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
            yield _failed(text, text, entry)
    if not found:
        raise MissingFileError(f"{text}: no such record; `ecg-fetch --list {database}` names them")


def _database_records(files: physionet.Database, under: str) -> Iterator[str | EcgError]:
    """What the RECORDS of the folder or of the root lists, or else the headers among the database's files."""
    for folder in dict.fromkeys((under, "")):
        try:
            files.file(folder + "RECORDS")
        except MissingFileError:
            continue
        yield from _listed_records(files.file, folder, under)
        return
    main_files = (
        name for name in files.names() if name.startswith(under) and name.endswith((HEADER, *EDF_SUFFIXES))
    )
    yield from (contained(name, str(files.folder)) for name in sorted(main_files))


def _entries(file: BinaryIO, path: Path) -> Iterator[tuple[str, str]]:
    """The names in a RECORDS file, each with its place."""
    before = ""
    for number, line in enumerate(iter(lambda: file.readline(MAX_NAME_BYTES), b""), 1):
        entry, place = os.fsdecode(line).strip("\ufeff \t\r\n"), f"{path} line {number}"
        if not entry or entry.startswith("#"):
            continue
        if len(line) == MAX_NAME_BYTES or b"\0" in line:
            raise EcgError(f"{place}: not a list of record names; copy it again")
        # PTB-XL 1.0.3 lacks a line end. Such a line is two names, each with the shape of the one before.
        halves = entry[: len(before)], entry[len(before) :]
        joined = (
            "/" in before.rstrip("/")
            and len(entry) == 2 * len(before)
            and {_shape(half) for half in halves} == {_shape(before)}
        )
        for before in halves if joined else (entry,):
            yield before, place


def _shape(name: str) -> str:
    return re.sub("[0-9]", "0", re.sub("[A-Za-z]", "a", name))


def _listed_records(
    find: Callable[[str], Path], folder: str, under: str, depth: int = 0
) -> Iterator[str | EcgError]:
    """The entries of `folder`/RECORDS that lie `under` a prefix, following those that are folders."""
    path = find(folder + "RECORDS")
    with path.open("rb") as file:
        for entry, place in _entries(file, path):
            try:
                full = posixpath.normpath(folder + contained(entry, place))
                if not entry.endswith("/"):
                    if full.startswith(under):
                        yield full
                elif depth == MAX_LIST_DEPTH or full == posixpath.normpath(folder):
                    raise EcgError(f"{place}: the folders in RECORDS loop or go too deep; mend it")
                elif (full + "/").startswith(under) or under.startswith(full + "/"):
                    yield from _listed_records(find, full + "/", under, depth + 1)
            except EcgError as error:
                yield error


def _in_folder(
    folder: str, prefix: str, ancestors: tuple[str, ...], passed_over: PassedOver
) -> Iterator[Recording]:
    real = os.path.realpath(folder)
    if real in ancestors:
        return
    if os.path.isfile(os.path.join(folder, "RECORDS")):
        for entry in _listed_records(lambda name: Path(folder, name), "", ""):
            if isinstance(entry, str):
                path = _main_file_name(entry)
                yield Recording(prefix + stem(path), os.path.join(folder, path), listed=True)
            else:
                yield _failed(prefix + "RECORDS", folder, entry)
        return
    with os.scandir(folder) as entries:
        visible = sorted((e for e in entries if not e.name.startswith(".")), key=lambda e: e.name)
    files = _recordings_among(folder, [entry.name for entry in visible if entry.is_file()], passed_over)
    stems = Counter(stem(file) for file in files)
    for file in files:
        name = stem(file) if stems[stem(file)] == 1 or file.endswith(HEADER) else file
        yield from _with_parts(Recording(prefix + name, os.path.join(folder, file), listed=True))
    for child in visible:
        try:
            if child.is_dir():
                yield from _in_folder(child.path, f"{prefix}{child.name}/", (*ancestors, real), passed_over)
        except (EcgError, OSError) as error:
            yield _failed(prefix + child.name, child.path, error)


def _recordings_among(folder: str, files: list[str], passed_over: PassedOver) -> list[str]:
    """Leave out other files, and the segments of multi-segment records."""
    parts: set[str] = set()
    for file in files:
        if file.endswith(HEADER):
            try:
                parts.update(companion_files(Path(folder, file)))
            except (EcgError, OSError):
                continue  # opening it will say what is wrong
    found = [
        file
        for file in files
        if file not in parts and (file.endswith(HEADER) or _holds_recording(Path(folder, file)))
    ]
    # Annotation files are named after their record, as in 100.atr and r01.edf.qrs.
    records = {stem(file) if file.endswith(HEADER) else file for file in found}
    for file in sorted({*files} - {*found} - parts):
        if stem(file) not in records:
            passed_over(os.path.join(folder, file))
    return found


def _holds_recording(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    if DOCUMENT_NAME.match(name) or not name.endswith(_FILE_SUFFIXES):
        return False
    if name.endswith(OTHER_SUFFIXES):
        with suppress(EcgError, OSError), InputFile(path, str(path)) as input_file:
            return holds_ecg(input_file)
        return False
    return True


def _with_parts(recording: Recording) -> Iterator[Recording]:
    """A recording for each device, subject or archive member in a file."""
    names = [""]
    if not recording.path.endswith(HEADER) and os.path.isfile(recording.path):
        with suppress(EcgError, OSError), InputFile(Path(recording.path), recording.path) as input_file:
            names = names_of_parts(input_file)
    for name in names:
        yield (
            recording._replace(name=f"{recording.name}/{name}", path=f"{recording.path}/{name}")
            if name
            else recording
        )


def _main_file_name(entry: str) -> str:
    return entry if entry.lower().endswith((*EDF_SUFFIXES, ".rec", HEADER)) else entry + HEADER


def stem(name: str) -> str:
    """`name` without its extension, and without .gz after that."""
    return os.path.splitext(re.sub(r"(?i)\.gz$", "", name))[0]


def _failed(name: str, path: str, error: EcgError | OSError) -> Recording:
    if isinstance(error, OSError):
        return Recording(name, path, error=f"{error.filename or path}: {error.strerror}")
    return Recording(name, path, error=str(error))
