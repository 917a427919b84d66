"""What a person has said about episodes, with later words in the place of earlier ones."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.stretches import EDGE_S, Stretch, Stretches

#: Part of one of these can be rejected. Any other episode goes as a whole, if most of it is rejected.
DIVISIBLE = ("VF", "asystole", "AF", "noise")
#: Whoever marks one of these has read the signal there. The longer kinds go on across noise.
_READ_CLOSELY = ("VF", "asystole", "VT", "pause", "SVT", "couplet")


class Pin(NamedTuple):
    """An episode that stands whatever the analysis finds. `review` is confirmed or added."""

    t: float
    end: float
    review: str


_Span = TypeVar("_Span", Pin, Stretch)


class Rulings:
    """`pins` and `rejected` are by label, and lie between `start` and `end`, as `notes` do."""

    def __init__(self, done: Iterable[edits.Edit], start: float, end: float) -> None:
        self.pins: defaultdict[str, list[Pin]] = defaultdict(list)
        self.rejected: defaultdict[str, list[Stretch]] = defaultdict(list)
        self.notes: dict[float, str] = {}
        for edit in done:
            if isinstance(edit, edits.Note):
                if start <= edit.t <= end:
                    self.notes[edit.t] = edit.text
            elif isinstance(edit, edits.Confirm | edits.Mark | edits.Reject):
                if (stretch := (max(edit.t, start), min(edit.end, end)))[0] < stretch[1]:
                    self._rule(edit, stretch)
            else:
                self._follow_beats(edit)
        self.notes = {t: text for t, text in sorted(self.notes.items()) if text}

    def pinned(self, label: str) -> Stretches:
        return Stretches(pin[:2] for pin in self.pins[label])

    def _rule(self, edit: edits.Confirm | edits.Mark | edits.Reject, stretch: Stretch) -> None:
        label, (start, end) = edit.label, stretch
        if isinstance(edit, edits.Reject):
            self._unpin(label, start, end)
            self.rejected[label].append(stretch)
            return
        rejected = self.rejected[label]
        for each in _reaching(rejected, start, end):
            rejected.remove(each)
            rejected += Stretches([stretch]).outside(*each)
        if isinstance(edit, edits.Mark) and label == "noise":
            for other in _READ_CLOSELY:
                self._unpin(other, start, end)
        elif isinstance(edit, edits.Mark) and label in _READ_CLOSELY:
            self._unpin("noise", start, end)
        self.pins[label].append(Pin(*stretch, "added" if isinstance(edit, edits.Mark) else "confirmed"))

    def read_closely(self) -> Stretches:
        """Where the analysis' noise gives way to a person's episode."""
        return Stretches(pin[:2] for label in _READ_CLOSELY for pin in self.pins[label])

    def _unpin(self, label: str, start: float, end: float) -> None:
        pins, cut = self.pins[label], Stretches([(start, end)])
        for pin in _reaching(pins, start, end):
            if label in DIVISIBLE:
                pins += [Pin(*part, pin.review) for part in cut.outside(pin.t, pin.end)]
            if label in DIVISIBLE or is_mostly_in(cut, pin.t, pin.end):
                pins.remove(pin)

    def _follow_beats(self, edit: edits.Label | edits.Delete | edits.Add) -> None:
        """An episode that was confirmed is judged afresh once its beats are said to be otherwise."""
        if isinstance(edit, edits.Add):
            labels, margin_s = ("pause", "asystole"), EDGE_S
            times = np.array([edit.place])
        elif isinstance(edit, edits.Label) and edit.label == "V":
            return
        else:
            labels, margin_s = ("VT", "couplet"), -EDGE_S
            times = np.array(edit.times() if any(self.pins[label] for label in labels) else [])
        for label in labels if len(times) else ():
            for pin in _reaching(self.pins[label], float(times[0]) - 1, float(times[-1]) + 1):
                if pin.review == "confirmed" and count_between(times, pin.t + margin_s, pin.end - margin_s):
                    self.pins[label].remove(pin)


def _reaching(spans: list[_Span], start: float, end: float) -> list[_Span]:
    """Every edit is gone through again for each new one, so this is all that most of them may cost."""
    return [span for span in spans if span[0] < end and span[1] > start]


def is_mostly_in(stretches: Stretches, start: float, end: float) -> bool:
    return stretches.seconds(start, end) > (end - start) / 2


def count_between(times: np.ndarray, start: float, end: float) -> int:
    return max(int(times.searchsorted(end, "right") - times.searchsorted(start)), 0)
