"""The guard on file names that come from a header or a RECORDS file."""

from itertools import chain
from pathlib import Path

from ecgtools.errors import EcgError
from ecgtools.formats.recording import MissingFileError


def contained(name: str, place: str) -> str:
    """Return `name` if it is a relative path that cannot leave the folder it is joined to."""
    escapes = name.startswith("/") or ".." in name.split("/") or "\\" in name or ":" in name
    if escapes or not name or not name.isprintable():
        raise EcgError(f"{place}: refusing the file name {name!r}, which must stay inside its folder")
    return name


def beside(header: Path | None, stated: str, suffixes: tuple[str, ...], place: str) -> Path:
    """The file that a header names. People rename such sets, so one with the header's own name will do."""
    if header is None:
        raise EcgError(
            f"{place}: its samples are in another file; unpack both, and give this one by its name"
        )
    renamed = (header.with_suffix(suffix) for suffix in (Path(stated).suffix, *suffixes) if suffix)
    for path in chain([header.parent / contained(stated, place)], renamed):
        if path != header and path.is_file():
            return path
    raise MissingFileError(f"{place}: it needs {stated} in its folder; put it there")
