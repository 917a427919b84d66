"""The findings that need the second reading: where beats come from, and how they are conducted."""

from math import isnan
from typing import Any

from ecgtools.analysis.rhythm.block import Block
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.analysis.rhythm.runs import Place, Run, RunRule
from ecgtools.analysis.rhythm.second_reading import Cycle, PWave

#: A measure speaks for its finding over the first value, and against it under the second.
LONG_PR_S, USUAL_PR_S = 0.2015, 0.199
LONG_QTC_S, USUAL_QTC_S = 0.4995, 0.48
#: An escape or an accelerated rhythm is no faster than the first over two intervals, or the second over one.
SLOW_RR_S, SHORTEST_RR_S = 0.6, 0.5
#: A junctional rhythm's intervals differ by at most the first share, and another focus's by the second.
REGULAR, LOOSELY_REGULAR = 0.25, 0.55
QT_MEMORY = 0.9  # QT follows the rate slowly. Over 100 a minute it is not judged, since T and P merge

_SIDES = {"LBBB": "left", "RBBB": "right", "BBB": ""}


class _BundleBlock(Run):
    def details(self) -> dict[str, Any]:
        return {"side": max(self._words, key=self._words.__getitem__, default=None)}


class Conduction:
    """Takes each cycle in turn."""

    def __init__(self, log: EpisodeLog) -> None:
        self._place = Place()
        self._before: Cycle | None = None
        self._origins = ("", "")  # of the last two beats
        self._usual_rr = 0.0
        self._block = Block(log)
        self._foci = {
            origin: Run(log, label, RunRule(least_beats=3, patience=10))
            for origin, label in (("junctional",) * 2, ("ventricular", "IVR"), ("atrial", "ectopic-atrial"))
        }
        self._paced = Run(log, "paced", RunRule(least_beats=4, patience=30, unjudged=1))
        self._preexcited = Run(log, "preexcitation", RunRule(least_beats=8, patience=30, slack=1, unjudged=1))
        self._bundle = _BundleBlock(log, "BBB", RunRule(least_beats=20, patience=300, slack=2, unjudged=2))
        self._first_degree = Run(log, "AVB1", RunRule(least_beats=40, patience=300, slack=3, unjudged=2))
        self._long_qt = Run(log, "long-QT", RunRule(least_beats=60, patience=300, slack=3, unjudged=2))
        forms = self._paced, self._preexcited, self._bundle, self._first_degree, self._long_qt
        self._runs = [*self._foci.values(), *forms]

    def add(self, cycle: Cycle, origin_s: float, counts: bool) -> None:
        """`origin_s` is when the recording starts. `counts` is false if the summary sets the beat aside."""
        if not (before := self._before):
            before = cycle._replace(origin="sinus", label="N", p_waves=[], source=None)
            self._block.start(origin_s)
            for run in self._runs:
                run.origin = origin_s
        places = self._place, self._place.after(cycle.t, cycle.rr, counts)
        self._before, self._place = cycle, places[1]
        if cycle.rr:
            self._usual_rr = cycle.rr + QT_MEMORY * ((self._usual_rr or cycle.rr) - cycle.rr)
        self._block.add(before, cycle, places)
        self._follow_origin(before, cycle)
        self._follow_form(cycle)

    def finish(self, end: float, last_waves: list[PWave]) -> None:
        """`last_waves` follow the last beat, in readable signal."""
        if self._before:
            self._block.finish(self._before, last_waves, self._place, end)
        for run in self._runs:
            run.finish(self._place, end)

    def _vote(self, run: Run, is_for: bool, is_against: bool = True, word: str = "") -> None:
        if is_for:
            run.support(self._place, word)
        elif is_against:
            run.oppose()

    def _follow_origin(self, before: Cycle, cycle: Cycle) -> None:
        """The label says whether a beat is ventricular, since a person may have given it."""
        origin = (
            "ventricular" if cycle.label == "V" else "" if cycle.origin == "ventricular" else cycle.origin
        )
        if origin == "paced":
            self._paced.support(self._place)
        elif origin != "ventricular":
            self._paced.oppose()
        for own, run in self._foci.items():
            if origin == own:
                self._vote(run, self._keeps_pace(own, run, before, cycle))
            elif run.is_open and not (own == "junctional" and self._may_be_junctional(before, cycle)):
                run.oppose()
        self._origins = self._origins[1], origin

    @staticmethod
    def _may_be_junctional(before: Cycle, cycle: Cycle) -> bool:
        """Noise may hide the origin of a beat that keeps the pace."""
        return (
            before.origin == "junctional"
            and not cycle.origin
            and cycle.label != "V"
            and abs(cycle.rr - before.rr) < REGULAR * before.rr
        )

    def _keeps_pace(self, origin: str, run: Run, before: Cycle, cycle: Cycle) -> bool:
        if self._block.is_complete or cycle.in_vt or (cycle.in_af and origin != "ventricular"):
            return False
        if origin == "atrial" and not cycle.source:
            return False
        if not run.is_open:
            return True
        if self._origins != (origin, origin) or not before.rr:
            return cycle.rr >= SHORTEST_RR_S
        irregular = abs(cycle.rr / before.rr - 1) > (REGULAR if origin == "junctional" else LOOSELY_REGULAR)
        return cycle.rr + before.rr >= 2 * SLOW_RR_S and cycle.rr > 0 and not irregular

    def _follow_form(self, cycle: Cycle) -> None:
        if cycle.source and len(cycle.p_waves) == 1 and cycle.origin == "sinus":
            self._vote(self._first_degree, cycle.source.pr > LONG_PR_S, cycle.source.pr < USUAL_PR_S)
        elif cycle.in_af or cycle.origin == "paced" or self._block.is_complete:
            self._first_degree.oppose()
        if form := cycle.conduction if cycle.label in "NS" else "":
            self._vote(self._preexcited, form == "preexcited")
            self._vote(self._bundle, form in _SIDES, word=_SIDES.get(form, ""))
            if self._usual_rr >= SLOW_RR_S and not isnan(cycle.qt):
                qtc = cycle.qt / self._usual_rr ** (1 / 3) if form == "normal" else 0
                self._vote(self._long_qt, qtc >= LONG_QTC_S, qtc < USUAL_QTC_S)
