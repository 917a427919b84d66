"""The intervals and the median beat: of every beat of a short recording, and of a sample of a long one."""

from collections.abc import Callable
from statistics import median

from ecgtools.analysis.waves.stage import WaveFinder
from ecgtools.analysis.waves.summary import WaveSummary
from ecgtools.errors import EcgError, warn
from ecgtools.stream.message_types import BeatMessage
from ecgtools.stream.messages import Message
from ecgtools.views.marks import Beat, number
from ecgtools.views.median_beat import MedianBeat
from ecgtools.views.ring_buffer import RingBuffer
from ecgtools.views.trends import Tally

#: Measuring every beat of a day would take as long as its analysis.
WHOLE_S, STRETCH_S, EVERY_S = 3600, 20, 300
TRENDED = ("qtc", "st")


class WaveSample:
    """With `measure`, it runs ecg-waves on a stream that has not been through it, if it can."""

    def __init__(self, header: Message, ring: RingBuffer, *, measure: bool) -> None:
        self._fs = header["fs"]
        self._first_s: float | None = None
        self._finder = _wave_finder(header, self._is_wanted) if measure else None
        self.header = self._finder.header if self._finder else header
        self._samples = self._finder is not None
        self.is_sampled = False
        # The first hour must not outweigh the rest, so its stretches are kept apart from the start.
        self._all, self._stretches = (WaveSummary(), MedianBeat(ring)), (WaveSummary(), MedianBeat(ring))

    @property
    def summary(self) -> WaveSummary:
        return (self._stretches if self.is_sampled else self._all)[0]

    @property
    def median_beat(self) -> MedianBeat:
        return (self._stretches if self.is_sampled else self._all)[1]

    def passing(self, message: Message) -> list[Message]:
        """The messages that are ready, with their waves."""
        if not self._finder or message["type"] in ("summary", "end", "p_wave", "event"):
            return [message]
        try:
            return self._finder.add(message)
        except EcgError as error:
            warn(f"{error}; waves are not measured from there on")
            return [*self.flush(), message]

    def flush(self) -> list[Message]:
        finder, self._finder = self._finder, None
        return finder.finish() if finder else []

    def count(self, beats: list[Beat], tally: Tally) -> None:
        """Take the usable beats of a few seconds."""
        clean = [(beat, beat.measured) for beat in beats if beat.measured and not beat.stands_out]
        for beat, measured in clean:
            if number(measured, "qrs"):
                in_stretch = self._samples and self._in_stretch(beat.t)
                for summary, median_beat in (self._all, self._stretches)[: 1 + in_stretch]:
                    summary.add(measured)
                    median_beat.offer(beat)
        for name in TRENDED if clean else ():
            if values := [value for _, measured in clean if (value := number(measured, name)) is not None]:
                tally.measures[name] = median(values) * len(values), len(values)

    def _in_stretch(self, t: float) -> bool:
        return t % EVERY_S < STRETCH_S

    def _is_wanted(self, beat: BeatMessage) -> bool:
        t = beat["sample"] / self._fs
        if self._first_s is None:
            self._first_s = t
        self.is_sampled = t - self._first_s > WHOLE_S
        return not self.is_sampled or self._in_stretch(t)


def _wave_finder(header: Message, wanted: Callable[[BeatMessage], bool]) -> WaveFinder | None:
    stages = [step.get("stage") for step in header["history"] if isinstance(step, dict)]
    if [stage for stage in stages if stage in ("peaks", "waves")][-1:] != ["peaks"]:
        return None
    try:
        return WaveFinder(header, wanted=wanted)
    except EcgError:  # no signal, an animal's, or one without its P and T waves
        return None
