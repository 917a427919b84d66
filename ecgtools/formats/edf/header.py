"""Parse the header of an EDF, EDF+ or BDF file. The patient's fields are never looked at."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import date, datetime, time
from typing import BinaryIO, NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.leads import standard_units

BLOCK_BYTES = 256
MAX_DATA_RECORD_BYTES = 64 << 20
#: The width of each field of a signal's header. All the labels come first, then all transducers.
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "units": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
#: ecg-convert keeps in the transducer field what EDF has no room for: the exact rate, gain and
#: baseline, and the length without padding. The digital minimum then marks a missing sample.
EXACT_TAG = "ecgtools/1"

_EXACT = re.compile(EXACT_TAG + r" (\S+) (\S+) (\S+) ([0-9]+)")
_FIRST_YEAR = 1985


class Channel(NamedTuple):
    """One signal. `offset` and `size` are its bytes within a data record."""

    name: str
    units: str
    gain: float
    baseline: float
    fs: float
    offset: int
    size: int
    missing_code: int | None = None
    length: int | None = None


class EdfHeader(NamedTuple):
    """`records` is None if the recorder did not go back to fill it in."""

    sample_bytes: int
    records: int | None
    record_bytes: int
    discontinuous: bool
    started: str | None
    signals: list[Channel]
    annotations: list[Channel]


def read_edf_header(file: BinaryIO, place: str) -> EdfHeader:
    """Read the header, leaving `file` at the first data record."""
    try:
        return _parse(file)
    except ValueError as error:
        raise EcgError(f"{place}: not a valid EDF header ({error}); export or copy the file again") from None


def _parse(file: BinaryIO) -> EdfHeader:
    main = _read(file, BLOCK_BYTES)
    sample_bytes = 3 if main.startswith("\xffBIO") else 2
    count = int(_number(main[252:256], "number of signals"))
    if count < 1 or _number(main[184:192], "header size") != BLOCK_BYTES * (count + 1):
        raise ValueError(f"its size does not suit {count} signals")
    records = int(_number(main[236:244], "number of data records"))
    duration_s = _number(main[244:252], "duration of a data record")
    table = {name: _read(file, width * count) for name, width in SIGNAL_FIELDS.items()}

    signals, annotations, offset = [], [], 0
    for index in range(count):
        fields = {name: _text(table[name][index * w : (index + 1) * w]) for name, w in SIGNAL_FIELDS.items()}
        samples = _number(fields["samples per record"], "samples per record")
        if samples < 0 or not samples.is_integer():
            raise ValueError(f"signal {index} has {samples:g} samples per record")
        name = fields["label"] or f"signal {index}"
        channel = Channel(name, "adu", 1, 0, 0, offset, int(samples) * sample_bytes)
        offset += channel.size
        if name in ("EDF Annotations", "BDF Annotations"):
            annotations.append(channel)
        elif samples and duration_s <= 0:
            raise ValueError("its data records have no duration")
        elif samples:
            channel = _calibrated(channel._replace(fs=round(samples / duration_s, 9)), fields)
            signals.append(_exact(channel, fields, int(samples), records))
    if not 0 < offset <= MAX_DATA_RECORD_BYTES:
        raise ValueError(
            f"a data record has {offset} bytes, and the limit is {MAX_DATA_RECORD_BYTES >> 20} MB"
        )
    discontinuous = main[192:197] in ("EDF+D", "BDF+D") and bool(annotations)
    known = records if records > 0 else None
    return EdfHeader(sample_bytes, known, offset, discontinuous, _start_time(main), signals, annotations)


def _calibrated(channel: Channel, fields: dict[str, str]) -> Channel:
    """An empty range is how devices leave a signal uncalibrated."""
    names = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
    low, high, digital_low, digital_high = (_number(fields[name] or "0", name) for name in names)
    if low == high or digital_low == digital_high:
        return channel
    gain = float(f"{(digital_high - digital_low) / (high - low):.12g}")
    baseline = round(digital_low - low * gain, 4)
    if not (gain and math.isfinite(gain) and abs(baseline) < 2**53):
        raise ValueError(f"the range of {channel.name} is absurd")
    return channel._replace(units=standard_units(fields["units"]) or "adu", gain=gain, baseline=baseline)


def _exact(channel: Channel, fields: dict[str, str], samples: int, records: int) -> Channel:
    """Use ecg-convert's figures, unless another program has since rescaled or cut the signal."""
    match = _EXACT.fullmatch(fields["transducer"])
    if not match:
        return channel
    fs, gain, baseline, length = (_number(text, "transducer") for text in match.groups())
    low = _number(fields["digital minimum"], "digital minimum")
    if not gain or not math.isclose(gain, channel.gain, rel_tol=1e-3) or abs(fs / channel.fs - 1) > 1e-5:
        return channel
    if abs((low - channel.baseline) * gain / channel.gain - (low - baseline)) > 1 + 1e-3 * abs(
        low - baseline
    ):
        return channel
    padded = (records - 1) * samples < length <= records * samples
    return channel._replace(
        fs=fs, gain=gain, baseline=baseline, missing_code=int(low), length=int(length) if padded else None
    )


def _start_time(main: str) -> str | None:
    parts = [int(part) for part in re.findall("[0-9]{2}", main[168:184])]
    with suppress(ValueError):
        day, month, year, hour, minute, second = parts
        clock = time(hour, minute, second)
        calendar = date(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day)
        if calendar != date(_FIRST_YEAR, 1, 1):  # which stands for an unknown date
            return datetime.combine(calendar, clock).isoformat()
        return clock.isoformat() if clock != time() else None
    return None


def _read(file: BinaryIO, size: int) -> str:
    data = file.read(size)
    if len(data) < size:
        raise ValueError("the file ends inside it")
    return data.decode("latin-1")


def _text(field: str) -> str:
    """Some writers end a field with a NUL byte, and leave whatever was in memory after it."""
    field = field.lstrip(" \0").partition("\0")[0]
    with suppress(UnicodeDecodeError):
        field = field.encode("latin-1").decode()
    return "".join(filter(str.isprintable, field)).strip()


def _number(field: str, name: str) -> float:
    """A stray byte beside the number is let pass, but not one inside it, which may have been a digit."""
    text = re.sub(r"^[^!-~]+|[^!-~]+$", "", field.lstrip(" \0").partition("\0")[0])
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    raise ValueError(f"the {name} is not a number")
