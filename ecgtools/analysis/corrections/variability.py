"""HRV of edited beats, quickly enough to follow each edit."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ecgtools.analysis.corrections.beats import Beats
from ecgtools.analysis.corrections.held import LABELS, UNLABELLED, HeldRecord
from ecgtools.analysis.hrv.measures import Figures
from ecgtools.analysis.hrv.selection import EXCLUDING, RUNS
from ecgtools.analysis.hrv.variability import Variability
from ecgtools.stream import messages
from ecgtools.stream.messages import Message

_BEAT = np.dtype([("sample", "i8"), ("r_offset", "f8"), ("label", "i1"), ("timed", "?"), ("premature", "?")])
_AT_ONCE = 2000  # beats, so that a week is never a list of messages


def time_domain(held: HeldRecord, live: Beats, intervals: np.ndarray, episodes: Iterable[Message]) -> Figures:
    """A beat that a person has placed is timed to its sample."""
    offsets = np.where(live.placed, np.nan, np.append(held.r_offset, np.nan)[live.origin])
    beats = np.rec.fromarrays([live.sample, offsets, live.label, *(intervals.T > 0)], dtype=_BEAT)
    spans = sorted(
        (each["t"], each["end"], each["label"]) for each in episodes if each["label"] in (*EXCLUDING, *RUNS)
    )
    return _measured(held.fs, beats.tobytes(), tuple(spans))


@lru_cache(maxsize=1)  # most edits only confirm
def _measured(fs: float, packed: bytes, spans: tuple[tuple[float, float, str], ...]) -> Figures:
    header = messages.with_history(messages.with_history(messages.header("beats", fs, []), "peaks"), "rhythm")
    variability, waiting, beats = (
        Variability(header, full=False),
        list(reversed(spans)),
        np.frombuffer(packed, _BEAT),
    )
    for first in range(0, len(beats), _AT_ONCE):
        *most, last = _as_messages(beats[first : first + _AT_ONCE])
        while waiting and waiting[-1][0] * fs <= last["sample"]:
            variability.add(dict(zip(("t", "end", "label"), waiting.pop(), strict=True), type="episode"))
        variability.beats += most
        variability.add({"type": "beat", **last})
    return variability.finish()


def _as_messages(beats: np.ndarray) -> list[Message]:
    """With as few fields as HRV needs."""
    pairs = zip(beats["sample"].tolist(), beats["label"].tolist(), strict=True)
    made = [{"sample": sample, "label": LABELS[code]} for sample, code in pairs]
    for index in np.flatnonzero(~beats["timed"]).tolist():
        made[index]["rr"] = None
    for index in np.flatnonzero(beats["label"] == UNLABELLED).tolist():
        del made[index]["label"]
        made[index]["premature"] = bool(beats["premature"][index])
    fine = np.flatnonzero(np.isfinite(beats["r_offset"]))
    for index, offset in zip(fine.tolist(), beats["r_offset"][fine].tolist(), strict=True):
        made[index]["r_offset"] = offset
    return made
