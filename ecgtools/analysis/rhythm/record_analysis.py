"""Read a record epoch by epoch: set aside what is unusable, and show the rest to the trackers."""

from collections.abc import Sequence
from math import inf
from typing import Any

from ecgtools.analysis.rhythm import features, waveform
from ecgtools.analysis.rhythm.classifiers import Judges
from ecgtools.analysis.rhythm.ectopy import Alternation, AtrialRuns, VentricularRuns
from ecgtools.analysis.rhythm.epochs import EPOCH_S, Beat, Epoch
from ecgtools.analysis.rhythm.fibrillation import FibrillationTracker
from ecgtools.analysis.rhythm.irregularity import LEAST_INTERVALS, intervals, is_regular
from ecgtools.analysis.rhythm.labels import URGENCY, most_urgent
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.noise import NoiseGate, NoiseTracker
from ecgtools.analysis.rhythm.pauses import PauseTracker
from ecgtools.analysis.rhythm.rate import RateTracker
from ecgtools.analysis.rhythm.strip import RecentSignal
from ecgtools.analysis.rhythm.thresholds import Thresholds

#: Log odds that a run of V beats needs to be reported.
RUN_LIMIT = 0.0

#: Signal without a beat, other than a pause, is unusable once it lasts this long.
BEATLESS_S = 2.5

#: An interval this many times the recent ones is left out of the running rate, if it is a pause.
SUDDEN = 1.5

LEAST_BEATS = 3

#: With this share of ectopic beats a recording is abnormal, even if they form no episode.
ABNORMAL_BURDEN = 0.1


class Reading:
    """One record's analysis. Each epoch is dealt with when the next one is known."""

    def __init__(self, log: EpisodeLog, signal: RecentSignal, judges: Judges, limits: Thresholds) -> None:
        self._log, self._signal, self._judges, self._limits = log, signal, judges, limits
        self._gate, self._noise = NoiseGate(), NoiseTracker(log)
        self._af = FibrillationTracker(log, limits.af_seconds)
        self._rate, self._pauses = RateTracker(log, limits), PauseTracker(log)
        self._atrial = AtrialRuns(log, limits.svt_beats, limits.svt_rate)
        self._ventricular: tuple[VentricularRuns | Alternation, ...] = (
            VentricularRuns(log, limits.vt_beats, limits.vt_rate, self._is_real_run),
            Alternation(log, "bigeminy", 2, limits.cycles),
            Alternation(log, "trigeminy", 3, limits.cycles),
        )
        self._before: Epoch | None = None
        self._current: Epoch | None = None
        self._noise_around = [-inf] * 3
        self._start = self._end = 0.0
        self._heard = 0.0  # when there last was a beat, or unusable signal
        self._in_step = False  # whether that was a beat
        self._beatless = False  # whether it was a silence that has not ended
        self._labels = dict.fromkeys("NSV", 0)
        self._beats = 0

    def add(self, epoch: Epoch) -> None:
        if self._current is None:
            self._start = self._heard = epoch.t
        self._end = epoch.end
        epoch.noise = self._odds_of_noise(epoch)
        self._advance(epoch)
        self._signal.forget_before(epoch.t - self._limits.longest_pause - EPOCH_S)

    def finish(self) -> dict[str, Any]:
        """Close what is still open, and give the fields for the summary."""
        self._advance(None)
        self._silence(self._end)
        duration = self._end - self._start
        self._rate.stop(least_s=min(self._limits.rate_seconds, 0.75 * duration))
        self._interrupt()
        self._noise.settle(inf)
        usable_s = max(duration - self._noise.seconds, 0.0) if self._beats else 0.0
        readable = self._beats >= LEAST_BEATS and usable_s >= self._limits.least_usable * duration
        self._af.finish(duration, readable)
        if readable:
            self._pauses.release()
        return self._summary(duration, usable_s, readable)

    def _odds_of_noise(self, epoch: Epoch) -> float:
        if not epoch.beats or features.is_steady(epoch):
            return -inf
        if not self._signal:
            return epoch.window.noise if epoch.window else -inf
        waveform.measure(epoch, self._signal)
        return self._judges.noise(features.for_noise(epoch)) if epoch.shape else inf

    def _advance(self, after: Epoch | None) -> None:
        before, epoch = self._before, self._current
        self._before, self._current = epoch, after
        if epoch is None:
            return
        self._noise_around = [each.noise if each else -inf for each in (before, epoch, after)]
        lost_s = self._noise.seconds
        odds_of_af = None
        if self._gate.rejects(self._noise_around, bool(epoch.beats)):
            self._set_aside(epoch)
        else:
            context = [each for each in (before, epoch, after) if each and each.noise <= 0]
            odds_of_af = self._odds_of_af(epoch, context)
            self._walk(epoch, in_af=self._af.in_episode or (odds_of_af or 0) > 0)
        lost_s = self._noise.seconds - lost_s
        self._af.add(epoch, odds_of_af, max(epoch.end - epoch.t - lost_s, 0.0))
        self._noise.settle(self._heard)

    def _odds_of_af(self, epoch: Epoch, context: list[Epoch]) -> float | None:
        rr = intervals([beat for each in context for beat in each.beats])
        if len(rr) >= LEAST_INTERVALS and is_regular(rr):
            return -inf
        facts = features.for_af(epoch, context)
        return self._judges.af(facts) if facts else None

    def _set_aside(self, epoch: Epoch) -> None:
        t = epoch.t
        for first, last in epoch.gaps:
            self._lose(t, first, "artifact")
            self._lose(first, t := last, "gap")
        self._lose(t, epoch.end, "artifact")

    def _walk(self, epoch: Epoch, in_af: bool) -> None:
        if in_af:
            self._atrial.stop()
        gaps = epoch.gaps[::-1]
        for beat in epoch.beats:
            while gaps and gaps[-1][0] <= beat.t:
                self._lose(*gaps.pop(), "gap")
            self._take(beat, in_af)
        while gaps:
            self._lose(*gaps.pop(), "gap")
        if self._beatless and epoch.end > self._heard or epoch.end - self._heard > self._limits.longest_pause:
            self._silence(epoch.end)

    def _take(self, beat: Beat, in_af: bool) -> None:
        if not (self._in_step and beat.rr):
            self._silence(beat.t)
            self._interrupt()
        elif beat.rr >= self._limits.pause:
            self._long_interval(beat)
        self._heard, self._in_step, self._beatless = beat.t, True, False
        self._beats += 1
        self._pauses.count_beat()
        if beat.label in self._labels:
            self._labels[beat.label] += 1
        self._rate.add(beat)
        for tracker in self._ventricular:
            tracker.add(beat)
        if not in_af:
            self._atrial.add(beat)

    def _long_interval(self, beat: Beat) -> None:
        t = self._heard
        cause = "flat" if beat.rr > self._limits.longest_pause else None
        if cause is None and self._signal:
            cause = waveform.why_no_pause(self._signal, t, beat.t)
        if cause:
            self._lose(t, beat.t, cause)
            return
        self._pauses.add(t, beat.t)
        if beat.rr > SUDDEN * (self._rate.interval() or inf):
            self._interrupt()

    def _silence(self, until: float) -> None:
        """There has been no beat, and no pause can be timed, up to `until`."""
        if until > self._heard and (self._beatless or until - self._heard >= BEATLESS_S):
            self._mark_unusable(self._heard, until, "flat" if self._signal else "gap")
            self._heard, self._beatless = until, True

    def _lose(self, t: float, end: float, cause: str) -> None:
        if end > t:
            self._silence(t)
            self._mark_unusable(t, end, cause)
            self._heard, self._beatless = max(end, self._heard), False

    def _mark_unusable(self, t: float, end: float, cause: str) -> None:
        self._noise.add(t, end, cause)
        if cause != "gap":
            self._pauses.break_run(self._gate.in_much_noise)
        self._interrupt()

    def _interrupt(self) -> None:
        self._in_step = False
        for tracker in (self._rate, self._atrial, *self._ventricular):
            tracker.stop()

    def _is_real_run(self, beats: Sequence[Beat]) -> bool:
        if not self._signal:
            return True
        beats = list(beats)[-3:]
        facts = features.for_run(beats, waveform.run_shape(self._signal, beats), self._noise_around)
        return self._judges.run(facts) > RUN_LIMIT

    def _summary(self, duration: float, usable_s: float, readable: bool) -> dict[str, Any]:
        log, rate = self._log, self._rate
        seen = [label for label in URGENCY if log.counts[label]]
        findings = [label for label in seen if label != "noise"]
        burdens = {name: _share(self._labels[name], self._beats) for name in "VS"}
        abnormal = findings or sum(burden or 0 for burden in burdens.values()) >= ABNORMAL_BURDEN
        fields = {
            "verdict": "unreadable" if not readable else "abnormal" if abnormal else "normal",
            "priority": most_urgent(log.priority, "low" if abnormal or not readable else "none"),
            "findings": findings,
            "usable": _share(usable_s, duration) or 0.0,
            "episodes": {label: log.counts[label] for label in seen},
            "episode_seconds": {label: round(log.seconds[label], 3) for label in seen},
            "af_burden": _share(self._af.seconds, usable_s),
            "v_burden": burdens["V"],
            "s_burden": burdens["S"],
            "longest_pause": _rounded(log.longest.get("pause"), 3),
            "hr_mean": _rounded(rate.mean, 1),
        }
        for name, extreme in (("hr_min", rate.lowest), ("hr_max", rate.highest)):
            value, t = extreme or (rate.mean, None)
            fields |= {name: _rounded(value, 1), f"{name}_t": _rounded(t, 3)}
        return fields


def _share(part: float, whole: float) -> float | None:
    return round(min(part / whole, 1.0), 5) if whole else None


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
