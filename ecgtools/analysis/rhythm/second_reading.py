"""What ecg-refine has said of a record's beats and P waves, kept by time for the rules."""

from array import array
from bisect import bisect_left, bisect_right
from functools import lru_cache
from math import isnan, nan
from typing import Any, NamedTuple

from ecgtools.analysis.matching import MATCH_WINDOW_S
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.messages import Message

#: The rules never look back further than this from the latest beat that they were given.
MEMORY_S = 60


class PWave(NamedTuple):
    t: float
    conducted: bool
    pr: float  # or NaN
    ectopic: bool
    p: float


class BeatFields(NamedTuple):
    """Each is empty where it is unknown."""

    atria: str = ""
    origin: str = ""
    conduction: str = ""


UNKNOWN = BeatFields()


class Cycle(NamedTuple):
    """A beat that counts, with the P waves since the one before."""

    t: float
    #: 0 if the signal since the beat before was not all readable.
    rr: float
    label: str
    in_af: bool
    in_vt: bool
    origin: str
    conduction: str
    qt: float  # or NaN
    p_waves: list[PWave]
    #: The one of those that it was conducted from.
    source: PWave | None


def is_refined(header: Message) -> bool:
    """Whether ecg-refine has read the beats that the stream has now."""
    stages = [step.get("stage") for step in header["history"] if isinstance(step, dict)]
    return next((each for each in reversed(stages) if each in ("refine", "peaks")), None) == "refine"


@lru_cache(maxsize=256)
def _fields(*words: str) -> BeatFields:
    return BeatFields(*words)


def _number(value: Any, usual: float = nan) -> float:
    return value if type(value) in (int, float) else usual


class SecondReading:
    """Takes beats and P waves in order. It keeps them all, unless it is told to `forget`."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._beat_times, self._qt = array("d"), array("f")
        self._fields: list[BeatFields] = []
        self._p_times, self._pr, self._chance = array("d"), array("f"), array("f")
        self._conducted, self._ectopic = bytearray(), bytearray()

    def add_beats(self, beats: BeatBlock) -> None:
        words = (
            [each if type(each) is str else "" for each in beats.column(name)]
            for name in ("atria", "origin", "conduction")
        )
        self._beat_times.extend([sample / self._fs for sample in beats.sample])
        self._fields += map(_fields, *words)
        self._qt.extend(map(_number, beats.column("rough_qt")))

    def add_p_wave(self, wave: Message) -> None:
        if not self._p_times or wave["t"] > self._p_times[-1]:
            self._p_times.append(wave["t"])
            self._conducted.append(wave["conducted"])
            self._ectopic.append(wave.get("ectopic") is True)
            self._pr.append(_number(wave.get("pr")))
            self._chance.append(_number(wave.get("p"), 1))

    def beat_at(self, t: float) -> tuple[BeatFields, float]:
        """Its fields and its QT. A person may have moved it a little, or have added it."""
        times = self._beat_times
        at = bisect_left(times, t - MATCH_WINDOW_S)
        if at == len(times) or times[at] > t + MATCH_WINDOW_S:
            return UNKNOWN, nan
        return self._fields[at], self._qt[at]

    def fields_at(self, t: float) -> Any:
        """The same, as a beat's message has them."""
        fields, qt = self.beat_at(t)
        words = {name: word or None for name, word in fields._asdict().items()}
        return {} if fields is UNKNOWN else {**words, "rough_qt": None if isnan(qt) else round(qt, 3)}

    def p_waves(self, after: float, until: float) -> list[PWave]:
        times = self._p_times
        return [
            PWave(times[at], self._conducted[at] == 1, self._pr[at], self._ectopic[at] == 1, self._chance[at])
            for at in range(bisect_right(times, after), bisect_right(times, until))
        ]

    def blocked_times(self) -> list[float]:
        return [t for t, conducted in zip(self._p_times, self._conducted, strict=True) if not conducted]

    def forget(self, now: float) -> None:
        if self._beat_times and self._beat_times[0] < now - 2 * MEMORY_S:
            beats, waves = (bisect_left(each, now - MEMORY_S) for each in (self._beat_times, self._p_times))
            del self._beat_times[:beats], self._fields[:beats], self._qt[:beats]
            for column in (self._p_times, self._pr, self._chance, self._conducted, self._ectopic):
                del column[:waves]


def source_of(t: float, label: str, waves: list[PWave]) -> PWave | None:
    for wave in reversed(waves) if label in "NS" else ():
        if wave.conducted and not isnan(wave.pr):
            return wave if t - wave.t < wave.pr + MATCH_WINDOW_S else None
    return None
