"""`make data`: download the PhysioNet sets that training and the tests read, as a mirror folder."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

import numpy as np
import wfdb

from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.sources.physionet import SUMS, open_database

_ANNOTATED = r"[^/]+\.(hea|dat|atr)"
#: The files to take from each. afdb is used for its intervals alone, and its signals are large. Most of qtdb
#: is cut from other databases, DS2 among them, so only its sudden-death records are taken.
DATABASES = {
    "mitdb/1.0.0": _ANNOTATED,
    "svdb/1.0.0": _ANNOTATED,
    "nstdb/1.0.0": _ANNOTATED,
    "afdb/1.0.0": r"[^/]+\.(hea|atr|qrs)",
    "cudb/1.0.0": _ANNOTATED,
    "vfdb/1.0.0": _ANNOTATED,
    "ludb/1.0.1": r"data/[^/]+",
    "qtdb/1.0.0": r"sel[3-5]\d\.(hea|dat|q1c)",
    "ptb-xl/1.0.3": r"records100/.+\.(hea|dat)|ptbxl_database\.csv",
    "vitaldb-arrhythmia/1.0.0": r"Annotation_Files/[^/]+\.csv",
}

#: One folder of a larger database: our name, PhysioNet's, and the folder.
FOLDERS = {"chapman": ("challenge-2021/1.0.3", "training/chapman_shaoxing/g1/")}

#: A challenge's records are published as an archive: our name, PhysioNet's, the archive, and files beside it.
CHALLENGES = {
    "cinc2017": ("challenge-2017/1.0.0", "training2017.zip", "REFERENCE-v3.csv"),
    "cinc2015": ("challenge-2015/1.0.0", "training.zip"),
}

#: not-ecg is cut from cinc2015's other signals, and from these files of a database of EEG.
EEG, EEG_FILES = "eegmat/1.0.0", r"Subject\d+_2\.edf"
OTHER_SIGNALS, OTHER_S, EEG_S, EVERY_EEG = ("PLETH", "ABP", "RESP"), 25, 40, 4


def copy_database(name, folder):
    copy_files(name, "", DATABASES[name], folder)


def copy_folder(name, folder):
    copy_files(*FOLDERS[name], r"[^/]+\.(hea|mat|dat)", folder)


def copy_files(published, inside, pattern, folder):
    """RECORDS and the checksums list just what has been copied."""
    database = open_database(published)
    names = [
        file.removeprefix(inside) for file in database.names() if re.fullmatch(f"{inside}({pattern})", file)
    ]
    if not names:
        raise EcgError(f"{published} has none of the files that were expected in it")
    sums = []
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(database.file(inside + name), folder / name)
        sums.append(f"{hashlib.sha256((folder / name).read_bytes()).hexdigest()} {name}\n")
    (folder / SUMS).write_text("".join(sums))
    (folder / "RECORDS").write_text("".join(f"{name[:-4]}\n" for name in names if name.endswith(".hea")))


def unpack_challenge(name, folder):
    published, archive, *others = CHALLENGES[name]
    database = open_database(published)
    with zipfile.ZipFile(database.file(archive)) as members:
        for member in members.infolist():
            file = PurePosixPath(member.filename).name
            if not member.is_dir() and not file.startswith("."):
                (folder / file).write_bytes(members.read(member))
    for file in others:
        shutil.copy(database.file(file), folder)


def cut_other_signals(mirror, folder):
    """Each record's comment begins with the kind of its signal."""

    def write(name, fs, values, comment):
        if np.isfinite(values).all() and np.ptp(values):
            scaled = (values[:, None] - values.mean()) / values.std()
            wfdb.wrsamp(
                name, fs, ["NU"], ["signal"], scaled, fmt=["16"], comments=[comment], write_dir=str(folder)
            )

    for header in sorted((mirror / "cinc2015").glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        for kind, values in zip(record.sig_name, record.p_signal[: int(OTHER_S * record.fs)].T, strict=True):
            if kind in OTHER_SIGNALS:
                write(f"{kind.lower()}-{header.stem}", record.fs, values, f"{kind}; cinc2015 {header.stem}")
    database = open_database(EEG)
    for number, file in enumerate(name for name in database.names() if re.fullmatch(EEG_FILES, name)):
        head, *rest = fetch(str(database.file(file)), leads=("all",), stop_s=EEG_S)
        signals = np.hstack([np.array(m["data"], float) for m in rest if m["type"] == "samples"])
        named = [(lead["name"], values) for lead, values in zip(head["leads"], signals, strict=True)]
        for name, values in [each for each in named if re.fullmatch(r"EEG \w+", each[0])][
            number % EVERY_EEG :: EVERY_EEG
        ]:
            write(f"eeg-s{number:02d}{name[4:].lower()}", head["fs"], values, f"{name}; eegmat {file}")


def make_mirror(mirror):
    """A set appears only when it is whole, so an interrupted run can be started again."""
    mirror.mkdir(parents=True, exist_ok=True)
    for name in (*DATABASES, *CHALLENGES, *FOLDERS, "not-ecg"):
        top = name.partition("/")[0]
        if (mirror / top).exists():
            continue
        print(f"fetching {top}", flush=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=mirror) as partial:
            folder = Path(partial, name)
            folder.mkdir(parents=True)
            if name in DATABASES:
                copy_database(name, folder)
            elif name in FOLDERS:
                copy_folder(name, folder)
            elif name in CHALLENGES:
                unpack_challenge(name, folder)
            else:
                cut_other_signals(mirror, folder)
            os.rename(Path(partial, top), mirror / top)


if __name__ == "__main__":
    try:
        make_mirror(Path(sys.argv[1]))
    except (EcgError, OSError, zipfile.BadZipFile) as error:
        sys.exit(f"make data: {error}")
