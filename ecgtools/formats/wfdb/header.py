"""Parse a WFDB header (.hea). Comments, which often describe the patient, are not kept."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.paths import contained

MAX_HEADER_BYTES = 4 << 20
MAX_SAMPLES_PER_FRAME = 4096
MAX_FRAME_SAMPLES = 1 << 16
MAX_COUNT = 1 << 48

# What WFDB assumes where a header is silent.
DEFAULT_FS_HZ = 250.0
DEFAULT_GAIN = 200.0
DEFAULT_UNITS = "mV"

#: The name of a segment or signal file that holds nothing.
NO_FILE = "~"

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((-?\d+)\))?(?:/(.*))?")


class SignalLine(NamedTuple):
    """How one signal is stored and scaled."""

    file: str
    format: int
    samples_per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    units: str
    initial: int
    checksum: int
    name: str


class Header(NamedTuple):
    """A record has either signals or segments, each of which is a record with signals."""

    path: Path
    fs: float
    frames: int | None
    started: str | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]]


def read_header(path: Path) -> Header:
    """Read and check the header at `path`."""
    lines = _content_lines(path)
    number, line = lines[0]
    try:
        fields = line.split()
        if len(fields) < 2:
            raise ValueError("a record name and a number of signals come first")
        # A number after a slash counts segments. If signal lines follow, the name has a folder in it.
        folder, _, segment_count = fields[0].rpartition("/")
        has_signals = len(lines) > 1 and ("." in lines[1][1].split()[0] or len(lines[1][1].split()) > 2)
        multi_segment = bool(folder) and segment_count.isdecimal() and not has_signals
        expected = _count(segment_count if multi_segment else fields[1])
        fs = _finite(fields[2].partition("/")[0]) if len(fields) > 2 else DEFAULT_FS_HZ
        if fs <= 0:
            raise ValueError(f"the rate is {fs:g} Hz")
        frames = _count(fields[3]) if len(fields) > 3 else 0
        if len(lines) - 1 != expected:
            kind = "segment" if multi_segment else "signal"
            raise ValueError(f"it announces {expected} {kind} lines and has {len(lines) - 1}")
        header = Header(path, fs, frames or None, _start_time(fields[4:]), [], [])
        for number, line in lines[1:]:
            place = f"{path} line {number}"
            if multi_segment:
                header.segments.append(_segment_line(line, place))
            else:
                # The signal files of such a record are named from where its writer ran.
                beside = line.removeprefix(f"{folder}/") if folder else line
                header.signals.append(_signal_line(beside, len(header.signals), place))
        if sum(signal.samples_per_frame for signal in header.signals) > MAX_FRAME_SAMPLES:
            raise ValueError(f"a frame has over {MAX_FRAME_SAMPLES} samples")
    except ValueError as error:
        raise EcgError(
            f"{path} line {number}: not a valid WFDB header ({error}); mend it or copy it again"
        ) from None
    return header


def _content_lines(path: Path) -> list[tuple[int, str]]:
    with path.open("rb") as file:
        data = file.read(MAX_HEADER_BYTES + 1)
    if len(data) > MAX_HEADER_BYTES:
        raise EcgError(f"{path}: over {MAX_HEADER_BYTES >> 20} MB, too large for a WFDB header")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    stripped = (line.strip("\ufeff\x1a \t") for line in re.split(r"\r\n?|\n", text))
    lines = [(n, line) for n, line in enumerate(stripped, 1) if line and line[0] != "#"]
    if not lines:
        raise EcgError(f"{path}: the WFDB header is empty; copy it again")
    return lines


def _segment_line(line: str, place: str) -> tuple[str, int]:
    fields = line.split()
    if len(fields) != 2:
        raise ValueError("a segment has a name and a length")
    return contained(fields[0], place), _count(fields[1])


def _signal_line(line: str, index: int, place: str) -> SignalLine:
    fields = line.split(None, 8)
    file, storage, scale, _, zero, initial, checksum, _, name = fields + [""] * (9 - len(fields))
    stored = _FORMAT.fullmatch(storage)
    scaled = _GAIN.fullmatch(scale or "0")
    if not stored or not scaled:
        raise ValueError(f"cannot read the {'gain' if stored else 'format'} of signal {index}")
    samples_per_frame = _count(stored[2] or "1") or 1
    if samples_per_frame > MAX_SAMPLES_PER_FRAME:
        raise ValueError(f"over {MAX_SAMPLES_PER_FRAME} samples a frame")
    return SignalLine(
        file=contained(file, place),
        format=_count(stored[1]),
        samples_per_frame=samples_per_frame,
        skew=_count(stored[3] or "0"),
        byte_offset=_count(stored[4] or "0"),
        gain=_finite(scaled[1]) or DEFAULT_GAIN,
        baseline=_int32(scaled[2] or zero or "0"),
        units=scaled[3] or DEFAULT_UNITS,
        initial=_int32(initial or zero or "0"),
        checksum=_integer(checksum or "0"),
        name=name or f"signal {index}",
    )


def _start_time(fields: list[str]) -> str | None:
    """ISO 8601 from [[HH:]MM:]SS and DD/MM/YYYY. An unreadable time is no reason to refuse."""
    if not fields:
        return None
    import datetime

    try:
        *larger, seconds = fields[0].split(":")
        hours, minutes = [0] * (2 - len(larger)) + [int(part) for part in larger]
        time = datetime.time(hours, minutes, *divmod(round(float(seconds) * 1e6), 10**6))
    except (ValueError, OverflowError):
        return None
    try:
        day, month, year = (int(part) for part in fields[1].split("/"))
        return datetime.datetime.combine(datetime.date(year, month, day), time).isoformat()
    except (IndexError, ValueError, OverflowError):
        return time.isoformat()


def _integer(text: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,20}", text):
        raise ValueError(f"{text[:20]!r} is not a whole number")
    return int(text)


def _count(text: str) -> int:
    if not 0 <= _integer(text) <= MAX_COUNT:
        raise ValueError(f"{text} is out of range")
    return int(text)


def _int32(text: str) -> int:
    if not -(2**31) <= _integer(text) < 2**31:
        raise ValueError(f"{text} is out of range")
    return int(text)


def _finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text[:20]!r} is not a number")
    return value
