"""Whose each record is, so that no person is on both sides of a split."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path, PurePosixPath

from ecgtools.analysis.reference import table_rows
from ecgtools.errors import EcgError
from ecgtools.sources.physionet import open_database
from ecgtools.stream.messages import Message

PTBXL_TABLE = "ptbxl_database.csv"

_SAME_PERSON = (
    (re.compile(r"^(.*mitdb.*/)202$"), r"\g<1>201"),
    (re.compile(r"^.*nstdb.*/(11[89])e_?\d+$"), r"mitdb/\1"),
    (re.compile(r"^(.*\bp\d{5})_s\d+$"), r"\1"),  # Icentia11k's segments
    (re.compile(r"^not-ecg/(?:pleth|abp|resp)-(\w+)$"), r"cinc2015/\1"),
    (re.compile(r"^(not-ecg/eeg-s\d+)\w+$"), r"\1"),
)
_BIDS = re.compile(r"(?:^|[/_])(sub-[^\W_]+)(?=$|[/_.])")
_PTBXL = re.compile(r"\d{5}_[lh]r")
_PATIENT_TITLE = re.compile(r"(patient|subject|participant|person)([ _]?id)?")
_RECORD_TITLE = re.compile(r"(record|recording|file)([ _]?(name|id))?(_[lh]r)?")
_OWN = "each taken for a patient of its own"


def patient_of(record: str) -> str:
    """As far as the name of a record of PhysioNet tells."""
    for pattern, person in _SAME_PERSON:
        record = pattern.sub(person, record)
    return record


class Patients:
    """By the user's `pattern` or `table`, or else by what each record's name and place show."""

    def __init__(self, pattern: str | None = None, table: str | None = None) -> None:
        try:
            self._pattern = None if pattern is None else re.compile(pattern)
        except re.error as error:
            raise EcgError(f"--patient {pattern} is no regular expression: {error}") from None
        self._table = None if table is None else read_patient_table(Path(table))
        self.is_given = pattern is not None or table is not None
        self._known: dict[str, tuple[str, str]] = {}  # by record: the patient, and how that is known

    def watch(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Pass a stream on, and learn from its headers."""
        for message in messages:
            if message["type"] == "header":
                source = message.get("source")
                self._add(message["record"], source if isinstance(source, dict) else {})
            yield message

    def of(self, record: str) -> str:
        return self._known[record][0] if record in self._known else patient_of(record)

    def assumed(self, records: Iterable[str] | None = None) -> str:
        """Of these records, or of all that have passed."""
        names = set(self._known if records is None else records)
        ways = Counter(self._known[name][1] if name in self._known else _OWN for name in names)
        listed = ", ".join(f"{count:,} {way}" for way, count in ways.most_common())
        advice = "; see --patient and --patients" if ways[_OWN] > 1 else ""
        return f"{len(names):,} records of {len(set(map(self.of, names))):,} patients: {listed}{advice}"

    def _add(self, record: str, source: Mapping[str, object]) -> None:
        patient, way = self._find(record, str(source.get("path", record)), source.get("database"))
        if (earlier := self._known.setdefault(record, (patient, way))[0]) != patient:
            # Examples go by their record's name, so two people who share one must stay together.
            self._known = {
                name: (patient if own == earlier else own, how) for name, (own, how) in self._known.items()
            }

    def _find(self, record: str, path: str, database: object) -> tuple[str, str]:
        if self._pattern:
            if not (found := self._pattern.search(record) or self._pattern.search(path)):
                raise EcgError(
                    f"{record}: --patient {self._pattern.pattern} matches neither its name nor its path"
                )
            return next((group for group in found.groups() if group), found[0]), "by the pattern"
        if self._table is not None:
            if (patient := _looked_up(self._table, record, path)) is None:
                raise EcgError(f"{record} is not in the table of patients; add a row for it")
            return patient, "by the table"
        if found := _BIDS.search(record) or _BIDS.search(path):
            return found[1], "by their BIDS names"
        table = _ptbxl_table(path, database) if _PTBXL.fullmatch(PurePosixPath(path).stem) else None
        if table and (patient := _looked_up(_cached_table(table), record, path)):
            return f"ptb-xl/{patient}", "by PTB-XL's table"
        return (patient := patient_of(record)), _OWN if patient == record else "by their PhysioNet names"


def _ptbxl_table(path: str, database: object) -> Path | None:
    if isinstance(database, str):
        return open_database(database).file(PTBXL_TABLE)
    return next(
        (each for folder in Path(path).absolute().parents if (each := folder / PTBXL_TABLE).is_file()), None
    )


def _looked_up(table: Mapping[str, str], record: str, path: str) -> str | None:
    """By the longest ending of its path, with its extension or without, or of its name."""
    splits = [each.split("/") for each in (path, path.removesuffix(PurePosixPath(path).suffix), record)]
    endings = sorted(
        (parts[first:] for parts in splits for first in range(len(parts))), key=len, reverse=True
    )
    return next((table[key] for ending in endings if (key := "/".join(ending)) in table), None)


def read_patient_table(path: Path) -> dict[str, str]:
    """Rows of record and patient; or under titles, any columns, as in PTB-XL's table."""
    rows, patient, records = table_rows(path), 1, [0]
    titles = [cell.lower() for cell in rows[0][1]] if rows else []
    if named := [at for at, title in enumerate(titles) if _PATIENT_TITLE.fullmatch(title)]:
        patient, rows = named[0], rows[1:]
        records = [at for at, title in enumerate(titles) if _RECORD_TITLE.fullmatch(title)] or [
            int(not patient)
        ]
    table: dict[str, str] = {}
    for number, cells in rows:
        if len(cells) <= max(patient, *records) or not cells[patient]:
            raise EcgError(f"{path}, line {number}: expected a record and its patient")
        for record in (cells[at].replace("\\", "/") for at in records):
            if table.setdefault(record, cells[patient]) != cells[patient]:
                raise EcgError(f"{path}, line {number}: {record} has two patients; keep one")
    if not table:
        raise EcgError(f"{path} has no rows of record and patient")
    return table


_cached_table = cache(read_patient_table)
