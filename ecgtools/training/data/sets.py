"""The data sets that each trainer learns from. Run as a program, it checks that the mirror has them all."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.sources.catalog import find_recordings, main_file
from ecgtools.sources.physionet import database_file, find_version, mirror

VITALDB = "vitaldb-arrhythmia"
_WEAKLY_LABELLED = ("chapman", "cinc2015", "cinc2017")
_COMPOSING = ("ptb-xl", VITALDB, "nstdb")
_WAVEFORMS = ("mitdb", "svdb", "nstdb", "cudb", "vfdb", "ptb-xl", "not-ecg", *_WEAKLY_LABELLED)

SETS = {
    "detector": ("mitdb", "svdb", "nstdb"),
    "beat": ("mitdb", "svdb", "nstdb", *_WEAKLY_LABELLED),
    "vgg": ("mitdb",),
    "snn": ("mitdb", "svdb"),
    "autoencoder": ("mitdb", "svdb", "cinc2017"),
    "rhythm": ("mitdb", "svdb", "cinc2017"),
    "squeeze": ("cinc2017",),
    "waves": ("ludb", "qtdb", "chapman", "cinc2017", "nstdb"),
    "episodes": (*_WAVEFORMS, "afdb"),
    "activity": _WAVEFORMS,
    "refine": ("mitdb", "svdb", "vfdb", "chapman", "cinc2017", *_COMPOSING),
    "labeller": ("mitdb", "svdb", "vfdb", *_WEAKLY_LABELLED, *_COMPOSING),
}
#: Beside the records.
_TABLES = {"cinc2017": "REFERENCE-v3.csv", "ptb-xl": "ptbxl_database.csv"}
#: The other files of a record that training reads, by their endings.
_ENDINGS = {
    **dict.fromkeys(("mitdb", "svdb", "cudb", "vfdb"), (".dat", ".atr")),
    **dict.fromkeys(("nstdb", "ptb-xl"), (".dat",)),
    "afdb": (".atr", ".qrs"),
    "ludb": (".dat", ".ii"),
    "qtdb": (".dat", ".q1c"),
}


def check_data(trainers: Iterable[str]) -> None:
    """Name all that is missing at once, and before an hour's training. A recipe of your own needs nothing."""
    wanted = dict.fromkeys(name for trainer in trainers for name in SETS.get(trainer, ()))
    if faults := [f"{name} ({fault})" for name in wanted if (fault := _fault_of(name))]:
        raise EcgError(
            f"{mirror()} lacks training data: {', '.join(faults)}; run make data, and set ECGTOOLS_MIRROR to "
            "build/mirror"
        )


def annotation_tables() -> list[Path]:
    """VitalDB's, one a case."""
    if not (tables := sorted(Path(mirror(), find_version(VITALDB), "Annotation_Files").glob("*.csv"))):
        raise EcgError(f"{mirror()} has no Annotation_Files in {VITALDB}; run make data")
    return tables


def _fault_of(name: str) -> str | None:
    """A server is asked for the first record alone, and gives the rest as they are needed."""
    is_folder = Path(mirror()).is_dir()
    if not Path(mirror(), name).is_dir() and (is_folder or name in (*_WEAKLY_LABELLED, VITALDB, "not-ecg")):
        return "all of it"
    try:
        if name == VITALDB:
            annotation_tables()
            return None
        if name in _TABLES:
            database_file(name, _TABLES[name])
        found = list(find_recordings([name]))
        if not found or found[0].error:
            return "its records"
        for recording in found if is_folder else found[:1]:
            header = Path(mirror(), recording.database, recording.path) if is_folder else main_file(recording)
            for path in (header.with_suffix(ending) for ending in (".hea", *_ENDINGS.get(name, ()))):
                if is_folder and not path.is_file():
                    return path.name
    except EcgError as error:
        return str(error).partition(";")[0]
    return None


if __name__ == "__main__":
    try:
        check_data(sys.argv[1:] or SETS)
    except EcgError as error:
        sys.exit(str(error))
