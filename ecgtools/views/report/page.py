"""The Holter report, from a stream to its file."""

import os
from collections.abc import Iterable
from itertools import chain

from ecgtools.errors import EcgError, warn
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
    rest = (document(overview, heading, number) for number, overview in enumerate(overviews, 1))
    first = next(rest)
    title = f"ECG report: {first.subject or first.name}"
    if os.fspath(path).lower().endswith(".pdf"):
        from ecgtools.views.report.pdf import write_pdf

        write_pdf(first, rest, title, path)
    else:
        from ecgtools.views.report.html import write_page
        from ecgtools.views.report.svg import inline_svg

        write_page("report.html", path, title=title, documents=chain([first], rest), inline_svg=inline_svg)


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
