"""AF and flutter by the second reading. Its episodes replace the core's, among the core's events."""

from collections.abc import Iterable, Iterator
from math import inf

from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.core import BEAT, EPISODE, IN_AF, ONSET, Event
from ecgtools.analysis.rhythm.second_reading import UNKNOWN, SecondReading

AF, VF, NOISE = (core.LABELS.index(label) for label in ("AF", "VF", "noise"))
#: A beat's flag, beside the core's: it lies in a run of AF or flutter that is too brief to count as one.
IN_BRIEF_AF = 128

BRIDGE_S = 120  # AF is not carried across more unusable signal than this
#: A run reaches an end of the recording if no other rhythm, and no more time than this, lies between.
AT_END_S = 10
#: It then needs so many beats. In a strip no longer than the first of these, it needs the second anywhere.
LEAST_BEATS = 4
STRIP_S, IN_STRIP_S = 65, 10


class Fibrillation:
    """Holds a run's events until it is known whether the run is AF. The core counts samples from `origin`."""

    def __init__(self, fs: float, least_s: float, reading: SecondReading) -> None:
        self.origin = 0
        self._fs, self._least, self._reading = fs, least_s * fs, reading
        self._held: list[Event] = []
        self._noise: list[tuple[int, float]] = []
        self._first = self._last = self._beats = self._fluttering = 0
        self._announced = self._from_start = self._has_beats = False
        #: Runs that count only if the recording turns out to be a strip: their beats, and their episodes.
        self._doubtful: list[tuple[list[Event], Event | None]] = []

    def rewritten(self, events: Iterable[Event]) -> Iterator[Event]:
        fs, origin, beat_at = self._fs, self.origin, self._reading.beat_at
        for event in events:
            sample, end, _, _, kind, label, flags = event
            if kind != BEAT:
                if label == NOISE:
                    self._noise = [
                        each for each in self._noise if each[1] < inf and (self._beats or each[1] > sample)
                    ]
                    self._noise.append((sample, inf if kind == ONSET else end))
                elif label == VF:
                    yield from self._close()
                if label != AF:
                    yield event
                continue
            fields = beat_at((sample + origin) / fs)[0]
            # A beat that a person has added says nothing of the atria.
            within = fields.atria in ("fibrillation", "flutter") or (self._beats and fields is UNKNOWN)
            if self._beats and (not within or sample - self._last > BRIDGE_S * fs):
                yield from self._close()
            if self._doubtful and sample > STRIP_S * fs:
                yield from self._settle(False)
            if within:
                yield from self._extend(event, fields.atria == "flutter")
            elif self._doubtful:
                self._doubtful.append(([_flagged(event, 0)], None))
            else:
                yield _flagged(event, 0) if flags & IN_AF else event
            self._has_beats = True

    def finish(self, length: int) -> Iterator[Event]:
        if self._beats >= LEAST_BEATS and length - self._last <= AT_END_S * self._fs:
            if not self._announced:
                yield from self._settle(length <= STRIP_S * self._fs)
                yield from self._announce()
            yield self._episode(length)
            self._beats = 0
        yield from self._close()
        yield from self._settle(length <= STRIP_S * self._fs)

    def _extend(self, beat: Event, is_flutter: bool) -> Iterator[Event]:
        if not self._beats:
            self._first, self._fluttering, self._announced = beat[0], 0, False
            self._from_start = not self._has_beats and beat[0] <= AT_END_S * self._fs
        self._last = beat[0]
        self._beats += 1
        self._fluttering += is_flutter
        if self._announced:
            yield _flagged(beat, IN_AF)
            return
        self._held.append(beat)
        long_enough = self._usable(self._first, self._last) >= self._least
        if self._beats >= LEAST_BEATS and (self._from_start or long_enough):
            yield from self._settle(False)
            yield from self._announce()

    def _announce(self) -> Iterator[Event]:
        self._announced = True
        yield self._start(), 0, 0, 0, ONSET, AF, 0
        yield from (_flagged(beat, IN_AF) for beat in self._held)
        self._held = []

    def _close(self) -> Iterator[Event]:
        if self._beats and self._announced:
            yield self._episode(self._last)
        elif self._beats:
            may_count = (
                self._last <= STRIP_S * self._fs
                and self._usable(self._first, self._last) >= IN_STRIP_S * self._fs
            )
            self._doubtful.append((self._held, self._episode(self._last) if may_count else None))
            if not any(episode for _, episode in self._doubtful):
                yield from self._settle(False)
        self._beats, self._held = 0, []

    def _settle(self, is_strip: bool) -> Iterator[Event]:
        for beats, episode in self._doubtful:
            if episode and is_strip:
                yield episode[0], 0, 0, 0, ONSET, AF, 0
                yield from (_flagged(beat, IN_AF) for beat in beats)
                yield episode
            else:
                yield from (_flagged(beat, IN_BRIEF_AF * (len(beats) > 1)) for beat in beats)
        self._doubtful = []

    def _start(self) -> int:
        """From the start of the recording, unless that is noise."""
        return 0 if self._from_start and self._usable(0, self._first) == self._first else self._first

    def _episode(self, end: int) -> Event:
        start = self._start()
        end = end if self._usable(self._last, end) == end - self._last else self._last
        detail = core.FLUTTER * (2 * self._fluttering > self._beats) | core.FROM_BEAT * (start == self._first)
        return start, end, self._usable(start, end), self._beats, EPISODE, AF, detail

    def _usable(self, start: int, end: int) -> int:
        return int(end - start - sum(max(min(end, b) - max(start, a), 0) for a, b in self._noise))


def _flagged(beat: Event, flag: int) -> Event:
    return *beat[:6], beat[6] & ~IN_AF | flag
