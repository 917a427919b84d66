"""What has been screened, in an SQLite file that only the run holding the folder's lock opens."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from ecgtools.batch.urgency import urgency
from ecgtools.errors import EcgError, warn
from ecgtools.stream.messages import Message

VERSION = 1
FILE_NAME = "state.sqlite"

#: A killed run loses at most this much finished work.
COMMIT_EVERY_S = 0.5

_SCHEMA = """
CREATE TABLE IF NOT EXISTS recordings (
    source BLOB PRIMARY KEY, stem TEXT, stamp TEXT, digest TEXT, recipe TEXT, message TEXT,
    has_page INTEGER, delivered INTEGER, alerted TEXT, rank INTEGER, weight REAL
)"""
_COLUMNS = "source, stem, stamp, digest, recipe, message, has_page, delivered, alerted"


class Entry(NamedTuple):
    source: str
    stem: str
    stamp: str
    digest: str
    #: Empty while the outputs cannot be vouched for.
    recipe: str
    #: The `summary`, or the `error`.
    message: Message
    has_page: bool = False
    #: Whether a run that printed the message went on to its end.
    delivered: bool = False
    #: The alerts for which a run has exited with status 3.
    alerted: tuple[str, ...] = ()


class State:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self._committed = time.monotonic()

    def get(self, source: str) -> Entry | None:
        query = f"SELECT {_COLUMNS} FROM recordings WHERE source = ?"
        row = self._db.execute(query, [os.fsencode(source)]).fetchone()
        return _entry(row) if row else None

    def put(self, entry: Entry) -> None:
        row = entry._asdict() | {
            "source": os.fsencode(entry.source),
            "message": json.dumps(entry.message),
            "alerted": ",".join(entry.alerted),
        }
        values = [*row.values(), *urgency(entry.message)]
        self._db.execute(f"REPLACE INTO recordings VALUES ({','.join('?' * len(values))})", values)

    def remove(self, source: str) -> None:
        self._db.execute("DELETE FROM recordings WHERE source = ?", [os.fsencode(source)])

    def commit(self, if_due: bool = False) -> None:
        if not if_due or time.monotonic() - self._committed > COMMIT_EVERY_S:
            self._db.commit()
            self._committed = time.monotonic()

    def by_urgency(self) -> Iterator[Entry]:
        query = f"SELECT {_COLUMNS} FROM recordings ORDER BY rank, weight DESC, stem"
        return map(_entry, self._db.execute(query))


def _entry(row: tuple) -> Entry:
    source, stem, stamp, digest, recipe, message, has_page, delivered, alerted = row
    labels = tuple(alerted.split(",")) if alerted else ()
    fields = (stem, stamp, digest, recipe, json.loads(message), bool(has_page), bool(delivered), labels)
    return Entry(os.fsdecode(source), *fields)


@contextmanager
def open_state(folder: Path) -> Iterator[State]:
    """Changes since the last commit are dropped on leaving."""
    path = folder / FILE_NAME
    try:
        with closing(_connect(path)) as connection:
            yield State(connection)
    except sqlite3.OperationalError as error:
        raise EcgError(f"cannot write {path}: {error}; make room on the disk and run again") from None
    except sqlite3.DatabaseError as error:
        raise EcgError(f"{path} is damaged ({error}); delete it and run again") from None


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path)
    try:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError:
        connection.close()
        warn(f"{path} was damaged, so every recording is screened again")
        path.unlink()
        return _connect(path)
    if version > VERSION:
        connection.close()
        raise EcgError(f"{path} was written by a newer release; upgrade, or give -o another folder")
    if version < VERSION:
        connection.executescript(f"BEGIN; {_SCHEMA}; PRAGMA user_version = {VERSION}; COMMIT;")
    _rank_again(connection)
    return connection


def _rank_again(connection: sqlite3.Connection) -> None:
    """An earlier release ranked its rows on another scale."""
    connection.create_function("rank_of", 1, lambda message: urgency(json.loads(message))[0])
    with connection:
        connection.execute("UPDATE recordings SET rank = rank_of(message) WHERE rank != rank_of(message)")
