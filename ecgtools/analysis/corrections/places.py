"""Where a recording's corrections are kept, and how its files are recognised."""

import hashlib
import os
import re
from pathlib import Path

from ecgtools.formats.recording import Recording
from ecgtools.sources.catalog import DEMO, STDIN, recording_files, split_part
from ecgtools.sources.names import CORRECTIONS, HEADER

SUFFIX = CORRECTIONS
#: In the output folder of ecg-screen, for the corrections that cannot lie beside their recordings.
SCREENED = "corrections"
MAX_NAME_BYTES = 240  # before the suffix; file systems take 255


def beside(recording: Recording, number: int = 0) -> Path | None:
    """The usual place, as in night.edf.corrections. `number` counts the records of a saved stream, from 0."""
    if not _is_local(recording):
        return None
    return split_part(recording.path)[0].with_name(_file_name(recording, number))


def within(folder: Path, recording: Recording, number: int = 0) -> Path:
    """The place in a folder of corrections, which has the subfolders that the recording's name has."""
    above: list[str] = []
    if _is_local(recording):
        part = split_part(recording.path)[1]
        above = recording.name.removesuffix(f"/{part}").split("/")[:-1]
    return folder.joinpath(*(name for name in above if name.strip(".")), _file_name(recording, number))


def chosen(given: Path, recording: Recording, number: int = 0) -> Path:
    """The place that --corrections names: a file, or a folder of them."""
    return within(given, recording, number) if given.is_dir() else given


def usual(recording: Recording, otherwise: Path, number: int = 0) -> Path:
    """Beside the recording; or in the folder `otherwise`, if it is there or cannot be made beside it."""
    near, far = beside(recording, number), within(otherwise, recording, number)
    return near if near and (os.path.exists(near) or (not os.path.exists(far) and _can_write(near))) else far


def _can_write(path: Path) -> bool:
    return os.access(next(each for each in (path, *path.absolute().parents) if os.path.exists(each)), os.W_OK)


def files_digest(recording: Recording) -> str:
    """A hash of the recording's files and of its part of them, but not of their names. Empty for a pipe."""
    files = recording_files(recording)
    if not files or not all(path.is_file() for path in files):
        return ""
    digest = hashlib.sha256(b"" if recording.database else os.fsencode(split_part(recording.path)[1]))
    for path in files:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


def _is_local(recording: Recording) -> bool:
    special = recording.database or recording.path in (STDIN, DEMO)
    return not special and os.path.isfile(split_part(recording.path)[0])


def _file_name(recording: Recording, number: int) -> str:
    if _is_local(recording):
        file, part = split_part(recording.path)
        words = [file.name.removesuffix(HEADER), _plain(part)]
    else:
        words = [_plain(recording.name)]
    name = os.fsencode(".".join(filter(None, [*words, str(number + 1) if number else ""])))
    if len(name) > MAX_NAME_BYTES:
        start = name[: MAX_NAME_BYTES - 9].decode(errors="ignore")
        return f"{start}.{hashlib.sha256(name).hexdigest()[:8]}{SUFFIX}"
    return os.fsdecode(name) + SUFFIX


def _plain(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text)
