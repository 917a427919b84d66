"""summary.csv: one row a recording."""

import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO

from ecgtools.analysis.hrv.measures import FULL_FIELDS, TIME_FIELDS
from ecgtools.analysis.waves.names import MEASURES
from ecgtools.errors import CutShortError
from ecgtools.files import atomic_path
from ecgtools.formats.text.tidy_tables import entity_columns, write_rows
from ecgtools.stream.episode_kinds import KINDS, URGENCY
from ecgtools.stream.messages import Message
from ecgtools.stream.records import records
from ecgtools.views.findings import row_priority

_NEWER = ("breathing_rate",)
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
    *(name for name in (*TIME_FIELDS, *FULL_FIELDS, *MEASURES) if name not in _NEWER),
    *("corrected", "frequent_ectopy", "set_aside"),
    *("rhythm", "finding_kinds", "looked_for", "atria_seen"),
)
COLUMNS = (*_PLACED, *(label for label in URGENCY if label not in _PLACED), *_NEWER)


def write_table(rows: Iterable[Message], path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        write_summary_table(rows, file)


def write_summary_table(rows: Iterable[Message], file: BinaryIO) -> None:
    """`rows` are `summary` and `error` messages. Any BIDS entities follow the fixed columns."""
    cells = [[row.get(key) for key in COLUMNS] for row in map(_cells, rows)]
    columns = [*COLUMNS, *entity_columns((str(row[0]) for row in cells), COLUMNS)]
    write_rows((dict(zip(COLUMNS, row, strict=True)) for row in cells), columns, file)


def summaries(messages: Iterable[Message], failures: Sequence[Message] = ()) -> Iterator[Message]:
    """Each record's, and then the failures of those that never reached the stream."""
    reasons, seen = {failure["record"]: failure["message"] for failure in failures}, set()
    with suppress(CutShortError):
        for record in records(messages):
            deque(record, maxlen=0)
            seen.add(record.name)
            reason = reasons.get(record.name)
            if record.end:
                yield {**record.summary, "notes": [reason]} if reason else record.summary
            else:
                yield {**record.summary, "cut_short": reason or "its end is missing"}
    yield from (failure for failure in failures if failure["record"] not in seen)


def _cells(row: Message) -> Message:
    if row["type"] == "error":
        return {**row, "verdict": "error", "notes": row["message"], "priority": row_priority(row)}
    if "episodes" not in row:  # ecg-rhythm has not seen it
        return {
            "hr_mean": row.get("hr"),
            **row,
            **row.get("hrv", {}),
            "notes": " | ".join(row.get("notes", ())),
        }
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
    return {**row, **counts, **words, **row.get("hrv", {}), **medians, "priority": row_priority(row)}
