"""Find the sections of an SCP-ECG file. Of the patient's section, only the time of the recording is taken.

ecgdatakit, an oracle in the tests, refuses bimodal compression and rounds the rate to whole hertz.
"""

from __future__ import annotations

import struct
from binascii import crc_hqx
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import partial

from ecgtools.errors import EcgError, warn
from ecgtools.formats.channels import open_channels
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.scp.rhythm import LEADS, RHYTHM, read_channels

_FIRST_SECTION, _SECTION_HEADER_BYTES = 6, 16
_POINTER = struct.Struct("<HII")
_ACQUISITION, _LONG_TERM = 1, 12
_DATE, _TIME, _ZONE, _END = 25, 26, 34, 255
_FIRST_DRAFT_OF_3 = 26  # before it, section 12 was the maker's own
_MAX_ZONE_MINUTES = 14 * 60


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place, data = input_file.place, input_file.load()
    with reading_as("SCP-ECG", place):
        sections, version = _sections(data, place), data[_FIRST_SECTION + 9]
        if _LONG_TERM in sections and version >= _FIRST_DRAFT_OF_3:
            raise EcgError(f"{place}: SCP-ECG 3's long-term section is not read; export EDF or ISHNE")
        if not {LEADS, RHYTHM} <= sections.keys():
            raise NotARecordingError(f"{place}: this SCP-ECG file has no rhythm strip; export the strip")
        channels = read_channels(sections, version)
    return open_channels(channels, options, place, _start_time(sections.get(_ACQUISITION, b"")))


def _sections(data: bytes, place: str) -> dict[int, bytes]:
    """By number, without their headers."""
    size, pointers_size = struct.unpack_from("<2xI4xI", data)
    if size > len(data) + 1:  # which some writers count wrongly
        raise EcgError(
            f"{place}: this SCP-ECG file is truncated, at {len(data)} of {size} bytes; copy it again"
        )
    pointers = data[_FIRST_SECTION + _SECTION_HEADER_BYTES : _FIRST_SECTION + pointers_size]
    sections = {}
    for number, length, first in _POINTER.iter_unpack(pointers[: len(pointers) - len(pointers) % 10]):
        if first and length > _SECTION_HEADER_BYTES and number <= _LONG_TERM:
            section = data[first - 1 : first - 1 + length]
            checksum = int.from_bytes(section[:2], "little")
            if number == RHYTHM and checksum != crc_hqx(section[2:], 0xFFFF):
                warn(f"{place}: its rhythm strip has a wrong checksum, so it has been edited or damaged")
            sections[number] = section[_SECTION_HEADER_BYTES:]
    return sections


def _start_time(section: bytes) -> str | None:
    fields, at = {}, 0
    while at + 3 <= len(section) and section[at] != _END:
        end = at + 3 + int.from_bytes(section[at + 1 : at + 3], "little")
        fields[section[at]], at = section[at + 3 : end], end
    with suppress(KeyError, ValueError, struct.error):
        moment = datetime(*struct.unpack("<H5B", fields[_DATE][:4] + fields[_TIME][:3]))
        if (
            _ZONE in fields
            and abs(minutes := struct.unpack_from("<h", fields[_ZONE])[0]) <= _MAX_ZONE_MINUTES
        ):
            moment = moment.replace(tzinfo=timezone(timedelta(minutes=minutes)))
        return moment.isoformat()
    return None
