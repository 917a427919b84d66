"""Read the RR intervals in Polar's HRM files. Their other sections hold zones and laps, not beats."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from ecgtools.formats.input_file import InputFile
from ecgtools.formats.intervals import as_signal, from_intervals
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import NotARecordingError, Part, ReadOptions, Signal
from ecgtools.formats.text.decoding import TextSource, decode

#: In the place of the seconds between heart rates, this says that each beat was recorded.
_EVERY_BEAT = "238"


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(_open, input_file))]


def _open(input_file: InputFile) -> Signal:
    place = input_file.place
    _, *pieces = re.split(r"(?m)^[ \t]*\[(\w+)\].*", TextSource(decode(input_file), None, place).whole())
    sections = {name.lower(): text for name, text in zip(pieces[::2], pieces[1::2], strict=True)}
    settings = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=[ \t]*(\S*)", sections.get("params", "")))
    if settings.get("Interval") != _EVERY_BEAT:
        raise NotARecordingError(
            f"{place}: this Polar file has heart rates, but no beats; record in R-R mode"
        )
    with reading_as("Polar HRM", place):
        lengths_ms = np.array(re.findall(r"(?m)^[ \t]*(\S+)", sections.get("hrdata", "")), float)
    started = None
    with suppress(KeyError, ValueError):
        stamp = f"{settings['Date']} {settings['StartTime']}"
        started = datetime.strptime(stamp, "%Y%m%d %H:%M:%S" + ".%f" * ("." in stamp)).isoformat()
    return as_signal(from_intervals(lengths_ms / 1000, None, place)[1], started=started)
