"""Read ISHNE Holter files (Badilini 1998). The patient's fields are never looked at."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from functools import partial
from typing import BinaryIO

import numpy as np

from ecgtools.errors import EcgError, warn
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.leads import choose_leads
from ecgtools.formats.live_leads import with_live_lead
from ecgtools.formats.recording import Block, Part, ReadOptions, Signal
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, MISSING

MAX_LEADS = 12
LEAD_FAULT = -32768
#: By their codes. 0 and 1 are unknown and generic leads.
LEAD_NAMES = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))  # noqa: SIM905

# Samples, where they start, the date, the time, the leads' number, codes and steps in nV, and the rate.
_HEADER = struct.Struct("<14xI4xI112x3h6x3hh12h24x12h42xH248x")


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(with_live_lead, input_file, options, _open))]


def _open(input_file: InputFile, options: ReadOptions) -> Signal:
    place, file = input_file.place, input_file.file
    head = file.read(_HEADER.size)
    if len(head) < _HEADER.size:
        raise EcgError(f"{place}: the file ends inside its ISHNE header; copy it again")
    declared, offset, *fields, fs = _HEADER.unpack(head)
    count, codes, steps_nv = fields[6], fields[7:19], fields[19:31]
    if not 1 <= count <= MAX_LEADS or offset < _HEADER.size:
        raise EcgError(f"{place}: not a valid ISHNE header ({count} leads from byte {offset}); copy it again")
    messages.check_rate(options.fs or fs, place)
    names = [_name(code, index) for index, code in enumerate(codes[:count])]
    chosen = choose_leads(names, options.leads, place)
    leads = [
        messages.lead(names[i], "mV", 1e6 / steps_nv[i]) if steps_nv[i] > 0 else messages.lead(names[i])
        for i in chosen
    ]
    blocks = _blocks(file, offset - _HEADER.size, count, chosen, declared, place) if chosen else ()
    return Signal(options.fs or fs, leads, blocks, started=_start_time(*fields[:6]))


def _name(code: int, index: int) -> str:
    """Every lead of a Holter is an ECG, and its name should say so."""
    name = LEAD_NAMES.get(code, str(index + 1))
    return name if 5 <= code <= 16 else f"ECG {name}"


def _blocks(
    file: BinaryIO, skip: int, count: int, chosen: list[int], declared: int, place: str
) -> Iterator[Block]:
    while skip and (skipped := len(file.read(min(skip, 1 << 20)))):
        skip -= skipped
    frames = 0
    while len(data := file.read(2 * count * BLOCK_SAMPLES)) >= 2 * count:
        values = (
            np.frombuffer(data, "<i2", len(data) // (2 * count) * count).reshape(-1, count).astype(np.int32)
        )
        values[values == LEAD_FAULT] = MISSING
        frames += len(values)
        yield [messages.as_lead(values[:, index]) for index in chosen]
    # Writers count the samples of one lead, or those of all.
    if not frames or (frames < declared and frames * count != declared):
        raise EcgError(f"{place}: truncated after {frames} of {declared} samples; copy it again")
    if frames > declared > 0:
        warn(f"{place}: its header counts {declared} samples, but there are {frames}, and all were read")


def _start_time(day: int, month: int, year: int, hour: int, minute: int, second: int) -> str | None:
    with suppress(ValueError):
        clock = time(hour, minute, second)
        with suppress(ValueError):
            return datetime.combine(date(year, month, day), clock).isoformat()
        return clock.isoformat() if clock != time() else None
    return None
