"""The beat-finding stage."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from ecgtools import _core
from ecgtools.analysis.filtering import SampleFilter, check_analysis_rate
from ecgtools.errors import EcgError, warn
from ecgtools.stream.messages import Message, millihertz, seconds, with_history
from ecgtools.stream.records import Record, per_record

METHODS = ("default", "cutoff")
SILENCE_WARNING_S = 30
# Summary fields that describe an earlier stage's beats, which new beats replace.
_STALE_FIELDS = ("labels", "premature", "hr", "hrv")


class BeatFinder(Protocol):
    """Gives R peaks, counted from the first sample pushed."""

    def push(self, samples: array) -> list[int]: ...
    def finish(self) -> list[int]: ...


class Detector:
    """The default detector, as the boards run it."""

    def __init__(self, fs: float) -> None:
        self._state = _core.detector_new(millihertz(fs))

    def push(self, samples: Any) -> list[int]:
        """Take any contiguous buffer of int32."""
        return _core.detector_push(self._state, samples, False)

    def finish(self) -> list[int]:
        return _core.detector_push(self._state, b"", True)


class _Filtered:
    """A detector behind the filter that it depends on, for a stream that has not been through it."""

    def __init__(self, band: SampleFilter, finder: BeatFinder) -> None:
        self._band, self._finder = band, finder

    def push(self, samples: array) -> list[int]:
        return self._finder.push(self._band.push(samples))

    def finish(self) -> list[int]:
        return self._finder.push(self._band.finish()) + self._finder.finish()


def find_peaks(stream: Iterable[Message], method: str = "default") -> Iterator[Message]:
    """Add a `beat` for each R peak in the first lead, in place of any beats that the stream had."""
    return per_record(stream, lambda record: add_beats(record, _finder(method, record), method=method))


def peaks_of(record: Record, method: str = "default") -> list[int]:
    """The same R peaks as bare sample numbers, which spares a message for each."""
    finder, peaks = _finder(method, record), []
    for message in record:
        if message["type"] == "samples":
            peaks += finder.push(message["data"][0])
    peaks += finder.finish()
    if not peaks:
        _warn_of_no_beats(record)
    return [record.start + peak for peak in peaks]


def add_beats(record: Record, finder: BeatFinder, **step: Any) -> Iterator[Message]:
    """The stage for one record, with any finder. `step` goes into the history."""
    name, fs = record.name, record.fs
    need_signal(record)
    yield with_history(record.header, "peaks", **step)
    found, warned = 0, False

    def beats(peaks: list[int]) -> list[Message]:
        nonlocal found
        found += len(peaks)
        samples = [record.start + peak for peak in peaks]
        return [{"type": "beat", "record": name, "sample": s, "t": seconds(s, fs)} for s in samples]

    for message in record:
        if message["type"] != "beat":
            yield message
        if message["type"] == "samples":
            yield from beats(finder.push(message["data"][0]))
            if (
                not found
                and not warned
                and record.header.get("live")
                and record.count > SILENCE_WARNING_S * fs
            ):
                warned = True
                _warn_of_no_beats(record)
    yield from beats(finder.finish())
    if record.end and not record.count and record.end.get("samples"):
        raise EcgError(f"{name}: the stream has no samples; use --only on the last stage alone")
    if not found and not warned and record.end:
        _warn_of_no_beats(record)
    for field in _STALE_FIELDS:
        record.summary.pop(field, None)
    record.summary["beats"] = found


def need_signal(record: Record) -> None:
    if not record.header["leads"]:
        raise EcgError(f"{record.name} has no signal to find beats in; fetch a record that has one")


def _finder(method: str, record: Record) -> BeatFinder:
    if method not in METHODS:
        raise EcgError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    need_signal(record)
    check_analysis_rate(record.name, record.fs)
    if method == "default":
        return Detector(record.fs)
    from ecgtools.analysis.cutoff import CutoffDetector, QrsFilter

    lead = record.header["leads"][0]
    if any(step.get("preset") == "qrs" for step in record.steps("filter")):
        return CutoffDetector(record.fs, lead)
    band = QrsFilter(record.fs, lead)
    return _Filtered(band, CutoffDetector(record.fs, band.lead))


def _warn_of_no_beats(record: Record) -> None:
    warn(
        f"{record.name}: no beats in {record.count / record.fs:.1f} s; "
        "the signal is flat, missing or not an ECG (check the electrodes, --lead and --fs)"
    )
