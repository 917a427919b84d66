"""Read BrainVision recordings, binary ones a piece at a time.

mne, the oracle in the tests, follows any path in a header, takes every file as little-endian and whole,
closes the recorder's pauses, and refuses vectorized text.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import warn
from ecgtools.formats.brainvision import header as headers
from ecgtools.formats.brainvision.header import Sections, fields
from ecgtools.formats.channels import Channel, open_channels
from ecgtools.formats.flat_binary import FlatBinary
from ecgtools.formats.input_file import InputFile, check_size
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, standard_units
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.markers import Marker, as_annotations, gaps_at
from ecgtools.formats.recording import Gap, MissingFileError, NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.times import as_started

MAX_CHANNELS = 4096
MAX_ASCII_BYTES = 256 << 20

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_NEW_SEGMENT = "New Segment"


class _Entry(NamedTuple):
    """A line of the marker file."""

    kind: str
    description: str
    sample: int
    size: int
    moment: datetime | None


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place, header = input_file.place, headers.parse(input_file.load(headers.MAX_TEXT_BYTES))
    common = {key: value.upper() for key, value in header.get("common infos", {}).items()}
    if common.get("averaged") == "YES" or not common.get("datatype", "TIME").startswith("TIME"):
        raise NotARecordingError(f"{place}: this is an average or a spectrum; export the raw recording")
    path = headers.data_file(header, input_file.named_path, place)
    with reading_as("BrainVision", place):
        fs, count = 1e6 / float(common["samplinginterval"].replace(",", ".")), int(common["numberofchannels"])
        if not 0 < count <= MAX_CHANNELS:
            raise ValueError(f"it has {count} channels")
        is_multiplexed, binary = common.get("dataorientation") != "VECTORIZED", None
        values: Sequence[Any]
        if common.get("dataformat", "ASCII") == "ASCII":
            values = list(_read_ascii(path, header.get("ascii infos", {}), count, is_multiplexed))
        else:
            infos = header.get("binary infos", {})
            order = ">" if infos.get("usebigendianorder", "").upper() == "YES" else "<"
            binary = FlatBinary(
                input_file.holding(path.open("rb")),
                order + _DTYPES[infos.get("binaryformat", "INT_16").upper()],
                count,
                int(common.get("datapoints") or 0) or None,
                is_multiplexed,
                int(infos.get("dataoffset") or 0),
            )
            values = [binary.channel(index) for index in range(count)]
        entries = _read_markers(header, input_file.named_path, place)
        segments = [entry for entry in entries if entry.kind == _NEW_SEGMENT]
        gaps = _pauses(segments, len(values[0]), fs, place)
        channels = [_channel(header, at, round(fs, 6), each, gaps) for at, each in enumerate(values)]
    started = next((as_started(entry.moment) for entry in segments if entry.sample == 0), None)
    markers = [
        # A marker of one sample is how the format writes one with no length.
        Marker(e.sample / fs, e.description or e.kind, e.size / fs if e.size > 1 else 0)
        for e in entries
        if e.kind != _NEW_SEGMENT
    ]
    signal = open_channels(channels, options, place, started)
    signal = signal._replace(notes=as_annotations(markers, fs, gaps))
    return binary.checked(signal) if binary else signal


def _channel(header: Sections, index: int, fs: float, values: Any, gaps: list[Gap]) -> Channel:
    name, _, step, units = fields(header.get("channel infos", {}).get(f"ch{index + 1}", ""), 4)
    units = standard_units(units or "uV")
    is_other = units not in MILLIVOLTS_PER_UNIT and units.lower() != "n/a"
    return Channel(name or str(index + 1), units, fs, values, float(step or 1), gaps=gaps, is_other=is_other)


def _read_ascii(path: Path, infos: dict[str, str], count: int, is_multiplexed: bool) -> NDArray[Any]:
    """A row for each channel."""
    check_size(path.stat().st_size, str(path), MAX_ASCII_BYTES)
    skipped_lines, skipped_columns = (int(infos.get(key) or 0) for key in ("skiplines", "skipcolumns"))
    comma = "." if infos.get("decimalsymbol") == "," else " "
    with path.open(encoding="latin-1") as file:
        lines = (line.replace(",", comma) for number, line in enumerate(file) if number >= skipped_lines)
        rows = (line.split(None, skipped_columns)[-1] for line in lines if line.strip())
        table = np.loadtxt(rows, ndmin=2)
    table = table.T if is_multiplexed else table
    if len(table) != count:
        raise ValueError(f"{path.name} has {len(table)} channels, not {count}")
    return table


def _read_markers(header: Sections, path: Path | None, place: str) -> list[_Entry]:
    sections: Sections = {}
    with suppress(MissingFileError):
        sections = headers.read(headers.marker_file(header, path, place))
    if not sections and header["common infos"].get("markerfile"):
        warn(f"{place}: its marker file is missing or empty, so its markers and pauses are not known")
    entries = []
    for key, line in sections.get("marker infos", {}).items():
        kind, description, position, size, _, stamp = fields(line, 6)
        if not position.isdecimal():
            warn(f"{place}: left out marker {key}, which has no position")
            continue
        moment = None
        with suppress(ValueError):
            moment = datetime.strptime(stamp, "%Y%m%d%H%M%S%f")
        sample = max(0, int(position) - 1)
        entries.append(_Entry(kind, description, sample, int(size) if size.isdecimal() else 0, moment))
    return sorted(entries, key=lambda entry: entry.sample)


def _pauses(segments: list[_Entry], length: int, fs: float, place: str) -> list[Gap]:
    """The recorder starts a segment each time that it resumes, and stamps it."""

    def lost_s(before: _Entry, after: _Entry) -> float:
        if not (before.moment and after.moment and after.moment > before.moment):
            return math.nan
        return (after.moment - before.moment).total_seconds() - (after.sample - before.sample) / fs

    pairs = pairwise([_Entry(_NEW_SEGMENT, "", 0, 0, None), *segments])
    return gaps_at([(after.sample, lost_s(before, after)) for before, after in pairs], length, fs, place)
