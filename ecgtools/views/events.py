"""A study's events, as the views show them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ecgtools.formats.markers import is_sleep_stage
from ecgtools.stream.messages import Message
from ecgtools.views.words import shown

MAX_EVENTS = 20_000
MAX_LABEL_CHARS = 255
EPOCH_S = 30
#: In a recording up to this long, an event with no length is drawn as a condition that lasts until the next.
#: In a longer one it is a moment, as a symptom in a diary is.
SESSION_S = 2 * 3600

_STAGE_ORDER = ("wake", "w", "awake", "r", "rem")


class Event(NamedTuple):
    t: float
    end: float
    label: str
    has_length: bool
    #: Whether it began before the recording did.
    carried: bool = False

    @property
    def is_stage(self) -> bool:
        """Whether it is of a hypnogram, whose stages may be numbers."""
        is_code = self.label.lstrip("-").isdigit() and self.has_length and not (self.end - self.t) % EPOCH_S
        return is_code or is_sleep_stage(self.label)

    def lasts(self, recording_s: float) -> bool:
        return self.has_length or self.is_stage or recording_s <= SESSION_S


def event_of(message: Message) -> Event:
    end = message.get("end")
    return Event(
        message["t"],
        math.inf if end is None else max(end, message["t"]),
        shown(message["label"], MAX_LABEL_CHARS),
        bool(message.get("duration")),
        message.get("carried") is True,
    )


def by_label(events: Iterable[Event]) -> dict[str, list[Event]]:
    """In order of first appearance; but sleep stages come first, as a hypnogram has them."""
    found: dict[str, list[Event]] = {}
    for event in events:
        found.setdefault(event.label, []).append(event)

    def rank(label: str) -> tuple[int, int, str]:
        if not found[label][0].is_stage:
            return 1, 0, ""
        word = label.lower().split()[-1]
        return 0, _STAGE_ORDER.index(word) if word in _STAGE_ORDER else len(_STAGE_ORDER), word

    return {label: found[label] for label in sorted(found, key=rank)}


def on_strip(events: Sequence[Event], start: float, end: float) -> list[Event]:
    """Those that begin there, and those with a length that reach into it."""
    return [e for e in events if e.t < end and (e.t >= start or (e.has_length and e.end > start))]
