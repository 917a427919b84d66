"""Tables of a whole study, with a value a cell and each BIDS entity of the records' names as a column."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from ecgtools.errors import EcgError, inert_cell
from ecgtools.formats.bids.names import entities_of
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records

HRV_COLUMNS = ("event", "events", "t", "end", "duration", "usable", "hr", "beats", "v_beats", "s_beats")


def entity_columns(names: Iterable[str], taken: Sequence[str]) -> list[str]:
    return [
        key for key in dict.fromkeys(key for name in names for key in entities_of(name)) if key not in taken
    ]


def write_rows(rows: Iterable[Message], columns: Sequence[str], file: BinaryIO) -> None:
    text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="", write_through=True)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = map({**entities_of(row["record"]), **row}.get, columns)
        writer.writerow(inert_cell(cell) if isinstance(cell, str) else cell for cell in cells)
    text.detach()


def write_hrv_table(rows: Sequence[Message], file: BinaryIO) -> None:
    keys = dict.fromkeys([*HRV_COLUMNS, *(key for row in rows for key in row)])
    figures = [key for key in keys if key not in ("type", "record")]
    entities = entity_columns((row["record"] for row in rows), ["record", *figures])
    write_rows(rows, ["record", *entities, *figures], file)


def hrv_rows(messages: Iterable[Message]) -> Iterator[Message]:
    """Each record's rows by event or by label; or if it has none, one for the whole of it."""
    for record in records(messages):
        found = [message for message in record if message["type"] == "hrv" and "event" in message]
        if not (found or record.steps("hrv") or "hrv" in record.summary):
            raise EcgError(f"{record.name}: the stream has no HRV; put ecg-hrv before this command")
        yield from found or whole_row(record.summary, _start_s(record))


def _start_s(record: Record) -> float:
    return round(record.start / record.fs, 3) if record.start else 0


def whole_row(summary: Message, start_s: float = 0) -> list[Message]:
    """Empty if HRV was not measured."""
    if not isinstance(figures := summary.get("hrv"), dict):
        return []
    labels, duration = summary.get("labels"), summary.get("duration", 0)
    ectopic = {f"{label.lower()}_beats": labels.get(label, 0) if labels else None for label in "VS"}
    counts = {key: summary.get(key) for key in ("record", "duration", "usable", "beats")}
    extent = {"t": start_s, "end": round(start_s + duration, 3)}
    return [{**extent, **counts, "hr": summary.get("hr_mean", summary.get("hr")), **ectopic, **figures}]
