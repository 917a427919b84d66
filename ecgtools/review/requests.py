"""What the page can ask for. A request names a recording by its number, and never by a path."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec

from ecgtools.analysis.corrections import edits
from ecgtools.review import drawing, exports
from ecgtools.review.overview import overview
from ecgtools.review.session import Session
from ecgtools.review.session_cache import SessionCache
from ecgtools.stream.messages import Message
from ecgtools.views.words import file_name

#: Each export, and how its file's name ends.
EXPORTS = {
    "report": ".html",
    "pdf": "-report.pdf",
    "beats": "-beats.csv",
    "episodes": "-episodes.csv",
    "annotations": ".rev",
}

_Time = Annotated[float, msgspec.Meta(ge=-edits.MAX_TIME_S, le=edits.MAX_TIME_S)]


class NotFoundError(LookupError):
    pass


class _Query(msgspec.Struct):
    record: int = 0
    start: _Time = 0
    end: _Time = 0
    columns: int = 0
    group: str = ""
    kind: str = ""


class _Change(msgspec.Struct, forbid_unknown_fields=True):
    revision: str
    edit: edits.Line | None = None
    group: str = ""
    label: str | None = None


def read(cache: SessionCache, name: str, query: Mapping[str, str]) -> Message:
    """Raises NotFoundError, EcgError, or ValueError for a request that makes no sense."""
    if name == "records":
        return {"records": cache.listing()}
    session, asked = _opened(cache, query)
    if name == "revision":
        return {"revision": session.snapshot().revision}
    if name == "overview":
        return overview(session, session.snapshot())
    if name in ("strip", "rates"):
        draw = drawing.strip if name == "strip" else drawing.rates
        return draw(session.latest().corrected, asked.start, asked.end, asked.columns)
    if name == "groups":
        return drawing.groups(session)
    if name == "group":
        return {"key": group.key if (group := session.group_at(asked.start)) else None}
    if name == "overlay":
        return drawing.overlay(session, session.group(asked.group))
    raise NotFoundError


def change(cache: SessionCache, name: str, query: Mapping[str, str], body: bytes) -> Message:
    """Returns the overview, once the change is on the disk."""
    session, asked = _opened(cache, query)[0], msgspec.json.decode(body, type=_Change)
    if name == "edit" and asked.edit:
        session.edit(asked.revision, asked.edit)
    elif name == "relabel":
        session.relabel(asked.revision, asked.group, asked.label)
    elif name == "split":
        session.split(asked.revision, asked.group)
    else:
        raise NotFoundError
    return overview(session, session.snapshot())


@contextmanager
def exported(cache: SessionCache, query: Mapping[str, str]) -> Iterator[Path]:
    """A temporary file, with the name that it should be saved under."""
    session, asked = _opened(cache, query)
    if asked.kind not in EXPORTS:
        raise NotFoundError
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file_name(session.held.name.rpartition("/")[2][:50], set()) + EXPORTS[asked.kind])
        exports.save(session.snapshot(), str(path))
        yield path


def _opened(cache: SessionCache, query: Mapping[str, str]) -> tuple[Session, _Query]:
    asked = msgspec.convert(query, _Query, strict=False)
    if not 0 <= asked.record < len(cache.entries):
        raise NotFoundError
    return cache.session(asked.record), asked
