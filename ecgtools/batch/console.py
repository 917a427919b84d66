"""Tell the caller of each recording as it is done."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ecgtools.batch.urgency import priority
from ecgtools.errors import printable, warn
from ecgtools.stream import ndjson
from ecgtools.stream.messages import Message
from ecgtools.stream.writer import write
from ecgtools.views import findings
from ecgtools.views.marks import span_of
from ecgtools.views.times import Times
from ecgtools.views.trends import Episodes
from ecgtools.views.words import in_sentence

DESCRIBED_FINDINGS = 2  # the rest are only named

_ERASE_LINE = "\r\x1b[K"


@contextmanager
def announcer(readable: bool, folder: Path | None = None) -> Iterator[Callable[[Message], None]]:
    """Lines for people, or NDJSON. A terminal that does not get the lines gets a running count.

    With the output `folder`, the lines give the times of the findings and the path of the report.
    """
    counting = sys.stderr.isatty() and not sys.stdout.isatty()
    done = count(1)

    def show_count(text: str) -> None:
        if counting:
            print(_ERASE_LINE + text, end="", file=sys.stderr, flush=True)

    def announce(message: Message) -> None:
        show_count("")
        if readable:
            print(printable(f"{message['record']}: {_outcome(message, folder)}"), flush=True)
        else:
            write([message], sys.stdout.buffer)
        fault = message["message"] if message["type"] == "error" else message.get("cut_short")
        if fault and not (readable and sys.stdout.isatty() and message["type"] == "error"):
            named = fault.startswith((message["record"] + ":", message["source"]))
            warn(fault if named else f"{message['record']}: {fault}")
        for fault in message.get("unwritten", {}).values():
            warn(fault)
        show_count(f"{next(done)} screened")

    try:
        yield announce
    finally:
        show_count("")


def _outcome(message: Message, folder: Path | None) -> str:
    if message["type"] != "summary":
        return f"{message['type']}: {message['message']}"
    first = ("ALERT, " if "alert" in message else "") + findings.priority_words(priority(message))
    described = []
    if folder and message["findings"] and message["events"]:
        with suppress(Exception):  # the labels alone will do: nothing may keep an alert's line back
            described = _described(folder / message["events"])
    parts = [first, *(described or message["findings"]), *map(": ".join, findings.frequent_ectopy(message))]
    parts.append(findings.outcome(message, whole="cut_short" not in message).capitalize())
    if (
        limits := findings.looked_for(message)
        if message["verdict"] == "normal"
        else findings.atria_unseen(message)
    ):
        parts.append(limits.removesuffix("."))
    if folder and message.get("page") and "alert" in message:
        parts.append(f"See {os.path.abspath(folder / message['page'])}")
    return ". ".join(parts)


def _described(events: Path) -> list[str]:
    episodes: dict[str, Episodes] = {}
    with events.open("rb") as file:
        header = ndjson.decode(file.readline())
        for message in (ndjson.decode(line) for line in file if line.startswith(b'{"type":"episode"')):
            span = span_of(message, header["fs"])
            episodes.setdefault(span.label, Episodes()).add(span)
    kinds = [(each.name, each) for _, each in findings.by_urgency(episodes)]
    parts = [f"{name}: {findings.describe(each, Times(header))}" for name, each in kinds[:DESCRIBED_FINDINGS]]
    others = ", ".join(in_sentence(name) for name, _ in kinds[DESCRIBED_FINDINGS:])
    return [*parts, f"Also {others}"] if others else parts
