"""A finding that holds for a run of beats: for three, or for the whole of a week."""

from collections import Counter
from typing import Any, NamedTuple

from ecgtools.analysis.rhythm.log import EpisodeLog

#: A run is not carried across more time than this without a beat that speaks for it.
LONGEST_GAP_S = 600
#: The beats against a run that it outlasts, as a share of those that it has for it.
PATIENCE_SHARE = 0.25
#: In a recording too short for a run's usual length, it needs a lead of this many beats, of this share of
#: those that had a say, and of this share of all.
STRIP_BEATS, STRIP_VOTES, STRIP_SHARE = 3, 0.4, 0.25
#: A run that holds the first or the last beat reaches that end of the recording, if it is this near.
AT_END_S = 3.0


class Place(NamedTuple):
    """A beat, with the record's running totals of beats, of timed intervals, and of their seconds."""

    t: float = 0.0
    beats: int = 0
    intervals: int = 0
    seconds: float = 0.0
    #: Of the beats, those that the summary counts; and whether this is one.
    counted: int = 0
    counts: bool = True

    def after(self, t: float, rr: float, counts: bool) -> "Place":
        intervals, seconds = self.intervals + (rr > 0), self.seconds + rr
        return Place(t, self.beats + 1, intervals, seconds, self.counted + counts, counts)


def extent(first: Place, last: Place) -> dict[str, Any]:
    """An episode's `beats` and `hr`. The rate leaves out what could not be read."""
    seconds = last.seconds - first.seconds
    hr = round(60 * (last.intervals - first.intervals) / seconds, 1) if seconds > 0 else None
    return {"beats": last.counted - first.counted + first.counts, "hr": hr}


class RunRule(NamedTuple):
    least_beats: int
    #: The most beats against it that a long run outlasts. This keeps a standing finding in one episode.
    patience: int
    #: Those that even a new run outlasts.
    slack: int = 0
    #: The beats at either end of a recording that cannot be judged.
    unjudged: int = 0


class Run:
    """Each beat speaks for the finding or against it. The episode reaches to where its lead was greatest."""

    def __init__(self, log: EpisodeLog, label: str, rule: RunRule) -> None:
        self.is_open = False
        #: When the recording starts.
        self.origin = 0.0
        self._log, self._label, self._rule = log, label, rule
        self._votes = self._lead = self._greatest = 0
        self._first = self._last = Place()
        self._t = self._last_for = 0.0
        self.is_announced = False
        self._words: Counter[str] = Counter()

    def support(self, place: Place, word: str = "") -> None:
        """`word` is what this beat says of the episode's `details`."""
        if self.is_open and place.t - self._last_for > LONGEST_GAP_S:
            self.stop()
        if not self.is_open:
            opens = place.beats <= 1 + self._rule.unjudged and place.t - self.origin <= AT_END_S * place.beats
            self.is_open, self._first, self._t = True, place, self.origin if opens else place.t
        self._votes += 1
        self._lead += 1
        self._last_for = place.t
        if word:
            self._words[word] += 1
        if self._lead >= self._greatest:
            self._greatest, self._last = self._lead, place
            if not self.is_announced and self._lead >= self._rule.least_beats and self.is_proven():
                self._announce()

    def oppose(self) -> None:
        self._votes += 1
        if self.is_open:
            self._lead -= 1
            patience = min(PATIENCE_SHARE * self._greatest, self._rule.patience)
            if self._lead <= 0 or self._greatest - self._lead > max(patience, self._rule.slack):
                self.stop()

    def stop(self, end: float | None = None) -> None:
        if self.is_announced:
            details = extent(self._first, self._last) | self.details()
            self._log.episode(self._label, self._t, self._last.t if end is None else end, **details)
        self.is_open = self.is_announced = False
        self._lead = self._greatest = 0
        self._words.clear()

    def finish(self, last: Place, end: float) -> None:
        """`last` is the recording's last beat."""
        enough = max(STRIP_BEATS, STRIP_VOTES * self._votes, STRIP_SHARE * last.beats)
        if self.is_open and not self.is_announced and self._lead >= enough and self.is_proven():
            self._announce()
        closes = last.beats - self._last.beats <= self._rule.unjudged and 0 < end - last.t <= AT_END_S
        self.stop(end if closes else None)

    def is_proven(self) -> bool:
        """Whether it has what else it needs, beside its beats."""
        return True

    def details(self) -> dict[str, Any]:
        return {}

    def _announce(self) -> None:
        self.is_announced = True
        self._log.onset(self._label, self._t)
