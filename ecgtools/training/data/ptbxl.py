"""PTB-XL's table: each record's patient, fold and SCP statements."""

from __future__ import annotations

import csv
import re
from functools import cache
from typing import NamedTuple

from ecgtools.sources.physionet import database_file

#: Thresholds are chosen on the first, and scores are reported on the second. Training sees the folds before.
VALIDATION_FOLD, REPORTING_FOLD = 7, 8
BLOCK_CODES = frozenset({"2AVB", "3AVB"})


class Entry(NamedTuple):
    #: What ecg-fetch needs to find it.
    name: str
    patient: str
    fold: int
    codes: frozenset[str]


@cache
def entries() -> list[Entry]:
    with open(database_file("ptb-xl", "ptbxl_database.csv"), newline="", encoding="utf-8") as file:
        return [
            Entry(
                f"ptb-xl/{row['filename_lr']}",
                row["patient_id"],
                int(row["strat_fold"]),
                frozenset(re.findall("'([^']+)'", row["scp_codes"])),
            )
            for row in csv.DictReader(file)
        ]


def entry_of(name: str) -> Entry:
    return _by_name()[name]


@cache
def _by_name() -> dict[str, Entry]:
    return {entry.name: entry for entry in entries()}


def training_entries() -> list[Entry]:
    """Patients with second- or third-degree block are too few to learn from, so they are kept for scoring."""
    kept = {entry.patient for entry in entries() if entry.codes & BLOCK_CODES}
    return [entry for entry in entries() if entry.fold < VALIDATION_FOLD and entry.patient not in kept]
