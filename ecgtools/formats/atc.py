"""Read the ATC files of AliveCor's Kardia (Alive file format 1.7). Only the ECG and its time are taken."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from ecgtools.errors import EcgError, warn
from ecgtools.formats.channels import Channel, open_channels
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import Part, ReadOptions, Signal
from ecgtools.formats.times import as_started, from_iso

#: By the last character of a block's name, `ecg ` to `ecgc`.
_LEADS = dict(zip(" 23456789abc", "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split(), strict=True))  # noqa: SIM905
_FIRST_BLOCK = 12
_SIGNED_16_BITS = 1


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file, options))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place = input_file.place
    with reading_as("Kardia ATC", place):
        blocks = dict(_blocks(input_file.load(), place))
        if "fmt " not in blocks:
            raise ValueError("it has no format block")
        coding, fs, step_nv = struct.unpack_from("<BHH", blocks["fmt "])
        if coding != _SIGNED_16_BITS:
            raise ValueError(f"its samples have the unknown format {coding}")
        channels = [
            Channel(name, "mV", fs, np.frombuffer(blocks[f"ecg{mark}"], "<i2"), step_nv / 1e6)
            for mark, name in _LEADS.items()
            if f"ecg{mark}" in blocks
        ]
    stamp = blocks.get("info", b"")[:32].partition(b"\0")[0].decode("latin-1")
    return open_channels(channels, options, place, as_started(from_iso(stamp)))


def _blocks(data: bytes, place: str) -> Iterator[tuple[str, bytes]]:
    at, last = _FIRST_BLOCK, len(data.rstrip(b"\0"))
    while at < last:
        name = data[at : at + 4].decode("latin-1")
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")
        if end + 4 > len(data):
            raise EcgError(f"{place}: truncated in its {name!r} block; copy it again")
        # The specification says CRC32, but AliveCor's own reader and writer add the bytes up.
        total = int(np.frombuffer(data, np.uint8, end - at, at).sum()) % 2**32
        checksum = int.from_bytes(data[end : end + 4], "little")
        if name.startswith(("ecg", "fmt")) and checksum not in (total, zlib.crc32(data[at:end])):
            warn(f"{place}: its {name!r} block has a wrong checksum, so it has been edited or damaged")
        yield name, data[at + 8 : end]
        at = end + 4
