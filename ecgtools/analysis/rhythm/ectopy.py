"""What follows from the beats' labels: frequent ectopy, bigeminy, trigeminy and SVT."""

from collections.abc import Mapping
from math import inf

from ecgtools.analysis.rhythm.log import EpisodeLog

#: A run goes on, whatever its beats are called, while intervals stay within this share of its own.
SAME_RATE = 0.12

#: SVT starts abruptly: its first intervals are at most this share of those before it.
ABRUPT = 0.85
BRIEF_AF_BEATS = 3

#: Ectopic beats of one class are frequent from this share of the beats, as in Holter reports. In a short
#: strip one or two are that many, so it takes this number too, unless V and S together reach the last.
FREQUENT_SHARE, FREQUENT_BEATS, PLAINLY_FREQUENT_SHARE = 0.05, 3, 0.1


def frequent_ectopy(labels: Mapping[str, int], beats: int) -> list[str]:
    """The classes, of V and S, whose beats make a recording abnormal even if they form no episode."""
    counts = {label: labels.get(label, 0) for label in "VS"}
    least = 1 if sum(counts.values()) >= PLAINLY_FREQUENT_SHARE * beats else FREQUENT_BEATS
    return [label for label, count in counts.items() if count >= max(least, FREQUENT_SHARE * beats)]


class Alternation:
    """A single V as every second beat (bigeminy) or every third (trigeminy).

    It needs to see only the V beats, and the three that follow each.
    """

    def __init__(self, log: EpisodeLog, label: str, period: int, cycles: int) -> None:
        self._log, self._label = log, label
        self._period, self._least = period, cycles
        self._cycles = 0
        self._t = self._end = 0.0
        self._since_v = 0

    def add(self, t: float, is_v: bool) -> None:
        self._since_v += 1
        if is_v:
            if self._since_v != self._period:
                self.stop()
            if not self._cycles:
                self._t = t
            self._cycles += 1
            self._end, self._since_v = t, 0
        elif self._cycles and self._since_v >= self._period:
            self.stop()

    def stop(self) -> None:
        if self._cycles >= self._least:
            beats = (self._cycles - 1) * self._period + 1
            self._log.beat_episode(self._label, self._t, self._end, beats)
        self._cycles = 0


class AtrialRuns:
    """SVT: a fast run of S beats that starts abruptly, as a sinus rate that climbs does not.

    A beat model calls beats S because they are early, and after a while a sustained run no longer
    looks early. So a run that has begun lasts for as long as its rate does.
    """

    def __init__(self, log: EpisodeLog, beats: int, rate: float) -> None:
        self.length = 0
        self._log = log
        self._least = beats
        self._longest_rr = 60 / rate
        self._t = self._end = self._rr = self._rr_before = 0.0

    def add(
        self, t: float, rr: float, is_s: bool, is_n: bool, rr_before: float, ectopic: bool = False
    ) -> None:
        """`rr_before` is the mean of the intervals before this beat's, or infinity.

        A run need not be seen to start if its beats are known to be `ectopic`.
        """
        keeps_up = self.length >= self._least and rr < (1 + SAME_RATE) * self._rr
        if 0 < rr < self._longest_rr and (is_s or (keeps_up and is_n)):
            if not self.length:
                self._t, self._rr, self._rr_before = t, rr, rr_before
            self.length += 1
            self._rr += (rr - self._rr) / self.length
            self._end = t
            if self.length == self._least and not (ectopic or self._rr <= ABRUPT * self._rr_before < inf):
                self.length = 0
        else:
            self.stop()

    def stop(self) -> None:
        if self.length >= self._least:
            self._log.beat_episode("SVT", self._t, self._end, self.length)
        self.length = 0


class BriefFibrillation:
    """A run of AF or flutter that is too brief to count as one is SVT."""

    def __init__(self, log: EpisodeLog) -> None:
        self._log = log
        self._t = self._end = 0.0
        self._beats = self._fluttering = 0

    def add(self, t: float, within: bool, is_flutter: bool) -> None:
        if within:
            self._t, self._end = self._t if self._beats else t, t
            self._beats += 1
            self._fluttering += is_flutter
        elif self._beats:
            self.stop()

    def stop(self) -> None:
        if self._beats >= BRIEF_AF_BEATS:
            self._log.beat_episode(
                "SVT", self._t, self._end, self._beats, irregular=2 * self._fluttering <= self._beats
            )
        self._beats = self._fluttering = 0
