"""Which of the beats that the second reading's rules are given lie in noise, VF or asystole."""

from collections import deque
from collections.abc import Iterator

from ecgtools.analysis.rhythm.second_reading import Cycle
from ecgtools.stream.episode_kinds import BEATLESS_MARGINS_S


class SetAside:
    """The summary does not count those beats, so no episode may. Cycles wait while one of them is open."""

    def __init__(self) -> None:
        self.waiting: deque[Cycle] = deque()
        self._open: set[str] = set()
        self._spans: list[tuple[float, float]] = []

    def note(self, label: str, t: float, end: float | None) -> None:
        """An episode; or without an `end`, the onset of one."""
        if (margin_s := BEATLESS_MARGINS_S.get(label)) is None:
            return
        if end is None:
            self._open.add(label)
        else:
            self._open.discard(label)
            self._spans.append((t + margin_s, end - margin_s))

    def settled(self, is_last: bool = False) -> Iterator[tuple[Cycle, bool]]:
        """Each cycle that need wait no longer, and whether its beat counts."""
        while self.waiting and (is_last or not self._open):
            cycle = self.waiting.popleft()
            if self._spans:
                self._spans = [span for span in self._spans if span[1] > cycle.t]
            yield cycle, not (self._spans and any(t < cycle.t for t, _ in self._spans))
