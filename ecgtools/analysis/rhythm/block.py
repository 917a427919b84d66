"""Second- and third-degree AV block, from the P waves that no beat follows."""

from collections import Counter, deque
from itertools import pairwise
from statistics import median
from typing import Any

from ecgtools.analysis.rhythm.fibrillation import STRIP_S
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.runs import AT_END_S, Place, Run, RunRule, extent
from ecgtools.analysis.rhythm.second_reading import Cycle, PWave
from ecgtools.stream.episode_kinds import SUSTAINED_S, VERY_SLOW_BPM

#: A P wave is on time if its interval is within these shares of the next. An earlier one is ectopic.
EARLY, LATE = 0.84, 1.25
#: Under this share it counts for less. One that looks ectopic, or follows one unseen, must keep within it.
PUNCTUAL, DOUBTFUL = 0.9, 0.65
#: After a beat that it did not conduct, the AV node may be refractory for so long, and that is no block.
REFRACTORY_S = 0.5
#: A beat that follows a P wave within this has taken its place, and so shows no block.
USURPED_S = 0.42
#: A blocked P wave counts from the first chance. An episode needs one of the second, or the third in all.
LEAST_P, SURE_P, TOTAL_P = 0.4, 0.85, 1.5
#: A strip has few beats to be wrong about, so it needs only this in all.
IN_STRIP_P = 0.6
#: Several in a row need this chance on average.
IN_A_ROW_P = 0.65
#: A dropped beat makes its interval this many times the one before. If not, its P wave counts half.
LONGER = 1.25
#: In Mobitz I, PR is shorter after the dropped beat than before it by this much.
RESET_S = 0.03
#: Dropped beats belong to one episode if no more beats than this lie between them.
BETWEEN_BEATS = 12
CYCLE_BEATS = 5  # an episode of Mobitz I starts at most so many beats before its first dropped one

#: In complete block the escape rhythm is no faster than this, and its intervals differ by at most this share.
ESCAPE_RR_S, REGULAR = 0.8, 0.15
#: The P waves' interval is under this share of it. Otherwise a lower focus has merely outrun the sinus node.
SLOWER = 0.8
#: Beats this regular, whose distance from the last P wave changes by this much, do not come from the P waves.
CLOCKLIKE, DRIFT_S = 0.04, 0.06
#: It takes blocked P waves of this chance in all. Then they may hide among so many beats in a row.
COMPLETE_P, HIDDEN_BEATS = 3.0, 4
COMPLETE = RunRule(least_beats=3, patience=10, slack=2, unjudged=1)


def is_escape(cycle: Cycle) -> bool:
    return cycle.source is None and (cycle.label == "V" or cycle.origin in ("junctional", ""))


def _blocked(cycle: Cycle) -> float:
    """The sum of the chances of its plain, blocked P waves."""
    return sum(
        wave.p for wave in cycle.p_waves if not (wave.conducted or wave.ectopic) and wave.p >= IN_A_ROW_P
    )


def _drifts(before: Cycle, cycle: Cycle) -> bool:
    """Whether the P waves pass through a steady rhythm, though some may seem to be conducted."""
    if not (before.rr and before.p_waves and cycle.p_waves) or abs(cycle.rr / before.rr - 1) > CLOCKLIKE:
        return False
    return abs((cycle.t - cycle.p_waves[-1].t) - (before.t - before.p_waves[-1].t)) > DRIFT_S


class CompleteBlock(Run):
    """P waves, and a slower, regular escape rhythm that ignores them."""

    def __init__(self, log: EpisodeLog) -> None:
        super().__init__(log, "AVB3", COMPLETE)
        self._slow_since: float | None = None
        self._long_slow = False
        self._evidence = 0.0
        self._unshown = 0  # escape beats in a row, among which the P waves did not show a block

    def add(self, before: Cycle, cycle: Cycle, places: tuple[Place, Place]) -> None:
        if self._shows(before, cycle):
            if not self.is_open and is_escape(before):
                self._evidence = _blocked(before)
                self.support(places[0])
            self._evidence, self._unshown = self._evidence + _blocked(cycle), 0
            self.support(places[1])
        elif (
            self.is_announced
            and is_escape(cycle)
            and cycle.rr >= ESCAPE_RR_S
            and self._unshown < HIDDEN_BEATS
        ):
            self._unshown += 1
            self.support(places[1])
        elif self.is_open and cycle.rr and not (cycle.label == "V" and cycle.rr < EARLY * before.rr):
            self.oppose()
        if not self.is_open or (cycle.label != "V" and 0 < cycle.rr < 60 / VERY_SLOW_BPM):
            self._slow_since = None
        elif self._slow_since is None and cycle.rr >= 60 / VERY_SLOW_BPM:
            self._slow_since = before.t
        self._long_slow |= self._slow_since is not None and cycle.t - self._slow_since >= SUSTAINED_S

    def _shows(self, before: Cycle, cycle: Cycle) -> bool:
        if cycle.rr < ESCAPE_RR_S or cycle.origin == "paced" or cycle.in_af:
            return False
        if not (is_escape(cycle) or _drifts(before, cycle)):
            return False
        waves = [wave for wave in before.p_waves + cycle.p_waves if not wave.ectopic]
        blocked = sum(wave.p for wave in waves if not wave.conducted) >= SURE_P
        faster = any(b.t - a.t < SLOWER * cycle.rr for a, b in pairwise(waves))
        was_slow = is_escape(before) and before.rr >= ESCAPE_RR_S
        return blocked and faster and not (was_slow and abs(before.rr / cycle.rr - 1) > REGULAR)

    def is_proven(self) -> bool:
        return self._evidence >= COMPLETE_P

    def details(self) -> dict[str, str]:
        return {"priority": "critical"} if self._long_slow else {}

    def stop(self, end: float | None = None) -> None:
        super().stop(end)
        self._slow_since, self._long_slow, self._evidence = None, False, 0


class SecondDegree:
    """Sinus P waves that come on time and are not conducted, among others that are."""

    def __init__(self, log: EpisodeLog) -> None:
        #: When the recording starts.
        self.origin = 0.0
        self._log = log
        self._conducted: deque[tuple[Place, float]] = deque(
            maxlen=BETWEEN_BEATS
        )  # in a row, each with its PR
        self._steps: deque[float] = deque(maxlen=5)  # the latest intervals between sinus P waves
        self._kinds: Counter[str] = Counter()
        self._first = self._last = Place()
        self._t = self._halved_since = self._evidence = 0.0
        self._announced = self._long_halved = self._unproven = False
        self._longest_cycle = 0
        self._doubtful: list[tuple[float, float, Any]] = []  # episodes that count only in a strip

    def add(self, before: Cycle, cycle: Cycle, places: tuple[Place, Place]) -> None:
        source, place = cycle.source, places[1]
        if len(cycle.p_waves) > (source is not None) and (dropped := self._dropped(before, cycle)):
            unproven = self._unproven or self._last != places[0]
            self._unproven = unproven and bool(self._conducted) and cycle.rr < LONGER * before.rr
            if self._unproven:
                dropped = [wave._replace(p=wave.p / 2) for wave in dropped]
            self._count(self._kind(len(dropped), source), dropped, places)
            self._conducted.clear()
        elif self._kinds and place.beats - self._last.beats > BETWEEN_BEATS:
            self.stop()
        if not (source and cycle.rr):
            self._conducted.clear()
        elif before.source and len(cycle.p_waves) == 1 and not source.ectopic:
            self._steps.append(source.t - before.source.t)
        if source:
            self._conducted.append((place, source.pr))

    def add_standstill(self, last: Cycle, waves: list[PWave], place: Place, end: float) -> None:
        """The recording may end while the P waves go on alone."""
        rest = last._replace(t=end, rr=end - last.t, p_waves=waves, source=None)
        if len(dropped := self._dropped(last, rest)) > 1:
            self._count("high-grade", dropped, (place, place))
            self.stop(end)

    def _dropped(self, before: Cycle, cycle: Cycle) -> list[PWave]:
        """The P waves of this cycle that show a block."""
        if not cycle.rr or cycle.in_af or cycle.origin == "paced":
            return []
        # An ordinary beat was conducted, even if its P wave could not be seen.
        unseen = not before.source and not before.origin and before.label == "N"
        free_from = before.source.t if before.source else before.t + REFRACTORY_S
        waves = [*before.p_waves, *cycle.p_waves]
        dropped = [
            wave._replace(p=chance)
            for at, wave in enumerate(waves)
            if not wave.conducted
            and free_from < wave.t < cycle.t - USURPED_S
            and (chance := wave.p * self._punctuality(waves, at, unseen and at == len(before.p_waves)))
            >= LEAST_P
        ]
        if len(dropped) > 1 and sum(wave.p for wave in dropped) < IN_A_ROW_P * len(dropped):
            return [wave for wave in dropped if wave.p >= SURE_P]
        return dropped if before.source or cycle.source or len(dropped) > 1 else []

    def _punctuality(self, waves: list[PWave], at: int, follows_unseen: bool) -> float:
        """1 for a P wave that is on time, less for one that may be early, and 0 for one that is not."""
        wave, usual = waves[at], median(self._steps or [0])
        after = waves[at + 1].t - wave.t if at + 1 < len(waves) else 0
        before = after if follows_unseen else wave.t - waves[at - 1].t if at else 0
        if wave.ectopic or follows_unseen:
            return all(abs(step - usual) < (1 - PUNCTUAL) * usual for step in (before, after))
        if not EARLY * (after or usual) < before < LATE * (after or usual):
            return 0
        return DOUBTFUL if before < PUNCTUAL * min(after or usual, usual or after) else 1

    def _kind(self, dropped: int, source: PWave | None) -> str:
        """Empty if the beats before it do not tell."""
        if dropped > 1:
            return "high-grade"
        if len(self._conducted) < 2:
            return "2:1" if self._kinds else ""
        delays = [pr for _, pr in self._conducted]
        shortest = min(source.pr, delays[0]) if source else delays[0]
        return "mobitz1" if delays[-1] - shortest >= RESET_S else "mobitz2"

    def _count(self, kind: str, dropped: list[PWave], places: tuple[Place, Place]) -> None:
        if self._kinds:
            self._longest_cycle = max(self._longest_cycle, places[1].beats - self._last.beats)
        else:
            lead_in = list(self._conducted)[-CYCLE_BEATS:] if kind == "mobitz1" else []
            self._first = first = lead_in[0][0] if lead_in else places[0]
            self._t = self.origin if first.beats == 1 and first.t - self.origin <= AT_END_S else first.t
            self._halved_since = first.t
        self._kinds[kind] += 1
        self._last = places[1]
        self._halved_since = self._halved_since if kind == "2:1" else self._last.t
        self._long_halved |= self._last.t - self._halved_since >= SUSTAINED_S
        self._evidence += sum(wave.p for wave in dropped)
        if not self._announced and (max(wave.p for wave in dropped) >= SURE_P or self._evidence >= TOTAL_P):
            self._announced = True
            self._log.onset("AVB2", self._t)

    def finish(self, last: Place, end: float) -> None:
        """The block goes on to the end of the recording, if its next dropped beat was not yet due."""
        goes_on = last.beats - self._last.beats < self._longest_cycle and 0 < end - last.t <= AT_END_S
        self._last = last if goes_on else self._last
        self.stop(end if goes_on else None)
        for t, until, details in self._doubtful if end - self.origin <= STRIP_S else ():
            self._log.onset("AVB2", t)
            self._log.episode("AVB2", t, until, **details)

    def stop(self, end: float | None = None) -> None:
        if not self._kinds:
            return
        details: Any = extent(self._first, self._last) | {"kind": self._prevailing_kind()}
        end = self._last.t if end is None else end
        if self._announced:
            self._log.episode("AVB2", self._t, end, **details)
        elif self._evidence >= IN_STRIP_P and end - self.origin <= STRIP_S:
            self._doubtful.append((self._t, end, details))
        self._kinds, self._evidence, self._longest_cycle = Counter(), 0, 0
        self._announced = self._long_halved = False

    def _prevailing_kind(self) -> str:
        """Mobitz I passes through 2:1 now and then, and is still Mobitz I."""
        kinds = self._kinds
        cycles = kinds["mobitz1"] + kinds["mobitz2"]
        if kinds["high-grade"]:
            return "high-grade"
        if self._long_halved or kinds["2:1"] > 3 * cycles or not cycles:
            return "2:1"
        return "mobitz1" if 2 * kinds["mobitz1"] >= cycles else "mobitz2"


class Block:
    """Both degrees. Cycles that may prove to be complete block wait, and are second-degree if they do not."""

    def __init__(self, log: EpisodeLog) -> None:
        self._complete, self._second_degree = CompleteBlock(log), SecondDegree(log)
        self._waiting: list[tuple[Cycle, Cycle, tuple[Place, Place]]] = []

    @property
    def is_complete(self) -> bool:
        return self._complete.is_open

    def start(self, t: float) -> None:
        self._complete.origin = self._second_degree.origin = t

    def add(self, before: Cycle, cycle: Cycle, places: tuple[Place, Place]) -> None:
        self._complete.add(before, cycle, places)
        if self._complete.is_announced:
            self._waiting.clear()
            self._second_degree.stop()
        elif self._complete.is_open:
            self._waiting.append((before, cycle, places))
        else:
            if self._waiting:
                self._release()
            self._second_degree.add(before, cycle, places)

    def finish(self, last: Cycle, last_waves: list[PWave], place: Place, end: float) -> None:
        if not self._complete.is_announced:
            self._release()
            self._second_degree.add_standstill(last, last_waves, place, end)
        self._complete.finish(place, end)
        self._second_degree.finish(place, end)

    def _release(self) -> None:
        for each in self._waiting:
            self._second_degree.add(*each)
        self._waiting.clear()
