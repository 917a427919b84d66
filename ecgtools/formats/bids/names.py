"""What the name of a file in a BIDS data set says, and which other files describe it."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

DESCRIPTION = "dataset_description.json"
PHYSIO = "physio"

_NAME = re.compile(r"((?:[a-z]+-[^\W_][^_.]*_)*)([A-Za-z0-9]+)(\.[A-Za-z0-9.]+)")
_RECORDINGS = (PHYSIO, "eeg", "ieeg", "meg", "emg")
_TABLES = frozenset(
    "events physioevents channels electrodes optodes coordsystem scans sessions beh stim motion blood "  # noqa: SIM905
    "aslcontext timeseries regressors".split()
)
_IMAGES = re.compile(r"T[12]\w*|bold|sbref|dwi|epi|phase\w*|magnitude\d?|fieldmap|FLAIR|asl|m0scan|pet|nirs")
_TOP_FILES = re.compile(r"(participants|samples)\.tsv|.*\.json")
_TOP_FOLDERS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")
_NO_RECORDING = "in BIDS this describes the recordings, and is not one"
_LEVELS = 4  # the data type's folder, the session's, the subject's and the data set's


class Name(NamedTuple):
    """As in sub-01_task-rest_physio.tsv.gz."""

    entities: dict[str, str]
    suffix: str
    extension: str

    @classmethod
    def parse(cls, name: str) -> Name | None:
        if not (match := _NAME.fullmatch(name)):
            return None
        pairs = (entity.partition("-") for entity in match[1].split("_")[:-1])
        return cls({key: value for key, _, value in pairs}, match[2], match[3].lower())

    @property
    def is_bids(self) -> bool:
        return not self.entities.keys().isdisjoint(("sub", "ses", "task", "recording"))


def is_recording(name: str) -> bool:
    parsed = Name.parse(name)
    return bool(parsed and "sub" in parsed.entities and parsed.suffix in _RECORDINGS)


def why_no_recording(folder: str, name: str) -> str:
    """The reason, if BIDS says that this file or folder is something else."""
    parsed = Name.parse(name)
    if parsed and parsed.is_bids:
        described = parsed.suffix in _RECORDINGS or _IMAGES.fullmatch(parsed.suffix)
        if parsed.suffix in _TABLES or (described and parsed.extension == ".json"):
            return _NO_RECORDING
    if (name in _TOP_FOLDERS or _TOP_FILES.fullmatch(name)) and os.path.isfile(Path(folder, DESCRIPTION)):
        return (
            "BIDS keeps its raw recordings elsewhere; name it to read it"
            if name in _TOP_FOLDERS
            else _NO_RECORDING
        )
    return ""


def describing(path: Path, suffix: str, extension: str) -> list[Path]:
    """The files that apply to a recording, the nearest last. One higher up may serve many recordings."""
    own, found = Name.parse(path.name), []
    if own is None:
        return []
    for folder in Path(os.path.abspath(path)).parents[:_LEVELS]:
        names = {name: Name.parse(name) for name in os.listdir(folder) if name.endswith(suffix + extension)}
        applying = [
            (len(parsed.entities), name)
            for name, parsed in names.items()
            if parsed and parsed.suffix == suffix and parsed.entities.items() <= own.entities.items()
        ]
        found += [folder / name for _, name in sorted(applying, reverse=True) if (folder / name).is_file()]
        # Above a subject's folder there is only the data set's.
        if not any(part.startswith("sub-") for part in folder.parts[-3:]) or (folder / DESCRIPTION).exists():
            break
    return found[::-1]


def events_table(path: Path) -> Path | None:
    tables = describing(path, "events", ".tsv") if is_recording(path.name) else []
    return tables[-1] if tables else None


def sidecars(path: Path | None) -> list[Path]:
    """The JSON files that give a physiological recording its rate and its columns."""
    if path is None or not re.search(rf"_{PHYSIO}\.tsv(\.gz)?$", path.name):
        return []
    own = path.with_name(path.name.rpartition(".tsv")[0] + ".json")
    return describing(path, PHYSIO, ".json") or ([own] if own.is_file() else [])


def entities_of(record: str) -> dict[str, str]:
    """From a record's name and its folders, if they follow BIDS.

    >>> entities_of("sub-01/beh/sub-01_task-rest_physio"), entities_of("holter-2")
    ({'sub': '01', 'task': 'rest'}, {})
    """
    found: dict[str, str] = {}
    for part in record.split("/"):
        pairs = dict(re.findall(r"(?:^|_)([a-z]+)-([^\W_][^_.]*)", part))
        found |= pairs if Name(pairs, "", "").is_bids else {}
    return found
