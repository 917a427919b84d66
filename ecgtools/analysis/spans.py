"""The stretches of a record that lie within episodes of some kinds, as they become known."""

from collections.abc import Collection
from math import inf

from ecgtools.formats.wfdb.annotations import UNREADABLE_BITS
from ecgtools.stream.episode_kinds import KINDS, Hrv
from ecgtools.stream.messages import Message

#: An episode is announced only after it has begun: mostly within 30 s, and doubtful AF within minutes.
#: Whatever depends on episodes waits this long for them.
PATIENCE_S, LIVE_PATIENCE_S = 900, 180

#: This far from a beat or a P wave, a span reaches into the intervals on both sides of it.
BEYOND_S = 0.01

_WINDOW_LABELS = {"af": "AF", "noise": "noise"}
_RHYTHM_LABELS = {mark: label for label, kind in KINDS.items() for mark in kind.wfdb_marks}


class Spans:
    """Follows the episodes with one of `labels`. One with only an `onset` so far has no end."""

    def __init__(self, labels: Collection[str], *, windows: bool = False) -> None:
        """With `windows`, those of a window model count as episodes too."""
        self._labels, self._windows = labels, windows
        self._closed: list[tuple[float, float]] = []
        self._open: dict[str, float] = {}

    def add(self, message: Message) -> float:
        """Take an `onset`, an `episode` or a `window`. Returns its start if that is news, else inf."""
        kind, label, t = message["type"], message.get("label"), message.get("t")
        if kind == "window":
            label = _WINDOW_LABELS.get(str(label)) if self._windows else None
        if not isinstance(label, str) or label not in self._labels or not isinstance(t, int | float):
            return inf
        announced = label in self._open
        margin_s = BEYOND_S if KINDS[label].hrv is Hrv.EXCLUDES_BEATS else 0
        if kind == "onset":
            self._open.setdefault(label, t - margin_s)
        else:
            self._open.pop(label, None)
            self._closed.append((t - margin_s, message["end"] + margin_s))
        return inf if announced else t

    def add_moment(self, t: float) -> None:
        self._closed.append((t - BEYOND_S, t + BEYOND_S))

    def add_annotation(self, mark: Message) -> None:
        """Take a reference annotation, which may change the rhythm or the signal's quality."""
        symbol, t, subtype = mark["symbol"], mark["t"], mark.get("subtype")
        if symbol == "+":
            rhythm = mark.get("aux", "").rstrip("\0 ")
            self._switch("rhythm", t, _RHYTHM_LABELS.get(rhythm))
        elif symbol in ("[", "]"):
            self._switch("brackets", t, "VF" if symbol == "[" else None)
        elif symbol == "~":
            unreadable = type(subtype) is int and subtype & UNREADABLE_BITS == UNREADABLE_BITS
            self._switch("quality", t, "noise" if unreadable else None)

    def within(self, start: float, end: float) -> list[tuple[float, float]]:
        """The spans that reach into these times. Those that ended before `start` are forgotten."""
        self._closed = [span for span in self._closed if span[1] >= start]
        spans = [*self._closed, *((t, inf) for t in self._open.values())]
        return [span for span in spans if span[0] <= end]

    def _switch(self, track: str, t: float, label: str | None) -> None:
        if track in self._open:
            self._closed.append((self._open.pop(track), t))
        if label in self._labels:
            self._open[track] = t
