"""The interval stage: RR, heart rate and prematurity for each beat, and their summary."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain
from math import floor

from ecgtools import _core
from ecgtools.analysis.gaps import Gaps
from ecgtools.analysis.leads import leads_used
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError
from ecgtools.stream.beat_blocks import BeatBlock, Columns, gathered
from ecgtools.stream.message_types import SummaryMessage
from ecgtools.stream.messages import Message, seconds, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

_REMEMBERED = 4096  # lengths of interval, which recur all day


def _rr(fs: float, interval: int) -> float | None:
    return seconds(interval, fs) if interval else None


def _hr(fs: float, interval: int) -> float | None:
    return floor(600 * fs / interval + 0.5) / 10 if interval else None


class RrFields:
    """Turns the core's results, from the desk or from a board, into fields of beats and of the summary."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._beats = self._intervals = self._samples = self._premature = 0
        self._rr, self._hr = (lru_cache(_REMEMBERED)(partial(each, fs)) for each in (_rr, _hr))

    def columns(self, intervals: list[int], premature: list[bool]) -> Columns:
        """`rr`, `hr` and `premature`. An interval is in samples, and 0 where there is none."""
        self._beats += len(intervals)
        self._intervals += len(intervals) - intervals.count(0)
        self._samples += sum(intervals)
        self._premature += sum(premature)
        return {
            "rr": list(map(self._rr, intervals)),
            "hr": list(map(self._hr, intervals)),
            "premature": premature,
        }

    def summary(self) -> SummaryMessage:
        mean_hr = round(60 * self._fs * self._intervals / self._samples, 1) if self._samples else None
        return {"beats": self._beats, "hr": mean_hr, "premature": self._premature}


def add_intervals(stream: Iterable[Message], hrv: bool = False) -> Iterator[Message]:
    """Give each beat `rr` (s), `hr` (per minute) and `premature`, and with `hrv` the summary its `hrv`.

    The first beat, and the first after a gap too long to bridge, has None for `rr` and `hr`.
    """
    return per_record_in_blocks(stream, partial(_time_record, hrv))


def _time_record(hrv: bool, record: Record) -> Iterator[Message]:
    header = with_history(record.header, "rr")
    if not hrv:
        return chain([header], _timed(record))
    from ecgtools.analysis.hrv.stage import measured
    from ecgtools.analysis.hrv.variability import Variability

    check_human(record, "--hrv")
    return chain([header], measured(record, _timed(record), Variability(header)))


def _timed(record: Record) -> Iterator[Message]:
    gaps, fields = Gaps(record, leads_used(record)), RrFields(record.fs)
    tracker, last = _core.rr_new(), -1
    for message in gathered(record.with_beats(), record.header):
        if type(message) is BeatBlock:
            samples = message.sample
            if samples[0] <= last:
                raise EcgError(
                    f"{record.name}: the beat at sample {samples[0]} is out of order; sort beats by time"
                )
            last = samples[-1]
            if not record.header["leads"]:  # only the beat itself can tell of a gap before it
                timed = bytes(message.timed())
            else:
                timed = bytes(not gaps.before(sample) for sample in samples) if gaps.pending else b""
            message = message.with_columns(fields.columns(*_core.rr_push(tracker, samples, timed)))
        elif message["type"] == "samples":
            gaps.add(message)
        yield message
    record.summary.update(fields.summary())
