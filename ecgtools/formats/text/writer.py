"""Write samples or events as CSV, and samples as bare text."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from ecgtools.errors import EcgError, inert_cell, warn
from ecgtools.stream.message_types import in_column_order
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record

#: The columns that every table of a kind has. Any other field of its first row follows them.
EVENT_COLUMNS = {
    "beat": ("record", "sample", "t", "rr", "hr", "premature", "label", "p"),
    "p_wave": ("record", "t", "conducted", "pr", "ectopic", "p"),
    "episode": ("record", "t", "end", "label"),
    "window": ("record", "t", "end", "label", "p"),
    "annotation": ("record", "sample", "t", "symbol", "aux", "subtype", "chan", "num"),
    "event": ("record", "t", "end", "label", "duration", "carried"),
    "summary": ("record", "duration", "beats"),
    "hrv": ("record", "t", "end"),
}

#: A table has these too if its first row lacks them, so that later rows lose nothing.
_OCCASIONAL_COLUMNS = {
    "episode": ("priority", "beats", "hr", "cause", "flutter", "lost", "kind", "side", "irregular"),
    "annotation": ("duration",),
}
_OCCASIONAL_REFINED = ("first_label", "trusted", "trusted_rr", "first_p", "recovered")

_MAX_EXACT_DECIMALS = 15
_GUARD_DECIMALS = 3


def write_samples_csv(record: Record, file: BinaryIO) -> None:
    """Time in seconds, then each lead in its physical units. A missing sample is an empty cell."""
    leads = _leads(record)
    file.write(_row(["time (s)", *(f"{lead['name']} ({lead['units']})" for lead in leads)]))
    line = ",".join(["%.6f", *(f"%.{_decimals(lead)}f" for lead in leads)]) + "\n"
    for message in record:
        if message["type"] == "samples":
            columns = [(message["start"] + np.arange(len(message["data"][0]))) / record.fs]
            for lead, data in zip(leads, message["data"], strict=True):
                stored = np.frombuffer(data, np.int32)
                columns.append(
                    np.where(stored == MISSING, np.nan, (stored - float(lead["baseline"])) / lead["gain"])
                )
            text = line * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist())
            file.write(text.replace("nan", "").encode())
            file.flush()


def write_samples_text(record: Record, file: BinaryIO) -> None:
    """The first lead's integers, one a line, with `!` for a missing one, as an Arduino sketch prints them."""
    if len(leads := _leads(record)) > 1:
        warn(f"{record.name}: text holds one lead, so only {leads[0]['name']} is written; --to csv keeps all")
    for message in record:
        if message["type"] == "samples":
            values = tuple(message["data"][0])
            file.write((b"%d\n" * len(values) % values).replace(b"%d" % MISSING, b"!"))
            file.flush()


def write_events_csv(messages: Iterable[Message], kind: str, file: BinaryIO) -> None:
    """One row for each message of type `kind`, from all records."""
    columns: Sequence[str] = ()
    for message in messages:
        if message["type"] == kind:
            message = _flattened(message)
            if not columns:
                file.write(_row(columns := _columns(kind, message)))
            file.write(_row([message.get(column) for column in columns]))
        elif message["type"] == "samples":
            file.flush()
    if not columns:
        file.write(_row(_columns(kind, {})))


def _columns(kind: str, first: Message) -> list[str]:
    occasional = _OCCASIONAL_REFINED if "origin" in first else _OCCASIONAL_COLUMNS.get(kind, ())
    keys = dict.fromkeys([*EVENT_COLUMNS[kind], *first, *occasional])
    return in_column_order(key for key in keys if key != "type")


def _flattened(message: Message) -> Message:
    """A beat's boundaries get a column each. So do a summary's HRV figures, after its other fields."""
    if message["type"] == "beat" and isinstance(waves := message.get("waves"), dict):
        return {**{key: value for key, value in message.items() if key != "waves"}, **waves}
    if message["type"] == "summary" and isinstance(hrv := message.get("hrv"), dict):
        return {**message, **hrv}
    return message


def _leads(record: Record) -> list[Message]:
    if not record.header["leads"]:
        raise EcgError(f"{record.name} has no samples; for its events use --to csv --only annotation")
    return list(record.header["leads"])


def _decimals(lead: Message) -> int:
    """Enough to write every value exactly if the gain allows that, and else to recover its integer."""
    for decimals in range(_MAX_EXACT_DECIMALS):
        step = 10**decimals / lead["gain"]
        if all(math.isclose(x, round(x), rel_tol=1e-15) for x in (step, step * lead["baseline"])):
            return decimals
    return max(0, math.ceil(math.log10(abs(lead["gain"])))) + _GUARD_DECIMALS


def _row(values: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_cell, values))
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, bool | dict | list):
        return json.dumps(value)
    if isinstance(value, str):
        return inert_cell(value)
    return value
