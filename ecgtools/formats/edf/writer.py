"""Write a record as EDF+ (16 bits) or BDF+ (24 bits), with its beats, episodes and events as annotations.

It is written here rather than with edfio, which holds the whole signal in memory.
"""

from __future__ import annotations

import heapq
import math
import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ecgtools.errors import EcgError, warn
from ecgtools.formats.edf.header import BLOCK_BYTES, EXACT_TAG, SIGNAL_FIELDS
from ecgtools.formats.spool import Frames, Spool, spooled
from ecgtools.stream.messages import MISSING, tidy
from ecgtools.stream.records import Record

EDF_BYTES, BDF_BYTES = 2, 3

_NUMBER_CHARS = 8
_LONGEST_RECORD_S = 10
_RANGE_SEARCH = 1000
_STAMP_BYTES = 24
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEARS = range(1985, 2085)


class _Coding(NamedTuple):
    """stored = (sample - shift) / divisor, strictly between `low`, which marks a gap, and `high`."""

    shift: int
    divisor: int
    low: int
    high: int
    gain: float
    baseline: float


def write_edf(
    record: Record, file: BinaryIO, sample_bytes: int = EDF_BYTES, beside: Path | None = None
) -> None:
    """Write one record. The last data record is padded, and ecg-fetch takes the padding off again."""
    with spooled(record, beside) as spool:
        if not record.count:
            raise EcgError(f"{record.name} has no samples, which EDF needs; use --to wfdb or --to csv")
        codings = [_coding(spool, lead, 8 * sample_bytes) for lead in range(len(spool.leads))]
        samples, duration = _data_record(record.fs)
        count = -(-record.count // samples)
        longest = max((len(text) for _, text in _annotations(spool, samples, count)), default=0)
        note_samples = -(-(longest + _STAMP_BYTES) // sample_bytes)
        file.write(_header(spool, codings, sample_bytes, (samples, duration, count), note_samples))

        notes = _annotations(spool, samples, count)
        waiting = next(notes, None)
        for index, frames in enumerate(spool.frames(samples)):
            padded = (
                np.pad(frames, ((0, samples - len(frames)), (0, 0)), "edge") if index == count - 1 else frames
            )
            for values, coding in zip(padded.T, codings, strict=True):
                file.write(_stored(values, coding).view(np.uint8).reshape(-1, 4)[:, :sample_bytes].tobytes())
            text = _tal(index * float(duration), "")
            if waiting and waiting[0] == index:
                text, waiting = text + waiting[1], next(notes, None)
            file.write(text.ljust(note_samples * sample_bytes, b"\0"))


def _data_record(fs: float) -> tuple[int, str]:
    """Samples in a data record, and its duration: whole seconds if the rate allows."""
    ratio = Fraction(str(fs))
    if ratio.denominator <= _LONGEST_RECORD_S:
        return ratio.numerator, str(ratio.denominator)
    counts = range(math.ceil(fs), math.ceil(2 * fs) + 1)
    samples = min(counts, key=lambda n: abs(n / float(_number(n / fs)) - fs))
    return samples, _number(samples / fs)


def _coding(spool: Spool, index: int, bits: int) -> _Coding:
    lead, (least, most) = spool.leads[index], spool.range(index)
    limit = 1 << (bits - 1)
    shift = 0 if -limit < least and most < limit else (least + most + 1) // 2
    divisor = max(1, -(-(most - least) // (2 * limit - 2)))
    if divisor > 1:
        better = "--to bdf or --to wfdb" if most - least < 2**24 - 2 else "--to wfdb"
        warn(f"{lead['name']} exceeds {bits} bits, so it is {divisor} times coarser; {better} keeps all")
    gain, baseline = lead["gain"] / divisor, (lead["baseline"] - shift) / divisor

    def best_end(start: int, stop: int, step: int) -> int:
        """The nearest digital value whose physical value is least harmed by having eight characters."""
        ends = range(start, stop, step)[:_RANGE_SEARCH]
        return min(
            ends, key=lambda n: round(abs(float(_number((n - baseline) / gain)) * gain + baseline - n), 7)
        )

    low = best_end(round((least - shift) / divisor) - 1, -limit - 1, -1)
    high = best_end(round((most - shift) / divisor), limit, 1)
    if _number((low - baseline) / gain) == _number((high - baseline) / gain):
        raise EcgError(f"{lead['name']}: EDF cannot state this gain and baseline; use --to wfdb")
    return _Coding(shift, divisor, low, high, gain, baseline)


def _stored(values: Frames, coding: _Coding) -> Frames:
    scaled = np.rint((values - float(coding.shift)) / coding.divisor)
    return np.where(values == MISSING, coding.low, scaled).astype("<i4")


def _annotations(spool: Spool, samples: int, count: int) -> Iterator[tuple[int, bytes]]:
    """The index of each data record that has events, and their text."""
    fs, first = spool.record.fs, spool.record.start
    reference = (
        (
            sample,
            m.duration_s,
            f"{m.symbol} [{m.aux}]" if m.aux and m.symbol.isalpha() else f"{m.symbol} {m.aux}",
        )
        for sample, m in spool.annotations
    )
    beats = ((sample, 0.0, f"beat {mark.symbol}") for sample, mark in spool.beats)
    episodes = sorted(
        (round(e["t"] * fs), max(0, e["end"] - e["t"]), f"episode {e['label']}") for e in spool.episodes
    )
    merged = heapq.merge(reference, _events(spool), beats, episodes, key=lambda e: e[0])
    for index, group in groupby(
        (e for e in merged if e[0] >= first), key=lambda e: min(count - 1, (e[0] - first) // samples)
    ):
        yield index, b"".join(_tal((sample - first) / fs, text, length_s) for sample, length_s, text in group)


def _events(spool: Spool) -> list[tuple[int, float, str]]:
    """Those that are not among the annotations already, as they are after --ann events."""
    fs, first = spool.record.fs, spool.record.start
    marks = ((at, m) for at, m in (spool.annotations if spool.events else ()))
    known = {
        (round(at / fs, 3), m.aux if m.symbol == '"' else f"{m.symbol} {m.aux}".strip()) for at, m in marks
    }
    found = []
    for event in spool.events:
        start = max(round(event["t"] * fs), first)
        if (event["t"], event["label"]) not in known:
            length_s = (event.get("end") or 0) - start / fs if event.get("duration") else 0
            found.append((start, max(length_s, 0), event["label"]))
    return sorted(found)


def _tal(onset_s: float, text: str, duration_s: float = 0) -> bytes:
    onset, duration = (f"{seconds:.6f}".rstrip("0").rstrip(".") for seconds in (onset_s, duration_s))
    timing = f"+{onset}\x15{duration}" if duration_s else f"+{onset}"
    clean = re.sub(r"[\x00-\x1f]", " ", text).strip()
    return f"{timing}\x14{clean}\x14\0".encode()


def _header(
    spool: Spool, codings: list[_Coding], sample_bytes: int, shape: tuple[int, str, int], note_samples: int
) -> bytes:
    samples, duration, count = shape
    family = "EDF" if sample_bytes == EDF_BYTES else "BDF"
    limit = 1 << (8 * sample_bytes - 1)
    signals: list[tuple[object, ...]] = []
    for lead, (_, _, low, high, gain, baseline) in zip(spool.leads, codings, strict=True):
        exact = f"{EXACT_TAG} {spool.record.fs} {tidy(gain)} {tidy(round(baseline, 6))} {spool.record.count}"
        physical = [_number((end - baseline) / gain) for end in (low, high)]
        signals.append((lead["name"], exact, lead["units"], *physical, low, high, "", samples, ""))
    signals.append((f"{family} Annotations", "", "", -1, 1, -limit, limit - 1, "", note_samples, ""))

    day, clock = spool.start_time()
    day = day if day and day.year in _YEARS else None
    main = (
        ("X X X X", 80),
        (f"Startdate {f'{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}' if day else 'X'} X X ecgtools", 80),
        (f"{day:%d.%m.%y}" if day else "01.01.85", 8),
        (f"{clock:%H.%M.%S}" if clock else "00.00.00", 8),
        (BLOCK_BYTES * (len(signals) + 1), 8),
        (f"{family}+C", 44),
        (count, 8),
        (duration, 8),
        (len(signals), 4),
    )
    fields = [(signal[i], width) for i, width in enumerate(SIGNAL_FIELDS.values()) for signal in signals]
    version = b"0       " if family == "EDF" else b"\xffBIOSEMI"
    return version + b"".join(_field(value, width) for value, width in (*main, *fields))


def _field(value: object, width: int) -> bytes:
    text = unicodedata.normalize("NFKD", str(value).replace("µ", "u"))
    return re.sub(r"[^ -~]", "?", re.sub("[\u0300-\u036f]", "", text))[:width].ljust(width).encode()


def _number(value: float) -> str:
    """The nearest number that fits in a header field."""
    plain = (
        f"{value:.{decimals}f}".rstrip("0").rstrip(".") if decimals else f"{value:.0f}"
        for decimals in range(7)
    )
    scientific = (f"{value:.{decimals}e}" for decimals in range(3))
    fitting = [text for text in (*plain, *scientific) if len(text) <= _NUMBER_CHARS]
    return min(fitting, key=lambda text: abs(float(text) - value))
