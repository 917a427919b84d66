"""summary.csv: one row a recording."""

import csv
from collections.abc import Iterable
from pathlib import Path

from ecgtools.analysis.hrv.measures import FULL_FIELDS, TIME_FIELDS
from ecgtools.analysis.waves.names import MEASURES
from ecgtools.batch.urgency import priority
from ecgtools.errors import inert_cell
from ecgtools.files import atomic_path
from ecgtools.stream.episode_kinds import KINDS, URGENCY
from ecgtools.stream.messages import Message

_MEASURES = (
    *("duration", "usable", "beats", "hr_min", "hr_mean", "hr_max"),
    *("af_burden", "v_burden", "s_burden", "longest_pause"),
)
#: Scripts count on each column's place, so a new one goes last, even if it counts episodes.
_PLACED = (
    *("record", "verdict", "findings", *_MEASURES),
    *("VT", "pause", "AF", "SVT", "bradycardia", "tachycardia", "couplet", "bigeminy", "trigeminy", "noise"),
    *("source", "events", "page", "notes"),
    *("priority", "VF", "asystole", "cut_short"),
    *(*TIME_FIELDS, *FULL_FIELDS, *MEASURES),
    *("corrected", "frequent_ectopy", "set_aside"),
    *("rhythm", "finding_kinds", "looked_for", "atria_seen"),
)
COLUMNS = (*_PLACED, *(label for label in URGENCY if label not in _PLACED))


def write_table(rows: Iterable[Message], path: Path) -> None:
    """`rows` are `summary` and `error` messages."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for row in rows:
            cells = map(_cells(row).get, COLUMNS)
            writer.writerow(inert_cell(cell) if isinstance(cell, str) else cell for cell in cells)


def _cells(row: Message) -> Message:
    if row["type"] == "error":
        return {**row, "verdict": "error", "notes": row["message"], "priority": priority(row)}
    counts = {label: row["episodes"].get(label, 0) for label in URGENCY}
    unsought = (
        label for label in URGENCY if KINDS[label].needs_refine and label not in row.get("looked_for", ())
    )
    counts |= dict.fromkeys(unsought)
    notes = [*row.get("unwritten", {}).values(), *row.get("notes", ())]
    words = {"findings": " ".join(row["findings"]), "notes": " | ".join(notes)}
    words["frequent_ectopy"] = " ".join(row.get("frequent_ectopy", ()))
    words["looked_for"] = " ".join(row.get("looked_for", ()))
    words["finding_kinds"] = " ".join(
        kind for kinds in row.get("finding_kinds", {}).values() for kind in kinds
    )
    words["corrected"] = "yes" if "corrections" in row else ""
    medians = {name: found["median"] for name in MEASURES if (found := row.get("waves", {}).get(name))}
    return {**row, **counts, **words, **row.get("hrv", {}), **medians, "priority": priority(row)}
