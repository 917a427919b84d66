"""Markers and events, whatever format holds them, as the stream's annotations."""

from __future__ import annotations

import math
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ecgtools.errors import note
from ecgtools.formats.recording import Gap
from ecgtools.stream.messages import Message

#: WFDB's symbol for a comment, whose text is in `aux`.
COMMENT = '"'
#: Stands for a break of unknown length. It is too long to be bridged, so no interval is measured across it.
UNKNOWN_BREAK_S = 1.0

_MAX_LABEL_CHARS = 255  # as WFDB's annotation files hold
_MAX_TIME_S = 1e9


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
        label = unicodedata.normalize("NFC", label.strip(" \t\r\n\0"))[:_MAX_LABEL_CHARS]
        fields = {"sample": start + before, "symbol": COMMENT, "aux": label}
        if 0 < duration_s < _MAX_TIME_S:
            within = max(0, lost[bisect_left(places, round((onset_s + duration_s) * fs))] - before)
            if (left_s := round(duration_s + min(0.0, onset_s) + within / fs, 6)) <= 0:
                continue
            fields["duration"] = left_s
        elif index < early - 1:
            continue
        yield {**fields, "carried": True} if index < early else fields


def gaps_at(breaks: Iterable[tuple[int, float]], length: int, fs: float, place: str) -> list[Gap]:
    """From the sample after each break in a recording, and the seconds lost there: NaN if not known."""
    inside = sorted(each for each in breaks if 0 < each[0] < length)
    if unknown := sum(not math.isfinite(lost_s) for _, lost_s in inside):
        note(f"{place}: breaks of unknown length: {unknown}; each became a gap of {UNKNOWN_BREAK_S:g} s")
    gaps = [Gap(at, round((s if math.isfinite(s) else UNKNOWN_BREAK_S) * fs)) for at, s in inside]
    return [gap for gap in gaps if gap.samples > 0]
