"""Read EDF, EDF+ and BDF a few data records at a time.

edfio, the oracle in the tests, cannot stream from gzip or a pipe and has no gaps for EDF+D.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError, warn
from ecgtools.formats.edf.header import Channel, EdfHeader, read_edf_header
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.leads import choose_leads
from ecgtools.formats.live_leads import with_live_lead
from ecgtools.formats.recording import Block, Part, ReadOptions, Signal
from ecgtools.formats.shape import Floats, Samples, as_floats
from ecgtools.formats.wfdb.annotations import SYMBOLS
from ecgtools.stream import messages
from ecgtools.stream.gap_budget import GapBudget
from ecgtools.stream.messages import MAX_GAP_S, MISSING, Message

DataRecords = NDArray[np.uint8]

_READ_BYTES = 1 << 19
#: A time-stamped annotation list: onset, optional duration, and texts that each end with byte 20.
_TAL = re.compile(rb"(?<![^\0])([-+][0-9]{1,12}(?:\.[0-9]*)?)(?:\x15([0-9]{1,12}(?:\.[0-9]*)?))?\x14([^\0]*)")
_RATE_WITHOUT_SIGNALS_HZ = 1000
_SYMBOLS = frozenset(SYMBOLS.values())


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    return [Part("", partial(with_live_lead, input_file, options, open_edf))]


def open_edf(input_file: InputFile, options: ReadOptions) -> Signal:
    """Open the leads that `options` choose, which must share a rate."""
    place = input_file.place
    if options.annotators:
        input_file.make_rereadable()
    header = read_edf_header(input_file.file, place)
    names, rates = [c.name for c in header.signals], [c.fs for c in header.signals]
    records, started = _data_records(input_file.file, header, place), header.started
    looked_at: list[DataRecords] = []

    def samples(index: int) -> Samples:
        return Samples(
            options.fs or rates[index], _look_at(header.signals[index], header, records, looked_at)
        )

    chosen = [header.signals[index] for index in choose_leads(names, options.leads, place, rates, samples)]
    records = chain(looked_at, records)
    own_fs = chosen[0].fs if chosen else rates[0] if rates else _RATE_WITHOUT_SIGNALS_HZ
    leads = [
        {**messages.lead(c.name, c.units, c.gain), "baseline": messages.tidy(c.baseline)} for c in chosen
    ]
    if header.annotations and started and (first := next(records, None)) is not None:
        records, started = chain([first], records), _exact_start(started, first[0], header, place)
    blocks = _blocks(records, header, chosen, place) if chosen else ()
    notes = _annotations(input_file, own_fs) if header.annotations and input_file.rereadable else None
    stated = None
    if chosen and header.records and not header.discontinuous:
        stated = header.records * chosen[0].size // header.sample_bytes
    return Signal(options.fs or own_fs, leads, blocks, started=started, notes=notes, stated_length=stated)


def _look_at(
    channel: Channel, header: EdfHeader, records: Iterator[DataRecords], kept: list[DataRecords]
) -> Iterator[Floats]:
    """A pipe is read only once, so the data records that are looked at are `kept`."""
    for at, data in enumerate(chain(list(kept), records)):
        if at == len(kept):
            kept.append(data)
        yield as_floats(_samples(data, channel, header.sample_bytes).ravel())


def _exact_start(started: str, first: DataRecords, header: EdfHeader, place: str) -> str:
    """The header has whole seconds, and EDF+ puts the rest in the first data record's onset."""
    with suppress(EcgError, OverflowError):
        dated = "T" in started
        moment = datetime.fromisoformat(started if dated else f"2000-01-01T{started}")
        moment += timedelta(seconds=_record_onset(first, header, place))
        return (moment if dated else moment.time()).isoformat()
    return started


def _data_records(file: BinaryIO, header: EdfHeader, place: str) -> Iterator[DataRecords]:
    """Arrays with one row of bytes for each data record."""
    done, size = 0, header.record_bytes
    while done != header.records:
        wanted = max(1, _READ_BYTES // size)
        wanted = min(wanted, header.records - done) if header.records else wanted
        data = file.read(wanted * size)
        if count := len(data) // size:
            yield np.frombuffer(data, np.uint8, count * size).reshape(count, size)
        done += count
        if count < wanted:
            if done and not header.records and not len(data) % size:
                return
            expected = f" of {header.records}" if header.records else ""
            raise EcgError(f"{place}: truncated after {done}{expected} data records; copy it again")
    if len(file.read(size)) == size:
        warn(f"{place}: there is more data than the {done} records in its header, and it was not read")


def _blocks(
    data: Iterator[DataRecords], header: EdfHeader, chosen: list[Channel], place: str
) -> Iterator[Block]:
    fs, per_record = chosen[0].fs, chosen[0].size // header.sample_bytes
    position = 0
    origin_s, gaps = None, GapBudget()
    for records in data:
        leads = [_samples(records, channel, header.sample_bytes) for channel in chosen]
        if not header.discontinuous:
            stop = None if chosen[0].length is None else chosen[0].length - position
            yield [messages.as_lead(lead.ravel()[:stop]) for lead in leads]
            position += leads[0].size
            continue
        for index, record in enumerate(records):
            onset_s = _record_onset(record, header, place)
            origin_s = onset_s if origin_s is None else origin_s
            lost = (onset_s - origin_s) * fs - position
            if not -per_record / 2 - 1 <= lost <= MAX_GAP_S * fs:
                raise EcgError(f"{place}: the data record at {onset_s:g} s is out of order; export it again")
            gaps.earn(per_record * len(leads))
            if lost > 0.75:  # less is the rounding of the onsets
                gaps.spend(round(lost) * len(leads), place)
                yield from (block["data"] for block in messages.gap(0, round(lost), len(leads)))
                position += round(lost)
            yield [messages.as_lead(lead[index]) for lead in leads]
            position += per_record


def _samples(records: DataRecords, channel: Channel, sample_bytes: int) -> NDArray[np.int32]:
    stored = records[:, channel.offset : channel.offset + channel.size].reshape(
        len(records), -1, sample_bytes
    )
    values = stored[..., -1].astype(np.int8).astype(np.int32)
    for byte in reversed(range(sample_bytes - 1)):
        values = values << 8 | stored[..., byte]
    if channel.missing_code is not None:
        values[values == channel.missing_code] = MISSING
    return values


def _record_onset(record: DataRecords, header: EdfHeader, place: str) -> float:
    channel = header.annotations[0]
    if stamp := _TAL.match(record[channel.offset : channel.offset + channel.size].tobytes()):
        return float(stamp[1])
    raise EcgError(f"{place}: a data record has no time stamp, which EDF+ requires; export it again")


def _annotations(source: InputFile, fs: float) -> Iterator[Message]:
    """An annotation may be stored in any data record, so they are gathered in a pass of their own."""
    found: list[tuple[float, float, bytes]] = []
    origin_s, place = None, source.place
    # The signal's own pass reports a truncated file.
    with source.again() as input_file, suppress(EcgError):
        header = read_edf_header(input_file.file, place)
        for records in _data_records(input_file.file, header, place):
            for channel in header.annotations:
                part = np.pad(records[:, channel.offset : channel.offset + channel.size], ((0, 0), (0, 1)))
                for onset, duration, texts in _TAL.findall(part.tobytes()):
                    origin_s = float(onset) if origin_s is None else origin_s
                    found += [
                        (float(onset) - origin_s, float(duration or 0), t) for t in texts.split(b"\x14") if t
                    ]
    for onset_s, duration_s, text in sorted(found, key=itemgetter(0)):
        fields = {"sample": max(0, round(onset_s * fs)), **_symbol_and_note(text.decode(errors="replace"))}
        yield {**fields, "duration": duration_s} if duration_s else fields


def _symbol_and_note(text: str) -> Message:
    """`V` and `+ (AFIB` are WFDB's symbols, a bare `(AFIB` is a rhythm, and anything else is a comment."""
    symbol, _, aux = text.partition(" ")
    # "A good signal" does not begin with an atrial beat.
    if symbol in _SYMBOLS and (not aux or not symbol.isalpha() or aux.startswith("[")):
        aux = aux[1:-1] if symbol.isalpha() else aux
        return {"symbol": symbol, "aux": aux} if aux else {"symbol": symbol}
    return {"symbol": "+" if re.fullmatch(r"\([A-Z]+", text) else '"', "aux": text}
