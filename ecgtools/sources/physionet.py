"""Find the files of a PhysioNet database: in a mirror folder, or in the cache of a mirror URL.

A database is `DB/VERSION/` (or just `DB/`), as a rule with RECORDS and SHA256SUMS.txt at its root.
"""

from __future__ import annotations

import math
import mmap
import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import product
from pathlib import Path

from ecgtools.errors import EcgError, note, warn
from ecgtools.files import cache_dir
from ecgtools.formats.paths import contained
from ecgtools.formats.recording import MissingFileError

DEFAULT_MIRROR = "https://physionet.org/files"
SUMS = "SHA256SUMS.txt"
VERSION = re.compile(r"[0-9]{1,6}(\.[0-9]{1,6})+")

#: A larger list of checksums is fetched only if the records must be listed from it.
MAX_SUMS_BYTES = 4 << 20

#: Tried in turn on a mirror that does not tell its versions.
_USUAL_VERSIONS = ("2.0.0", "1.1.0", "1.0.3", "1.0.2", "1.0.1", "1.0.0", "1.0", "0.1.0")
#: An empty folder in the cached version that the server called the newest.
_NEWEST_MARK = ".newest"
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
    """`DB/VERSION` for the newest version, as the mirror gave it when first asked; `DB` if it has none."""
    location = mirror()
    folder = _local_root(location) / contained(database, "the database")
    versions = [entry for entry in os.listdir(folder) if VERSION.fullmatch(entry)] if folder.is_dir() else []
    if _is_url(location):
        marked = [version for version in versions if (folder / version / _NEWEST_MARK).is_dir()]
        if not marked and (versions or not folder.is_dir()):
            return _version_from_server(location, database, versions)
        versions = marked
    if folder.is_dir():
        return f"{database}/{_newest(versions)}" if versions else database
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
        self._sums_refused_at = 0.0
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

    def names(self) -> Iterator[str]:
        """Every file, for a database that has no RECORDS."""
        self.fetch_sums()
        if (self.folder / SUMS).is_file():
            with (self.folder / SUMS).open("rb") as sums:
                yield from (_listed_name(os.fsdecode(line)) for line in sums)
        elif not self._url:
            yield from sorted(path.relative_to(self.folder).as_posix() for path in self.folder.rglob("*"))

    def fetch_sums(self, max_bytes: float = math.inf) -> None:
        """Get the list of checksums, unless it is here, absent or larger than `max_bytes`."""
        if not self._url or (self.folder / SUMS).is_file() or max_bytes <= self._sums_refused_at:
            return
        from ecgtools.sources.download import TooLargeError

        try:
            self._save(SUMS, None, max_bytes)
        except TooLargeError as error:
            self._sums_refused_at = max_bytes
            note(f"{error}, so it is not fetched, and files are checked only for their length")
        except MissingFileError:
            self._sums_refused_at = math.inf
            warn(f"{self._url} has no {SUMS}, so its files are not checked")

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

    def _save(self, name: str, sha256: str | None, max_bytes: float = math.inf) -> None:
        from urllib.parse import quote

        from ecgtools.sources.download import download

        download(f"{self._url}/{quote(name)}", self.folder / name, sha256, max_bytes)

    def _listed_hash(self, name: str) -> str | None:
        path = self.folder / SUMS
        if not (self.folder / name).is_file():  # a cached file needs no network
            self.fetch_sums(MAX_SUMS_BYTES)
        if not path.is_file() or path.stat().st_size == 0:
            return None
        # Icentia11k's list has over a million lines, so it is searched in place, and first near
        # the last hit, as files are mostly asked for in order.
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as sums:
            for start in (max(0, self._sums_position - _NEARBY_BYTES), 0):
                while (found := sums.find(os.fsencode(name), start)) >= 0:
                    begin = sums.rfind(b"\n", 0, found) + 1
                    line = os.fsdecode(sums[begin : begin + _NEARBY_BYTES].partition(b"\n")[0])
                    if _listed_name(line) == name:
                        self._sums_position = begin
                        return line[:_HASH_DIGITS].lower()
                    start = found + 1
        return None


def _listed_name(line: str) -> str:
    return line[_HASH_DIGITS:].strip(" \t*\r\n").removeprefix("./")


@lru_cache(maxsize=16)
def _shared_database(folder: Path, url: str | None) -> Database:
    return Database(folder, url)


def _version_from_server(location: str, database: str, cached: list[str]) -> str:
    """Ask for the newest version, say which it is, and remember that. Offline, a cached one will do."""
    try:
        version, sure = _ask_for_version(location, database)
    except EcgError as error:
        if not cached:
            raise
        warn(
            f"{database}: using version {_newest(cached)} of the cache, which may not be the newest: {error}"
        )
        return f"{database}/{_newest(cached)}"
    versioned = f"{database}/{version}".rstrip("/")
    if version:
        which = "the newest" if sure else "the newest that could be guessed, as the mirror lists none"
        note(f"{database}: using version {version}, {which}; for another, write {database}/VERSION/RECORD")
    (_local_root(location) / versioned / _NEWEST_MARK).mkdir(parents=True, exist_ok=True)
    return versioned


def _ask_for_version(location: str, database: str) -> tuple[str, bool]:
    """The version, which is "" if the database has none, and whether it is surely the newest."""
    from urllib.parse import urljoin

    from ecgtools.sources.download import RefusedError, read_page

    # PhysioNet lists nothing at /files/DB/, but /content/DB/ redirects to the newest version.
    with suppress(MissingFileError, RefusedError):
        _, address = read_page(
            urljoin(
                location, f"/content/{database}/" if location.count("/") == 2 else f"content/{database}/"
            ),
            0,
        )
        if VERSION.fullmatch(version := address.rstrip("/").rpartition("/")[2]):
            return version, True
    with suppress(MissingFileError, RefusedError):
        links = re.findall(
            r"""href=["']?(?:[^"'>\s]*/)?([0-9.]+)/""", read_page(f"{location}/{database}/")[0]
        )
        if versions := [link for link in links if VERSION.fullmatch(link)]:
            return _newest(versions), True
    refusal = None
    for version, name in product(
        (*_USUAL_VERSIONS, "") if location != DEFAULT_MIRROR else (), ("RECORDS", SUMS)
    ):
        try:
            read_page(posixpath.join(location, database, version, name), 0)
            return version, False
        except MissingFileError:
            continue
        except RefusedError as error:
            refusal = error
    raise refusal or _no_database(location, database)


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
