"""Lay the episodes that a person has confirmed, marked and rejected over those that the rules have found."""

from collections.abc import Iterable
from typing import Any, cast

from ecgtools.analysis.corrections.intervals import Interval, Intervals, interval_of
from ecgtools.analysis.corrections.overrides import EpisodeOverrides
from ecgtools.stream.episode_kinds import EDGE_S, KINDS, Denial
from ecgtools.stream.message_types import EpisodeMessage

#: An episode that is cut or joined keeps these fields. The others depend on its extent.
_LASTING_FIELDS = ("cause", "flutter", "kind", "side", "irregular", "review")


class Overlay:
    """`placed` are the times at which a person has put a beat."""

    def __init__(
        self, record: str, overrides: EpisodeOverrides, placed: Iterable[float], shortest_af_s: float
    ) -> None:
        self._record, self._overrides, self._shortest_af_s = record, overrides, shortest_af_s
        self._placed, self._marked_noise = Intervals((t, t) for t in placed), overrides.marked("noise")

    def apply(self, label: str, found: Iterable[EpisodeMessage]) -> list[EpisodeMessage]:
        """The episodes of one kind, in order."""
        rule, overrides = KINDS[label].correction, self._overrides
        cuts = overrides.cleared_of_noise() if label == "noise" else overrides.denied(label)
        own = [each for each in found if each["label"] == label]
        if rule.shortest_part_s is None:
            left = [each for each in own if not cuts.covers_most(*interval_of(each))]
            if rule.clears_noise:  # noise may trim a run, whose beats it has taken, but ends a silence
                spoils = (
                    self._marked_noise.overlaps
                    if rule.denial is Denial.ADDED_BEAT
                    else self._marked_noise.covers_most
                )
                left = [each for each in left if not spoils(*interval_of(each))]
        else:
            cuts |= self._marked_noise if rule.clears_noise else ()
            cuts |= self._placed if rule.denial is Denial.ADDED_BEAT else ()
            least_s = self._shortest_af_s if label == "AF" else rule.shortest_part_s
            left = [part for each in own for part in _trimmed(each, cuts, least_s)]
        marked = (self.episode(label, each[:2], review=each.review) for each in overrides.standing[label])
        return joined([*left, *marked])

    def episode(self, label: str, interval: Interval, **details: Any) -> EpisodeMessage:
        t, end = (round(float(each), 3) for each in interval)
        fields = {"type": "episode", "record": self._record, "t": t, "end": end, "label": label}
        return cast(EpisodeMessage, fields | details)


def joined(episodes: Iterable[EpisodeMessage]) -> list[EpisodeMessage]:
    """Those that overlap become one, which keeps a person's word on either. Noise joins where it touches."""
    result: list[EpisodeMessage] = []
    for episode in sorted(episodes, key=lambda each: each["t"]):
        overlap_s = -EDGE_S if episode["label"] == "noise" else EDGE_S
        if not result or episode["t"] > result[-1]["end"] - overlap_s:
            result.append(episode)
            continue
        last = result[-1]
        if episode["end"] > last["end"] + EDGE_S:
            same_start = episode["t"] <= last["t"] + EDGE_S
            result[-1] = episode if same_start else reshaped(last, last["t"], episode["end"])
        if review := last.get("review") or episode.get("review"):
            result[-1] = {**result[-1], "review": review}
    return result


def reshaped(episode: EpisodeMessage, t: float, end: float) -> EpisodeMessage:
    kept = {
        key: value for key, value in episode.items() if key in ("type", "record", "label", *_LASTING_FIELDS)
    }
    return cast(EpisodeMessage, kept | {"t": round(t, 3), "end": round(end, 3)})


def _trimmed(episode: EpisodeMessage, cuts: Intervals, least_s: float) -> list[EpisodeMessage]:
    parts = cuts.outside(*interval_of(episode))
    if parts == [interval_of(episode)]:
        return [episode]
    return [reshaped(episode, start, end) for start, end in parts if end - start >= max(least_s, 2 * EDGE_S)]
