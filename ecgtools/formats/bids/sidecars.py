"""Read what BIDS keeps beside a recording: its rate and columns, its channels' types, and its events."""

from __future__ import annotations

import csv
import json
import math
from pathlib import Path
from typing import Any

from ecgtools.errors import EcgError, warn
from ecgtools.formats.bids import names
from ecgtools.formats.input_file import check_size
from ecgtools.formats.libraries import reading_as
from ecgtools.formats.markers import Marker
from ecgtools.formats.recording import ReadOptions

MAX_BYTES = 64 << 20

_NO_VALUE = ("", "n/a")


def physio_settings(path: Path | None) -> dict[str, Any]:
    """Empty for any other file. A nearer sidecar's value replaces a farther one's."""
    settings: dict[str, Any] = {}
    for sidecar in names.sidecars(path):
        with reading_as("BIDS sidecar", str(sidecar)):
            settings |= json.loads(_text(sidecar))
    return settings


def with_stated_leads(path: Path | None, options: ReadOptions) -> ReadOptions:
    """If the choice is ours and channels.tsv gives some channels the type ECG, it is those."""
    if not (path and options.leaves_choice and names.is_recording(path.name)) or names.sidecars(path):
        return options
    for table in names.describing(path, "channels", ".tsv")[-1:]:
        rows = [row for row in _rows(table) if row.get("type", "").upper() == "ECG" and row.get("name")]
        leads = tuple(row["name"] for row in [r for r in rows if r.get("status") != "bad"] or rows)
        if leads:
            return options._replace(leads=leads if options.leads else leads[:1])
    return options


def events(path: Path) -> tuple[Path, list[Marker]] | None:
    """The events.tsv that applies to a recording and its events, in the recording's time; or None."""
    if not (table := names.events_table(path)):
        return None
    rows = _rows(table)
    if rows and "onset" not in rows[0]:
        raise EcgError(f"{table}: it has no column 'onset'; BIDS needs that, with tabs between the columns")
    # Onsets count from the start of the scan, which a physiological recording need not share.
    start_s = _seconds(str(physio_settings(path).get("StartTime", 0)), path)
    markers = [
        Marker(
            _seconds(row["onset"], table) - (start_s if math.isfinite(start_s) else 0),
            next((row[key] for key in ("trial_type", "value") if row.get(key, "") not in _NO_VALUE), "event"),
            _seconds(row.get("duration", ""), table),
        )
        for row in rows
    ]
    if untimed := sum(math.isnan(marker.onset_s) for marker in markers):
        warn(f"{table}: left out {untimed} of the events, which have no onset")
    return table, markers


def _seconds(cell: str, place: Path) -> float:
    try:
        return math.nan if cell.lower() in _NO_VALUE else float(cell)
    except ValueError:
        raise EcgError(f"{place}: {cell[:40]!r} is not a time; give seconds, with a decimal point") from None


def _text(path: Path) -> str:
    check_size(path.stat().st_size, str(path), MAX_BYTES)
    data = path.read_bytes()
    return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")


def _rows(path: Path) -> list[dict[str, str]]:
    with reading_as("BIDS table", str(path)):
        lines = csv.reader(_text(path).splitlines(), delimiter="\t")
        rows = [[cell.strip() for cell in line] for line in lines if any(map(str.strip, line))]
    header = [name.lower().replace(" ", "_") for name in rows[0]] if rows else []
    return [dict(zip(header, row + [""] * len(header), strict=False)) for row in rows[1:]]
