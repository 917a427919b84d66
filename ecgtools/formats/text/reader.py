"""Open a text file as a signal: the steps in order, and the note that says what was assumed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.recording import Block, ReadOptions, Signal
from ecgtools.formats.text import cells, columns, timing, vocabulary
from ecgtools.formats.text.columns import Clock, Column
from ecgtools.formats.text.decoding import decode
from ecgtools.formats.text.describing import describe_format, describe_lead, start_time
from ecgtools.formats.text.layout import Layout, find_layout
from ecgtools.formats.text.rate import settle_rate
from ecgtools.formats.text.reshaping import Lines, as_table
from ecgtools.formats.text.scaling import Scale
from ecgtools.formats.text.table import Floats, Table
from ecgtools.stream import messages


class _Plan(NamedTuple):
    """Which columns to read, and how."""

    layout: Layout
    signals: list[Column]
    #: The rows are one signal broken into lines, so all of `signals` make one lead.
    wrapped: bool

    def rows(self, table: Table, lines: Lines) -> Iterator[Floats]:
        for rows in table.rows(lines):
            if lines.labels:  # a line with other labels only is no sample; see reshaping.ABSENT
                rows = rows[~np.isinf(rows[:, -len(self.signals)])]
            yield rows.reshape(-1, 1) if self.wrapped else rows

    def table(self, place: str, clock: Clock | None = None) -> Table:
        chosen = [clock.column, *self.signals] if clock else self.signals
        return Table(self.layout, [column.position for column in chosen], place)


def open_text(input_file: InputFile, options: ReadOptions) -> Signal:
    """Work out what a text file holds, say so, and return its signal."""
    place = input_file.place
    text = decode(input_file)
    lines = as_table(text, place)
    layout = find_layout(lines, place)
    found = _head_columns(lines, layout, bool(options.leads), place)
    wanted = () if options.leads == ("none",) else options.leads
    with np.errstate(all="ignore"):
        clocks = columns.find_clocks(found, place)
        wrapped = not (clocks or any(layout.names) or wanted) and columns.is_wrapped(found)
        signals, rivals = (found, []) if wrapped else columns.choose_signals(found, clocks, wanted, place)
    clock = clocks[0] if clocks else None
    fs, origin = settle_rate(clock, columns.rate_column(found), layout, options, place)
    messages.check_rate(fs, place)

    plan = _Plan(layout, signals, wrapped)
    scales = _choose_scales(plan, input_file, text.whole)
    leads = [describe_lead(c, scale.gain, layout, clock) for c, scale in zip(signals, scales, strict=False)]
    units = options.units or leads[0]["units"]
    what = "samples" if wrapped or len(found) == 1 else ", ".join(column.title for column in signals)
    facts = [
        describe_format(text.encoding, layout, "one signal in wrapped rows" if wrapped else lines.shape),
        f"{what} in {units}" if units != "adu" else f"{what} in unknown units (see --units)",
        f"{fs:g} Hz {origin}",
    ]
    if rivals and not vocabulary.names_ecg(signals[0].name):
        facts.append(f"{rivals[0].title} could be the ECG too (see --lead)")
    note(f"{place}: {'; '.join(facts)}")

    if options.leads == ("none",):
        return Signal(fs, [], ())
    table = plan.table(place, clock)
    rows = plan.rows(table, lines)
    pieces = timing.with_gaps(rows, clock.cadence, messages.MAX_GAP_S * fs, place) if clock else rows
    return Signal(fs, leads, _blocks(pieces, scales, table, place), started=start_time(clocks, layout))


def _choose_scales(plan: _Plan, input_file: InputFile, head_is_all: bool) -> list[Scale]:
    """The header needs each lead's gain, so a long file is read once beforehand. A pipe cannot be."""
    heads = [column.values for column in plan.signals]
    heads = [np.concatenate(heads)] if plan.wrapped else heads
    scales = [Scale(head) for head in heads]
    _survey(scales, [np.column_stack(heads)])
    if input_file.path and not head_is_all:
        # Any fault is met again, and reported, in the second pass.
        with InputFile(input_file.path, input_file.place) as again, suppress(EcgError):
            _survey(scales, plan.rows(plan.table(again.place), as_table(decode(again), again.place)))
    for scale in scales:
        scale.settle(saw_all=head_is_all or input_file.path is not None)
    return scales


def _head_columns(lines: Lines, layout: Layout, chosen: bool, place: str) -> list[Column]:
    """The numeric columns. Unless the user has `chosen` a lead, an ECG column must be among them."""
    positions = [
        position
        for position, (kind, name) in enumerate(zip(layout.kinds, layout.names, strict=True))
        if kind in (cells.NUMBER, cells.CLOCK) or (kind == cells.EMPTY and vocabulary.names_ecg(name))
    ]
    of_ecg = {position for position, name in enumerate(layout.names) if vocabulary.names_ecg(name)}
    if of_ecg and of_ecg.isdisjoint(positions) and not chosen:
        raise EcgError(
            f"{place}: column {layout.names[min(of_ecg)]!r} does not hold plain numbers; "
            "save it without formatting, or choose another with --lead"
        )
    head = np.concatenate(list(Table(layout, positions, place).rows(lines, head_only=True)))
    return [
        Column(position, layout.names[position], layout.kinds[position] == cells.CLOCK, head[:, i])
        for i, position in enumerate(positions)
    ]


def _survey(scales: list[Scale], chunks: Iterable[Floats]) -> None:
    with np.errstate(all="ignore"):
        for rows in chunks:
            for scale, values in zip(scales, rows.T, strict=True):
                scale.survey(values)


def _blocks(pieces: Iterable[Floats | int], scales: list[Scale], table: Table, place: str) -> Iterator[Block]:
    any_value = False
    try:
        for piece in pieces:
            if isinstance(piece, int):
                yield from (block["data"] for block in messages.gap(0, piece, len(scales)))
            elif len(piece):
                with np.errstate(all="ignore"):
                    block = [
                        scale.convert(values, place) for scale, values in zip(scales, piece.T, strict=True)
                    ]
                any_value = any_value or bool(np.isfinite(piece).any())
                yield block
        if not any_value:
            warn(f"{place}: every sample is missing; check the electrodes, or try another --lead")
    finally:
        table.report()
