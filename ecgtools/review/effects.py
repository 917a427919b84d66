"""Whether an edit would change anything. One that would not is never saved, so every undo shows."""

import numpy as np

from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import LABELS
from ecgtools.analysis.corrections.intervals import Intervals, interval_of
from ecgtools.stream.episode_kinds import EDGE_S, KINDS


def changes_nothing(corrected: Corrected, edit: edits.Line) -> bool:
    if isinstance(edit, edits.Note):
        return corrected.overrides.notes.get(edit.t, "") == edit.text
    if isinstance(edit, edits.Label | edits.Delete):
        beats, fs = corrected.beats, corrected.held.fs
        found = beats.nearest(np.array(edit.times()) * fs, fs)
        beats = beats.take(found[found >= 0])
        if isinstance(edit, edits.Delete):
            return bool(beats.deleted.all())
        return bool((beats.labelled & ~beats.deleted & (beats.label == LABELS.index(edit.label))).all())
    if isinstance(edit, edits.Confirm | edits.Mark):
        ruled = (each for each in corrected.episodes if each.get("review") in ("confirmed", "added"))
        return all(
            b - a <= EDGE_S for a, b in Intervals.labelled(ruled, edit.label).outside(edit.t, edit.end)
        )
    if isinstance(edit, edits.Reject):
        cut = Intervals([(edit.t, edit.end)])
        goes = cut.covers_most if KINDS[edit.label].correction.shortest_part_s is None else cut.seconds
        return not any(goes(*interval_of(each)) for each in corrected.episodes if each["label"] == edit.label)
    return False
