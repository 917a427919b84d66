"""Open columns of numbers as a signal: the steps in order, and the note that says what was assumed.

Text, arrays and sheets all come this way, so they share one set of rules for times, gaps and leads.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.leads import ALL_ECG, is_dead
from ecgtools.formats.opening import quietly
from ecgtools.formats.recording import Block, NotARecordingError, ReadOptions, Signal
from ecgtools.formats.text import columns, pulses, timing, vocabulary
from ecgtools.formats.text.columns import Column
from ecgtools.formats.text.describing import describe_leads, start_time
from ecgtools.formats.text.rate import settle_rate
from ecgtools.formats.text.scaling import Scale
from ecgtools.formats.text.table import Floats
from ecgtools.stream import messages
from ecgtools.stream.gap_budget import GapBudget

CHUNK_ROWS = 1 << 17

#: Arrays with a row for each sample, and a column for each of the positions asked for.
Rows = Callable[[list[int]], Iterator[Floats]]


class Grid(NamedTuple):
    """A table of numbers, of which `columns` hold the head."""

    columns: list[Column]
    rows: Rows
    #: For a look at all the rows beforehand. None for a pipe, and if the head is all there is.
    preview: Rows | None
    whole: bool
    #: What the file is, for the note.
    described: str
    #: Lines that may state the rate, the units and the lead.
    preamble: list[str]
    #: The first row as it is written, for its time of day.
    first_row: Sequence[str] = ()
    #: The names are surely the columns' own, and not a line of prose that may name the patient.
    named: bool = False
    #: A row in which the signal is infinite holds other labels only; see reshaping.ABSENT.
    sparse: bool = False


def numeric_grid(
    names: list[str],
    chunks: Callable[[], Iterator[Floats]],
    described: str,
    place: str,
    preamble: Sequence[str] = (),
) -> Grid:
    """The grid of a format that has numbers already. `chunks` gives all its columns, as often as asked."""
    head = next(chunks(), None)
    if head is None or not head.size:
        raise NotARecordingError(f"{place}: the file has no samples; export it again")

    def rows(positions: list[int]) -> Iterator[Floats]:
        return (chunk[:, positions] for chunk in chunks())

    found = [Column(position, name, False, head[:, position]) for position, name in enumerate(names)]
    return Grid(found, rows, rows, False, described, list(preamble), named=True)


def open_grid(grid: Grid, options: ReadOptions, place: str) -> Signal:
    """Work out what the columns hold, say so, and return the signal."""
    wanted = () if options.leads == ("none",) else options.leads
    with np.errstate(all="ignore"):
        grid = _unwrapped(grid, wanted)
        found = grid.columns
        if options.only_ecg and not any(columns.is_recording(c.name, c.values) for c in found):
            raise NotARecordingError(f"{place}: no column is an ECG by its name or its shape")
        clocks = columns.find_clocks(found, place)
        clock = clocks[0] if clocks else None
        rate = partial(settle_rate, clock, columns.rate_column(found), grid.preamble, options, place)
        marks = pulses.find_pulses(found, wanted, fs := _rate_if_known(rate))
        signals, rivals = ([marks], []) if marks else columns.choose_signals(found, clocks, wanted, place, fs)
        is_hum = 99 < fs < 101 or 119 < fs < 121  # the mains, at half the rate, alternates too
        if not (marks or is_hum) and columns.alternates(signals[0].values):
            warn(f"{place}: every second row differs, as if two signals took turns; give each its own column")
    fs, origin = rate()
    messages.check_rate(fs, place)
    started = start_time(clocks, grid.first_row, grid.preamble)

    def pieces() -> Iterator[Floats | int]:
        rows = _sample_rows(grid, grid.rows, [clock.column] if clock else [], signals)
        yield from timing.with_gaps(rows, clock.cadence, messages.MAX_GAP_S * fs, place) if clock else rows

    if marks:
        beats, length = pulses.beats_of(pieces())
        note(f"{place}: {marks.title} marks beats, at {fs:g} Hz {origin}; sending {len(beats)} and no signal")
        return Signal(fs, [], (), length=length, started=started, beats=beats)

    scales = _choose_scales(grid, signals)
    leads = describe_leads(signals, [scale.gain for scale in scales], found, grid.preamble, grid.named)
    units = options.units or leads[0]["units"]
    what = "samples" if len(found) == 1 else ", ".join(column.title for column in signals)
    facts = [
        grid.described,
        f"{what} in {units}" if units != "adu" else f"{what} in unknown units (see --units)",
        f"{fs:g} Hz {origin}",
    ]
    if rivals and not vocabulary.names_ecg(signals[0].name):
        facts.append(f"{rivals[0].title} could be the ECG too (see --lead)")
    note(f"{place}: {'; '.join(facts)}")

    if options.leads == ("none",):
        return Signal(fs, [], ())
    return Signal(fs, leads, _blocks(pieces(), scales, place), started=started)


def _rate_if_known(rate: Callable[[], tuple[float, str]]) -> float:
    with suppress(EcgError), quietly():
        return rate()[0]
    return 0.0


def _sample_rows(grid: Grid, rows: Rows, before: list[Column], signals: list[Column]) -> Iterator[Floats]:
    for chunk in rows([column.position for column in before + signals]):
        yield chunk[~np.isinf(chunk[:, len(before)])] if grid.sparse else chunk


def _unwrapped(grid: Grid, wanted: tuple[str, ...]) -> Grid:
    """If each row is a packet of consecutive samples, a grid with one sample a row."""
    axes = [column for column in grid.columns if columns.is_axis(column)]
    rest = [column for column in grid.columns if not columns.is_axis(column)]
    stems = [re.sub(r"[\W_]*[0-9]+[\])]?", "", column.name, count=1) for column in rest]
    if not rest or wanted not in ((), ("all",), ALL_ECG, ("0",)):
        return grid
    stem = Counter(stems).most_common(1)[0][0]
    packet = [column for column, own in zip(rest, stems, strict=True) if own == stem]
    if stem:
        packet.sort(key=lambda column: int("0" + "".join(re.findall("[0-9]{1,9}", column.name)[:1])))
    else:  # without a name, only its level shows a battery's or a flag's column
        packet = [column for column in packet if not is_dead(column.values)]
    if len(packet) < (2 if stem else 4) or not columns.is_wrapped(packet):
        return grid
    kept = axes + [column for column in rest if columns.rate_column([column])]
    size, counters = len(packet), [index for index, column in enumerate(axes) if columns.is_counter(column)]

    def spread(chunk: Floats) -> Floats:
        """A stamp belongs to its packet's first sample. A count of packets becomes one of samples."""
        out = np.full((len(chunk) * size, len(kept) + 1), np.nan)
        out[::size, :-1], out[:, -1] = chunk[:, : len(kept)], chunk[:, len(kept) :].ravel()
        for index in counters:
            out[:, index] = (chunk[:, index, None] * size + np.arange(size)).ravel()
        return out

    def unwrapping(rows: Rows) -> Rows:
        return lambda positions: (
            spread(chunk)[:, positions] for chunk in rows([c.position for c in kept + packet])
        )

    head = spread(np.column_stack([column.values for column in kept + packet]))
    described = [*kept, packet[0]._replace(name=stem if len(stem) > 2 else "")]
    return grid._replace(
        columns=[column._replace(position=at, values=head[:, at]) for at, column in enumerate(described)],
        rows=unwrapping(grid.rows),
        preview=grid.preview and unwrapping(grid.preview),
        described=f"{grid.described}, one signal in wrapped rows",
        first_row=[
            grid.first_row[column.position] for column in kept if column.position < len(grid.first_row)
        ],
    )


def _choose_scales(grid: Grid, signals: list[Column]) -> list[Scale]:
    """The header needs each lead's gain, so a long file is read once beforehand. A pipe cannot be."""
    scales = [Scale(column.values) for column in signals]
    _survey(scales, [np.column_stack([column.values for column in signals])])
    if grid.preview:
        with suppress(EcgError):  # any fault is met again, and reported, in the second pass
            _survey(scales, _sample_rows(grid, grid.preview, [], signals))
    for scale in scales:
        scale.settle(saw_all=grid.whole or grid.preview is not None)
    return scales


def _survey(scales: list[Scale], chunks: Iterable[Floats]) -> None:
    with np.errstate(all="ignore"):
        for rows in chunks:
            for scale, values in zip(scales, rows.T, strict=True):
                scale.survey(values)


def _blocks(pieces: Iterable[Floats | int], scales: list[Scale], place: str) -> Iterator[Block]:
    any_value, gaps = False, GapBudget()
    for piece in pieces:
        if isinstance(piece, int):
            gaps.spend(piece * len(scales), place)
            yield from (block["data"] for block in messages.gap(0, piece, len(scales)))
        elif len(piece):
            gaps.earn(piece.size)
            with np.errstate(all="ignore"):
                block = [scale.convert(values, place) for scale, values in zip(scales, piece.T, strict=True)]
            any_value = any_value or bool(np.isfinite(piece).any())
            yield block
    if not any_value:
        warn(f"{place}: every sample is missing; check the electrodes, or try another --lead")
