"""What a person has decided about episodes. A later decision about an episode replaces an earlier one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.beats import LostLabels
from ecgtools.analysis.corrections.intervals import Interval, Intervals, count_between
from ecgtools.stream.episode_kinds import EDGE_S, KINDS, Denial
from ecgtools.stream.message_types import EpisodeMessage

_CLEARING_NOISE = [label for label, kind in KINDS.items() if kind.correction.clears_noise]


class Override(NamedTuple):
    """An episode that stands whatever the analysis finds. `review` is confirmed or added."""

    t: float
    end: float
    review: str


_Span = TypeVar("_Span", Override, Interval)


class EpisodeOverrides:
    """`standing` and `rejected` are by label, and lie between `start` and `end`, as `notes` do.

    Each edit comes with the labels that it took from beats. `found` are the automatic episodes.
    """

    def __init__(
        self,
        done: Iterable[tuple[edits.Edit, LostLabels]],
        start: float,
        end: float,
        found: Sequence[EpisodeMessage] = (),
    ) -> None:
        self._found = found
        self.standing: defaultdict[str, list[Override]] = defaultdict(list)
        self.rejected: defaultdict[str, list[Interval]] = defaultdict(list)
        self.notes: dict[float, str] = {}
        for edit, lost in done:
            if isinstance(edit, edits.Note):
                if start <= edit.t <= end:
                    self.notes[edit.t] = edit.text
            elif isinstance(edit, edits.Confirm | edits.Mark | edits.Reject):
                if (interval := (max(edit.t, start), min(edit.end, end)))[0] < interval[1]:
                    self._decide(edit, interval)
            else:
                self._follow_beats(edit, lost)
        self.notes = {t: text for t, text in sorted(self.notes.items()) if text}

    def marked(self, *labels: str) -> Intervals:
        """Where episodes of these kinds have been marked or confirmed."""
        return Intervals(each[:2] for label in labels for each in self.standing[label])

    def denied(self, *labels: str) -> Intervals:
        return Intervals(each for label in labels for each in self.rejected[label])

    def cleared_of_noise(self) -> Intervals:
        """Where the analysis' noise gives way to a person's word, or to their episode."""
        return self.denied("noise") | self.marked(*_CLEARING_NOISE)

    def _decide(self, edit: edits.Confirm | edits.Mark | edits.Reject, interval: Interval) -> None:
        label, (start, end) = edit.label, interval
        if isinstance(edit, edits.Reject):
            own = Intervals(
                each[:2] for each in _reaching(self.standing[label], start, end) if each.review == "added"
            )
            self._withdraw(label, start, end)
            if own.within(start, end):  # to remove one's own mark rejects only what was found without it
                parts = (own - Intervals.labelled(self._found, label)).outside(start, end)
                self.rejected[label] += [(a, b) for a, b in parts if b - a > 2 * EDGE_S]
            else:
                self.rejected[label].append(interval)
            return
        rejected = self.rejected[label]
        for each in _reaching(rejected, start, end):
            rejected.remove(each)
            rejected += Intervals([interval]).outside(*each)
        if isinstance(edit, edits.Mark) and label == "noise":
            for other in _CLEARING_NOISE:
                self._withdraw(other, start, end)
        elif isinstance(edit, edits.Mark) and label in _CLEARING_NOISE:
            self._withdraw("noise", start, end)
        review = "added" if isinstance(edit, edits.Mark) else "confirmed"
        self.standing[label].append(Override(*interval, review))

    def _withdraw(self, label: str, start: float, end: float) -> None:
        standing, cut = self.standing[label], Intervals([(start, end)])
        divisible = KINDS[label].correction.shortest_part_s is not None
        for each in _reaching(standing, start, end):
            if divisible:
                standing += [Override(*part, each.review) for part in cut.outside(each.t, each.end)]
            if divisible or cut.covers_most(each.t, each.end):
                standing.remove(each)

    def _follow_beats(self, edit: edits.Label | edits.Delete | edits.Add, lost: LostLabels) -> None:
        """An episode that was confirmed is judged afresh once its beats are said to be otherwise."""
        for label, standing in self.standing.items():
            if not standing or not len(times := _denying_times(label, edit, lost)):
                continue
            # A silence ends on beats that are no part of it.
            margin_s = EDGE_S if isinstance(edit, edits.Add) else -EDGE_S
            for each in _reaching(standing, float(times[0]) - 1, float(times[-1]) + 1):
                if each.review == "confirmed" and count_between(
                    times, each.t + margin_s, each.end - margin_s
                ):
                    standing.remove(each)


def _denying_times(label: str, edit: edits.Label | edits.Delete | edits.Add, lost: LostLabels) -> np.ndarray:
    rule = KINDS[label].correction
    if isinstance(edit, edits.Add):
        return np.array([edit.place] if rule.denial is Denial.ADDED_BEAT else [])
    if rule.denial is Denial.LOST_ECTOPIC:
        return lost.times(rule.beat_class)
    is_ventricular = isinstance(edit, edits.Label) and edit.label in "VF"
    return np.array(edit.times() if rule.denial is Denial.NOT_VENTRICULAR and not is_ventricular else [])


def _reaching(spans: list[_Span], start: float, end: float) -> list[_Span]:
    """Every edit is gone through again for each new one, so this is all that most of them may cost."""
    return [span for span in spans if span[0] < end and span[1] > start]
