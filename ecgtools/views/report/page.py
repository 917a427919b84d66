"""The Holter report, from a stream to its file."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import BinaryIO

from ecgtools.errors import CutShortError, EcgError, warn
from ecgtools.files import atomic_path
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record
from ecgtools.views.overview import Overview
from ecgtools.views.partial_records import PartialRecords
from ecgtools.views.report.sections import document
from ecgtools.views.words import NO_HEADING, Heading

PIPELINE = ("ecg-peaks", "ecg-rr", "ecg-classify", "ecg-rhythm")


def report(messages: Iterable[Message], path: str | os.PathLike[str], heading: Heading = NO_HEADING) -> None:
    """Write the report of a stream: a PDF if the name ends so, and else HTML.

    A stream that is cut short gets its report, and EcgError after that.
    """
    stream = PartialRecords(messages)
    write_report(map(_overview_of, stream), path, heading)
    stream.raise_fault()


def write_report(
    overviews: Iterable[Overview], path: str | os.PathLike[str], heading: Heading = NO_HEADING
) -> None:
    """Write finished overviews, of which there is at least one, as one file."""
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        _write(overviews, file, heading, os.fspath(path).lower().endswith(".pdf"))


def render(messages: Iterable[Message], file: BinaryIO, heading: Heading, *, as_pdf: bool) -> None:
    """As `report`, to an open file. A record that was cut short is no fault here."""
    stream = PartialRecords(messages)
    _write(map(_overview_of, stream), file, heading, as_pdf)
    with suppress(CutShortError):
        stream.raise_fault()


def _write(overviews: Iterable[Overview], file: BinaryIO, heading: Heading, as_pdf: bool) -> None:
    rest = (document(overview, heading, number) for number, overview in enumerate(overviews, 1))
    first = next(rest)
    title = f"ECG report: {first.subject or first.name}"
    if as_pdf:
        from ecgtools.views.report.pdf import write_pdf

        write_pdf(first, rest, title, file)
    else:
        from ecgtools.views.report.html import fill
        from ecgtools.views.report.svg import inline_svg

        fill("report.html", file, title=title, documents=chain([first], rest), inline_svg=inline_svg)


def _overview_of(record: Record) -> Overview:
    overview = Overview(record.header, waves=True)
    for message in record:
        overview.add(message)
    overview.close(record)
    if not (record.steps("peaks") or overview.total.beats or "beats" in overview.summary):
        raise record.error or _lacks(record, "beats", PIPELINE)
    if overview.total.beats > 1 and not (record.steps("rr") or overview.intervals.seen):
        raise _lacks(record, "intervals", PIPELINE[1:])
    if not record.steps("rhythm") and not overview.episodes:
        missing = PIPELINE[3 if record.steps("classify") or "labels" in overview.summary else 2 :]
        warn(f"{record.name}: the report has no episodes; put {' | '.join(missing)} before this command")
    return overview


def _lacks(record: Record, what: str, commands: tuple[str, ...]) -> EcgError:
    return EcgError(
        f"{record.name}: the stream has no {what}; put {' | '.join(commands)} before this command"
    )
