"""The names of recordings' files."""

import os
import re

from ecgtools.errors import EcgError
from ecgtools.formats.opening import EDF_SUFFIXES, OTHER_SUFFIXES, TEXT_SUFFIXES
from ecgtools.formats.recording import Recording

HEADER = ".hea"
CORRECTIONS = ".corrections"
STREAM_SUFFIXES = (".ndjson", ".jsonl", ".ecgb")
FILE_SUFFIXES = (*EDF_SUFFIXES, *TEXT_SUFFIXES, *STREAM_SUFFIXES, *OTHER_SUFFIXES)


def main_file_name(entry: str) -> str:
    return entry if entry.lower().endswith((*EDF_SUFFIXES, ".rec", HEADER)) else entry + HEADER


def stem(name: str) -> str:
    """`name` without its extension, and without .gz after that."""
    return os.path.splitext(re.sub(r"(?i)\.gz$", "", name))[0]


def failed(name: str, path: str, error: EcgError | OSError) -> Recording:
    if isinstance(error, OSError):
        return Recording(name, path, error=f"{error.filename or path}: {error.strerror}")
    return Recording(name, path, error=str(error))
