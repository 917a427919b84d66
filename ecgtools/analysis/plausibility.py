"""Warnings that the beats found in a record are not those of a human heart."""

from array import array
from itertools import pairwise

from ecgtools import _core
from ecgtools.analysis.filtering import MIN_FS_HZ
from ecgtools.analysis.species import HUMAN
from ecgtools.errors import warn
from ecgtools.stream.message_types import SummaryMessage
from ecgtools.stream.messages import millihertz
from ecgtools.stream.records import Record

LIVE_PATIENCE_S = 30
#: No heart that keeps its owner alive averages fewer beats a minute, and noise gives a few false ones.
FEWEST_BEATS_A_MINUTE = 5

#: The detector's refractory period of 200 ms loses beats from this rate on.
FASTEST_HUMAN_RATE = 295
EXCERPT_S, EXCERPT_EVERY_S = 6, 600
EXCERPT_SLOWDOWN = 5
REGULAR_WITHIN = 0.12  # of the median interval
REGULAR_SHARE = 0.75  # of the excerpt's length, which such intervals must fill
FEWEST_INTERVALS = 10


class Plausibility:
    """Watches one record's first lead and its count of beats, and gives each warning once."""

    def __init__(self, record: Record, species: str = HUMAN) -> None:
        self.summary: SummaryMessage = {}
        self._record = record
        self._excerpt = array("i")
        self._excerpt_due = 0.0 if species == HUMAN else float("inf")
        self._warned = False

    def push(self, samples: array, beats: int) -> None:
        """Take a block that has passed, and the number of beats so far."""
        record = self._record
        if record.count > self._excerpt_due:
            length = round(EXCERPT_S * record.fs)
            first = max(0, round(self._excerpt_due) - (record.count - len(samples)))
            self._excerpt.extend(samples[first : first + length - len(self._excerpt)])
            if len(self._excerpt) == length:
                self._check_excerpt()
        if record.header.get("live") and record.count > LIVE_PATIENCE_S * record.fs:
            self._check_count(beats)

    def finish(self, beats: int) -> None:
        self._check_excerpt()
        if self._record.end:
            self._check_count(beats)

    def _check_excerpt(self) -> None:
        record, excerpt = self._record, self._excerpt
        self._excerpt = array("i")
        self._excerpt_due += EXCERPT_EVERY_S * record.fs
        if self._warned or not (rate := _rate_beyond_human(excerpt, record.fs)):
            return
        self._warned = True
        self.summary["beyond_human_rate"] = rate
        warn(
            f"{record.name}: about {rate} beats a minute is beyond the human range, so beats are missed; "
            "check --fs, or for an animal use ecg-peaks --species (in a person, suspect flutter)"
        )

    def _check_count(self, beats: int) -> None:
        record = self._record
        seconds = record.count / record.fs
        if self._warned or (beats and beats >= FEWEST_BEATS_A_MINUTE * seconds / 60):
            return
        self._warned = True
        warn(
            f"{record.name}: {f'almost no beats ({beats})' if beats else 'no beats'} in {seconds:.1f} s; "
            "the signal is flat, missing or not an ECG (check the electrodes, --lead and --fs)"
        )


def _rate_beyond_human(excerpt: array, fs: float) -> int | None:
    """Beats a minute, if the excerpt shows a regular and too fast rhythm when it is played slowly."""
    slowed = _core.detector_new(millihertz(max(fs / EXCERPT_SLOWDOWN, MIN_FS_HZ)))
    intervals = sorted(b - a for a, b in pairwise(_core.detector_push(slowed, excerpt, True)))
    if len(intervals) < FEWEST_INTERVALS:
        return None
    median = intervals[len(intervals) // 2]
    regular = [interval for interval in intervals if abs(interval - median) <= REGULAR_WITHIN * median + 1]
    rate = round(60 * fs * len(regular) / sum(regular))
    return rate if rate >= FASTEST_HUMAN_RATE and sum(regular) >= REGULAR_SHARE * len(excerpt) else None
