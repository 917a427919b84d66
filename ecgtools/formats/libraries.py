"""Word the failures of the libraries that read formats for us."""

from collections.abc import Iterator
from contextlib import contextmanager

from ecgtools.errors import EcgError, printable


class MissingLibraryError(EcgError):
    """The `formats` extra is not installed."""


@contextmanager
def reading_as(kind: str, place: str) -> Iterator[None]:
    """Around a library's import and calls. A damaged file can make one raise nearly anything."""
    try:
        yield
    except (EcgError, MemoryError):
        raise
    except ImportError as error:
        package = (error.name or "a package").partition(".")[0]
        raise MissingLibraryError(
            f"{place}: {kind} files need {package}, which the formats extra "
            "brings: pip install 'ecg-toolbox[formats]', or pip install '.[formats]' in a checkout"
        ) from None
    except Exception as error:
        reason = printable(str(error)[:120] or type(error).__name__)
        raise EcgError(f"{place}: not a valid {kind} file ({reason}); export or copy it again") from None
