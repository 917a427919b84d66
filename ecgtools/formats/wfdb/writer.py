"""Write a record as WFDB: a header, a signal file, and annotation files for the reference and our beats."""

from __future__ import annotations

import re
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ecgtools.errors import EcgError, note, printable, warn
from ecgtools.files import atomic_path, is_input
from ecgtools.formats.spool import Mark, Spool, Track, spooled
from ecgtools.formats.wfdb import annotations as mit
from ecgtools.formats.wfdb.findings import findings_track
from ecgtools.stream.messages import BLOCK_SAMPLES, MISSING
from ecgtools.stream.records import Record

REFERENCE_EXTENSION = "atr"
BEATS_EXTENSION = "qrs"
#: What WFDB's programs accept as a record's name or an annotator's.
NAME = re.compile(r"[A-Za-z0-9_-]+")

_CODES = {symbol: code for code, symbol in mit.SYMBOLS.items()}
_MAX_AUX_BYTES = 255
_MAX_SKIP = 2**31 - 1


def write_wfdb(record: Record, base: Path, annotator: str = BEATS_EXTENSION, signals: bool = True) -> None:
    """Write `base`.hea and .dat, .atr if the record has annotations, and .`annotator` if it has beats.

    Without `signals` only the annotation files are written, to go beside the original record.
    """
    if not NAME.fullmatch(base.name):
        raise EcgError(f"{base}: a WFDB record's name has only letters, digits, - and _; change -o")
    with spooled(record, base) as spool, ExitStack() as files:

        def create(extension: str) -> Path:
            return files.enter_context(atomic_path(f"{base}.{extension}"))

        first = record.start if signals else 0
        if signals:
            # The files are renamed in reverse order, so the record appears only when it is whole.
            header = create("hea")
            lines = _write_signals(spool, create("dat"), f"{base.name}.dat") if spool.leads else []
            header.write_text("\n".join([_record_line(spool, base.name), *lines, ""]), encoding="utf-8")
        if len(spool.beats) or record.steps("peaks"):
            write_track(_findings(spool), create(annotator), first, record.fs)
        # Beside the original record, the reference that the stream came with is there already.
        if len(spool.annotations) and (signals or not is_input(f"{base}.{REFERENCE_EXTENSION}")):
            write_track(spool.annotations, create(REFERENCE_EXTENSION), first, record.fs)


def _record_line(spool: Spool, name: str) -> str:
    length = spool.record.count if spool.leads else spool.record.length
    day, clock = spool.start_time()
    when = f" {clock.isoformat()}" if clock else ""
    when += f" {day.day:02}/{day.month:02}/{day.year:04}" if day else ""
    return f"{name} {len(spool.leads)} {spool.record.fs} {length}{when}"


def _write_signals(spool: Spool, path: Path, file_name: str) -> list[str]:
    """Use the narrowest of formats 16, 24 and 32 that holds every sample. Returns the header's lines."""
    peak = max(abs(end) for lead in range(len(spool.leads)) for end in spool.range(lead))
    bits = next(bits for bits in (16, 24, 32) if peak < 1 << (bits - 1))
    sums = np.zeros(len(spool.leads), np.int64)
    initial = None
    with path.open("wb") as file:
        for frames in spool.frames(BLOCK_SAMPLES):
            stored = np.where(frames == MISSING, -(1 << (bits - 1)), frames).astype("<i4")
            file.write(stored.view(np.uint8).reshape(-1, 4)[:, : bits // 8].tobytes())
            sums = (sums + stored.sum(axis=0, dtype=np.int64) + 2**15) % 2**16 - 2**15
            initial = stored[0] if initial is None else initial
    lines = []
    for index, lead in enumerate(spool.leads):
        baseline = round(lead["baseline"])
        if baseline != lead["baseline"]:
            note(f"{lead['name']}: WFDB's baselines are whole, so {lead['baseline']} became {baseline}")
        units = re.sub(r"[^\w^?%/-]", "_", lead["units"], flags=re.ASCII) or "adu"
        value = 0 if initial is None else initial[index]
        scale = f"{lead['gain']}({baseline})/{units}"
        lines.append(f"{file_name} {bits} {scale} {bits} 0 {value} {sums[index]} 0 {printable(lead['name'])}")
    return lines


def _findings(spool: Spool) -> Track:
    record = spool.record
    stop = record.start + (record.length or sys.maxsize)
    beats = ((sample, mark.symbol, sample in spool.reviewed) for sample, mark in spool.beats)
    extent = range(record.start, stop)
    return findings_track(beats, spool.episodes, record.fs, extent, analysed=bool(record.steps("rhythm")))


def write_track(track: Track, path: Path, first: int, fs: float) -> None:
    """An annotation file, whose times count from sample `first`."""
    with path.open("wb") as file:
        file.writelines(_encoded(track, first, fs))


def _encoded(track: Track, first: int, fs: float) -> Iterator[bytes]:
    codes = dict(_CODES)
    custom = sorted({mark.symbol for _, mark in track if re.fullmatch(r"\S+", mark.symbol)} - codes.keys())
    free = [code for code in range(mit.LAST_LABEL, 0, -1) if code not in mit.SYMBOLS]
    codes.update(zip(custom, free, strict=False))
    definitions = [f"{codes[symbol]} {symbol} custom" for symbol in custom if symbol in codes]
    preamble = [mit.DEFINITIONS_BEGIN, *definitions, mit.DEFINITIONS_END] if definitions else []
    for text in [f"{mit.RESOLUTION_NOTE}{fs}", *preamble]:
        yield _word(mit.NOTE, 0) + _aux(text)

    time, previous = first, Mark("")
    for sample, mark in track:
        if sample < first:
            continue
        step, time = sample - time, sample
        while step > mit.DATA_MASK:
            skipped = min(step, _MAX_SKIP)
            yield _word(mit.SKIP, 0) + struct.pack("<HH", skipped >> 16, skipped & 0xFFFF)
            step -= skipped
        if mark.symbol not in codes:
            mark = mark._replace(symbol='"', aux=f"{mark.symbol} {mark.aux}".strip())
        yield _word(codes[mark.symbol], step)
        # chan and num carry over from the annotation before.
        for code, value, implied in (
            (mit.SUBTYPE, mark.subtype, 0),
            (mit.CHAN, mark.chan, previous.chan),
            (mit.NUM, mark.num, previous.num),
        ):
            if value != implied:
                yield _word(code, value & 0xFF)
        if mark.aux:
            yield _aux(mark.aux)
        previous = mark
    yield _word(0, 0)


def _word(code: int, data: int) -> bytes:
    return struct.pack("<H", code << mit.DATA_BITS | data)


def _aux(text: str) -> bytes:
    data = text.encode()
    if len(data) > _MAX_AUX_BYTES:
        warn(f"an annotation's text was cut to the {_MAX_AUX_BYTES} bytes that WFDB allows")
        data = data[:_MAX_AUX_BYTES].decode(errors="ignore").encode()
    return _word(mit.AUX, len(data)) + data + b"\0" * (len(data) % 2)
