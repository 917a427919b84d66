"""How the library tells its user about bad input, doubts and assumptions."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Rewrites warnings for the caller, who may have Python arguments where the text names options.
wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


class EcgError(Exception):
    """Bad input or a fault. The text is one line: the cause, the place and the remedy."""


class CutShortError(EcgError):
    """A record had no `end`. It is raised after all that came has been dealt with."""


class NotARecordingError(EcgError):
    """A file is sound, but holds something else. In a folder or an archive it is passed over."""


class UpstreamError(EcgError):
    """The stream that was read from `place` bears the mark of a command that failed, for this `reason`."""

    def __init__(self, place: str, command: str, reason: str) -> None:
        super().__init__(place, command, reason)
        self.place, self.command, self.reason = place, command, reason

    def __str__(self) -> str:
        return f"{self.place}: {self.command} failed while it wrote this stream: {self.reason}"


class EcgWarning(UserWarning):
    """The work goes on, but its result may not be what the user wants."""


class EcgNote(EcgWarning):
    """Something that was assumed or done on the user's behalf."""


def warn(text: str) -> None:
    warnings.warn(wording.get()(text), EcgWarning, stacklevel=2)


def note(text: str) -> None:
    warnings.warn(wording.get()(text), EcgNote, stacklevel=2)


def describe(error: Exception) -> str:
    """The one line that a user reads for an error."""
    if isinstance(error, EcgError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else f"cannot write: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"unexpected {type(error).__name__}: {error}; run with ECGTOOLS_DEBUG=1 for a traceback to report"


@contextmanager
def as_fault_of(place: object) -> Iterator[None]:
    """Turn whatever goes wrong into an EcgError that names `place`, so that it costs nothing else."""
    try:
        yield
    except (EcgError, BrokenPipeError):
        raise
    except OSError as error:
        raise EcgError(f"{error.filename or place}: {error.strerror or error}") from error
    except Exception as error:
        if os.environ.get("ECGTOOLS_DEBUG"):
            raise
        raise EcgError(f"{place}: {describe(error)}") from error


class Faults:
    """Errors that do not stop the work. The last is raised at its end, and those before become warnings."""

    def __init__(self) -> None:
        self._last: EcgError | None = None

    def add(self, error: EcgError) -> None:
        if self._last:
            warn(str(self._last))
        self._last = error

    @contextmanager
    def of(self, place: object) -> Iterator[None]:
        """Around one piece of the work, such as a recording or an output."""
        try:
            with as_fault_of(place):
                yield
        except EcgError as error:
            self.add(error)

    def raise_last(self) -> None:
        if self._last:
            raise self._last


def printable(text: object) -> str:
    """Spell out control characters, so that a user's text stays one line and cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def inert_cell(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not run as a formula. A lone symbol is safe as it is."""
    text = printable(text)
    start = text.lstrip()
    return "'" + text if len(start) > 1 and start[0] in "=+-@" else text
