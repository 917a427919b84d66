"""A gap takes a few bytes to state and as long as any signal to work through, so gaps are rationed."""

from ecgtools.errors import EcgError

#: Counted over all leads. It holds the longest gap, 7 days, in one lead at 360 Hz.
FREE_MISSING_SAMPLES = 250_000_000
#: Enough for a recorder that wakes for half a minute every eight hours.
MISSING_PER_SAMPLE = 1000


class GapBudget:
    """How many missing samples the jumps in one file or stream may still stand for."""

    def __init__(self) -> None:
        self._left = FREE_MISSING_SAMPLES

    def earn(self, samples: int) -> None:
        self._left += MISSING_PER_SAMPLE * samples

    def spend(self, missing: int, place: str) -> None:
        self._left -= missing
        if self._left < 0:
            raise EcgError(
                f"{place}: the gaps are over {MISSING_PER_SAMPLE} times as long as the signal; "
                "check its times, or make each stretch a recording of its own"
            )
