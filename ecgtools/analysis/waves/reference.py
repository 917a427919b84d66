"""Reference waves, from annotations that put `(` and `)` around a peak, as ludb's and qtdb's do."""

from collections.abc import Iterable
from typing import NamedTuple

from ecgtools.analysis.aami import BEAT_CLASS

#: A P or T wave further than this from a QRS complex belongs to a beat that was not marked.
FARTHEST_P_S, FARTHEST_T_S = 0.6, 0.9


class MarkedBeat(NamedTuple):
    """Times are in samples."""

    peak: int
    boundaries: list[int | None]  # in the order of BOUNDARIES
    has_p: bool
    has_t: bool


def is_wave_mark(symbol: str) -> bool:
    return symbol in ("(", ")", "p", "t", "u") or symbol in BEAT_CLASS


def marked_waves(marks: Iterable[tuple[int, str]]) -> list[tuple[str, int, int | None, int | None]]:
    """Each wave's symbol, peak, onset and offset. `marks` are samples and symbols, in order."""
    padded = [(0, ""), *(mark for mark in marks if is_wave_mark(mark[1])), (0, "")]
    return [
        (symbol, peak, before[0] if before[1] == "(" else None, after[0] if after[1] == ")" else None)
        for before, (peak, symbol), after in zip(padded, padded[1:], padded[2:], strict=False)
        if symbol not in "()"
    ]


def marked_beats(marks: Iterable[tuple[int, str]], fs: float) -> list[MarkedBeat]:
    """The beats of whose QRS complex a boundary is marked."""
    waves = marked_waves(marks)
    beats = []
    for index, (symbol, peak, onset, offset) in enumerate(waves):
        if symbol not in BEAT_CLASS or (onset is None and offset is None):
            continue
        p = [w for w in waves[index - 1 : index] if w[0] == "p" and peak - w[1] < FARTHEST_P_S * fs]
        t = [w for w in waves[index + 1 : index + 2] if w[0] == "t" and w[1] - peak < FARTHEST_T_S * fs]
        p_on, p_off = p[0][2:] if p else (None, None)
        beats.append(MarkedBeat(peak, [p_on, p_off, onset, offset, t[0][3] if t else None], bool(p), bool(t)))
    return beats
