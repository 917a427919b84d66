"""Find the files of a PhysioNet database: in a mirror folder, or in the cache of a mirror URL.

A database is `DB/VERSION/` (or just `DB/`), with RECORDS and SHA256SUMS.txt at its root.
"""

from __future__ import annotations

import mmap
import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from ecgtools.errors import EcgError, warn
from ecgtools.files import cache_dir
from ecgtools.formats.paths import contained
from ecgtools.formats.recording import MissingFileError

DEFAULT_MIRROR = "https://physionet.org/files"
SUMS = "SHA256SUMS.txt"
VERSION = re.compile(r"[0-9]{1,6}(\.[0-9]{1,6})+")

#: Tried in turn on a server that does not list its folders.
_USUAL_VERSIONS = ("1.0.0", "1.0", "1.0.1", "1.0.2", "1.0.3", "1.1.0", "2.0.0")
_HASH_DIGITS = 64
_NEARBY_BYTES = 4096


class UnpublishedError(MissingFileError):
    """The file is not in the database's list of files, so nothing has been lost."""


def mirror() -> str:
    """The URL or folder that holds the databases."""
    location = os.environ.get("ECGTOOLS_MIRROR") or DEFAULT_MIRROR
    if location.startswith("file://"):
        from urllib.parse import unquote, urlsplit

        return unquote(urlsplit(location).path)
    return location.rstrip("/") if _is_url(location) else os.path.expanduser(location)


def database_file(database: str, name: str) -> Path:
    """The local path of one file of a database's newest version, downloaded and checked."""
    return open_database(find_version(database)).file(name)


def find_version(database: str) -> str:
    """`DB/VERSION` for the newest version in the cache or else the mirror; `DB` if it has none."""
    location = mirror()
    folder = _local_root(location) / contained(database, "the database")
    if folder.is_dir():
        versions = [entry for entry in os.listdir(folder) if VERSION.fullmatch(entry)]
        return f"{database}/{_newest(versions)}" if versions else database
    if _is_url(location):
        return _find_remote_version(location, database)
    if not Path(location).is_dir():
        raise EcgError(f"{location}: no such folder; set ECGTOOLS_MIRROR to a folder or an http(s) URL")
    raise _no_database(location, database)


def open_database(versioned: str) -> Database:
    """The database at `DB/VERSION` in the current mirror."""
    location = mirror()
    url = f"{location}/{versioned}" if _is_url(location) else None
    return _shared_database(_local_root(location) / contained(versioned, "the database"), url)


class Database:
    """One version of one database. Every file is checked against SHA256SUMS.txt when asked for."""

    def __init__(self, folder: Path, url: str | None) -> None:
        self.folder, self._url = folder, url
        self._asked_for_sums = False
        self._sums_position = 0

    def file(self, name: str) -> Path:
        """The local path of `name`, which is relative to the database's root."""
        path = self.folder / contained(name, self._url or str(self.folder))
        expected = self._listed_hash(name)
        if path.is_file() and (expected is None or expected == _sha256(path)):
            return path
        try:
            if self._url:
                self._download(name, expected)
            elif path.is_file():
                raise EcgError(f"{path}: wrong SHA-256 hash (see {SUMS}); copy it to the mirror again")
            else:
                raise MissingFileError(f"{path}: no such file in the mirror; check the name")
        except MissingFileError as error:
            if expected is None and (self.folder / SUMS).is_file():
                raise UnpublishedError(str(error)) from None
            raise
        return path

    def _download(self, name: str, expected: str | None) -> None:
        from ecgtools.sources.download import WrongHashError

        try:
            self._save(name, expected)
        except WrongHashError:
            self._save(SUMS, None)  # the cached list may be the one that is out of date
            current = self._listed_hash(name)
            if current in (expected, None):
                raise
            self._save(name, current)

    def _save(self, name: str, sha256: str | None) -> None:
        from urllib.parse import quote

        from ecgtools.sources.download import download

        download(f"{self._url}/{quote(name)}", self.folder / name, sha256)

    def _listed_hash(self, name: str) -> str | None:
        path = self.folder / SUMS
        if self._url and not self._asked_for_sums and not path.is_file():
            try:
                self._save(SUMS, None)
            except MissingFileError:
                self._asked_for_sums = True
                warn(f"{self._url} has no {SUMS}, so its files are not checked")
            except EcgError:
                if not (self.folder / name).is_file():  # a cached file is still good offline
                    raise
                self._asked_for_sums = True
        if not path.is_file() or path.stat().st_size == 0:
            return None
        # Icentia11k's list has over a million lines, so it is searched in place, and first near
        # the last hit, as files are mostly asked for in order.
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as sums:
            for start in (max(0, self._sums_position - _NEARBY_BYTES), 0):
                while (found := sums.find(os.fsencode(name), start)) >= 0:
                    begin = sums.rfind(b"\n", 0, found) + 1
                    line = os.fsdecode(sums[begin : begin + _NEARBY_BYTES].partition(b"\n")[0])
                    if line[_HASH_DIGITS:].strip(" \t*\r").removeprefix("./") == name:
                        self._sums_position = begin
                        return line[:_HASH_DIGITS].lower()
                    start = found + 1
        return None


@lru_cache(maxsize=16)
def _shared_database(folder: Path, url: str | None) -> Database:
    return Database(folder, url)


def _find_remote_version(location: str, database: str) -> str:
    from ecgtools.sources.download import RefusedError, read_page

    def pages(paths: Iterable[str]) -> Iterator[tuple[str, str]]:
        for path in paths:
            try:
                yield path, read_page(f"{location}/{path}")
            except (MissingFileError, RefusedError):
                continue

    for _, index in pages([f"{database}/"]):
        links = re.findall(r"""href=["']?(?:[^"'>\s]*/)?([0-9.]+)/""", index)
        if versions := [link for link in links if VERSION.fullmatch(link)]:
            return f"{database}/{_newest(versions)}"
    roots = [*(f"{database}/{version}" for version in _USUAL_VERSIONS), database]
    for path, _ in pages(f"{root}/RECORDS" for root in roots):
        return path.removesuffix("/RECORDS")
    raise _no_database(location, database)


def _no_database(location: str, database: str) -> MissingFileError:
    return MissingFileError(
        f"no such file here, and no database {database!r} in {location}; "
        f"check the name, or give the version, as in {database}/1.0.0/RECORD"
    )


def _is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def _local_root(location: str) -> Path:
    return cache_dir() / "physionet" if _is_url(location) else Path(location)


def _newest(versions: Iterable[str]) -> str:
    return max(versions, key=lambda version: [int(part) for part in version.split(".")])


def _sha256(path: Path) -> str:
    import hashlib

    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
