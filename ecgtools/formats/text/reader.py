"""Find the recordings in text: whatever its shape, it is brought to rows of cells, and those to a grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ecgtools.errors import EcgError
from ecgtools.formats.bids.sidecars import physio_settings
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.recording import Part, ReadOptions, Signal
from ecgtools.formats.text import beat_lists, cells, json_rows, keys, list_cells, packets, vocabulary
from ecgtools.formats.text.columns import Column
from ecgtools.formats.text.decoding import Text, TextSource, decode
from ecgtools.formats.text.describing import describe_format
from ecgtools.formats.text.grid import Grid, open_grid
from ecgtools.formats.text.layout import Layout, find_layout
from ecgtools.formats.text.long_format import open_leads
from ecgtools.formats.text.printed import as_plain_numbers
from ecgtools.formats.text.reshaping import Lines, as_table
from ecgtools.formats.text.table import Floats, Table


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    """The recordings in a text file."""
    place = input_file.place

    def read(file: InputFile) -> Text:
        return as_plain_numbers(decode(file), place)

    source = TextSource(
        read(input_file), (lambda: read(input_file.again())) if input_file.rereadable else None, place
    )
    if settings := physio_settings(input_file.named_path):
        return [Part("", partial(_open_physio, source, settings, options))]
    if _is_fhir(source):
        from ecgtools.formats.fhir import json_parts

        return json_parts(json_rows.without_comments(source.whole()), options, place)
    if rows := json_rows.find_rows(source, options) or list_cells.find_rows(source):
        return parts_of_rows(rows.read, rows.described, options, place, rows.preamble)
    return _parts(source, options)


def _open_physio(source: TextSource, settings: dict[str, Any], options: ReadOptions) -> Signal:
    """A table of BIDS, whose sidecar states what would otherwise be worked out."""
    table, names = _Table(source, options), settings.get("Columns")
    if not isinstance(names, list) or len(names) != len(table.layout.names):
        raise EcgError(f"{table.place}: its sidecar must list its {len(table.layout.names)} Columns; mend it")
    units = [about.get("Units") if isinstance(about := settings.get(str(n)), dict) else None for n in names]
    names = [
        f"{name} ({unit})" if unit not in (None, "", "n/a") else str(name)
        for name, unit in zip(names, units, strict=True)
    ]
    table.layout, table.recording_key = table.layout._replace(names=names), None
    rate = settings.get("SamplingFrequency")
    stated = [f"fs: {rate:.9f}" if isinstance(rate, float) else f"fs: {rate}"]
    return open_grid(table.grid()._replace(preamble=stated, named=True), options, table.place)


def _is_fhir(source: TextSource) -> bool:
    """A Bundle may begin with a megabyte of other resources."""
    head, mark = json_rows.without_comments(source.first.head), '"valueSampledData"'
    if not head.startswith(("{", "[")) or not (mark in head or '"resourceType"' in head):
        return False
    source.make_rereadable()
    return mark in head or mark in source.whole()


def parts_of_rows(
    read: Callable[[], Iterator[packets.Row]],
    described: str,
    options: ReadOptions,
    place: str,
    preamble: str = "",
) -> list[Part]:
    """The recordings in rows of named values, which may hold lists of samples."""
    tables = packets.as_tables(read, described, preamble, place)
    return [
        Part(f"{name}/{part.name}".strip("/"), part.open)
        for name, table in tables.items()
        for part in (
            _parts(TextSource(table(), table, place), options)
            if len(tables) == 1
            else [Part("", partial(_open_text, table, options, place))]
        )
    ]


def parts_of_text(read: Callable[[], Text], options: ReadOptions, place: str) -> list[Part]:
    """The recordings in a table that was made from another format."""
    return _parts(TextSource(read(), read, place), options)


def _open_text(read: Callable[[], Text], options: ReadOptions, place: str) -> Signal:
    return parts_of_text(read, options, place)[0].open()


def _parts(source: TextSource, options: ReadOptions) -> list[Part]:
    table = _Table(source, options)
    key = table.recording_key
    if key is None or len(groups := table.groups(key)) < 2:
        return [Part("", partial(_open_table, table, options))]
    names = keys.part_names(table.layout.names[key], list(groups))
    return [
        Part(name, partial(_open_group, read, options, source.place))
        for name, read in zip(names, groups.values(), strict=True)
    ]


def _open_group(read: Callable[[], Text], options: ReadOptions, place: str) -> Signal:
    return _open_table(_Table(TextSource(read(), read, place), options), options)


def _open_table(table: _Table, options: ReadOptions) -> Signal:
    place, grid = table.place, table.grid()
    if beats := beat_lists.open_beats(grid, table.layout, table.all_rows, options, place):
        return beats
    key = keys.lead_key(table.layout, table.head_rows, grid.columns)
    if key is None or not (groups := table.groups(key)):
        return open_grid(grid, options, place)

    def grid_of(read: Callable[[], Text]) -> Grid:
        whole = _Table(TextSource(read(), read, place), options).grid()
        return whole._replace(columns=[column for column in whole.columns if column.position != key])

    return open_leads({name: partial(grid_of, read) for name, read in groups.items()}, options, place)


class _Table:
    """Text whose layout is known."""

    def __init__(self, source: TextSource, options: ReadOptions) -> None:
        self._source, self.place, self._chosen = source, source.place, not options.leaves_choice
        self._head = as_table(source.head(), self.place)
        self.layout = find_layout(self._head, self.place)
        self.recording_key = keys.recording_key(self.layout, self.head_rows)

    def head_rows(self) -> Iterator[list[str]]:
        return self._split(self._head)

    def all_rows(self) -> Iterator[list[str]]:
        return self._split(as_table(self._source.read(), self.place))

    def groups(self, key: int) -> dict[str, Callable[[], Text]]:
        """For each value in a column, the table of its rows."""
        self._source.make_rereadable()
        values = keys.values_of(self.all_rows(), key, self.layout, self.place)
        if len(values) == 1:
            return {values[0]: self._source.read}
        return {value: partial(self._group, key, value) for value in values}

    def grid(self) -> Grid:
        source, layout = self._source, self.layout
        whole, columns = source.first.whole, _head_columns(self._head, layout, self._chosen, self.place)
        return Grid(
            [column for column in columns if column.position != self.recording_key],
            partial(self._rows, report=True),
            partial(self._rows, report=False) if source.rereadable and not whole else None,
            whole,
            describe_format(source.first.encoding, layout, self._head.shape, source.first.made),
            layout.preamble,
            layout.first_row,
            named=bool(self._head.labels),
            sparse=bool(self._head.labels),
        )

    def _rows(self, positions: list[int], report: bool) -> Iterator[Floats]:
        table = Table(self.layout, positions, self.place)
        try:
            yield from table.rows(as_table(self._source.read(), self.place))
        finally:
            if report:
                table.report()

    def _split(self, lines: Lines) -> Iterator[list[str]]:
        return (cells.split(line, self.layout.separator) for line in lines.below(len(self.layout.preamble)))

    def _group(self, key: int, value: str) -> Text:
        return keys.rows_with(
            as_table(self._source.read(), self.place), self.layout, key, value, self._source.first
        )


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
