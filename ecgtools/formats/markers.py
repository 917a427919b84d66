"""Markers and events, whatever format holds them, as the stream's annotations."""

from __future__ import annotations

import math
import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from ecgtools.errors import note
from ecgtools.formats.recording import Gap
from ecgtools.stream.episode_kinds import KINDS
from ecgtools.stream.messages import Message

#: WFDB's symbol for a comment, whose text is in `aux`.
COMMENT = '"'
#: Stands for a break of unknown length. It is too long to be bridged, so no interval is measured across it.
UNKNOWN_BREAK_S = 1.0

_MAX_LABEL_CHARS = 255  # as WFDB's annotation files hold
_MAX_TIME_S = 1e9
_LONGEST_RR_S = 3
#: How our own EDF files hold the beats and the episodes.
_OUR_RESULT = re.compile(rf"beat( \S+)?|episode ({'|'.join(KINDS)})")
_SLEEP_STAGE = re.compile(
    r"(sleep[ _-]?)?(stage[ _-]?(\d|\?)|(stage[ _-]?)?"
    r"(w|awa|a?wake|wach|[ns] ?[0-4]|n?r|n?rem[ -]?\d?|light|deep|sws|mt|movement time|\?|uns(cored)?))"
    r"([ _-]sleep)?",
    re.IGNORECASE,
)


class Marker(NamedTuple):
    onset_s: float
    label: str
    #: 0 for a marker with no length.
    duration_s: float = 0.0


def as_annotations(markers: Iterable[Marker], fs: float, gaps: Sequence[Gap] = ()) -> Iterator[Message]:
    """In order of time. The markers' times leave out the `gaps`.

    Of those before the first sample, only what is still in force there is kept.
    """
    places, lost = [gap.before for gap in gaps], [0, *accumulate(gap.samples for gap in gaps)]
    timed = sorted((m for m in markers if abs(m.onset_s) < _MAX_TIME_S), key=lambda marker: marker.onset_s)
    early = sum(round(marker.onset_s * fs) < 0 for marker in timed)
    for index, (onset_s, label, duration_s) in enumerate(timed):
        start = max(0, round(onset_s * fs))
        before = lost[bisect_right(places, start)]
        fields = {"sample": start + before, "symbol": COMMENT, "aux": tidy_label(label)}
        if 0 < duration_s < _MAX_TIME_S:
            within = max(0, lost[bisect_left(places, round((onset_s + duration_s) * fs))] - before)
            if (left_s := round(duration_s + min(0.0, onset_s) + within / fs, 6)) <= 0:
                continue
            fields["duration"] = left_s
        elif index < early - 1:
            continue
        yield {**fields, "carried": True} if index < early else fields


def tidy_label(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip(" \t\r\n\0"))[:_MAX_LABEL_CHARS]


def as_markers(annotations: Iterable[Message], fs: float) -> list[Marker]:
    """The events among a file's annotations, which may mark its beats and rhythms too.

    A label such as N or R is a beat's only where such labels come as often as beats do.
    """
    markers: list[Marker] = []
    symbols: list[Marker] = []
    for fields in annotations:
        symbol, aux = fields["symbol"], fields.get("aux", "")
        label = aux if symbol == COMMENT else f"{symbol} {aux}".strip()
        if not _OUR_RESULT.fullmatch(label) and not (symbol == "+" and aux.startswith("(")):
            marker = Marker(fields["sample"] / fs, label, fields.get("duration", 0))
            (markers if symbol == COMMENT or marker.duration_s else symbols).append(marker)
    steps = sorted(later.onset_s - earlier.onset_s for earlier, later in pairwise(symbols))
    are_beats = len(steps) > 1 and steps[len(steps) // 2] < _LONGEST_RR_S
    return markers if are_beats else markers + symbols


def is_sleep_stage(label: str) -> bool:
    return _SLEEP_STAGE.fullmatch(label) is not None


def gaps_at(breaks: Iterable[tuple[int, float]], length: int, fs: float, place: str) -> list[Gap]:
    """From the sample after each break in a recording, and the seconds lost there: NaN if not known."""
    inside = sorted(each for each in breaks if 0 < each[0] < length)
    if unknown := sum(not math.isfinite(lost_s) for _, lost_s in inside):
        note(f"{place}: breaks of unknown length: {unknown}; each became a gap of {UNKNOWN_BREAK_S:g} s")
    gaps = [Gap(at, round((s if math.isfinite(s) else UNKNOWN_BREAK_S) * fs)) for at, s in inside]
    return [gap for gap in gaps if gap.samples > 0]
