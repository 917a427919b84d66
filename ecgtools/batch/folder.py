"""The output folder: where each file goes, and who may write there."""

import fcntl
import hashlib
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ecgtools.errors import EcgError, note, printable
from ecgtools.files import PARTIAL_PREFIX, atomic_path
from ecgtools.formats.recording import Recording
from ecgtools.sources.catalog import DEMO

SUMMARY, INDEX, RECORDS, PRIVATE = "summary.csv", "index.html", "records", ".screen"
HRV, PASSED_OVER = "hrv.csv", "passed-over.log"
EVENTS_SUFFIX, PAGE_SUFFIX = ".ndjson", ".html"

KEY_DIGITS = 10
MAX_DEPTH = 4
MAX_PART_BYTES = 100

_OUR_STARTS = {
    SUMMARY: rb"\A[^\n]*record[^\n]*verdict",
    HRV: rb"\A[^\n]*record[^\n]*event[^\n]*usable",
    INDEX: rb"<title>ECG screening",
}
_GLANCE_BYTES = 4096


def source_of(recording: Recording) -> str:
    """What a recording is known by from run to run, whichever SOURCE led to it."""
    if recording.database:
        return f"{recording.database}/{recording.path}"
    if recording.path == DEMO:
        return DEMO
    folder, name = os.path.split(recording.path)
    return os.path.join(os.path.realpath(folder), name)


def stem_of(recording: Recording) -> str:
    """The path of a recording's outputs, relative to the folder and without a suffix.

    It ends in a hash of the source, so namesakes stay apart even if they come in separate runs.
    """
    key = hashlib.sha256(os.fsencode(source_of(recording))).hexdigest()[:KEY_DIGITS]
    parts = [_plain(part) for part in recording.name.split("/") if part.strip(".")][-MAX_DEPTH:]
    return f"{RECORDS}/{'/'.join(parts) or 'record'}.{key}"


def _plain(part: str) -> str:
    """A name that needs no quoting in a shell or a link, and is neither hidden nor an option."""
    text = re.sub(r"^[.-]|[^\w.-]", "_", part)
    return text.encode()[:MAX_PART_BYTES].decode(errors="ignore")


def is_output(folder: Path, source: str) -> bool:
    """Whether a file is one of our own, as happens when the folder lies inside a SOURCE."""
    if not source.startswith(f"{folder}{os.sep}"):
        return False
    inside = os.path.relpath(source, folder)
    ours = rf"{RECORDS}/.*\.[0-9a-f]{{{KEY_DIGITS}}}(\{EVENTS_SUFFIX}|\{PAGE_SUFFIX})"
    if inside in _OUR_STARTS:
        return not is_foreign(Path(source))
    return inside == PASSED_OVER or re.fullmatch(ours, inside) is not None


def is_foreign(path: Path) -> bool:
    """Whether something else has the name of a table or of the index. A spreadsheet may have saved ours."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_GLANCE_BYTES).replace(b"\0", b"")
    return bool(start) and not re.search(_OUR_STARTS[path.name], start)


def list_passed_over(log: Path, reasons: Mapping[str, str]) -> list[str]:
    """Keep the list of the files that are no recordings, with a tab before each reason. Returns the new."""
    lines = sorted(f"{printable(path)}\t{printable(reason)}" for path, reason in reasons.items())
    before = log.read_text("utf-8", "replace").splitlines() if log.is_file() else []
    if not lines:
        log.unlink(missing_ok=True)
    elif lines != before:
        with atomic_path(log) as temporary:
            temporary.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    known = {line.partition("\t")[0] for line in before}
    return [path for path in reasons if printable(path) not in known]


def remove_outputs(folder: Path, stem: str) -> None:
    for suffix in (EVENTS_SUFFIX, PAGE_SUFFIX):
        (folder / (stem + suffix)).unlink(missing_ok=True)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Wait for any other run on the folder, and clear away what a killed process left half-written.

    The kernel releases the lock when its holders die, so it cannot go stale.
    """
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock = (folder / PRIVATE / "lock").open("ab")
    except OSError as error:
        raise EcgError(f"cannot write in {folder}: {error.strerror}; give -o a folder of yours") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if sys.stderr.isatty():
                note(f"waiting for another run on {folder}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        _sweep(folder)
        try:
            yield
        finally:
            _sweep(folder)


def _sweep(folder: Path) -> None:
    for path in (*folder.glob(f"{PARTIAL_PREFIX}*"), *(folder / RECORDS).rglob(f"{PARTIAL_PREFIX}*")):
        path.unlink(missing_ok=True)
