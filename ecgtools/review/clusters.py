"""Sort a record's beats into clusters of like shape and timing.

It is k-means within each automatic label, in which a beat weighs as much as the model doubts it. So the
clusters go where the errors are, and not to the many beats that are plainly normal. Nothing in it is random.
"""

import heapq
from itertools import count
from math import isqrt, log2

import numpy as np

from ecgtools.analysis.corrections.held import LABELS, HeldRecord
from ecgtools.analysis.corrections.intervals import Intervals
from ecgtools.review.features import features, intervals
from ecgtools.stream.episode_kinds import EDGE_S, UNTIMED
from ecgtools.stream.messages import Message

#: Up to an hour or so gets this many clusters, and each doubling beyond it so many more.
USUAL_CLUSTERS, USUAL_BEATS, MORE_CLUSTERS = 30, 5000, 5
#: What a beat weighs beyond its doubt. An ectopic label is the likelier to be wrong, and matters more.
NORMAL_WEIGHT, ECTOPIC_WEIGHT = 0.02, 0.1
#: Beats in noise or VF count for nothing, so they are kept apart, seldom divided, and shown last.
SET_ASIDE_WEIGHT = 0.1
ROUNDS = 8

_PLACES = (None, "VT", "VF", "noise")
_FIRST_SET_ASIDE = _PLACES.index("VF")


def cluster_count(beats: int) -> int:
    return min(isqrt(beats), USUAL_CLUSTERS + round(MORE_CLUSTERS * log2(max(beats / USUAL_BEATS, 1))))


class Clusters:
    """`of_beat` has a number for each automatic beat, and `rank` orders the numbers, most doubtful first.

    The methods take indices of automatic beats.
    """

    def __init__(self, held: HeldRecord) -> None:
        self._rr, self._usual_rr = intervals(held)
        self._doubt, self._place = 1 - held.p.clip(0, 1), _places(held)
        weights = self._doubt + np.where(held.label == 0, NORMAL_WEIGHT, ECTOPIC_WEIGHT)
        weights[self._place >= _FIRST_SET_ASIDE] *= SET_ASIDE_WEIGHT
        self._weights = weights.astype(np.float32)
        self.of_beat = np.zeros(len(held.sample), int)
        self.rank: dict[int, tuple[float, ...]] = {}
        self._before_splits: list[tuple[np.ndarray, int]] = []
        if len(held.sample):
            self._rows = features(held, self._rr, self._usual_rr)
            kinds = held.label + len(LABELS) * self._place
            self._cluster([np.flatnonzero(kinds == kind) for kind in np.unique(kinds)])

    def _cluster(self, kinds: list[np.ndarray]) -> None:
        """Halve whichever cluster gains the most by it, and then let the beats of each kind settle."""
        numbers = count()
        waiting: list[tuple[float, int, np.ndarray, np.ndarray]] = []

        def add(members: np.ndarray) -> None:
            self.of_beat[members] = number = next(numbers)
            gain, side = _halves(self._rows[members], self._weights[members])
            heapq.heappush(waiting, (-gain, number, members, side))

        for members in kinds:
            add(members)
        while len(waiting) < cluster_count(len(self.of_beat)) and waiting[0][0] < 0:
            _, _, members, side = heapq.heappop(waiting)
            add(members[side])
            add(members[~side])
        for members in kinds:
            self.of_beat[members] = _settled(
                self._rows[members], self._weights[members], self.of_beat[members]
            )
        for number in np.unique(self.of_beat).tolist():
            members = np.flatnonzero(self.of_beat == number)
            place = int(self._place[members[0]])
            self.rank[number] = (place * (place >= _FIRST_SET_ASIDE), -self.doubt(members), number)

    def split(self, members: np.ndarray) -> bool:
        """The halves take the place of their cluster. Returns False if the beats do not differ."""
        gain, side = _halves(self._rows[members], self._weights[members])
        if gain > 0:
            self._before_splits.append((members, self.of_beat[members[0]]))
            rank = self.rank[self.of_beat[members[0]]]
            for half in (members[side], members[~side]):
                self.of_beat[half] = number = max(self.rank) + 1
                self.rank[number] = (*rank, -self.doubt(half), number)
        return gain > 0

    def unsplit(self) -> None:
        """Take back the latest split."""
        members, number = self._before_splits.pop()
        for half in np.unique(self.of_beat[members]).tolist():
            del self.rank[half]
        self.of_beat[members] = number

    def doubt(self, members: np.ndarray) -> float:
        """The share of them that the model expects to have labelled wrongly."""
        return float(self._doubt[members].mean())

    def oddness(self, members: np.ndarray) -> np.ndarray:
        """How far each lies from the middle of them. Beats that a person has added all get 0."""
        if members[0] < 0:
            return np.zeros(len(members))
        rows = self._rows[members]
        return np.linalg.norm(rows - rows.mean(0), axis=1)

    def describe(self, members: np.ndarray) -> Message:
        """Their median interval, by what share it is early, and the episode that they lie within."""
        timed = members[np.isfinite(self._rr[members])] if members[0] >= 0 else members[:0]
        rr = self._rr[timed]
        return {
            "rr": float(np.median(rr)) if len(rr) else None,
            "early": float(1 - np.median(rr / self._usual_rr[timed])) if len(rr) else None,
            "within": _PLACES[self._place[members[0]]] if members[0] >= 0 else None,
        }


def _places(held: HeldRecord) -> np.ndarray:
    """Each beat's index in _PLACES.

    VT may be found from the waveform alone. If its beats were among the normal ones, confirming those would
    undo it unseen.
    """
    t = held.sample / held.fs
    in_vt = Intervals.labelled(held.episodes, "VT").contains(t, -EDGE_S)
    set_aside = Intervals.labelled(held.episodes, *UNTIMED).contains(t)
    in_vf = Intervals.labelled(held.episodes, "VF").contains(t)
    return np.select([in_vt & (held.label != LABELS.index("V")), in_vf, set_aside], [1, 2, 3])


def _halves(rows: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Two means, begun across the widest axis. Gives the fall in the sum of squares, and one half's mask."""
    total = weights.sum()
    rows = rows - weights @ rows / total
    side = rows @ np.linalg.eigh((rows.T * weights) @ rows)[1][:, -1] > 0
    gain = 0.0
    for _ in range(ROUNDS // 2):
        if side.all() or not side.any():
            break
        one, other = weights[side].sum(), weights[~side].sum()
        centre = (weights * side) @ rows / one
        opposite = -centre * one / other
        gain = float(one * other / total * np.square(centre - opposite).sum())
        side = rows @ (centre - opposite) > (centre @ centre - opposite @ opposite) / 2
    return gain if side.any() and not side.all() else 0.0, side


def _settled(rows: np.ndarray, weights: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Lloyd's rounds, from clusters with these numbers."""
    weighted = np.ascontiguousarray(rows.T * weights, float)
    for _ in range(ROUNDS):
        totals = np.bincount(numbers, weights)
        used = np.flatnonzero(totals)
        sums = np.array([np.bincount(numbers, column)[used] for column in weighted])
        centres = (sums / totals[used]).astype(np.float32)
        nearness = rows @ centres
        nearness -= np.square(centres).sum(0) / 2
        numbers = used[nearness.argmax(1)]
    return numbers
