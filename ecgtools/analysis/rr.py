"""The interval stage: RR, heart rate and prematurity for each beat, and their summary."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from math import floor

from ecgtools import _core
from ecgtools.analysis.gaps import Gaps
from ecgtools.analysis.leads import leads_used
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError
from ecgtools.stream.messages import Message, seconds, with_history
from ecgtools.stream.records import Record, per_record


class Intervals:
    """Turns the core's results, from the desk or from a board, into fields of beats and of the summary."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._beats = self._intervals = self._samples = self._premature = 0

    def describe(self, beat: Message, interval: int, premature: bool) -> None:
        """Add `rr`, `hr` and `premature` to a beat. `interval` is in samples, and 0 when there is none."""
        self._beats += 1
        if interval:
            self._intervals += 1
            self._samples += interval
            self._premature += premature
            beat["rr"] = seconds(interval, self._fs)
            beat["hr"] = floor(600 * self._fs / interval + 0.5) / 10
        else:
            beat["rr"] = beat["hr"] = None
        beat["premature"] = premature

    def summary(self) -> Message:
        mean_hr = round(60 * self._fs * self._intervals / self._samples, 1) if self._samples else None
        return {"beats": self._beats, "hr": mean_hr, "premature": self._premature}


def add_intervals(stream: Iterable[Message], hrv: bool = False) -> Iterator[Message]:
    """Give each beat `rr` (s), `hr` (per minute) and `premature`, and with `hrv` the summary its `hrv`.

    The first beat, and the first after a gap too long to bridge, has None for `rr` and `hr`.
    """
    return per_record(stream, partial(_time_record, hrv))


def _time_record(hrv: bool, record: Record) -> Iterator[Message]:
    header = with_history(record.header, "rr")
    if not hrv:
        return chain([header], _timed(record))
    from ecgtools.analysis.hrv.stage import measured
    from ecgtools.analysis.hrv.variability import Variability

    check_human(record, "--hrv")
    return chain([header], measured(record, _timed(record), Variability(header)))


def _timed(record: Record) -> Iterator[Message]:
    gaps, intervals = Gaps(record, leads_used(record)), Intervals(record.fs)
    tracker, last, push = _core.rr_new(), -1, _core.rr_push
    beats_alone = not record.header["leads"]
    for message in record.with_beats():
        kind = message["type"]
        if kind == "beat":
            sample = message["sample"]
            if sample <= last:
                raise EcgError(
                    f"{record.name}: the beat at sample {sample} is out of order; sort beats by time"
                )
            last = sample
            # Without a signal, only the beat itself can tell of a gap before it.
            if (gaps.pending and gaps.before(sample)) or (beats_alone and message.get("rr", 0) is None):
                tracker = _core.rr_new()
            message = message.copy()
            intervals.describe(message, *push(tracker, sample))
        elif kind == "samples":
            gaps.add(message)
        yield message
    record.summary.update(intervals.summary())
