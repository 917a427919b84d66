"""Where the trackers put their episodes."""

from collections import Counter
from typing import Any, Unpack

from ecgtools.stream.episode_kinds import KINDS, URGENCY, most_urgent, variety_of
from ecgtools.stream.message_types import EpisodeDetails, EpisodeMessage, OnsetMessage
from ecgtools.stream.messages import Message


def is_our_episode(message: Message) -> bool:
    """Whether it is an `onset` or an `episode` of a kind that the analysis finds, and not a user's own."""
    return message["type"] in ("onset", "episode") and message.get("label") in URGENCY


class EpisodeLog:
    """Builds one record's `episode` and `onset` messages, and keeps their totals.

    A label that is not in KINDS is a KeyError here, and so can never pass for a normal recording.
    """

    def __init__(self, record: str) -> None:
        self._record = record
        self._pending: list[Message] = []
        self.priority = "none"
        self.counts: Counter[str] = Counter()
        self.seconds: dict[str, float] = {}
        self.longest: dict[str, float] = {}
        self.varieties: set[tuple[str, str]] = set()

    def onset(self, label: str, t: float) -> None:
        """Announce an episode that has met its definition, and may go on for hours."""
        assert KINDS[label].announced
        self._pending.append(OnsetMessage(type="onset", record=self._record, t=round(t, 3), label=label))

    def episode(self, label: str, t: float, end: float, **details: Unpack[EpisodeDetails]) -> None:
        kind = KINDS[label]
        details.setdefault(
            "priority", kind.priority_at(round(end - t, 3), details.get("hr"), details.get("kind"))
        )
        self.priority = most_urgent(self.priority, details["priority"])
        episode: EpisodeMessage = {
            "type": "episode",
            "record": self._record,
            "t": round(t, 3),
            "end": round(end, 3),
            "label": label,
        }
        self._pending.append({**episode, **details})
        self.varieties.add((label, variety_of(self._pending[-1])))
        self.counts[label] += 1
        self.seconds[label] = self.seconds.get(label, 0.0) + end - t
        self.longest[label] = max(self.longest.get(label, 0.0), end - t)

    def beat_episode(self, label: str, t: float, end: float, beats: int, **details: Any) -> None:
        """An episode from its first beat to its last."""
        hr = round(60 * (beats - 1) / (end - t), 1) if end > t else None
        self.episode(label, t, end, beats=beats, hr=hr, **details)

    def take(self) -> list[Message]:
        """The messages since the last call."""
        messages, self._pending = self._pending, []
        return messages
