"""What the stream's header and the note on stderr say of a text file, which must not name its owner."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time

from ecgtools.formats.text import preamble, vocabulary
from ecgtools.formats.text.columns import Clock, Column
from ecgtools.formats.text.dialect import SEPARATOR_NAMES
from ecgtools.formats.text.layout import Layout
from ecgtools.formats.text.vocabulary import plain
from ecgtools.stream import messages
from ecgtools.stream.messages import Message

_MAX_NAME_CHARS = 64
_NOT_A_NAME = re.compile(r"[\"{\[]\W*$|[0-9]{4}|[0-9][-./][0-9]+[-./][0-9]")


def describe_leads(
    signals: list[Column], gains: list[float], columns: list[Column], lines: list[str], named: bool
) -> list[Message]:
    """The name, units and gain of each of `signals`. `lines` are the preamble."""
    # A line that names the time or an ECG beside other columns is surely a line of names.
    headed = named or (
        len(columns) > 1 and any(_is_axis(c.name) or vocabulary.names_ecg(c.name) for c in columns)
    )
    stated_units = (
        None if any(vocabulary.split_units(c.name)[1] for c in columns) else preamble.stated_units(lines)
    )
    leads: list[Message] = []
    for column, gain in zip(signals, gains, strict=True):
        name, units = _name_and_units(column.name, headed)
        name = name or (f"signal {len(leads)}" if len(signals) > 1 else preamble.stated_lead(lines) or "ECG")
        leads.append(messages.lead(name, units or stated_units or "adu", gain))
    return leads


def _name_and_units(heading: str, headed: bool) -> tuple[str, str | None]:
    name, units = vocabulary.split_units(heading)
    if not units and headed and (other := re.fullmatch(r"(.+) \(([A-Za-z%/]{1,8})\)", name)):
        name, units = other.groups()
    # Any other line may be a person's name or birth date, so only familiar words are taken.
    words = re.findall(r"[^\W\d_]+", name)
    familiar = all(
        vocabulary.names_ecg(word)
        or vocabulary.SIGNAL.search(plain(word))
        or vocabulary.OTHER.search(plain(word))
        for word in words
    )
    believed = (headed or familiar or vocabulary.LEAD_NAME.fullmatch(name)) and not _NOT_A_NAME.search(name)
    return name if words and believed and len(name) <= _MAX_NAME_CHARS else "", units


def _is_axis(name: str) -> bool:
    return bool(vocabulary.TIME.search(plain(name)) or vocabulary.INDEX.search(plain(name)))


def start_time(clocks: list[Clock], first_row: Sequence[str], lines: list[str]) -> str | None:
    """The first row's time of day, with its date if that is in ISO 8601."""
    stamps = [
        first_row[c.column.position]
        for c in clocks
        if c.column.is_clock and c.column.position < len(first_row)
    ]
    return next(filter(None, map(iso_time, [*stamps, preamble.stated_start(lines)])), None)


def iso_time(cell: str) -> str | None:
    if ":" in cell:
        with suppress(ValueError):
            return datetime.fromisoformat(cell).isoformat()
    if re.match(r"(?!00:00)[0-9]{2}:[0-9]{2}:", cell):  # 00:00 is more likely a stopwatch
        with suppress(ValueError):
            return time.fromisoformat(cell).isoformat()
    return None


def describe_format(encoding: str, layout: Layout, shape: str, made: bool) -> str:
    if made:
        return encoding
    parts = [encoding, shape or SEPARATOR_NAMES.get(layout.separator, "one column")]
    if layout.decimal_comma and any("," in cell for cell in layout.first_row):
        parts.append("decimal comma")
    if layout.grouping:
        parts.append(f"{layout.grouping!r} between thousands")
    if layout.preamble:
        parts.append(f"from line {len(layout.preamble) + 1}")
    return ", ".join(parts)
