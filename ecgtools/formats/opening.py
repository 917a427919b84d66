"""Hand a file to its reader, which is imported only then."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.kinds import Kind
from ecgtools.formats.leads import RECORDING_KEY, is_ecg_name
from ecgtools.formats.libraries import MissingLibraryError
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions

EDF_SUFFIXES = (".edf", ".bdf")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
#: Many programs write these, so in a folder the content must show that the file is an ECG.
OTHER_SUFFIXES = (
    *(".rec", ".ecg", ".ishne", ".dcm", ".xml", ".acq", ".wav"),
    *(".json", ".npy", ".npz", ".mat", ".xlsx", ".xls", ".parquet", ".zip"),
)
DOCUMENT_NAME = re.compile(r"(readme|licen[cs]e|(sha\d+|md5)sums|changes|notes)\b", re.IGNORECASE)

_ONE_RECORDING = (
    Kind.STREAM,
    Kind.EDF,
    Kind.ISHNE,
    Kind.DICOM,
    Kind.BIOPAC,
    Kind.WAV,
    Kind.NUMPY,
    Kind.MATLAB,
)
_GLANCE_BYTES = 1 << 16


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    """The recordings in a file that is not a stream. If there is just one, its name is empty."""
    parts: list[Part] = import_module(f"ecgtools.formats.{input_file.kind.value}").find_parts(
        input_file, options
    )
    return [parts[0]._replace(name="")] if len(parts) == 1 and not options.part else parts


def names_of_parts(input_file: InputFile) -> list[str]:
    """The names of a rereadable file's recordings. Any fault is left for their opening to report."""
    if input_file.kind not in _ONE_RECORDING:
        with suppress(EcgError), quietly():
            if input_file.kind is not Kind.TEXT or _may_have_parts(input_file):
                return [part.name for part in find_parts(input_file.again(), ReadOptions())]
    return [""]


def holds_ecg(input_file: InputFile) -> bool:
    """Whether a file that nobody asked for by name is a recording. One that is damaged may be."""
    if input_file.kind in (Kind.STREAM, Kind.EDF, Kind.ISHNE):
        return True
    try:
        with quietly():
            find_parts(input_file, ReadOptions(only_ecg=True))[0].open()
    except NotARecordingError:
        return False
    except MissingLibraryError:
        return input_file.kind in (Kind.DICOM, Kind.BIOPAC, Kind.MATLAB) or is_ecg_name(
            Path(input_file.place).stem
        )
    except EcgError:
        pass
    return True


@contextmanager
def quietly() -> Iterator[None]:
    """For a trial reading, whose notes and warnings would be given twice."""
    with warnings.catch_warnings(action="ignore"):
        yield


def _may_have_parts(input_file: InputFile) -> bool:
    """A glance that spares most text files a second reading."""
    text = input_file.file.read(_GLANCE_BYTES).replace(b"\0", b"").decode("latin-1").lower()
    return bool(re.search(rf'{RECORDING_KEY}|[{{\["](?:-?[0-9.]+[,; ]+){{4}}|\{{', text))
