"""One record under review."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.beats import MATCH_S, NEW
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import LABELS, HeldRecord
from ecgtools.analysis.corrections.journal import ChangedError, Journal
from ecgtools.errors import EcgError
from ecgtools.review.clusters import Clusters
from ecgtools.review.effects import changes_nothing
from ecgtools.review.splits import Split, Splits

_DELETED = len(LABELS)


class Group(NamedTuple):
    """The beats of one cluster that now have one label. So a beat corrected alone leaves its group."""

    key: str
    label: str | None
    deleted: bool
    #: Indices into `Corrected.beats`.
    members: np.ndarray
    doubt: float


class Snapshot(NamedTuple):
    """The record at one moment. An edit names the `revision` that the person was looking at."""

    revision: str
    corrected: Corrected
    done: tuple[edits.Edit, ...]
    undone: tuple[edits.Edit, ...]
    #: The split that an undo would take back, and that a redo would make, if no correction comes first.
    split_to_undo: Split | None = None
    split_to_redo: Split | None = None


class Session:
    """Its methods may be called from several threads."""

    def __init__(self, held: HeldRecord, journal: Journal) -> None:
        self.held, self.journal, self.splits = held, journal, Splits()
        self._lock, self._clustering = threading.RLock(), threading.Lock()
        self._snapshot: Snapshot | None = None
        self._groups: tuple[Corrected, list[Group]] | None = None

    def snapshot(self) -> Snapshot:
        """With whatever other programs have added to the file."""
        with self._lock:
            journal = self.journal
            journal.refresh()
            last, splits, count = self._snapshot, self.splits, len(journal.done)
            revision = f"{journal.revision}-{splits.changes}"
            if last is None or last.revision != revision:
                kept = last.corrected if last and last.done is journal.done else None
                corrected = kept or Corrected(self.held, journal.done)
                splits.keep_within(count)
                steps = journal.done, journal.undone, splits.to_undo(count), splits.to_redo(count)
                last = self._snapshot = Snapshot(revision, corrected, *steps)
            return last

    def latest(self) -> Snapshot:
        """This never waits for an edit that is under way."""
        return self._snapshot or self.snapshot()

    def edit(self, revision: str, line: edits.Line) -> None:
        """An edit that would change nothing leaves the revision as it is."""
        with self._lock:
            corrected, snapshot = self._unchanged_since(revision), self.latest()
            if isinstance(line, edits.Undo) and snapshot.split_to_undo:
                self.clusters.unsplit()
                self.splits.undo()
                self._groups = None
            elif isinstance(line, edits.Redo) and (split := snapshot.split_to_redo):
                self.clusters.split(split.members)
                self.splits.redo()
                self._groups = None
            else:
                self._append(corrected, line)

    def _append(self, corrected: Corrected, line: edits.Line) -> None:
        if changes_nothing(corrected, line):
            return
        if isinstance(line, edits.Add):
            self._check_place(corrected, line)
        self.journal.append(line)
        if isinstance(line, edits.Edit):
            self.splits.undone.clear()

    def relabel(self, revision: str, key: str, label: str | None) -> None:
        """Give a group a label; or with none, say that it holds no beats."""
        with self._lock:
            corrected = self._unchanged_since(revision)
            samples = corrected.beats.sample[self.group(key).members]
            try:
                edit = edits.on_beats((samples / self.held.fs).tolist(), label)
            except ValueError as error:
                raise EcgError(str(error)) from None
            self._append(corrected, edit)

    def split(self, revision: str, key: str) -> None:
        with self._lock:
            origins = self._unchanged_since(revision).beats.origin[self.group(key).members]
            if NEW in origins or not self.clusters.split(origins):
                raise EcgError("this group cannot be split any further")
            self.splits.add(Split(origins, len(self.journal.done)))
            self._groups = None

    @cached_property
    def _made_clusters(self) -> Clusters:
        clusters = Clusters(self.held)
        for split in self.splits.done:  # from an earlier visit
            clusters.split(split.members)
        return clusters

    @property
    def clusters(self) -> Clusters:
        with self._clustering:
            return self._made_clusters

    def groups(self) -> list[Group]:
        """The most doubtful first. Corrections do not change the order, so the person keeps their place."""
        clusters = self.clusters
        with self._lock:
            corrected = self.latest().corrected
            if self._groups is None or self._groups[0] is not corrected:
                self._groups = corrected, _groups_of(corrected, clusters)
            return self._groups[1]

    def group(self, key: str) -> Group:
        for group in self.groups():
            if group.key == key:
                return group
        raise ChangedError("that group has been changed elsewhere")

    def group_at(self, t: float) -> Group | None:
        """That of the beat at this time."""
        with self._lock:
            (beat,) = self.latest().corrected.beats.nearest(np.array([t * self.held.fs]), self.held.fs)
            return next((group for group in self.groups() if beat in group.members), None)

    def group_numbers(self) -> np.ndarray:
        """For each live beat, its group's place on the page, from 1."""
        beats = self.snapshot().corrected.beats
        numbers = np.zeros(len(beats.sample), int)
        for number, group in enumerate(self.groups(), 1):
            numbers[group.members] = number
        return numbers[~beats.deleted]

    def _unchanged_since(self, revision: str) -> Corrected:
        snapshot = self.snapshot()
        if snapshot.revision != revision:
            raise ChangedError("the corrections have been changed elsewhere")
        return snapshot.corrected

    def _check_place(self, corrected: Corrected, edit: edits.Add) -> None:
        held, moves = self.held, isinstance(edit, edits.Move)
        sample = round(edit.place * held.fs)
        if not held.first <= sample < held.stop:
            raise EcgError("that time is outside the recording")
        near = corrected.live.sample[np.abs(corrected.live.sample - sample) <= MATCH_S * held.fs]
        if len(near) > (moves and round(edit.t * held.fs) in near):
            raise EcgError(f"there is a beat within {1000 * MATCH_S:.0f} ms already")


def _groups_of(corrected: Corrected, clusters: Clusters) -> list[Group]:
    beats = corrected.beats
    cluster = np.append(clusters.of_beat, NEW)[beats.origin]
    codes = cluster * (_DELETED + 1) + np.where(beats.deleted, _DELETED, beats.label)
    order = np.argsort(codes, kind="stable")
    ranked = []
    for members in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else ():
        number, code = divmod(int(codes[members[0]]), _DELETED + 1)
        label, deleted = None if code == _DELETED else LABELS[code], code == _DELETED
        doubt = 0.0 if number == NEW else clusters.doubt(beats.origin[members])
        group = Group(f"{number}:{code}", label, deleted, members, doubt)
        ranked.append(((number == NEW, clusters.rank.get(number, ()), -len(members), code), group))
    return [group for _, group in sorted(ranked, key=lambda each: each[0])]
