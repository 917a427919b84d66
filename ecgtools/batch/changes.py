"""Whether a recording has changed since it was screened, or is changing now."""

import fcntl
import hashlib
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.formats.recording import Recording
from ecgtools.sources import physionet
from ecgtools.sources.catalog import recording_files


class Stamp(NamedTuple):
    """What the file system says of a recording's files. It costs no reading."""

    files: tuple[Path, ...]
    text: str
    #: When any of them was last touched. A copy that keeps the old date still moves ctime.
    touched: float

    def age_s(self) -> float:
        return time.time() - self.touched


def stamp_of(recording: Recording) -> Stamp:
    if recording.database:
        if "://" in physionet.mirror():
            return Stamp((), "published", 0.0)  # a published version never changes
        path = physionet.open_database(recording.database).folder / recording.path
        return stamp_of(Recording(recording.name, str(path)))._replace(files=(), touched=0.0)
    try:
        files = recording_files(recording)
    except (EcgError, OSError):
        files = [Path(recording.path)]  # opening it will say what is wrong
    parts, touched = [], 0.0
    for file in files:
        with suppress(OSError):
            status = file.stat()
            parts.append(f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}")
            touched = max(touched, status.st_ctime)
    return Stamp(tuple(files), " ".join(parts), touched)


def digest_of(stamp: Stamp) -> str:
    """A hash of the contents, which tells a changed file from one that was only touched."""
    digest = hashlib.sha256(b"" if stamp.files else stamp.text.encode())
    for path in stamp.files:
        with suppress(OSError), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def open_for_writing(stamp: Stamp) -> bool:
    """Whether a program is known to hold one of the files open for writing, as a stalled copy does."""
    return any(_has_writer(path) for path in stamp.files)


def _has_writer(path: Path) -> bool:
    """Linux refuses a read lease on a file with a writer. It tells only the file's owner, or root."""
    if sys.platform != "linux":
        return False
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except OSError:
        return False
    try:
        # A writer arriving during the lease would send SIGIO, which kills. SIGURG is ignored.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return _is_local(descriptor)
    except OSError:
        pass
    finally:
        os.close(descriptor)
    return False


def _is_local(descriptor: int) -> bool:
    """Network file systems refuse leases for reasons of their own."""
    device = os.fstat(descriptor).st_dev
    wanted = f"{os.major(device)}:{os.minor(device)}"
    with suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
        for line in mounts:
            if line.split()[2] == wanted:
                return not line.partition(" - ")[2].startswith(("nfs", "cifs", "smb"))
    return True
