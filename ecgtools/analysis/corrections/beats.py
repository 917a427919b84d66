"""A record's beats, after a person's edits."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ecgtools import _core
from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.held import LABELS, HeldRecord
from ecgtools.analysis.matching import MATCH_WINDOW_S
from ecgtools.stream.census import Census
from ecgtools.stream.message_types import EpisodeMessage

#: An edit concerns the nearest beat within this, which is EC57's window. So it outlives a new detector.
MATCH_S = MATCH_WINDOW_S
NEW = -1


class Beats(NamedTuple):
    """An item a beat, in order of time."""

    sample: np.ndarray
    label: np.ndarray
    #: Its index among the automatic beats, or NEW.
    origin: np.ndarray
    #: Whether a person has given or confirmed its label; has put it where it is; has deleted it.
    labelled: np.ndarray
    placed: np.ndarray
    deleted: np.ndarray

    def take(self, which: np.ndarray) -> "Beats":
        return Beats(*(column[which] for column in self))

    def live(self) -> "Beats":
        return self.take(~self.deleted)

    def nearest(self, samples: np.ndarray, fs: float) -> np.ndarray:
        """The index of the beat that each of `samples` means, or -1."""
        if not len(self.sample):
            return np.full(len(samples), -1)
        after = self.sample.searchsorted(np.ceil(samples).astype(np.int64)).clip(max=len(self.sample) - 1)
        before = (after - 1).clip(min=0)
        best = np.where(samples - self.sample[before] <= self.sample[after] - samples, before, after)
        return np.where(np.abs(self.sample[best] - samples) <= MATCH_S * fs, best, -1)


class LostLabels(NamedTuple):
    """The beats that one edit has deleted or relabelled, with the labels that they had."""

    t: np.ndarray = np.zeros(0)
    label: np.ndarray = np.zeros(0)

    def times(self, label: str) -> np.ndarray:
        return self.t[self.label == LABELS.index(label)]


def edited_beats(held: HeldRecord, done: Iterable[edits.Edit]) -> tuple[Beats, int, list[LostLabels]]:
    """The beats, with the deleted ones; how many labelled times have no beat; and what each edit took."""
    flags = (np.zeros(len(held.sample), bool) for _ in range(3))
    beats = Beats(held.sample, held.label.copy(), np.arange(len(held.sample), dtype=np.int32), *flags)
    unmatched: set[float] = set()
    lost_labels = []
    for edit in done:
        lost_labels.append(LostLabels())
        if isinstance(edit, edits.Label | edits.Delete):
            samples = (edit.t + np.cumsum((0, *edit.then_ms), dtype=float) / 1000) * held.fs
            found = beats.nearest(samples, held.fs)
            chosen = found[found >= 0]
            new = LABELS.index(edit.label) if isinstance(edit, edits.Label) else -1
            changed = chosen[(beats.label[chosen] != new) & ~beats.deleted[chosen]]
            lost_labels[-1] = LostLabels(beats.sample[changed] / held.fs, beats.label[changed])
            beats.deleted[chosen] = isinstance(edit, edits.Delete)
            if isinstance(edit, edits.Label):
                beats.label[chosen], beats.labelled[chosen] = new, True
                lost = samples[(found < 0) & (samples >= held.first) & (samples < held.stop)]
                unmatched.update(lost.round().tolist())
        elif isinstance(edit, edits.Add):
            beats = _placed(held, beats, edit)
    return beats, len(unmatched), lost_labels


def _placed(held: HeldRecord, beats: Beats, edit: edits.Add) -> Beats:
    """The beat takes the place of any that is too near to be another."""
    sample = round(edit.place * held.fs)
    if not held.first <= sample < held.stop:
        return beats
    (source,) = beats.nearest(np.array([edit.t * held.fs]), held.fs)
    origin, label, labelled = NEW, LABELS.index(edit.label), True
    if source >= 0:
        origin = beats.origin[source]
        # A move must name a label, so for a beat that has none it says N.
        if isinstance(edit, edits.Move) and (LABELS[beats.label[source]] or "N") == edit.label:
            label, labelled = beats.label[source], beats.labelled[source]
    reach = int(MATCH_S * held.fs)
    first, stop = beats.sample.searchsorted([sample - reach, sample + reach + 1])
    row = (sample, label, origin, labelled, True, False)
    parts = ([c[:first], np.array([value], c.dtype), c[stop:]] for c, value in zip(beats, row, strict=True))
    beats = Beats(*map(np.concatenate, parts))
    if source >= 0 and not first <= source < stop:
        index = source if source < first else source + 1 - (stop - first)
        beats = Beats(*(np.delete(column, index) for column in beats))
    return beats


def timed(held: HeldRecord, live: Beats) -> np.ndarray:
    """Whether each beat has an interval: it is not the first, and no gap may lie before it."""
    gap_ends = np.flatnonzero(~held.timed[1:]) + 1
    opened = np.searchsorted(held.sample[gap_ends - 1], live.sample[1:], "left")
    closed = np.searchsorted(held.sample[gap_ends], live.sample[:-1], "right")
    return np.concatenate([[False], opened <= closed])[: len(live.sample)]


def intervals(held: HeldRecord, live: Beats) -> np.ndarray:
    """A row a beat: its interval in samples, or 0, and whether it is premature, as ecg-rr has them."""
    found = _core.rr_push(_core.rr_new(), live.sample.tolist(), timed(held, live).tobytes())
    return np.array(found, np.int64).reshape(2, -1).T


def census(held: HeldRecord, live: Beats, episodes: Iterable[EpisodeMessage]) -> Census:
    counted = Census(held.fs, held.thresholds.pause)
    for each in episodes:
        counted.note(each["label"], each["t"], each["end"])
    timed_and_premature = (intervals(held, live).T > 0).tolist()
    counted.add_columns(live.sample.tolist(), label_names(live), *timed_and_premature)
    return counted


def label_names(beats: Beats) -> list[str | None]:
    return list(map(LABELS.__getitem__, beats.label.tolist()))


#: What a person has done with a beat. Its `review` field is one of these.
REVIEWS = (None, "confirmed", "relabelled", "moved", "added")


def reviews(held: HeldRecord, beats: Beats) -> np.ndarray:
    """Each beat's index in REVIEWS."""
    new, sample, label = beats.origin == NEW, *_before(held, beats)
    cases = [new, beats.label != label, beats.sample != sample, beats.labelled]
    return np.select(cases, [REVIEWS.index(word) for word in ("added", "relabelled", "moved", "confirmed")])


def changes(held: HeldRecord, live: Beats) -> dict[str, object]:
    """How the beats differ from the automatic ones."""
    kept = live.take(live.origin != NEW)
    sample, label = _before(held, kept)
    changed = label != kept.label
    pairs = Counter(zip(label[changed].tolist(), kept.label[changed].tolist(), strict=True))
    return {
        "relabelled": {
            f"{LABELS[old] or 'none'} to {LABELS[new]}": n for (old, new), n in pairs.most_common()
        },
        "confirmed": int((kept.labelled & ~changed).sum()),
        "added": len(live.sample) - len(kept.sample),
        "moved": int((sample != kept.sample).sum()),
        "deleted": len(held.sample) - len(kept.sample),
    }


def _before(held: HeldRecord, beats: Beats) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's automatic sample and label, which are -1 for a new one."""
    return np.append(held.sample, -1)[beats.origin], np.append(held.label, -1)[beats.origin]
