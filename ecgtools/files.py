"""Where files live, and the one gate through which they are written."""

import os
import signal
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Self

from ecgtools.errors import EcgError

PARTIAL_PREFIX = ".partial-"
_ENDING_SIGNALS = (signal.SIGTERM, signal.SIGHUP)

#: A device and an inode, which every name of a file shares.
Identity = tuple[int, int]


class Inputs:
    """The files that a run reads. While it is entered, `note_input` adds to it and no output replaces one."""

    def __init__(self, paths: Iterable[str | os.PathLike[str]] = ()) -> None:
        self._paths: dict[Identity, str | int] = {}
        for path in paths:
            self.add(path)

    def add(self, file: str | os.PathLike[str] | int) -> None:
        """A path or a descriptor. One that is no regular file cannot be replaced, and is ignored."""
        if identity := _identity(file):
            self._paths[identity] = file if isinstance(file, int) else os.path.abspath(file)

    def discard(self, path: str | os.PathLike[str]) -> None:
        if identity := _identity(path):
            self._paths.pop(identity, None)

    def __contains__(self, path: str | os.PathLike[str]) -> bool:
        identity = _identity(path)
        # The inode of an input that has been deleted may have gone to another file.
        return identity in self._paths and _identity(self._paths[identity]) == identity

    def __enter__(self) -> Self:
        _guarded.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _guarded.remove(self)


# Not for each thread: a recording is read on one and written on another.
_guarded: list[Inputs] = []
_partials: set[Path] = set()
os.register_at_fork(after_in_child=_partials.clear)


def note_input(file: str | os.PathLike[str] | int) -> None:
    """Say that the run reads this file, or will."""
    for inputs in tuple(_guarded):
        inputs.add(file)


def allow_update(path: str | os.PathLike[str]) -> None:
    """Let an output replace this input, of which it is the next version."""
    for inputs in tuple(_guarded):
        inputs.discard(path)


def is_input(path: str | os.PathLike[str]) -> bool:
    return any(path in inputs for inputs in tuple(_guarded))


def check_output(path: str | os.PathLike[str]) -> None:
    """Refuse what `atomic_path` would, which is worth knowing before a long piece of work."""
    target = Path(path)
    if target.is_dir():
        raise EcgError(f"{target} is a folder; name a file")
    if is_input(target):
        raise EcgError(f"{path} is the recording itself, or another input of this run; choose another name")
    if not (target.exists() or (folder := target.resolve().parent).is_dir()):
        raise EcgError(f"cannot write {path}: there is no folder {folder}; create it first")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffix, and rename it to `path` if the block succeeds.

    It never replaces an input, and a file that it does replace keeps its permissions. A device or a named
    pipe, such as /dev/stdout, is written in place: renaming would replace it.
    """
    check_output(path)
    target = Path(path)
    if target.exists() and not target.is_file():
        with _naming(path, target):
            yield target
        return
    target = target.resolve()
    partial = target.with_name(f"{PARTIAL_PREFIX}{os.urandom(6).hex()}{target.suffix[:16]}")
    with _naming(path, partial), _removed_on_leaving(partial):
        if replaced := target.stat() if target.exists() else None:
            partial.touch(0o600)  # it may be private, even while it is being written
        yield partial
        with open(partial, "rb") as written:
            os.fsync(written.fileno())
        check_output(path)  # the block may have read it
        if replaced:
            _copy_access(replaced, partial)
        os.replace(partial, target)


def _identity(file: str | os.PathLike[str] | int) -> Identity | None:
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _copy_access(status: os.stat_result, path: Path) -> None:
    """As far as we may: only root gives a file away, and some file systems have no permissions."""
    for owner in (-1, status.st_uid):
        with suppress(OSError):
            os.chown(path, owner, status.st_gid)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(status.st_mode))


@contextmanager
def _naming(path: str | os.PathLike[str], written: Path) -> Iterator[None]:
    """A full disk's error names no file, and others name the temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename) == str(written)):
            error.filename = os.fspath(path)
        raise


@contextmanager
def _removed_on_leaving(partial: Path) -> Iterator[None]:
    """A signal that would end the process runs no `finally`, so it is caught for as long as need be."""
    caught = []
    _partials.add(partial)
    with suppress(ValueError):  # only the main thread may
        for number in _ENDING_SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _clear_and_end)
                caught.append(number)
    try:
        yield
    finally:
        partial.unlink(missing_ok=True)
        _partials.discard(partial)
        for number in caught:
            if signal.getsignal(number) is _clear_and_end:
                signal.signal(number, signal.SIG_DFL)


def _clear_and_end(number: int, frame: FrameType | None) -> None:
    for partial in tuple(_partials):
        with suppress(OSError):
            partial.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def cache_dir() -> Path:
    """$ECGTOOLS_CACHE, or the user's cache folder. It may not exist yet."""
    if chosen := os.environ.get("ECGTOOLS_CACHE"):
        return Path(chosen).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("ecgtools")


def resource_dir(name: str) -> Path:
    """The `firmware`, `hdl` or `man` folder, inside an installed package or at the top of a checkout."""
    package = Path(__file__).resolve().parent
    carried = package / "resources" / name
    return carried if carried.is_dir() else package.parent / name
