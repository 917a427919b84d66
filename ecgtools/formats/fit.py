"""Read the RR intervals in a Garmin FIT activity, with fitdecode. Positions and the profile are not taken."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import partial
from typing import Any

import numpy as np

from ecgtools.errors import EcgError, warn
from ecgtools.formats.channels import cut_short
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.intervals import as_signal, from_intervals
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal

_EPOCH = datetime(1989, 12, 31, tzinfo=UTC)
#: A smaller stamp counts the seconds since the device was switched on.
_FIRST_DATE_S = 0x10000000
_NO_VALUE = 0xFFFF
_MAX_ZONE_S = 14 * 3600


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file))]


def _open(input_file: InputFile) -> Signal:
    place, fault, zone = input_file.place, None, UTC
    lengths_ms: list[int] = []
    stamps_s: list[float] = []
    try:
        for name, fields in _messages(input_file):
            stamp_s = fields.get("timestamp")
            if name == "hrv":
                lengths_ms += [
                    ms for ms in np.ravel(fields.get("time", ())).tolist() if ms and ms != _NO_VALUE
                ]
            elif name in ("record", "event") and stamp_s and len(stamps_s) < len(lengths_ms):
                # Intervals have no stamps, but they lie in order among messages that have.
                stamps_s += [np.nan] * (len(lengths_ms) - len(stamps_s) - 1) + [stamp_s]
            elif name == "activity" and stamp_s and (local_s := fields.get("local_timestamp")):
                is_zone = abs(local_s - stamp_s) <= _MAX_ZONE_S
                zone = timezone(timedelta(minutes=round((local_s - stamp_s) / 60))) if is_zone else UTC
    except EcgError as error:
        if not lengths_ms:
            raise
        fault = error
    if not lengths_ms:
        raise NotARecordingError(
            f"{place}: this FIT file has no RR intervals; turn on the watch's HRV logging"
        )
    stamps_s += [np.nan] * (len(lengths_ms) - len(stamps_s))
    first_s, beats = from_intervals(np.array(lengths_ms) / 1000, np.array(stamps_s), place)
    began = (_EPOCH + timedelta(seconds=round(first_s))).astimezone(zone) if first_s > _FIRST_DATE_S else None
    signal = as_signal(beats, started=began.isoformat() if began else None)
    return cut_short(signal, fault) if fault else signal


def _messages(input_file: InputFile) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name of each, and its fields as they are stored."""
    with reading_as("FIT", input_file.place):
        import fitdecode

        reader = fitdecode.FitReader(
            input_file.file,
            processor=None,
            check_crc=fitdecode.CrcCheck.READONLY,
            error_handling=fitdecode.ErrorHandling.IGNORE,
        )
        for frame in reader:
            if isinstance(frame, fitdecode.FitDataMessage):
                yield frame.name, {field.name: field.raw_value for field in frame.fields}
            elif isinstance(frame, fitdecode.FitCRC) and not frame.matched:
                warn(f"{input_file.place}: it has a wrong checksum, so it has been edited or damaged")
