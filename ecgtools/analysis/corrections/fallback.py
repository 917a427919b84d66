"""Episodes after edits, where the first analysis cannot be repeated.

Its signal may be gone, or it may be another release's or have had a window model. The rules then have their
say only beside an edit, and none on what only the signal shows.
"""

from collections.abc import Iterable

import numpy as np

from ecgtools.analysis.corrections.beats import Beats
from ecgtools.analysis.corrections.held import LABELS
from ecgtools.analysis.corrections.intervals import Intervals, count_between, interval_of
from ecgtools.analysis.corrections.overrides import EpisodeOverrides
from ecgtools.analysis.corrections.trust import Trust
from ecgtools.stream.episode_kinds import EDGE_S, KINDS, Denial
from ecgtools.stream.message_types import EpisodeMessage


class Fallback:
    def __init__(
        self, first: list[EpisodeMessage], live: Beats, trust: Trust, overrides: EpisodeOverrides
    ) -> None:
        self._first, self._noise = first, overrides.marked("noise")
        self._retimed = trust.around_edits() | trust.reopened | self._noise
        self._edited = self._retimed | trust.around_edits(live.labelled)
        self._rhythms = overrides.marked("AF", "VT", "VF") | overrides.denied("AF", "VT")
        ventricular = np.isin(live.label, [LABELS.index("V"), LABELS.index("F")])
        self._denials = np.sort(np.append(trust.deleted, trust.t[live.labelled & ~ventricular]))

    def merged(self, label: str, fresh: Iterable[EpisodeMessage]) -> list[EpisodeMessage]:
        """The first analysis' episodes of one kind, with those of `fresh` in their place beside an edit."""
        kind = KINDS[label]
        first = [each for each in self._first if each["label"] == label]
        if kind.correction.shortest_part_s is not None:
            return first
        # A run may have been found from the waveform, so it stands until its beats are denied.
        is_run = kind.correction.denial is Denial.NOT_VENTRICULAR
        edited = self._edited if is_run else self._retimed if kind.in_core else self._edited | self._rhythms
        doubted = self._is_denied if is_run else edited.overlaps
        reopened = edited | (each for each in map(interval_of, first) if doubted(*each))
        taken = [each for each in fresh if each["label"] == label and reopened.overlaps(*interval_of(each))]
        replacing = Intervals(() if is_run else map(interval_of, taken))
        return taken + [
            each
            for each in first
            if not (doubted(*interval_of(each)) or replacing.overlaps(*interval_of(each)))
        ]

    def _is_denied(self, start: float, end: float) -> bool:
        return count_between(self._denials, start - EDGE_S, end + EDGE_S) > 0 or self._noise.overlaps(
            start, end
        )
