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
from ecgtools.stream.message_types import EpisodeMessage

#: An `hrv.selection.Row`.
_ROW = np.dtype([("sample", "i8"), ("place", "f8"), ("normal", "?"), ("timed", "?"), ("labelled", "?")])
_AT_ONCE = 2000  # beats, so that a week is never a list of rows


def time_domain(
    held: HeldRecord, live: Beats, intervals: np.ndarray, episodes: Iterable[EpisodeMessage]
) -> Figures:
    """A beat that a person has placed is timed to its sample."""
    offsets = np.where(live.placed, 0, np.nan_to_num(np.append(held.r_offset, 0)[live.origin]))
    timed, premature = intervals.T > 0
    labelled = live.label != UNLABELLED
    normal = np.where(labelled, live.label == LABELS.index("N"), ~premature)
    rows = np.rec.fromarrays(
        [live.sample, live.sample + offsets * held.fs, normal, timed, labelled], dtype=_ROW
    )
    spans = sorted(
        (each["t"], each["end"], each["label"]) for each in episodes if each["label"] in (*EXCLUDING, *RUNS)
    )
    blocked = [(t, t, "") for t in held.reading.blocked_times()] if held.reading else []
    return _measured(held.fs, rows.tobytes(), tuple(sorted(spans + blocked)))


@lru_cache(maxsize=1)  # most edits only confirm
def _measured(fs: float, packed: bytes, spans: tuple[tuple[float, float, str], ...]) -> Figures:
    """A span without a label is a blocked P wave."""
    header = messages.with_history(messages.with_history(messages.header("beats", fs, []), "peaks"), "rhythm")
    variability, waiting, rows = (
        Variability(header, full=False),
        list(reversed(spans)),
        np.frombuffer(packed, _ROW),
    )
    for first in range(0, len(rows), _AT_ONCE):
        some = rows[first : first + _AT_ONCE].tolist()
        while waiting and waiting[-1][0] * fs <= some[-1][0]:
            t, end, label = waiting.pop()
            blocked = {"type": "p_wave", "t": t, "conducted": False}
            variability.add({"type": "episode", "t": t, "end": end, "label": label} if label else blocked)
        variability.selection.beats += some
        variability.reach(some[-1][0] / fs)
    return variability.finish()
