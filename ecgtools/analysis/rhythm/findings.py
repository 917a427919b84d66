"""Turn the core's events into messages, add the patterns of the beats, and sum it all up.

A board's events go through this too.
"""

from collections.abc import Iterable
from math import inf

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.plausibility import FEWEST_BEATS_A_MINUTE
from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.conduction import Conduction
from ecgtools.analysis.rhythm.core import BEAT, COUPLET, EVENT, IN_AF, IN_VT, ONSET, TIMED, Event, Totals
from ecgtools.analysis.rhythm.ectopy import Alternation, AtrialRuns, BriefFibrillation
from ecgtools.analysis.rhythm.fibrillation import IN_BRIEF_AF
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.rate import RateTracker
from ecgtools.analysis.rhythm.second_reading import Cycle, SecondReading, source_of
from ecgtools.analysis.rhythm.set_aside import SetAside
from ecgtools.analysis.rhythm.summary import summarise
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import warn
from ecgtools.stream.census import HOLE_S, SUDDEN, Census
from ecgtools.stream.episode_kinds import priority_of
from ecgtools.stream.message_types import EpisodeDetails, SummaryMessage

N, S, V = range(3)  # the core's numbers for these classes

#: A recording that looks like a pulse wave, or like no ECG, for this share of its length is taken for that.
PULSE_SHARE = 0.5
#: A beat without an interval has the P waves of this long before it.
UNTIMED_CYCLE_S = 0.5
ECTOPIC = ("atrial", "junctional")


class Findings:
    """One record's episodes and summary. The core counts samples from `origin`.

    The counts and rates are those of the beats that `census` is given. With a second `reading`, which has
    each beat before its event comes, there are the findings that need one.
    """

    def __init__(
        self, name: str, fs: float, limits: Thresholds, reading: SecondReading | None = None
    ) -> None:
        self.origin = 0
        #: The time in which the second reading has found no ECG anywhere near.
        self.heartless_s = 0.0
        self.log = log = EpisodeLog(name)
        self.census = Census(fs, limits.pause)
        self._name, self._fs, self._limits = name, fs, limits
        self._rate = RateTracker(log, limits)
        self._atrial = AtrialRuns(log, limits.svt_beats, limits.svt_rate)
        self._alternations = (
            Alternation(log, "bigeminy", 2, limits.cycles),
            Alternation(log, "trigeminy", 3, limits.cycles),
        )
        self._reading, self._conduction, self._brief_af = reading, Conduction(log), BriefFibrillation(log)
        self._set_aside = SetAside()
        self._beats = self._atria_seen = 0
        self.last_t = self._af_s = self._noise_end = 0.0
        self._since_v = self._in_vt = 0

    def add(self, events: bytes) -> None:
        """Take whole ecg_rhythm_events."""
        self.follow(EVENT.iter_unpack(events))

    def follow(self, events: Iterable[Event]) -> None:
        """The loop runs for every beat, so it calls as little as it can."""
        fs, origin, in_vt, pause = self._fs, self.origin, self._in_vt, self._limits.pause
        rate, atrial, last_t, since_v = self._rate, self._atrial, self.last_t, self._since_v
        for start, end, usable, beats, kind, label, flags in events:
            t = (start + origin) / fs
            if kind != BEAT:
                self._add_episode(kind, core.LABELS[label], t, (end + origin) / fs, usable / fs, beats, flags)
                continue
            rr = t - last_t if flags & TIMED else 0.0
            if not rr or (rr >= pause and rr > SUDDEN * rate.interval()) or (in_vt & flags and rr >= HOLE_S):
                self._interrupt()
            elif flags & COUPLET:
                self.log.beat_episode("couplet", last_t, t, 2)
            if label == V or since_v < 3:
                since_v = 0 if label == V else since_v + 1
                for tracker in self._alternations:
                    tracker.add(t, label == V)
            source = self._read_again(self._reading, t, rr, label, flags) if self._reading else ""
            if flags & (IN_AF | IN_VT | IN_BRIEF_AF):
                atrial.stop()
            elif label == S or atrial.length:
                atrial.add(
                    t, rr, label == S, label == N and source != "sinus", rate.interval(), source in ECTOPIC
                )
            rate.add(t)
            last_t, in_vt = t, flags & IN_VT
        self.last_t, self._since_v, self._in_vt = last_t, since_v, in_vt

    def _read_again(self, reading: SecondReading, t: float, rr: float, label: int, flags: int) -> str:
        """Give a beat to the rules of the second reading. Returns its origin."""
        (atria, origin, conduction), qt = reading.beat_at(t)
        self._beats += 1
        self._atria_seen += bool(atria)
        self._brief_af.add(t, bool(flags & IN_BRIEF_AF), atria == "flutter")
        in_af, waves = bool(flags & (IN_AF | IN_BRIEF_AF)), reading.p_waves(t - (rr or UNTIMED_CYCLE_S), t)
        name, in_vt = CLASSES[label], bool(flags & IN_VT)
        cycle = Cycle(t, rr, name, in_af, in_vt, origin, conduction, qt, waves, source_of(t, name, waves))
        self._set_aside.waiting.append(cycle)
        self._follow_cycles()
        return origin

    def _follow_cycles(self, is_last: bool = False) -> None:
        for cycle, counts in self._set_aside.settled(is_last):
            self._conduction.add(cycle, self.origin / self._fs, counts)

    def finish(self, totals: Totals, summary: SummaryMessage) -> None:
        """Close the patterns that are still open, and add the findings to the record's summary."""
        self._rate.finish(totals.length / self._fs)
        self._interrupt()
        end = (self.origin + totals.length) / self._fs
        last_waves = (
            self._reading.p_waves(self.last_t, end)
            if self._reading and self._noise_end <= self.last_t
            else []
        )
        self._follow_cycles(is_last=True)
        self._conduction.finish(end, last_waves)
        if totals.pulse > PULSE_SHARE * totals.length:
            warn(f"{self._name}: this looks like a pulse wave (PPG or pressure), not an ECG; check --lead")
            totals = totals._replace(readable=False)
        elif self.heartless_s * self._fs > PULSE_SHARE * totals.length and self._has_marks(totals.length):
            warn(f"{self._name}: most of this shows no heart, so it is noise or not an ECG; check --lead")
        atria_seen = self._atria_seen / max(self._beats, 1) if self._reading else None
        summarise(summary, self.log, self.census, totals, self._af_s * self._fs, self._fs, atria_seen)

    def _has_marks(self, samples: int) -> bool:
        """Where the detector finds next to none, it gives a warning of its own."""
        counts = self.census.counts()
        return counts["beats"] + counts["set_aside"] >= FEWEST_BEATS_A_MINUTE * samples / self._fs / 60

    def add_broken_off(self, label: str, t: float, end: float) -> None:
        """An episode of which only the onset came."""
        self.census.note(label, t, end)
        self._set_aside.note(label, t, end)
        self.log.episode(label, t, end)

    def _add_episode(
        self, kind: int, label: str, t: float, end: float, usable_s: float, beats: int, detail: int
    ) -> None:
        self.census.note(label, round(t, 3), inf if kind == ONSET else round(end, 3))
        if self._reading:
            self._set_aside.note(label, t, None if kind == ONSET else end)
        if kind == ONSET:
            if label == "noise":
                self._interrupt()
            self.log.onset(label, t)
        elif label == "VT":
            self.log.episode(label, t, end, **_vt_details(end - t, usable_s, beats, detail))
        elif label == "AF":
            self._af_s += usable_s
            hr = round(60 * (beats - bool(detail & core.FROM_BEAT)) / usable_s, 1) if usable_s else None
            self.log.episode(label, t, end, beats=beats, hr=hr, flutter=bool(detail & core.FLUTTER))
        elif label == "noise":
            self._noise_end = end
            self.log.episode(label, t, end, cause=core.CAUSES[detail])
        else:
            self.log.episode(label, t, end)

    def _interrupt(self) -> None:
        for tracker in (self._rate, self._atrial, self._brief_af, *self._alternations):
            tracker.stop()


def _vt_details(seconds: float, usable_s: float, beats: int, detail: int) -> EpisodeDetails:
    covered_s = usable_s if detail & core.LOST_BEATS else seconds
    fields: EpisodeDetails = {
        "beats": beats,
        "hr": round(60 * (beats - 1) / covered_s, 1) if covered_s else None,
        "priority": "critical" if detail & core.SUSTAINED else priority_of("VT", round(seconds, 3)),
    }
    return {**fields, "lost": round(seconds - covered_s, 3)} if detail & core.LOST_BEATS else fields
