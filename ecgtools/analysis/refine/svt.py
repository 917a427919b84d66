"""Follow a steady SVT from section to section.

Minutes into one, the usual beats are its own, and only the abrupt start showed what it is.
"""

from collections import deque
from statistics import median

from ecgtools.analysis.refine.beats import FAST_RR_S

#: It begins with so many fast, steady beats that may be S, at this share of the interval before, or less.
FIRST_BEATS, ABRUPT = 6, 0.78
#: It goes on while intervals stay within this share of its own, but for so many in a row.
SAME_RATE, MOST_ODD_BEATS = 0.12, 2
MAY_BE_S = 0.02  # the labeller's chance
FOLLOWING = 0.1  # the share by which its interval moves towards each new one
REMEMBERED_BEATS = 15


class SteadySvt:
    def __init__(self) -> None:
        self._earlier: deque[float] = deque(maxlen=REMEMBERED_BEATS)  # intervals outside any run
        self._run: list[float] = []
        self._rr = self._longest = 0.0  # of the SVT at hand, if there is one
        self._odd = 0

    def follow(
        self, labels: list[str], s_chances: list[float], intervals: list[float], in_af: list[bool]
    ) -> list[int]:
        """The places of the N beats that belong to one. Beats come in order, each once."""
        if not self._rr and min(intervals, default=FAST_RR_S) >= FAST_RR_S:
            self._run = [] if intervals else self._run
            self._earlier.extend(intervals[-REMEMBERED_BEATS:])
            return []
        places = []
        for place, (label, chance, rr) in enumerate(zip(labels, s_chances, intervals, strict=True)):
            if self._rr and self._goes_on(rr, in_af[place]):
                places += [place] * (not self._odd)
            elif rr < FAST_RR_S and label in "NS" and chance > MAY_BE_S:
                places += range(max(place + 1 - FIRST_BEATS, 0), place + 1) if self._begins(rr) else ()
            else:
                self._earlier.extend([*self._run, rr])
                self._run = []
        return [place for place in places if labels[place] == "N"]

    def _begins(self, rr: float) -> bool:
        self._run.append(rr)
        self._earlier.extend(self._run[:-FIRST_BEATS])
        run = self._run = self._run[-FIRST_BEATS:]
        if len(run) == FIRST_BEATS <= len(self._earlier) and max(run) < (1 + SAME_RATE) * min(run):
            longest = min(ABRUPT * median(self._earlier), FAST_RR_S)
            if (own := median(run)) < longest:
                self._rr, self._longest, self._odd, self._run = own, longest, 0, []
        return bool(self._rr)

    def _goes_on(self, rr: float, in_af: bool) -> bool:
        if abs(rr - self._rr) < SAME_RATE * self._rr:
            self._rr, self._odd = self._rr + FOLLOWING * (rr - self._rr), 0
        else:
            self._odd += 1 + MOST_ODD_BEATS * (rr > 2.2 * self._rr)  # beyond a compensatory pause
        if in_af or self._odd > MOST_ODD_BEATS or self._rr > self._longest:
            self._rr = 0.0
        return bool(self._rr)
