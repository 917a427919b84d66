"""The comparison of ventricular runs, as WFDB's rxr makes it."""

from bisect import bisect_left
from collections.abc import Iterator
from math import inf

from ecgtools.scoring.confusion import Fraction
from ecgtools.scoring.track import Track

#: Each category's least length, longest first. Fibrillation counts as a long run.
CATEGORIES = {"long_run": 6, "short_run": 3, "couplet": 2}
LONG = CATEGORIES["long_run"]

VENTRICULAR, BREAK, VF_ON, VF_OFF, AF_ON = "V", ".", "[", "]", "{"

Event = tuple[int, str]


def run_figures(reference: Track, test: Track, window: int, start: int) -> dict[str, Fraction]:
    """Se and +P of couplets, short runs and long runs."""
    ref_events, test_events = _events(reference), _events(test)
    sides = {
        "se": _count_found(ref_events, test_events, window, start),
        "ppv": _count_found(test_events, ref_events, window, start),
    }
    return {
        f"{category}_{side}": counts[category]
        for category in reversed(CATEGORIES)
        for side, counts in sides.items()
    }


def _events(track: Track) -> list[Event]:
    """The track reduced to what starts, continues or ends a run."""
    events = []
    fibrillating = in_af = False
    for sample, name in sorted(track.marks, key=lambda mark: mark[0]):
        if name == "unreadable":
            events.append((sample, BREAK))
            continue
        if (name == "[" or name.startswith("(VF")) != fibrillating:
            fibrillating = not fibrillating
            events.append((sample, VF_ON if fibrillating else VF_OFF))
        if name != "]" and name.startswith("(AF") != in_af:
            in_af = not in_af
            if in_af:
                events.append((sample, AF_ON))
    kinds = (VENTRICULAR if name in "VF" else BREAK for name in track.classes())
    events += zip(track.samples, kinds, strict=True)
    return sorted(events, key=lambda event: event[0])


def _runs(events: list[Event], start: int) -> Iterator[tuple[int, int, int]]:
    """(length, first sample, last sample) of each run from `start` on."""
    begin = bisect_left(events, (start, ""))
    earlier = [kind for _, kind in events[:begin] if kind in (VF_ON, VF_OFF)]
    length = LONG if earlier[-1:] == [VF_ON] else 0
    first = last = start
    for sample, kind in events[begin:]:
        if kind == BREAK:
            if length:
                yield length, first, last
            length = 0
        elif length and kind in (VENTRICULAR, VF_OFF):
            length += kind == VENTRICULAR
            last = sample
        elif not length and kind in (VENTRICULAR, VF_ON):
            length = LONG if kind == VF_ON else 1
            first = last = sample
    if length:
        yield length, first, last


def _count_found(events: list[Event], other: list[Event], window: int, start: int) -> dict[str, Fraction]:
    counts: dict[str, Fraction] = {category: [0, 0] for category in CATEGORIES}
    search = _RunSearch(other)
    for length, first, last in _runs(events, start):
        # Single beats are searched for too: they use up the other side's beats.
        longest = search.longest(first - window, last + window)
        for category, least in CATEGORIES.items():
            if length >= least:
                counts[category][0] += longest >= least
                counts[category][1] += 1
                break
    return counts


class _RunSearch:
    """Reads one side forward, so that no beat serves two runs of the other.

    As in rxr, the onset of AF splits a run here, though not on the side that defines the runs.
    """

    def __init__(self, events: list[Event]) -> None:
        self._events = events
        self._next = 0
        self._fibrillation_end = -inf

    def longest(self, first: int, last: int) -> int:
        longest = length = 0
        while self._fibrillation_end <= first:
            if self._next == len(self._events) or self._events[self._next][0] > last:
                return longest
            sample, kind = self._events[self._next]
            self._next += 1
            if kind == VF_ON:
                self._skip_fibrillation()
            elif sample >= first and kind != VF_OFF:
                length = length + 1 if kind == VENTRICULAR else 0
                longest = max(longest, length)
        return LONG

    def _skip_fibrillation(self) -> None:
        while self._next < len(self._events) and self._events[self._next][1] != VF_OFF:
            self._next += 1
        ended = self._next < len(self._events)
        self._fibrillation_end = self._events[self._next][0] if ended else inf
