"""Open a WFDB record, of one segment or many."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ecgtools.formats.leads import choose_leads
from ecgtools.formats.recording import Block, ReadOptions, Signal
from ecgtools.formats.wfdb.header import NO_FILE, read_header
from ecgtools.formats.wfdb.segments import Segments
from ecgtools.formats.wfdb.signals import Locate, count_frames, open_signals
from ecgtools.stream.messages import check_rate, lead

if TYPE_CHECKING:
    from ecgtools.formats.shape import Samples


def open_wfdb(path: Path, locate: Locate, options: ReadOptions, place: str) -> Signal:
    """Open the record whose header is at `path`."""
    header = read_header(path)
    segments = Segments(header, locate) if header.segments else None
    offered = segments.signals if segments else header.signals
    rates = [header.fs * line.samples_per_frame for line in offered]

    def samples(index: int) -> Samples:
        from ecgtools.formats.shape import LOOK_S, Samples, as_floats

        stop = min(segments.frames if segments else count_frames(header, locate), round(LOOK_S * header.fs))
        blocks = (
            segments.read([index], [segments.common_scale(index)], 0, stop)
            if segments
            else open_signals(header, [index], locate, 0, stop)
        )
        return Samples(options.fs or rates[index], (as_floats(block[0]) for block in blocks))

    indices = choose_leads([line.name for line in offered], options.leads, place, rates, samples)
    if not indices:
        frames = segments.frames if segments else header.frames
        return Signal(options.fs or header.fs, [], (), length=frames, started=header.started)

    lines = [segments.common_scale(i) if segments else offered[i] for i in indices]
    frames = segments.frames if segments else count_frames(header, locate)
    per_frame = lines[0].samples_per_frame
    fs = options.fs or rates[indices[0]]
    check_rate(fs, place)
    first, last = options.span(fs)
    start = min(first // per_frame, frames)
    stop = min(-(-last // per_frame), frames)
    blocks: Iterable[Block]
    if segments:
        blocks = segments.read(indices, lines, start, stop)
    else:
        blocks = open_signals(header, indices, locate, start, stop)
    leads = [lead(line.name, line.units, line.gain, line.baseline) for line in lines]
    return Signal(fs, leads, blocks, start * per_frame, frames * per_frame, per_frame, header.started)


def companion_files(path: Path) -> list[str]:
    """The segment headers and signal files that the header at `path` names."""
    header = read_header(path)
    names = [line.file for line in header.signals]
    names += [f"{name}.hea" for name, _ in header.segments if name != NO_FILE]
    return [name for name in dict.fromkeys(names) if name != NO_FILE]
