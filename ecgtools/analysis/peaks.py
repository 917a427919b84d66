"""The beat-finding stage."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any, Protocol, cast

from ecgtools import _core
from ecgtools.analysis.derived_leads import find_derived
from ecgtools.analysis.filtering import MIN_FS_HZ, SampleFilter, check_analysis_rate
from ecgtools.analysis.gaps import Bridge, bridges_gaps
from ecgtools.analysis.leads import LeadFeed, by_preference, ecg_leads
from ecgtools.analysis.plausibility import Plausibility
from ecgtools.analysis.species import HUMAN, SLOWDOWN, human_rate
from ecgtools.errors import EcgError, note
from ecgtools.stream.beat_blocks import BLOCK, BeatBlock
from ecgtools.stream.message_types import Fields
from ecgtools.stream.messages import Message, millihertz, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

METHODS = ("default", "cutoff")
PRECISE_FS_HZ = 100
# Summary fields that describe an earlier stage's beats, which new beats replace.
_STALE_FIELDS = ("labels", "premature", "hr", "hrv", "waves", "bridged", "beyond_human_rate")


class BeatFinder(Protocol):
    """Gives R peaks, counted from the first sample pushed."""

    def push(self, samples: Any) -> list[int]: ...
    def finish(self) -> list[int]: ...


class Detector:
    """The default detector, as the boards run it: behind a bridge over short gaps."""

    def __init__(self, fs: float) -> None:
        self._bridge = Bridge(fs)
        self._state = _core.detector_new(millihertz(fs))

    def push(self, samples: Any) -> list[int]:
        """Take any contiguous buffer of int32."""
        return _core.detector_push(self._state, self._bridge.push(samples), False)

    def finish(self) -> list[int]:
        return _core.detector_push(self._state, self._bridge.finish(), True)


class _Filtered:
    """A detector behind the filter that it depends on, for a stream that has not been through it."""

    def __init__(self, band: SampleFilter, finder: BeatFinder) -> None:
        self._band, self._finder = band, finder

    def push(self, samples: array) -> list[int]:
        return self._finder.push(self._band.push(samples))

    def finish(self) -> list[int]:
        return self._finder.push(self._band.finish()) + self._finder.finish()


class _Fusion:
    """The default detector on several leads. It is pushed whole blocks."""

    def __init__(self, record: Record, leads: list[int], derived: list[int], fs: float) -> None:
        self._leads = LeadFeed(record, prefilter=False, leads=leads, fs=fs, derived=derived)
        self._state = _core.fusion_new(millihertz(fs), self._leads.count)

    def push(self, samples: Any) -> list[int]:
        return _core.fusion_push(self._state, False, *self._leads.push(samples))

    def finish(self) -> list[int]:
        return _core.fusion_push(self._state, True, *self._leads.finish())


def find_peaks(
    stream: Iterable[Message], method: str = "default", species: str = HUMAN, fuse: bool = False
) -> Iterator[Message]:
    """Add a `beat` for each R peak in the first lead, in place of any beats that the stream had.

    With `fuse`, the beats come from all the ECG leads together, and later stages use those leads too.
    """
    if fuse and method != "default":
        raise EcgError(f"method {method} reads one lead; to fuse leads, use the default method")
    step = {"method": method} | ({} if species == HUMAN else {"species": species})

    def stage(record: Record) -> Iterator[Message]:
        finder, leads = _finder(method, record, species), ecg_leads(record) if fuse else [0]
        named: dict[str, Any] = {} if leads == [0] else {"fuse": leads}
        if len(leads) > 2 and (derived := find_derived(record, by_preference(record, leads))):
            named["derived"] = derived
        if len(leads) > 1:
            finder = _Fusion(record, leads, named.get("derived", []), human_rate(record.fs, species))
        return add_beats(record, finder, **step, **named)

    return per_record_in_blocks(stream, stage)


def peaks_of(record: Record, method: str = "default") -> list[int]:
    """The same R peaks as bare sample numbers, which spares a message for each."""
    finder, peaks, plausibility = _finder(method, record), [], Plausibility(record)
    for message in record:
        if message["type"] == "samples":
            peaks += finder.push(message["data"][0])
            plausibility.push(message["data"][0], len(peaks))
    peaks += finder.finish()
    plausibility.finish(len(peaks))
    return [record.start + peak for peak in peaks]


def add_beats(record: Record, finder: BeatFinder, **step: Any) -> Iterator[Message]:
    """The stage for one record, with any finder. It gives blocks of beats. `step` goes into the history."""
    name, fs = record.name, record.fs
    need_signal(record)
    yield with_history(record.header, "peaks", **step)
    species, leads = step.get("species", HUMAN), step.get("fuse", [0])
    found, plausibility, bridge = 0, Plausibility(record, species), Bridge(human_rate(fs, species))

    def beats(peaks: list[int]) -> list[Message]:
        nonlocal found
        found += len(peaks)
        return [BeatBlock(name, fs, [record.start + peak for peak in peaks])] if peaks else []

    for message in record:
        if message["type"] not in ("beat", BLOCK, "p_wave", "activity"):
            yield message
        if message["type"] == "samples":
            first = message["data"][leads[0]]
            yield from beats(finder.push(message if len(leads) > 1 else first))
            plausibility.push(first, found)
            bridge.push(first)
    yield from beats(finder.finish())
    if record.end and not record.count and record.end.get("samples"):
        raise EcgError(f"{name}: the stream has no samples; use --only on the last stage alone")
    plausibility.finish(found)
    bridge.finish()
    for field in _STALE_FIELDS:
        cast(Fields, record.summary).pop(field, None)
    record.summary["beats"] = found
    if bridges_gaps(step):
        record.summary.update(bridge.summary())
    record.summary.update(plausibility.summary)


def need_signal(record: Record) -> None:
    if not record.header["leads"]:
        raise EcgError(f"{record.name} has no signal to find beats in; fetch a record that has one")


def _finder(method: str, record: Record, species: str = HUMAN) -> BeatFinder:
    if method not in METHODS:
        raise EcgError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    if species not in SLOWDOWN:
        raise EcgError(f"there is no species {species!r}; choose from {', '.join(SLOWDOWN)}")
    if species != HUMAN and method != "default":
        raise EcgError(f"method {method} is for human hearts; for a {species}, use the default method")
    need_signal(record)
    _check_rate(record, species)
    if method == "default":
        return Detector(human_rate(record.fs, species))
    from ecgtools.analysis.cutoff import CutoffDetector, QrsFilter

    lead = record.header["leads"][0]
    if any(step.get("preset") == "qrs" for step in record.steps("filter")):
        return CutoffDetector(record.fs, lead)
    band = QrsFilter(record.fs, lead)
    return _Filtered(band, CutoffDetector(record.fs, band.lead))


def _check_rate(record: Record, species: str) -> None:
    check_analysis_rate(record.name, record.fs)
    fs = human_rate(record.fs, species)
    if fs < MIN_FS_HZ:
        raise EcgError(
            f"{record.name}: a {species}'s beats need a rate of {MIN_FS_HZ * SLOWDOWN[species]} Hz or more, "
            f"not {record.fs:g}; check --fs"
        )
    if fs < PRECISE_FS_HZ:
        note(
            f"{record.name}: at {record.fs:g} Hz beats are timed only to {1000 / record.fs:.0f} ms, and "
            f"their shapes are coarse; record at {PRECISE_FS_HZ * SLOWDOWN[species]} Hz or more if you can"
        )
