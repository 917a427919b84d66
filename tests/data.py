"""`make data`: download the PhysioNet sets that the tests read, and lay them out as a mirror folder."""

import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from ecgtools.errors import EcgError
from ecgtools.sources.physionet import SUMS, open_database

#: The kinds of file to take from each. afdb is used for its intervals alone, and its signals are large.
DATABASES = {
    "mitdb/1.0.0": (".hea", ".dat", ".atr"),
    "svdb/1.0.0": (".hea", ".dat", ".atr"),
    "nstdb/1.0.0": (".hea", ".dat", ".atr"),
    "afdb/1.0.0": (".hea", ".atr", ".qrs"),
    "cudb/1.0.0": (".hea", ".dat", ".atr"),
    "vfdb/1.0.0": (".hea", ".dat", ".atr"),
}

#: A challenge's records are published as an archive: our name, PhysioNet's, the archive, and files beside it.
CHALLENGES = {
    "cinc2017": ("challenge-2017/1.0.0", "training2017.zip", "REFERENCE-v3.csv"),
    "cinc2015": ("challenge-2015/1.0.0", "training.zip"),
}


def copy_database(name, folder):
    database = open_database(name)
    shutil.copy(database.file("RECORDS"), folder)
    sums = []
    for line in (database.folder / SUMS).read_text().splitlines():
        file = line.split()[-1].lstrip("*").removeprefix("./")
        if "/" not in file and file.endswith(DATABASES[name]):
            shutil.copy(database.file(file), folder)
            sums.append(f"{line}\n")
    (folder / SUMS).write_text("".join(sums))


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


def make_mirror(mirror):
    """A set appears only when it is whole, so an interrupted run can be started again."""
    mirror.mkdir(parents=True, exist_ok=True)
    for name in (*DATABASES, *CHALLENGES):
        top = name.partition("/")[0]
        if (mirror / top).exists():
            continue
        print(f"fetching {top}", flush=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=mirror) as partial:
            folder = Path(partial, name)
            folder.mkdir(parents=True)
            (copy_database if name in DATABASES else unpack_challenge)(name, folder)
            os.rename(Path(partial, top), mirror / top)


if __name__ == "__main__":
    try:
        make_mirror(Path(sys.argv[1]))
    except (EcgError, OSError, zipfile.BadZipFile) as error:
        sys.exit(f"make data: {error}")
