"""The filter stage: a chain of streaming filters on each lead, with every delay taken out."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

from ecgtools import _core
from ecgtools.errors import EcgError, warn
from ecgtools.stream import messages
from ecgtools.stream.long_blocks import LONGEST_FILTERED, in_long_blocks
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, Message, millihertz, tidy
from ecgtools.stream.records import Record, per_record

MIN_FS_HZ = 50
MAX_FS_HZ = 2000  # on a board; the desk takes any rate that a stream can have
HIGHPASS_HZ = 0.67
MIN_HIGHPASS_HZ = 0.01
MAINS_HZ = (50, 60)
MAX_NOTCHES = 4
MIN_NOTCH_HZ = 10
# The core removes the baseline in blocks. Under 12 samples a block its cut-off is over 4 % off.
_CORE_HIGHPASS_SHARE = 1 / 360


class SampleFilter(Protocol):
    """Output follows input in order, but may trail it until `finish`."""

    def push(self, samples: array) -> array: ...
    def finish(self) -> array: ...


class CoreFilter:
    """Baseline removal and notches, as the boards run them."""

    def __init__(self, fs: float, highpass: float = HIGHPASS_HZ, notch: Sequence[float] = MAINS_HZ) -> None:
        self._state = _core.filter_new(millihertz(fs), millihertz(highpass), *map(millihertz, notch))

    def push(self, samples: array) -> array:
        return array("i", _core.filter_push(self._state, samples, False))

    def finish(self) -> array:
        return array("i", _core.filter_push(self._state, b"", True))


class _Settings(NamedTuple):
    highpass: float
    notch: Sequence[float]
    lowpass: float | None
    resample: float | None
    normalize: str | None
    preset: str | None


def filter_signal(
    stream: Iterable[Message],
    highpass: float | None = None,
    lowpass: float | None = None,
    notch: Sequence[float] | None = None,
    resample: float | None = None,
    normalize: str | None = None,
    preset: str | None = None,
) -> Iterator[Message]:
    """Filter every lead. Frequencies are in Hz; `highpass=0` and `notch=()` switch those defaults off.

    `normalize` is "zscore" or "minmax". `preset="qrs"` puts the FPGA's band-pass in the defaults' place.
    """
    if preset not in (None, "qrs") or normalize not in (None, "zscore", "minmax"):
        raise EcgError('preset must be "qrs", and normalize "zscore" or "minmax"')
    if highpass is None:
        highpass = 0 if preset else HIGHPASS_HZ
    if notch is None:
        notch = () if preset else MAINS_HZ
    settings = _Settings(highpass, notch, lowpass, resample, normalize, preset)
    return per_record(stream, partial(_filter_record, settings, MAX_BLOCK_SAMPLES))


def filter_in_long_blocks(stream: Iterable[Message]) -> Iterator[Message]:
    """The default filter, for a stored recording whose samples will not be written."""
    settings = _Settings(HIGHPASS_HZ, MAINS_HZ, None, None, None, None)
    return per_record(in_long_blocks(stream), partial(_filter_record, settings, LONGEST_FILTERED))


def check_analysis_rate(name: str, fs: float) -> None:
    if fs < MIN_FS_HZ:
        raise EcgError(
            f"{name}: a rate of {fs:g} Hz is under the {MIN_FS_HZ} Hz that an ECG needs; "
            "correct it with ecg-fetch --fs, or change it with ecg-filter --resample 360"
        )


def _filter_record(settings: _Settings, longest_block: int, record: Record) -> Iterator[Message]:
    header, chains = _filtered_header(record.header, settings)
    if record.steps("peaks") and settings.resample:
        warn(f"{record.name}: beats found before resampling keep their old precision; put ecg-filter first")
    yield header
    ratio = header["fs"] / record.fs
    blocks = _Blocks(len(chains), longest_block)
    for message in record:
        if message["type"] == "samples":
            if blocks.start is None:
                blocks.start = round(message["start"] * ratio)
            blocks.template = message
            yield from blocks.add(
                [_push(chain, lead) for chain, lead in zip(chains, message["data"], strict=True)]
            )
        elif ratio != 1 and type(message.get("sample")) is int:
            yield {**message, "sample": round(message["sample"] * ratio)}
        else:
            yield message
    yield from blocks.add([_finish(chain) for chain in chains])
    if record.end is not None and ratio != 1:
        record.end = {**record.end, "samples": blocks.count or round(record.end.get("samples", 0) * ratio)}


def _filtered_header(header: Message, settings: _Settings) -> tuple[Message, list[list[SampleFilter]]]:
    name, fs = header["record"], header["fs"]
    # Filters run at the new rate, unless only the old one is in their range.
    target = settings.resample or fs
    working = target if target >= MIN_FS_HZ else fs
    if header["leads"]:
        messages.check_rate(target, name)
        check_analysis_rate(name, working)
        _check_bands(name, working, settings)
    built = [_chain(lead, (fs, working, target), settings) for lead in header["leads"]]
    step = {key: _tidied(value) for key, value in settings._asdict().items() if value}
    changed = {**header, "fs": tidy(target), "leads": [lead for lead, _ in built]}
    return messages.with_history(changed, "filter", **step), [chain for _, chain in built]


def _tidied(value: Any) -> Any:
    if isinstance(value, str):
        return value
    return [tidy(item) for item in value] if isinstance(value, Sequence) else tidy(value)


def _check_bands(name: str, fs: float, settings: _Settings) -> None:
    notches = [("--notch", hz, MIN_NOTCH_HZ) for hz in settings.notch if hz not in MAINS_HZ]
    edges = [("--highpass", settings.highpass, MIN_HIGHPASS_HZ), ("--lowpass", settings.lowpass, 1)]
    for option, hz, least in notches + [edge for edge in edges if edge[1]]:
        if hz is not None and not least <= hz < fs / 2:
            raise EcgError(
                f"{name}: {option} {hz:g} must be at least {least} Hz and under half the rate of {fs:g} Hz"
            )
    if settings.lowpass and settings.lowpass <= settings.highpass:
        raise EcgError(f"--lowpass {settings.lowpass:g} must lie above --highpass {settings.highpass:g}")
    if len(settings.notch) > MAX_NOTCHES:
        raise EcgError(f"--notch takes at most {MAX_NOTCHES} frequencies")


def _chain(
    lead: dict[str, Any], rates: tuple[float, float, float], settings: _Settings
) -> tuple[dict[str, Any], list[SampleFilter]]:
    """One lead's filters, and what the lead becomes."""
    source, fs, target = rates
    in_core = settings.highpass == HIGHPASS_HZ or settings.highpass <= fs * _CORE_HIGHPASS_SHARE
    chain: list[SampleFilter] = []
    if source != target or settings.lowpass or settings.normalize or not in_core:
        from ecgtools.analysis import windowed  # brings numpy and scipy, which the default does without
    if fs != source:
        chain.append(windowed.resampler(source, fs))
    if settings.notch or (settings.highpass and in_core):
        chain.append(CoreFilter(fs, settings.highpass if in_core else 0, settings.notch))
    if not in_core:
        chain.append(windowed.highpass(fs, settings.highpass))
    if settings.highpass:
        lead = {**lead, "baseline": 0}
    if settings.lowpass:
        chain.append(windowed.lowpass(fs, settings.lowpass))
    if settings.preset:
        from ecgtools.analysis.cutoff import QrsFilter

        chain.append(qrs := QrsFilter(fs, lead))
        lead = qrs.lead
    if target != fs:
        chain.append(windowed.resampler(fs, target))
    if settings.normalize:
        chain.append(windowed.normalizer(target, settings.normalize))
        lead = {**lead, "units": settings.normalize, "gain": windowed.NORMALIZED_GAIN, "baseline": 0}
    return lead, chain


def _push(chain: list[SampleFilter], samples: array) -> array:
    for link in chain:
        samples = link.push(samples)
    return samples


def _finish(chain: list[SampleFilter]) -> array:
    rest = array("i")
    for link in chain:
        rest = link.push(rest) + link.finish()
    return rest


class _Blocks:
    """Lines the leads up again: a gap in one lead lets it run ahead of the others."""

    def __init__(self, leads: int, longest: int) -> None:
        self._longest = longest
        self.start: int | None = None
        self.count = 0
        self.template: Message = {}
        self._waiting = [array("i") for _ in range(leads)]

    def add(self, data: list[array]) -> Iterator[Message]:
        leads = [old + new if old else new for old, new in zip(self._waiting, data, strict=True)]
        ready = min(map(len, leads), default=0)
        self._waiting = [lead[ready:] for lead in leads]
        for at in range(0, ready, self._longest):
            stop = min(ready, at + self._longest)
            start = (self.start or 0) + self.count
            self.count += stop - at
            yield {**self.template, "start": start, "data": [lead[at:stop] for lead in leads]}
