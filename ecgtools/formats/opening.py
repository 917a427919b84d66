"""Hand a file to its reader, which is imported only then."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.file_formats import STREAM, TEXT
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.leads import RECORDING_KEY, is_ecg_name, is_other_signal
from ecgtools.formats.libraries import MissingLibraryError
from ecgtools.formats.recording import Block, NotARecordingError, Part, PassedOver, ReadOptions, Signal

DOCUMENT_NAME = re.compile(r"(readme|licen[cs]e|(sha\d+|md5)sums|changes|notes)\b", re.IGNORECASE)
_GLANCE_BYTES = 1 << 16


class Survey(NamedTuple):
    """What a file holds."""

    #: The names of its recordings. If there is just one, its name is empty.
    names: list[str]
    #: The file itself or members of it that are no recordings, each with the reason.
    passed_over: list[tuple[str, str]]


def find_parts(
    input_file: InputFile, options: ReadOptions, passed_over: PassedOver = lambda path, reason: None
) -> list[Part]:
    """The recordings in a file that is not a stream. If there is just one, its name is empty."""
    reader = import_module(f"ecgtools.formats.{input_file.format.reader}")
    options, parts = _with_stated_leads(input_file, options), []
    with _unchanged(input_file):
        for part in reader.find_parts(input_file, options):
            if part.passed_over:
                passed_over(f"{input_file.place}/{part.name}", part.passed_over)
            else:
                parts.append(part._replace(open=partial(_open_unchanged, input_file, part)))
    return [parts[0]._replace(name="")] if len(parts) == 1 and not options.part else parts


def survey(input_file: InputFile, options: ReadOptions, doubted: bool) -> Survey:
    """Any fault of a rereadable file's recordings is left for their opening to report.

    A file is `doubted` if nobody asked for it by name, and other programs write its like.
    """
    if doubted and (reason := _why_no_recording(input_file, options)):
        return Survey([], [(input_file.place, reason.removeprefix(f"{input_file.place}: "))])
    others: list[tuple[str, str]] = []
    if input_file.format.has_parts:
        with suppress(EcgError), quietly():
            if input_file.format is not TEXT or _may_have_parts(input_file):
                parts = find_parts(input_file.again(), options, lambda *other: others.append(other))
                return Survey([part.name for part in parts], others)
    return Survey([""], [])


def why_not_by_name(name: str, suffixes: tuple[str, ...]) -> str:
    """The reason, if its name alone says that a file is no recording."""
    plain = name.lower().removesuffix(".gz")
    if DOCUMENT_NAME.match(plain):
        return "the name is a document's"
    return "" if plain.endswith(suffixes) else "the name does not end as a recording's does"


def _with_stated_leads(input_file: InputFile, options: ReadOptions) -> ReadOptions:
    if not (input_file.named_path and input_file.named_path.name.startswith("sub-")):
        return options
    from ecgtools.formats.bids.sidecars import with_stated_leads

    return with_stated_leads(input_file.named_path, options)


def _why_no_recording(input_file: InputFile, options: ReadOptions) -> str:
    """A signal that can be read is a recording however it looks, since VF looks like no ECG."""
    known = input_file.format
    if known is STREAM or not (fault := _fault(input_file, options)):
        return ""
    if isinstance(fault, MissingLibraryError):
        return "" if known.holds_signals or is_ecg_name(Path(input_file.place).stem) else str(fault)
    if isinstance(fault, NotARecordingError):
        return str(fault)
    unlike = isinstance(_fault(input_file, ReadOptions(only_ecg=True)), NotARecordingError)
    return str(fault) if unlike else ""


def _fault(input_file: InputFile, options: ReadOptions) -> EcgError | None:
    try:
        with quietly(), input_file.again() as trial:
            signal = find_parts(trial, options)[0].open()
    except EcgError as error:
        return error
    # A lone channel is analysed whatever it is, but only in a file that was asked for.
    is_our_choice = _with_stated_leads(input_file, options).leaves_choice
    lone = signal.leads[0]["name"] if is_our_choice and len(signal.leads) == 1 else None
    if lone and (signal.is_other or is_other_signal(lone)) and not is_ecg_name(lone):
        return NotARecordingError(f"its one signal, {lone!r}, is no ECG")
    return None


@contextmanager
def _unchanged(input_file: InputFile) -> Iterator[None]:
    """That the file has changed also explains any error."""
    try:
        yield
    except Exception:
        input_file.check_unchanged()
        raise
    input_file.check_unchanged()


def _open_unchanged(input_file: InputFile, part: Part) -> Signal:
    def blocks() -> Iterator[Block]:
        rest = iter(signal.blocks)
        while True:
            with _unchanged(input_file):
                block = next(rest, None)
            if block is None:
                return
            yield block

    with _unchanged(input_file):
        signal = part.open()
    return signal._replace(blocks=blocks())


@contextmanager
def quietly() -> Iterator[None]:
    """For a trial reading, whose notes and warnings would be given twice."""
    with warnings.catch_warnings(action="ignore"):
        yield


def _may_have_parts(input_file: InputFile) -> bool:
    """A glance that spares most text files a second reading."""
    text = input_file.file.read(_GLANCE_BYTES).replace(b"\0", b"").decode("latin-1").lower()
    return bool(re.search(rf'{RECORDING_KEY}|[{{\["](?:-?[0-9.]+[,; ]+){{4}}|\{{', text))
