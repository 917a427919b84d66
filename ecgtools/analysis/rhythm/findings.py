"""Turn the core's events into messages, add the patterns of the beats, and sum it all up.

A board's events go through this too.
"""

from typing import Any

from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.core import BEAT, COUPLET, EVENT, IN_AF, IN_VT, ONSET, TIMED, Totals
from ecgtools.analysis.rhythm.ectopy import Alternation, AtrialRuns
from ecgtools.analysis.rhythm.labels import URGENCY, most_urgent
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.rate import RateTracker
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import warn
from ecgtools.stream.messages import Message

N, S, V = range(3)  # the core's numbers for these classes

#: An interval this many times the recent ones is left out of the running rate, if it is a pause.
SUDDEN = 1.5

#: With this share of ectopic beats a recording is abnormal, even if they form no episode.
ABNORMAL_BURDEN = 0.1

#: A recording that looks like a pulse wave for this share of its length is taken for one.
PULSE_SHARE = 0.5


class Findings:
    """One record's episodes and summary. The core counts samples from `origin`."""

    def __init__(self, name: str, fs: float, limits: Thresholds) -> None:
        self.origin = 0
        self.log = log = EpisodeLog(name)
        self._name, self._fs, self._limits = name, fs, limits
        self._rate = RateTracker(log, limits)
        self._atrial = AtrialRuns(log, limits.svt_beats, limits.svt_rate)
        self._alternations = (
            Alternation(log, "bigeminy", 2, limits.cycles),
            Alternation(log, "trigeminy", 3, limits.cycles),
        )
        self._last_t = self._af_s = 0.0
        self._labels = [0] * 5
        self._since_v = 0

    def add(self, events: bytes) -> None:
        """Take whole ecg_rhythm_events. The loop runs for every beat, so it calls as little as it can."""
        fs, origin, labels, pause = self._fs, self.origin, self._labels, self._limits.pause
        rate, atrial, last_t, since_v = self._rate, self._atrial, self._last_t, self._since_v
        for start, end, usable, beats, kind, label, flags in EVENT.iter_unpack(events):
            t = (start + origin) / fs
            if kind != BEAT:
                self._add_episode(kind, core.LABELS[label], t, (end + origin) / fs, usable / fs, beats, flags)
                continue
            rr = t - last_t if flags & TIMED else 0.0
            if not rr or (rr >= pause and rr > SUDDEN * rate.interval()):
                self._interrupt()
            elif flags & COUPLET:
                self.log.beat_episode("couplet", last_t, t, 2)
            labels[N if label == S and flags & IN_AF else label] += 1  # in AF, no beat is premature
            if label == V or since_v < 3:
                since_v = 0 if label == V else since_v + 1
                for tracker in self._alternations:
                    tracker.add(t, label == V)
            if flags & (IN_AF | IN_VT):
                atrial.stop()
            elif label == S or atrial.length:
                atrial.add(t, rr, label == S, label == N, rate.interval())
            rate.add(t)
            last_t = t
        self._last_t, self._since_v = last_t, since_v

    def finish(self, totals: Totals, summary: Message) -> None:
        """Close the patterns that are still open, and add the findings to the record's summary."""
        self._rate.stop(least_s=min(self._limits.rate_seconds, 0.75 * totals.length / self._fs))
        self._interrupt()
        if totals.pulse > PULSE_SHARE * totals.length:
            warn(f"{self._name}: this looks like a pulse wave (PPG or pressure), not an ECG; check --lead")
            totals = totals._replace(readable=False)
        summary.update(self._summary(totals))
        if self.log.counts["VF"] and "hr" in summary:
            summary["hr"] = summary["hr_mean"]  # ecg-rr has counted the waves of VF as beats

    def _add_episode(
        self, kind: int, label: str, t: float, end: float, usable_s: float, beats: int, detail: int
    ) -> None:
        if kind == ONSET:
            if label == "noise":
                self._interrupt()
            self.log.onset(label, t)
        elif label == "VT":
            self.log.beat_episode(label, t, end, beats)
        elif label == "AF":
            self._af_s += usable_s
            hr = round(60 * beats / usable_s, 1) if usable_s else None
            self.log.episode(label, t, end, beats=beats, hr=hr, flutter=bool(detail & core.FLUTTER))
        else:
            self.log.episode(label, t, end, **({"cause": core.CAUSES[detail]} if label == "noise" else {}))

    def _interrupt(self) -> None:
        for tracker in (self._rate, self._atrial, *self._alternations):
            tracker.stop()

    def _summary(self, totals: Totals) -> dict[str, Any]:
        log, rate, beats = self.log, self._rate, sum(self._labels)
        seen = [label for label in URGENCY if log.counts[label]]
        findings = [label for label in seen if label != "noise"]
        v_burden, s_burden = _share(self._labels[V], beats), _share(self._labels[S], beats)
        if log.priority == "critical":
            verdict = "abnormal"
        elif not totals.readable:
            verdict = "unreadable"
        else:
            verdict = (
                "abnormal" if findings or (v_burden or 0) + (s_burden or 0) >= ABNORMAL_BURDEN else "normal"
            )
        fields = {
            "verdict": verdict,
            "priority": most_urgent(log.priority, "none" if verdict == "normal" else "low"),
            "findings": findings,
            "usable": _share(totals.usable, totals.length) or 0.0,
            "episodes": {label: log.counts[label] for label in seen},
            "episode_seconds": {label: round(log.seconds[label], 3) for label in seen},
            "af_burden": _share(self._af_s, totals.usable / self._fs),
            "v_burden": v_burden,
            "s_burden": s_burden,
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
