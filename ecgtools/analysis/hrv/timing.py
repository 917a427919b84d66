"""R peaks timed between the samples.

Rounding each peak to a sample adds 0.7 samples of jitter to RMSSD, in quadrature: 5.5 ms at 128 Hz.
"""

from array import array

from ecgtools.stream.message_types import BeatMessage, is_beat
from ecgtools.stream.messages import MISSING, Message

#: From this rate up, the jitter is under 3 ms and the samples' own times serve.
FINE_FS_HZ = 250
REACH = 3  # samples on either side of a peak
KEPT_S = 4  # a beat may come 3 s after its block


class FineTiming:
    """Gives each beat `r_offset`: the seconds from its sample to the top of a parabola through the peak."""

    def __init__(self, fs: float, lead: int) -> None:
        self._fs, self._lead = fs, lead
        self._samples, self._end = array("i"), 0
        self._waiting: list[BeatMessage] = []

    def add(self, message: Message) -> list[Message]:
        """The messages to pass on. A beat at the very end of the signal so far waits for the next block."""
        if is_beat(message):
            self._waiting.append(message)
            return self._ready(self._end - REACH)
        if message["type"] != "samples":
            return [message]
        block = message["data"][self._lead]
        self._samples = self._samples[-round(KEPT_S * self._fs) - REACH :] + block
        self._end = message["start"] + len(block)
        return [message, *self._ready(self._end - REACH)]

    def finish(self) -> list[Message]:
        return self._ready(2**63)

    def _ready(self, until: int) -> list[Message]:
        waiting, count = self._waiting, 0
        while count < len(waiting) and waiting[count]["sample"] < until:
            count += 1
        beats = waiting[:count]
        if self._end:  # a stream without samples keeps the offsets that it has
            beats = [{**beat, "r_offset": self._offset(beat["sample"])} for beat in beats]
        del waiting[:count]
        return [*beats]

    def _offset(self, sample: int) -> float:
        at = sample - self._end + len(self._samples)
        x = self._samples[max(at - REACH, 0) : max(at + REACH + 1, 0)]
        if len(x) <= 2 * REACH or MISSING in x:
            return 0.0
        # The slopes of the signal after smoothing by 1 2 1, at -1.5, -0.5, 0.5 and 1.5 samples.
        slopes = [x[i + 3] + x[i + 2] - x[i + 1] - x[i] for i in range(4)]
        for i in (1, 0, 2):
            if slopes[i] * slopes[i + 1] <= 0 and slopes[i] != slopes[i + 1]:
                offset = i - 1.5 + slopes[i] / (slopes[i] - slopes[i + 1])
                return round(offset / self._fs, 4) + 0.0 if abs(offset) <= 1 else 0.0
        return 0.0
