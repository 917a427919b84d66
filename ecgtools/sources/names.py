"""The names of recordings' files."""

import os
import re

from ecgtools.errors import EcgError
from ecgtools.formats.file_formats import EDF
from ecgtools.formats.recording import Recording

HEADER = ".hea"
CORRECTIONS = ".corrections"
#: In a path, this stands for each record's name.
RECORD_FIELD = "{record}"


def main_file_name(entry: str) -> str:
    return entry if entry.lower().endswith((*EDF.suffixes, *EDF.shared_suffixes, HEADER)) else entry + HEADER


def stem(name: str) -> str:
    """`name` without its extension, and without .gz after that."""
    return os.path.splitext(re.sub(r"(?i)\.gz$", "", name))[0]


def failed(name: str, path: str, error: EcgError | OSError) -> Recording:
    if isinstance(error, OSError):
        return Recording(name, path, error=f"{error.filename or path}: {error.strerror}")
    return Recording(name, path, error=str(error))
