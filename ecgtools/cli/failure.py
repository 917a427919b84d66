"""One error for one mistake: a command that fails marks its stream, and the commands after it stay quiet."""

import os
import stat
import sys
from contextlib import suppress
from typing import IO, Any

from ecgtools.errors import UpstreamError
from ecgtools.stream import frames, messages, ndjson

_wanted = _binary = False


def mark_on_failure(wanted: bool = True, *, binary: bool = False) -> None:
    """Say whether stdout carries a whole stream, and in which encoding."""
    global _wanted, _binary
    _wanted, _binary = wanted, binary


def mark(command: str, text: str) -> None:
    """Only a pipe gets the mark. Whoever reads a file later has not seen the error."""
    if _wanted and _is_pipe(sys.stdout):
        encode = frames.encode if _binary else ndjson.encode
        with suppress(OSError):
            sys.stdout.flush()
            os.write(sys.stdout.fileno(), encode(messages.failure(command, text)))


def already_told(error: UpstreamError) -> bool:
    """Whether the failure was in this very pipeline, rather than in one whose stream was saved."""
    return error.place == "stdin" and _is_pipe(sys.stdin)


def _is_pipe(file: IO[Any] | None) -> bool:
    with suppress(OSError, ValueError):
        mode = os.fstat(file.fileno()).st_mode if file else 0
        return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)
    return False
