"""Send a stream to the writer for a format, and decide where each record's file goes."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from ecgtools.errors import EcgError, note
from ecgtools.files import Inputs, atomic_path
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, per_record, records
from ecgtools.stream.writer import write

#: Each format's usual extension.
SUFFIXES = {
    "csv": ".csv",
    "wfdb": ".hea",
    "edf": ".edf",
    "bdf": ".bdf",
    "json": ".ndjson",
    "binary": ".ecgb",
    "text": ".txt",
}

_MAX_NAME_CHARS = 100
_TABLE_AFTER = {"waves": "beat", "rhythm": "episode", "peaks": "beat"}


def format_of(path: str) -> str | None:
    """The format that a file's extension stands for."""
    formats = {suffix: name for name, suffix in SUFFIXES.items()} | {".jsonl": "json", ".dat": "wfdb"}
    return formats.get(os.path.splitext(path)[1].lower())


def convert(
    messages: Iterable[Message],
    to: str,
    output: str | BinaryIO,
    only: frozenset[str] | None = None,
    annotator: str = "qrs",
) -> None:
    """Write `messages` as `to`: to an open file, a path, or a folder that gets a file for each record.

    A stream that was cut short is written as far as it goes before the error is raised.
    """
    rest = iter(messages)
    first = list(islice(rest, 1))
    stream: Iterable[Message] = chain(first, rest)
    header = first[0] if first and first[0]["type"] == "header" else None
    kind = _table_kind(first, only) if to == "csv" else "samples"
    if to not in ("json", "binary") and kind == "samples":
        _write_each(records(stream), to, output, only, annotator)
        return
    if header or not first:  # events picked out with --only or grep have no header, and need none
        stream = per_record(stream, lambda record: _whole(record, kind))
    is_tidy = bool(header and _hrv_settings(header).get("by"))
    _write_together(stream, to, kind, output, only, is_tidy)


def _table_kind(first: list[Message], only: frozenset[str] | None) -> str:
    """What --only names, or else the last thing that the pipeline has added."""
    if only:
        return min(only)
    if not first or first[0]["type"] != "header":
        from ecgtools.formats.text.writer import EVENT_COLUMNS

        return next((m["type"] for m in first if m["type"] in EVENT_COLUMNS), "samples")
    stages = [step.get("stage") for step in first[0]["history"] if isinstance(step, dict)]
    kind = next((table for stage, table in _TABLE_AFTER.items() if stage in stages), "samples")
    kind = "hrv" if _has_hrv_windows(first[0]) else kind
    if kind != "samples":
        row = str(_hrv_settings(first[0]).get("by", "HRV window")).rstrip("s") if kind == "hrv" else kind
        note(f"writing one row for each {row}; --only samples gives the signal")
    return kind if first[0]["leads"] or kind != "samples" else "annotation"


def _hrv_settings(header: Message) -> Message:
    steps = [step for step in header["history"] if isinstance(step, dict) and step.get("stage") == "hrv"]
    return steps[-1] if steps else {}


def _has_hrv_windows(header: Message) -> bool:
    return bool(_hrv_settings(header).get("window") or _hrv_settings(header).get("by"))


def _whole(record: Record, kind: str) -> Iterator[Message]:
    yield record.header
    yield from record.with_beats() if kind == "beat" else record
    if kind == "episode" and record.end and not record.steps("rhythm"):
        raise EcgError(f"{record.name}: the stream has no episodes; put ecg-rhythm before this command")
    if kind == "hrv" and record.end and not _has_hrv_windows(record.header):
        raise EcgError(
            f"{record.name}: the stream has no HRV windows; put ecg-hrv --window 5m before this command"
        )


def _write_together(
    stream: Iterable[Message],
    to: str,
    kind: str,
    output: str | BinaryIO,
    only: frozenset[str] | None,
    is_tidy: bool,
) -> None:
    faults: list[EcgError] = []
    seen: set[str] = set()

    def until_fault() -> Iterator[Message]:
        try:
            for message in stream:
                seen.add(message["type"])
                yield message
        except EcgError as error:
            faults.append(error)

    with opened(output) as file:
        if to == "csv" and kind == "hrv" and is_tidy:
            from ecgtools.formats.text.tidy_tables import hrv_rows, write_hrv_table

            rows: list[Message] = []
            with suppress(EcgError):  # `faults` has its cause
                rows.extend(hrv_rows(until_fault()))
            write_hrv_table(rows, file)
        elif to == "csv":
            from ecgtools.formats.text.writer import write_events_csv

            write_events_csv(until_fault(), kind, file)
        else:
            write(until_fault(), file, to == "binary", only, flush_each=not isinstance(output, str))
        if faults and not (kind in seen if to == "csv" else seen):
            raise faults[0]  # with nothing to keep, an older file of that name stays
    if faults:
        raise faults[0]


def _write_each(
    stream: Iterable[Record], to: str, output: str | BinaryIO, only: frozenset[str] | None, annotator: str
) -> None:
    folder = (
        Path(output)
        if isinstance(output, str) and (output.endswith(os.sep) or os.path.isdir(output))
        else None
    )
    taken: set[str] = set()
    for number, record in enumerate(stream):
        target = output
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            target = str(folder / (_file_name(record.name, taken) + SUFFIXES[to]))
        elif number and (to != "text" or isinstance(output, str)):
            raise EcgError(
                f"{record.name}: a file holds one record; give a folder for them all, as in -o out/"
            )
        if to == "wfdb":
            from ecgtools.formats.wfdb.writer import write_wfdb

            if not isinstance(target, str):
                raise EcgError("WFDB is several files; name the record or a folder with -o")
            base = Path(re.sub(r"\.(hea|dat)$", "", target))
            with Inputs(_source_files(record.header)):
                write_wfdb(record, base, annotator, signals=not only or "samples" in only)
        else:
            with opened(target) as file:
                _writer(to, Path(target) if isinstance(target, str) else None)(record, file)


def _source_files(header: Message) -> list[str]:
    """The header and the reference of the WFDB record that the stream says it was fetched from."""
    source = header.get("source")
    if not isinstance(source, dict) or source.get("database"):
        return []
    path = os.path.expanduser(str(source.get("path", "")))
    return [path, f"{path.removesuffix('.hea')}.atr"]


def _writer(to: str, path: Path | None) -> Callable[[Record, BinaryIO], None]:
    from ecgtools.formats.edf import writer as edf
    from ecgtools.formats.text import writer as tables

    if to in ("edf", "bdf"):
        width = edf.EDF_BYTES if to == "edf" else edf.BDF_BYTES
        return lambda record, file: edf.write_edf(record, file, width, path)
    return tables.write_samples_csv if to == "csv" else tables.write_samples_text


def _file_name(record: str, taken: set[str]) -> str:
    """A safe name that no earlier record has, even where case does not count."""
    stem = (
        re.sub(r"[^A-Za-z0-9_-]+", "_", record.rpartition("/")[2]).lstrip("-")[:_MAX_NAME_CHARS] or "record"
    )
    name, number = stem, 1
    while name.lower() in taken:
        number += 1
        name = f"{stem}-{number}"
    taken.add(name.lower())
    return name


@contextmanager
def opened(output: str | BinaryIO) -> Iterator[BinaryIO]:
    if isinstance(output, str):
        with atomic_path(output) as path, path.open("wb") as file:
            yield file
    else:
        yield output
