"""What a person changed, in words."""

from collections import Counter
from typing import Any, NamedTuple

from ecgtools.stream.messages import Message
from ecgtools.views.findings import priority_words
from ecgtools.views.marks import number
from ecgtools.views.words import counted, length, shown, span_look

MAX_NOTE_CHARS = 2000


class Entry(NamedTuple):
    """An episode that was confirmed, added or rejected, or a note."""

    t: float
    review: str
    text: str


class Corrections:
    """Reads a summary's `corrections`, and is false if it has none."""

    def __init__(self, summary: Message) -> None:
        self._all = _part(summary, "corrections", dict)
        self._episodes, self._notes = (
            [each for each in _part(self._all, key, list) if isinstance(each, dict)]
            for key in ("episodes", "notes")
        )

    def __bool__(self) -> bool:
        return bool(self._all)

    def before(self) -> str:
        """The automatic result."""
        automatic = _part(self._all, "automatic", dict)
        names = [span_look(shown(label, 40)).name.lower() for label in _part(automatic, "findings", list)]
        verdict, priority = (shown(automatic.get(key, "unknown"), 20) for key in ("verdict", "priority"))
        found = ", ".join(names) or "no findings"
        return f"The automatic analysis had said: {verdict}, {priority_words(priority)}; {found}."

    def counts(self) -> list[str]:
        """A phrase for each kind of change."""
        beats = _part(self._all, "beats", dict)
        pairs = _part(beats, "relabelled", dict)
        by_pair = {shown(pair, 20): int(number(pairs, pair) or 0) for pair in pairs}
        phrases = []
        if by_pair:
            each = ", ".join(f"{count:,} {pair}" for pair, count in by_pair.items())
            phrases.append(f"{counted(sum(by_pair.values()), 'beat')} relabelled: {each}")
        words = {"confirmed": "confirmed", "added": "added", "moved": "moved", "deleted": "deleted"}
        for key, word in (words | {"unmatched": "labelled, but no longer found"}).items():
            if count := number(beats, key):
                phrases.append(f"{counted(int(count), 'beat')} {word}")
        for review, count in Counter(shown(each.get("review"), 20) for each in self._episodes).items():
            phrases.append(f"{counted(count, 'episode')} {review}")
        return phrases + ([counted(len(self._notes), "note")] if self._notes else [])

    def entries(self) -> list[Entry]:
        """In order of time."""
        entries = [
            Entry(_time(note), "note", shown(note.get("text"), MAX_NOTE_CHARS)) for note in self._notes
        ]
        for episode in self._episodes:
            name, seconds = (
                span_look(shown(episode.get("label"), 40)).name,
                _time(episode, "end") - _time(episode),
            )
            entries.append(
                Entry(_time(episode), shown(episode.get("review"), 20), f"{name}, {length(seconds)}")
            )
        return sorted(entries)


def _part(whole: Message, key: str, kind: type) -> Any:
    """Streams get edited with jq, so a field may be anything."""
    return whole[key] if isinstance(whole.get(key), kind) else kind()


def _time(message: Message, key: str = "t") -> float:
    return number(message, key) or 0
