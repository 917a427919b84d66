"""List the streams of an XDF file without reading their samples, and load one with pyxdf."""

from __future__ import annotations

import io
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from logging.handlers import BufferingHandler
from typing import IO, Any, NamedTuple

from defusedxml.ElementTree import fromstring

from ecgtools.errors import warn
from ecgtools.formats.input_file import check_size
from ecgtools.formats.leads import is_ecg_name
from ecgtools.formats.shape import Floats

MAX_CHANNELS = 4096

_MAGIC_BYTES = 4
_STREAM_HEADER, _SAMPLES = 2, 3
_MAX_HEADER_BYTES = 16 << 20


class Label(NamedTuple):
    name: str
    kind: str
    units: str


class Stream(NamedTuple):
    number: int
    name: str
    kind: str
    #: 0 if its samples come at no steady rate.
    nominal_hz: float
    is_text: bool
    labels: list[Label]
    #: Of its samples in the file.
    size: int = 0

    @property
    def is_signal(self) -> bool:
        names_ecg = is_ecg_name(self.kind) or any(is_ecg_name(label.name) for label in self.labels)
        return not (self.is_text or self.has_markers) and (self.nominal_hz > 0 or names_ecg)

    @property
    def has_markers(self) -> bool:
        named = any(word in self.kind.lower() for word in ("marker", "event", "trigger"))
        return (self.is_text and named) if self.nominal_hz else (self.is_text or named)


def list_streams(file: IO[bytes]) -> tuple[list[Stream], bool]:
    """Those that have samples, and whether the file is whole."""
    streams, sizes = {}, Counter[int]()
    end, is_whole = file.seek(0, 2), True
    for tag, length in _chunks(file, end):
        if not (is_whole := 0 <= length <= end - file.tell()):
            break
        number = int.from_bytes(file.read(4), "little")
        if tag == _STREAM_HEADER:
            streams[number] = _parse_header(number, file.read(min(length - 4, _MAX_HEADER_BYTES)))
        elif tag == _SAMPLES:
            sizes[number] += length
    return [each._replace(size=sizes[number]) for number, each in streams.items() if sizes[number]], is_whole


def load(
    file: IO[bytes], streams: Sequence[Stream], columns: Sequence[int] | None, place: str
) -> Iterator[tuple[Floats, Any]]:
    """The stamps of each stream, on the recorder's clock, and its samples with just the `columns`."""
    import pyxdf.pyxdf as library

    check_size(sum(s.size * len(columns or s.labels) // len(s.labels) for s in streams), place)
    library.fromstring = fromstring  # its own would expand entities
    faults = BufferingHandler(1 << 30)
    faults.setLevel(logging.ERROR)
    library.logger.handlers, library.logger.propagate = [faults], False

    def narrowed(values: Any, stamps: Floats, header: Any, _: int) -> tuple[Any, Floats, Any]:
        return (values if columns is None else values[:, list(columns)]), stamps, header

    file.seek(0)
    # Its removal of jitter would smooth over any loss of under 500 samples.
    loaded, _ = library.load_xdf(
        _KeptOpen(file), [each.number for each in streams], on_chunk=narrowed, dejitter_timestamps=False
    )
    if faults.buffer:
        warn(f"{place}: a part of it is damaged, and was left out")
    return ((each["time_stamps"], each["time_series"]) for each in loaded)


class _KeptOpen(io.BufferedReader):
    """pyxdf closes the file that it is given."""

    def __init__(self, file: Any) -> None:
        super().__init__(file)

    def close(self) -> None:
        pass


def _chunks(file: IO[bytes], end: int) -> Iterator[tuple[int, int]]:
    """The tag of each, and the length of its content, at which `file` then is. That is -1 if it has none."""
    at = _MAGIC_BYTES
    while at < end:
        file.seek(at)
        width = file.read(1)[0]
        length = int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else 1
        at += 1 + width + length
        yield int.from_bytes(file.read(2), "little"), length - 2


def _parse_header(number: int, data: bytes) -> Stream:
    info = fromstring(data.decode(errors="replace"))

    def text(element: Any, *tags: str) -> str:
        return next(filter(None, ((element.findtext(tag) or "").strip() for tag in tags)), "")

    name, kind, count = text(info, "name"), text(info, "type"), int(text(info, "channel_count"))
    if not 0 < count <= MAX_CHANNELS:
        raise ValueError(f"stream {name!r} has {count} channels")
    unnamed = [f"{name} {index + 1}" for index in range(count)] if count > 1 else [name]
    labels = [Label(each, kind, "") for each in unnamed]
    if len(described := info.findall("desc/channels/channel")) == count:
        labels = [
            Label(text(each, "label", "name") or own, text(each, "type") or kind, text(each, "unit"))
            for each, own in zip(described, unnamed, strict=True)
        ]
    nominal_hz = float(text(info, "nominal_srate") or 0)
    return Stream(number, name, kind, nominal_hz, text(info, "channel_format") == "string", labels)
