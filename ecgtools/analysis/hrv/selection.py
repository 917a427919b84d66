"""Which intervals are normal-to-normal (NN)."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import compress, repeat
from operator import itemgetter
from typing import NamedTuple

from ecgtools.analysis.spans import Spans
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.episode_kinds import EDGE_S, KINDS, Hrv
from ecgtools.stream.message_types import BeatMessage, follows_gap

MIN_NN_MS, MAX_NN_MS = 250, 2500
#: No interval that reaches into one of these episodes comes from the sinus node.
EXCLUDING = tuple(label for label, kind in KINDS.items() if kind.hrv in (Hrv.EXCLUDES, Hrv.EXCLUDES_BEATS))
#: Nor does one in these, whatever its beats are called. But their edges may take in a slow, sinus interval.
RUNS = tuple(label for label, kind in KINDS.items() if kind.hrv is Hrv.EXCLUDES_RUN)
SLOWEST_RUN_MS, RUN_EDGE_S = 600, 1.0
NORMAL_LABELS = ("N", "normal")

# An interval is compared with the median of so many on either side.
NEIGHBOURS = 5
MISSED_BEAT = 1.7  # times that median: a beat was missed or blocked
UNLABELLED_TOLERANCE = 0.2  # without labels, timing is all that can tell an ectopic or a false beat

#: Beats are judged a minute at a time, by the recording's clock, whenever they arrive.
BATCH_S = 60

#: A beat's sample; its place between the samples; whether it is normal, has an interval, and has a label.
Row = tuple[int, float, bool, bool, bool]
_sample_of = itemgetter(0)


class NnSeries(NamedTuple):
    """NN intervals in order. Two are successive if one ends at the time at which the other starts."""

    starts: list[float]  # seconds
    ends: list[float]
    ms: list[float]

    def part(self, first: int, stop: int) -> "NnSeries":
        return NnSeries(self.starts[first:stop], self.ends[first:stop], self.ms[first:stop])


class Selection:
    """Holds `beats` until the episodes are known for them, and then picks their NN intervals."""

    def __init__(self, fs: float, *, windows: bool) -> None:
        self.beats: list[Row] = []
        self.spans, self.runs = Spans(EXCLUDING, windows=windows), Spans(RUNS)
        self.unlabelled = False
        #: The times of the first and the latest beat that has been judged.
        self.first_t: float | None = None
        self.last_t = 0.0
        self._fs = fs
        self._in_order = 0  # so many of `beats` need no sorting again
        self._place, self._was_normal = 0.0, False
        self._recent: list[float] = []

    def add_beats(self, beats: Iterable[BeatMessage]) -> None:
        for beat in beats:
            sample, offset, labelled = beat["sample"], beat.get("r_offset"), "label" in beat
            normal = (
                beat["label"] in NORMAL_LABELS
                if labelled
                else not (beat.get("premature") or beat.get("abnormal"))
            )
            place = sample + offset * self._fs if type(offset) is float else sample
            self.beats.append((sample, place, normal, not follows_gap(beat), labelled))

    def add_block(self, beats: BeatBlock) -> None:
        labels = beats.column("label")
        if None in labels or any(beats.column("r_offset")):
            self.add_beats(beats.messages())
        else:
            normal = map(NORMAL_LABELS.__contains__, labels)
            self.beats += zip(beats.sample, beats.sample, normal, beats.timed(), repeat(True))

    def add_reference(self, sample: int, label: str) -> None:
        self.beats.append((sample, sample, label in NORMAL_LABELS, True, True))

    def take(self, until_s: float) -> Iterator[NnSeries]:
        """The intervals that end before this time, which is a multiple of BATCH_S or infinite."""
        beats, fs = self.beats, self._fs
        newest = list(map(_sample_of, beats[max(self._in_order - 1, 0) :]))
        if newest != sorted(newest):
            beats.sort(key=_sample_of)
        self._in_order = len(beats)
        while beats and beats[0][0] < until_s * fs:
            edge = (beats[0][0] / fs // BATCH_S + 1) * BATCH_S * fs
            count = max(bisect_left(beats, edge, key=_sample_of), 1)
            batch = beats[:count]
            del beats[:count]
            self._in_order -= count
            yield self._select(batch)

    def _select(self, beats: list[Row]) -> NnSeries:
        """This loop runs for every beat of the default analysis, so it calls as little as it can."""
        fs, last, was_normal = self._fs, self._place, self._was_normal
        unlabelled = not all(map(itemgetter(4), beats))
        found = starts, ends, values = NnSeries([], [], [])
        to_ms = 1000 / fs
        for _, place, normal, timed, _ in beats:
            if normal and was_normal and timed:
                ms = (place - last) * to_ms
                if MIN_NN_MS <= ms <= MAX_NN_MS:
                    starts.append(last / fs)
                    ends.append(place / fs)
                    values.append(ms)
            last, was_normal = place, normal
        self._place, self._was_normal, self.last_t = last, was_normal, last / fs
        self.unlabelled |= unlabelled
        if self.first_t is None:
            self.first_t = beats[0][0] / fs
        for spans, slowest in (self.spans, MAX_NN_MS), (self.runs, SLOWEST_RUN_MS):
            for t, end in spans.within(starts[0], ends[-1]) if values else ():
                rows = zip(*found, strict=True)
                kept = [
                    b - EDGE_S <= t
                    or a + EDGE_S >= end
                    or (ms > slowest and not t + RUN_EDGE_S <= a < b <= end - RUN_EDGE_S)
                    for a, b, ms in rows
                ]
                found = _only(found, kept)
        return self._plausible(found, unlabelled) if found.ms else found

    def _plausible(self, found: NnSeries, unlabelled: bool) -> NnSeries:
        known, values = len(self._recent), self._recent + found.ms
        self._recent = values[-2 * NEIGHBOURS :]
        suspect = 0 if unlabelled else MISSED_BEAT * min(values)
        if max(found.ms) <= suspect:
            return found
        keep, ectopic_at = [], None
        for index, (start, end, ms) in enumerate(zip(*found, strict=True), known):
            ratio = ms / _median_around(values, index) if ms > suspect else 1
            if unlabelled:
                keep.append(abs(ratio - 1) <= UNLABELLED_TOLERANCE and start != ectopic_at)
                ectopic_at = end if ratio < 1 - UNLABELLED_TOLERANCE else None
            else:
                keep.append(ratio < MISSED_BEAT)
        return _only(found, keep)


def _median_around(values: list[float], index: int) -> float:
    first = max(min(index - NEIGHBOURS, len(values) - 2 * NEIGHBOURS - 1), 0)
    around = sorted(values[first : first + 2 * NEIGHBOURS + 1])
    return around[len(around) // 2]


def _only(found: NnSeries, keep: list[bool]) -> NnSeries:
    return NnSeries(*(list(compress(column, keep)) for column in found))
