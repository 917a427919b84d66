"""The guard on file names that come from a header or a RECORDS file."""

from ecgtools.errors import EcgError


def contained(name: str, place: str) -> str:
    """Return `name` if it is a relative path that cannot leave the folder it is joined to."""
    escapes = name.startswith("/") or ".." in name.split("/") or "\\" in name or ":" in name
    if escapes or not name or not name.isprintable():
        raise EcgError(f"{place}: refusing the file name {name!r}, which must stay inside its folder")
    return name
