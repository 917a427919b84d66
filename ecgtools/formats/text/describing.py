"""What the stream's header and the note on stderr say of a text file, which must not name its owner."""

import re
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


def describe_lead(column: Column, gain: float, layout: Layout, clock: Clock | None) -> Message:
    """The name, units and gain of the lead in `column`."""
    # A line that calls the time column "time" is surely a line of names.
    headed = clock is not None and _is_axis(clock.column.name)
    name, units = vocabulary.split_units(column.name)
    if not units and headed and (other := re.fullmatch(r"(.+) \(([A-Za-z%/]{1,8})\)", name)):
        name, units = other.groups()
    # Any other line may be a person's name or birth date, so only familiar words are taken.
    words = re.findall(r"[^\W\d_]+", name)
    familiar = all(vocabulary.names_ecg(word) or vocabulary.SIGNAL.search(plain(word)) for word in words)
    believed = (headed or familiar or vocabulary.LEAD_NAME.fullmatch(name)) and not _NOT_A_NAME.search(name)
    if not words or not believed or len(name) > _MAX_NAME_CHARS:
        name = preamble.stated_lead(layout.preamble) or "ECG"
    if not units and not any(vocabulary.split_units(other)[1] for other in layout.names):
        units = preamble.stated_units(layout.preamble)
    return messages.lead(name, units or "adu", gain)


def _is_axis(name: str) -> bool:
    return bool(vocabulary.TIME.search(plain(name)) or vocabulary.INDEX.search(plain(name)))


def start_time(clocks: list[Clock], layout: Layout) -> str | None:
    """The first row's time of day, with its date if that is in ISO 8601."""
    for column in (clock.column for clock in clocks):
        if column.is_clock and column.position < len(layout.first_row):
            cell = layout.first_row[column.position]
            with suppress(ValueError):
                return datetime.fromisoformat(cell).isoformat()
            if re.match(r"(?!00:00)[0-9]{2}:[0-9]{2}:", cell):  # 00:00 is more likely a stopwatch
                with suppress(ValueError):
                    return time.fromisoformat(cell).isoformat()
    return None


def describe_format(encoding: str, layout: Layout, shape: str) -> str:
    parts = [encoding, shape or SEPARATOR_NAMES.get(layout.separator, "one column")]
    if layout.decimal_comma and any("," in cell for cell in layout.first_row):
        parts.append("decimal comma")
    if layout.grouping:
        parts.append(f"{layout.grouping!r} between thousands")
    if layout.preamble:
        parts.append(f"from line {len(layout.preamble) + 1}")
    return ", ".join(parts)
