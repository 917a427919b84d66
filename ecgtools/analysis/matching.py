"""Pair reference beats with test beats, one to one."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from math import inf

MATCH_WINDOW_S = 0.150

#: Indices of a reference beat and a test beat; None on the side that has no beat.
Pair = tuple[int | None, int | None]


def match_window(fs: float) -> int:
    """The match window in samples, rounded as WFDB rounds it."""
    return int(MATCH_WINDOW_S * fs + 0.5)


def pair_beats(
    reference: Sequence[float], test: Sequence[float], window: float, start: float = 0
) -> Iterator[Pair]:
    """Yield every beat from `start` on, in time order, with its partner or with None.

    Both sequences ascend, and share their unit with `window` and `start`. The pairs are
    those of WFDB's bxb: beats at most `window` apart, the nearer pairing winning.

    >>> list(pair_beats([100, 400, 700], [102, 550, 690], window=54))
    [(0, 0), (1, None), (None, 1), (2, 2)]
    """
    ref_times = [*reference, inf, inf]
    test_times = [*test, inf, inf]
    i, j = bisect_left(ref_times, start), bisect_left(test_times, start)

    # The edge of the test period may fall between two beats that belong together.
    first = ref_times[i]
    lead = first - test_times[j - 1] if j else inf
    if lead <= window and lead < abs(first - test_times[j]):
        yield i, j - 1
        i += 1
    elif start > 0 and test_times[j] - start <= window:
        j += abs(first - test_times[j + 1]) < abs(first - test_times[j])  # its partner lies before the start

    while i < len(reference) or j < len(test):
        test_leads = test_times[j] < ref_times[i]
        if test_leads:
            paired = _belong_together(test_times, j, ref_times, i, window)
        else:
            paired = _belong_together(ref_times, i, test_times, j, window)
        if paired:
            yield i, j
            i, j = i + 1, j + 1
        elif test_leads:
            yield None, j
            j += 1
        else:
            yield i, None
            i += 1


def _belong_together(early: list[float], a: int, late: list[float], b: int, window: float) -> bool:
    """Whether early[a] takes late[b], which its successor may have a better claim to."""
    distance = late[b] - early[a]
    if distance > window:
        return False
    rival = abs(late[b] - early[a + 1])
    return distance < rival or abs(late[b + 1] - early[a + 1]) < rival
