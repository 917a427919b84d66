"""Read Parquet tables a batch of rows at a time, with pyarrow."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from ecgtools.formats.input_file import InputFile
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.recording import Part, ReadOptions, Signal
from ecgtools.formats.text import beat_lists, keys, packets
from ecgtools.formats.text.grid import CHUNK_ROWS, numeric_grid, open_grid
from ecgtools.formats.text.reader import parts_of_rows
from ecgtools.formats.text.table import Floats

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PACKET_ROWS = 1024


def find_parts(input_file: InputFile, options: ReadOptions) -> list[Part]:
    place = input_file.place
    with reading_as("Parquet", place):
        from pyarrow import parquet, types

        table = parquet.ParquetFile(input_file.seekable(), buffer_size=1 << 20, pre_buffer=False)
        fields = list(table.schema_arrow)
    numeric = [
        f for f in fields if types.is_integer(f.type) or types.is_floating(f.type) or types.is_decimal(f.type)
    ]
    times = [f for f in fields if types.is_timestamp(f.type) or types.is_duration(f.type)]
    names = [field.name for field in fields]
    plain = len(numeric) + len(times) == len(fields) and not any(map(keys.is_key_name, names))
    if not plain or beat_lists.may_be_named(names):
        # Lists, labels and keys take the text reader's rules, at its speed.
        return parts_of_rows(partial(_rows, table, place), "Parquet", options, place)
    return [Part("", partial(_open_numbers, table, times, options, place))]


def _batches(table: Any, size: int, place: str) -> Iterator[Any]:
    with reading_as("Parquet", place):
        yield from table.iter_batches(size, use_threads=False)


def _rows(table: Any, place: str) -> Iterator[packets.Row]:
    for batch in _batches(table, _PACKET_ROWS, place):
        with reading_as("Parquet", place):
            columns = [c.cast("string") if str(c.type).startswith("timestamp") else c for c in batch.columns]
            rows = list(zip(*(column.to_pylist() for column in columns), strict=True))
        yield from (dict(zip(batch.schema.names, row, strict=True)) for row in rows)


def _open_numbers(table: Any, times: list[Any], options: ReadOptions, place: str) -> Signal:
    origins: dict[str, int] = {}

    def as_floats(field: Any, column: Any) -> Floats:
        if field in times:
            ticks = column.cast("int64")
            # Counting from the first stamp leaves a float the digits for nanoseconds.
            origin = origins.setdefault(field.name, ticks[0].as_py() or 0)
            seconds = (ticks.fill_null(origin).to_numpy() - origin) / _TICKS_A_SECOND[field.type.unit]
            return np.where(column.is_null().to_numpy(zero_copy_only=False), np.nan, seconds)
        return np.asarray(column.cast("float64", safe=False).to_numpy(zero_copy_only=False))

    def chunks() -> Iterator[Floats]:
        for batch in _batches(table, CHUNK_ROWS, place):
            yield np.column_stack(
                [as_floats(*pair) for pair in zip(batch.schema, batch.columns, strict=True)]
            )

    names = ["time (s)" if field in times else field.name for field in table.schema_arrow]
    signal = open_grid(numeric_grid(names, chunks, "Parquet", place), options, place)
    stamps = [field for field in times if hasattr(field.type, "tz")]
    if not stamps:
        return signal
    return signal._replace(started=_start_time(stamps[0].type, origins[stamps[0].name], place))


def _start_time(kind: Any, ticks: int, place: str) -> str | None:
    """Stamps are stored in UTC, and the column's zone gives the time on the wall."""
    try:
        moment = datetime.fromtimestamp(ticks / _TICKS_A_SECOND[kind.unit], UTC)
    except (ValueError, OverflowError, OSError):
        return None
    if not kind.tz:
        return moment.replace(tzinfo=None).isoformat()
    with reading_as("Parquet", place):
        import pyarrow

        return str(pyarrow.scalar(moment, pyarrow.timestamp("us", kind.tz)).as_py().isoformat())
