"""Labelled windows from Holter recordings.

cinc2017's normal records are resting sinus rhythm on one handheld device. A network that knows only those
takes a fast rate, a wide QRS or a premature beat for AF, so here all of these count as `normal`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.reference import LabelTable
from ecgtools.analysis.segment import segment
from ecgtools.models.cuts import CUTS
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from ecgtools.sources.splits import DS1
from ecgtools.stream.messages import Message

LEADS = ("0", "1")
HOP_SAMPLES = 6000  # half an hour of one patient says little more than a third of it
AF_HOP_SAMPLES = 1500
AF_RECORDS = ("201", "203")
SINUS_RHYTHMS = ("(B", "(T", "(PREX")  # bigeminy, trigeminy and pre-excitation
STEADY_CHANGE = 0.05  # the median change between normal intervals; in DS1's AF records it is over 0.15


def holter_windows() -> Iterator[Message]:
    """Both leads of DS1, by its rhythm marks, and of the svdb records that cannot be in AF."""
    for number in DS1:
        cut = CUTS["rhythm"] | {"hop": AF_HOP_SAMPLES if number in AF_RECORDS else HOP_SAMPLES}
        for lead in LEADS:
            yield from segment(_as_sinus(fetch(f"mitdb/{number}", leads=(lead,), annotators=("atr",))), cut)
    cut = CUTS["rhythm"] | {"hop": HOP_SAMPLES}
    for name in (recording.name for recording in find_recordings(["svdb"])):
        if _is_steady(name):
            for lead in LEADS:
                yield from segment(fetch(name, leads=(lead,)), cut, labels=LabelTable({name: "normal"}))


def _as_sinus(messages: Iterable[Message]) -> Iterator[Message]:
    for message in messages:
        yield {**message, "aux": "(N"} if message.get("aux") in SINUS_RHYTHMS else message


def _is_steady(name: str) -> bool:
    """svdb has no rhythm marks, so this goes by the intervals between its normal beats."""
    beats = [m for m in fetch(name, leads=("none",), annotators=("atr",)) if m.get("symbol") in BEAT_CLASS]
    intervals = np.diff([beat["t"] for beat in beats])
    normal = np.array([BEAT_CLASS[beat["symbol"]] == "N" for beat in beats])
    changes = (np.abs(np.diff(intervals)) / intervals[1:])[normal[:-2] & normal[1:-1] & normal[2:]]
    return bool(changes.size and np.median(changes) < STEADY_CHANGE)
