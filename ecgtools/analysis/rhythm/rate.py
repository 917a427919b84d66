"""Bradycardia and tachycardia, from the running heart rate."""

from collections import deque
from math import inf

from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.stream.census import RUNNING_INTERVALS as INTERVALS
from ecgtools.stream.episode_kinds import SUSTAINED_S, VERY_FAST_BPM, VERY_SLOW_BPM

#: An episode ends when the rate is back by this share, so that one near the limit does not flicker.
HYSTERESIS = 0.04

# Extreme rates count however brief they are, as in the CinC Challenge 2015.
SLOW_BEATS, SLOW_BPM = 5, 40
FAST_BEATS, FAST_BPM = 17, 140

#: In a recording no longer than this, a rate counts as sustained if it holds for this share of it.
STRIP_S, MOST_OF_A_STRIP = 40, 0.75
FEWEST_BEATS = 3  # that give a strip its rate

_TOLERANCE_S = 1e-9  # so that a rate right at a limit stays there

#: A beat's time, and its number.
Place = tuple[float, int]


class RateTracker:
    def __init__(self, log: EpisodeLog, thresholds: Thresholds) -> None:
        self._log = log
        self._slow, self._fast = thresholds.brady_rate, thresholds.tachy_rate
        self._least_s = thresholds.rate_seconds
        # Each limit as the time that so many beats take. A user's own limits replace the extreme ones.
        self._slow_s = 60 * INTERVALS / self._slow + _TOLERANCE_S if self._slow else inf
        self._fast_s = 60 * INTERVALS / self._fast - _TOLERANCE_S
        usual = Thresholds()
        slow, fast = ((rate, self._least_s) for rate in (self._slow, self._fast))
        self._extremely_slow_s, self._extremely_fast_s = inf, 0.0
        if slow == (usual.brady_rate, usual.rate_seconds):
            self._extremely_slow_s = 60 * (SLOW_BEATS - 1) / SLOW_BPM + _TOLERANCE_S
        if fast == (usual.tachy_rate, usual.rate_seconds):
            self._extremely_fast_s = 60 * (FAST_BEATS - 1) / FAST_BPM - _TOLERANCE_S

        self._times: deque[float] = deque(maxlen=FAST_BEATS)
        self._count = self._first = 0  # beats so far, and before this series
        self._label = ""
        self._since: Place = (0.0, 0)
        self._free_from = self._extreme_until = self._since
        self._announced = self._urgent = False
        self._urgent_since = inf

    def interval(self) -> float:
        """The mean of the latest intervals, or infinity."""
        times = self._times
        count = min(len(times) - 1, INTERVALS)
        return (times[-1] - times[-1 - count]) / count if count > 0 else inf

    def add(self, t: float) -> None:
        times = self._times
        times.append(t)
        self._count += 1
        known = len(times)
        if known <= INTERVALS:
            if known >= SLOW_BEATS and t - times[-SLOW_BEATS] > self._extremely_slow_s:
                self._extreme("bradycardia", SLOW_BEATS)
            return
        span = t - times[-1 - INTERVALS]
        if self._label or not self._fast_s <= span <= self._slow_s:
            self._follow(span)
            if known == FAST_BEATS and t - times[0] < self._extremely_fast_s:
                self._extreme("tachycardia", FAST_BEATS)
        if t - times[-SLOW_BEATS] > self._extremely_slow_s:
            self._extreme("bradycardia", SLOW_BEATS)

    def stop(self) -> None:
        """End the series."""
        self._end_series(self._least_s, SUSTAINED_S)

    def finish(self, seconds: float) -> None:
        """End a recording of this length. In a short strip, a rate need only last for most of it."""
        times, most_s = self._times, MOST_OF_A_STRIP * seconds
        if not self._label and FEWEST_BEATS <= len(times) <= INTERVALS and seconds < 2 * self._least_s:
            span = times[-1] - times[0]
            # The time before the first beat and after the last is at that rate too.
            if (
                span * (len(times) + 1) / (len(times) - 1) >= most_s
                and 60 * (len(times) - 1) / span < self._slow
            ):
                self._label, self._since = "bradycardia", self._place(len(times) - 1)
                most_s = min(most_s, span)
        elif len(times) > 1:
            most_s = max(most_s - (times[-1] - times[0]) / (len(times) - 1), most_s / 2)
        self._end_series(
            min(self._least_s, most_s), min(SUSTAINED_S, most_s) if seconds <= STRIP_S else SUSTAINED_S
        )

    def _end_series(self, least_s: float, sustained_s: float) -> None:
        if not self._times:
            return
        if self._label:
            (t, number), (end, last) = self._since, self._place(0)
            extreme = end > t and not VERY_SLOW_BPM <= 60 * (last - number) / (end - t) <= VERY_FAST_BPM
            self._urgent |= end - self._urgent_since >= SUSTAINED_S or (extreme and end - t >= sustained_s)
            self._close((end, last), least_s)
        self._first = self._count
        self._times.clear()

    def _place(self, beats_ago: int) -> Place:
        return self._times[-1 - beats_ago], self._count - beats_ago

    def _follow(self, span: float) -> None:
        rate, here = 60 * INTERVALS / span, self._place(INTERVALS // 2)
        since = self._place(INTERVALS) if self._count - self._first == INTERVALS + 1 else here
        self._time_urgency(since[0], not VERY_SLOW_BPM - 1e-6 <= rate <= VERY_FAST_BPM + 1e-6)
        sped_up = self._label == "bradycardia" and rate >= self._slow * (1 + HYSTERESIS)
        slowed_down = self._label == "tachycardia" and rate <= self._fast * (1 - HYSTERESIS)
        if (sped_up or slowed_down) and here >= self._extreme_until:
            self._close(here, self._least_s)
        if not self._label and not self._fast_s <= span <= self._slow_s:
            self._label = "bradycardia" if span > self._slow_s else "tachycardia"
            self._since = max(since, self._free_from)
        if self._label and not self._announced:
            self._announce(here, self._least_s)

    def _time_urgency(self, t: float, extreme: bool) -> None:
        self._urgent |= t - self._urgent_since >= SUSTAINED_S
        self._urgent_since = min(self._urgent_since, t) if extreme else inf

    def _extreme(self, label: str, beats: int) -> None:
        first, times = self._place(beats - 1), self._times
        for rr in (times[1 - beats] - times[-beats], times[-1] - times[-2]):
            if not (60 / rr < self._slow if label == "bradycardia" else 60 / rr > self._fast):
                return  # an ordinary interval at either end is no part of it
        if self._label and self._label != label:
            self._close(max(first, self._since, self._extreme_until), self._least_s)
        if not self._announced:
            self._since = max(min(first, self._since) if self._label else first, self._free_from)
            self._label, self._announced = label, True
            self._log.onset(label, self._since[0])
        self._extreme_until = self._place(0)

    def _announce(self, here: Place, least_s: float) -> None:
        seconds = here[0] - self._since[0]
        if self._announced or seconds < least_s or seconds <= 0:
            return
        if not self._slow <= 60 * (here[1] - self._since[1]) / seconds <= self._fast:
            self._log.onset(self._label, self._since[0])
            self._announced = True

    def _close(self, here: Place, least_s: float) -> None:
        self._announce(here, least_s)
        if self._announced:
            urgency = {"priority": "high"} if self._urgent else {}
            self._log.beat_episode(
                self._label, self._since[0], here[0], here[1] - self._since[1] + 1, **urgency
            )
            self._free_from = here
        self._label, self._announced, self._urgent, self._urgent_since = "", False, False, inf
