"""Events of the stream, reduced to what a view shows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.stream.census import HOLE_S
from ecgtools.stream.episode_kinds import (
    BEATLESS_MARGINS_S,
    EDGE_S,
    PRIORITIES,
    UNTIMED,
    priority_of,
    variety_of,
)
from ecgtools.stream.message_types import AnnotationMessage, BeatMessage
from ecgtools.stream.messages import Message
from ecgtools.views.words import BEAT_LOOKS, NORMAL, UNLABELLED, episode_name, shown

MAX_LABEL_CHARS = 24
MAX_TIME_S = 1e10
MIN_RR_S = 0.001

_NUMBERS = (int, float)


class Beat(NamedTuple):
    """A beat of ours, or of the reference."""

    t: float
    kind: str  # an AAMI class, "abnormal", "premature" or UNLABELLED
    rr: float | None = None
    sureness: float = 0.0  # of the label and of the signal, from 0 to 1
    symbol: str = ""  # the reference's own, finer label
    measured: BeatMessage | None = None  # the message itself, if it has been through ecg-waves
    sample: int = 0

    def boundaries(self) -> list[float | None]:
        return [number(self.measured["waves"], name) if self.measured else None for name in BOUNDARIES]

    @property
    def stands_out(self) -> bool:
        return self.kind not in (NORMAL, UNLABELLED)


class PWave(NamedTuple):
    t: float
    conducted: bool


class Span(NamedTuple):
    """An episode or a window."""

    t: float
    end: float
    label: str
    hr: float | None = None
    beats: float | None = None
    priority: str = "none"
    lost: float | None = None  # seconds for which the detector lost its beats
    variety: str = ""

    @property
    def name(self) -> str:
        return episode_name(self.label, [self.variety])

    @property
    def seconds(self) -> float:
        return self.end - self.t

    def overlaps(self, start: float, end: float) -> bool:
        return self.t < end and self.end > start

    def untimes(self, beat: Beat) -> bool:
        """Whether beats may have been lost or made up in the interval before this one."""
        rr = beat.rr or 0
        doubts = self.label in UNTIMED or (self.label == "VT" and rr >= HOLE_S)
        return doubts and self.overlaps(beat.t - rr + EDGE_S, beat.t - EDGE_S)

    def sets_aside(self, t: float) -> bool:
        """Whether a mark at this time is no beat."""
        margin_s = BEATLESS_MARGINS_S.get(self.label, math.inf)
        return self.t + margin_s < t < self.end - margin_s


def number(message: Message, key: str) -> float | None:
    """A field's value if it is a finite number. Streams get edited with jq, so it may not be."""
    value = message.get(key)
    if isinstance(value, _NUMBERS) and -MAX_TIME_S < value < MAX_TIME_S:
        return value
    return None


def time_of(message: Message, fs: float) -> float:
    """An event's time in seconds."""
    t = number(message, "t")
    return max(t, 0) if t is not None else (number(message, "sample") or 0) / fs


def beat_of(message: BeatMessage, fs: float) -> Beat:
    """A `beat` message, with the most telling label that the stages so far have given it."""
    label = message.get("label")
    if label is not None and label not in (NORMAL, "normal"):
        kind = label if label in BEAT_LOOKS else shown(label, MAX_LABEL_CHARS)
    elif message.get("abnormal"):
        kind = "abnormal"
    elif label is not None or "abnormal" in message:
        kind = NORMAL
    else:
        kind = "premature" if message.get("premature") else UNLABELLED
    rr = number(message, "rr")
    sureness = (number(message, "p") or 0) * (number(message, "quality") or 1)
    measured = message if isinstance(message.get("waves"), dict) else None
    rr = rr if rr and rr >= MIN_RR_S else None
    return Beat(time_of(message, fs), kind, rr, sureness, "", measured, message["sample"])


def reference_of(message: AnnotationMessage, fs: float, last: Beat | None) -> Beat | None:
    """An `annotation` message as the reference beat after `last`; None if it marks no beat."""
    symbol = str(message.get("symbol"))
    if symbol not in BEAT_CLASS:
        return None
    t = time_of(message, fs)
    rr = t - last.t if last and t > last.t else None
    return Beat(t, BEAT_CLASS[symbol], rr, symbol=symbol, sample=message["sample"])


def span_of(message: Message, fs: float) -> Span:
    """An `episode` or `window` message, or an `onset`, which has no end yet."""
    t = time_of(message, fs)
    end = math.inf if message["type"] == "onset" else max(number(message, "end") or t, t)
    label = shown(message.get("label", message["type"]), MAX_LABEL_CHARS)
    hr, priority = number(message, "hr"), message.get("priority")
    if priority not in PRIORITIES:
        priority = (
            "none"
            if message["type"] == "window"
            else priority_of(label, end - t if end < math.inf else 0, hr, variety_of(message))
        )
    return Span(
        t,
        end,
        label,
        hr,
        number(message, "beats"),
        str(priority),
        number(message, "lost"),
        variety_of(message),
    )


def leads_used(header: Message) -> list[int]:
    """The leads that the analysis reads: those that ecg-peaks fused, or else the first."""
    count = len(header["leads"])
    for step in reversed(header["history"]):
        if isinstance(step, dict) and step.get("stage") == "peaks":
            fused = step.get("fuse")
            if isinstance(fused, list) and (used := [i for i in fused if type(i) is int and 0 <= i < count]):
                return used
            break
    return [0] if count else []


def mean_rate(beats: Iterable[Beat]) -> float | None:
    """Beats a minute over the intervals that end at `beats`."""
    intervals = [beat.rr for beat in beats if beat.rr]
    return 60 * len(intervals) / sum(intervals) if intervals else None
