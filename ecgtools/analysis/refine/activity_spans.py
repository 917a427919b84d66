"""Write what the activity network makes of each section as `activity` messages."""

from collections.abc import Iterator
from math import inf

import numpy as np

from ecgtools.analysis.refine.activity import BIN_S, BIN_TICKS, activity_chances
from ecgtools.analysis.refine.arrests import heights_of
from ecgtools.analysis.refine.hindsight import UNREAD, Hindsight, OperatingPoint
from ecgtools.analysis.refine.reading import Reading
from ecgtools.analysis.refine.sections import Section
from ecgtools.analysis.rhythm.activity import LABELS
from ecgtools.models.model import Model
from ecgtools.stream.message_types import ActivityMessage

#: ecg-rhythm reads on a little beyond the beats that it has. So a section also speaks for this much more.
AHEAD_S = 16 * BIN_S


class ActivitySpans:
    def __init__(self, model: Model, record: str) -> None:
        self._model, self._record = model, record
        self._hindsight, self._done = Hindsight(OperatingPoint(**model.meta["thresholds"])), -inf
        self._recent: list[ActivityMessage] = []  # those that reach into the latest section

    def of(self, section: Section) -> list[ActivityMessage]:
        spans = list(self._spans(section))
        self._recent = [each for each in self._recent if each["end"] > section.start] + spans
        return spans

    def distrusted(self, reading: Reading, section: Section) -> Reading:
        """The rhythm network and the labeller know only ECGs, and are often sure of other signals' beats."""
        trusted, trusted_rr, t = reading.trusted.copy(), reading.trusted_rr.copy(), reading.t + section.zero
        for span in self._recent:
            if span["label"] in ("noise", "pulse", "not-ecg"):
                within = slice(*t.searchsorted([span["t"], span["end"]]))
                trusted[within] = False
                trusted_rr[within] &= span["label"] == "noise"
        return reading._replace(trusted=trusted, trusted_rr=trusted_rr)

    def _spans(self, section: Section) -> Iterator[ActivityMessage]:
        leads = [lead.ticks for lead in section.leads]
        length_s = len(leads[0]) / BIN_TICKS * BIN_S
        end = section.end if section.is_last else section.end + AHEAD_S
        labels = self._hindsight.labels(
            activity_chances(self._model, leads), heights_of(leads), section.zero, end
        )
        starts = np.flatnonzero(np.diff(labels, prepend=UNREAD - 1))
        edges = np.round(
            (section.zero + np.append(starts * BIN_S, length_s)).clip(self._done, end), 3
        ).tolist()
        for label, t, stop in zip(labels[starts].tolist(), edges, edges[1:], strict=False):
            if label != UNREAD and t < stop:
                yield {
                    "type": "activity",
                    "record": self._record,
                    "t": t,
                    "end": stop,
                    "label": LABELS[label],
                }
        self._done = end
