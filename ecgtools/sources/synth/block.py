"""A generated heart's P waves and beats in second- and third-degree block."""

from collections.abc import Callable
from typing import NamedTuple

USUAL_DELAY_S = 0.165  # from the P wave's peak to the R peak
ESCAPE_RR_S = 60 / 36
#: For each kind of second-degree block, what each P wave of a cycle adds to PR. None is not conducted.
CYCLES: dict[str, tuple[float | None, ...]] = {
    "mobitz1": (0.0, 0.08, 0.125, None),
    "mobitz2": (0.0, 0.0, 0.0, None),
    "2:1": (0.0, None),
    "high-grade": (0.0, None, None),
}


class PWave(NamedTuple):
    t: float
    conducted: bool


class Node:
    """An AV node that fails. Each call takes the last beat's time, and gives the next with its P waves."""

    def __init__(self, sinus_interval: Callable[[], float], kind: str) -> None:
        self._sinus_interval, self._cycle = sinus_interval, CYCLES[kind]
        self._beat = self._next_p = -1.0
        self._place = 0

    def second_degree(self, last: float) -> tuple[float, list[PWave]]:
        self._resume(last)
        waves = []
        while True:
            self._place = (self._place + 1) % len(self._cycle)
            longer = self._cycle[self._place]
            waves.append(self._p_wave(longer is not None))
            if longer is not None:
                self._beat = waves[-1].t + USUAL_DELAY_S + longer
                return self._beat, waves

    def complete(self, last: float) -> tuple[float, list[PWave]]:
        self._resume(last)
        waves, self._beat = [], last + ESCAPE_RR_S
        while self._next_p < self._beat:
            waves.append(self._p_wave(False))
        return self._beat, waves

    def _resume(self, last: float) -> None:
        """If the last beat was not this node's, it came from a P wave with the usual delay."""
        if last != self._beat:
            self._next_p, self._place = max(last - USUAL_DELAY_S + self._sinus_interval(), last), 0

    def _p_wave(self, conducted: bool) -> PWave:
        wave = PWave(self._next_p, conducted)
        self._next_p += self._sinus_interval()
        return wave
