"""Connect a source, a stage or a sink to stdin and stdout."""

import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import BinaryIO

from ecgtools.cli import failure, interrupt
from ecgtools.cli.options import Output
from ecgtools.errors import EcgError
from ecgtools.files import note_input
from ecgtools.stream.messages import Message
from ecgtools.stream.only import checking_types
from ecgtools.stream.reader import CHUNK_BYTES, Reader, raising_failure
from ecgtools.stream.records import EMPTY_INPUT
from ecgtools.stream.writer import write

PIPE_BYTES = 1 << 20


def read_stdin(before: str = "ecg-fetch") -> Iterator[Message]:
    """The messages on stdin, for a sink. `before` is the command to name when nothing is piped in."""
    return _until_end(_stdin_reader(before))


def adding_events(messages: Iterator[Message], tables: tuple[str, ...]) -> Iterator[Message]:
    """For --events on a command that is not the source."""
    if not tables:
        return messages
    from ecgtools.sources.events import with_events

    return with_events(messages, tables)


def run_source(messages: Iterable[Message], output: Output) -> None:
    """Write a source's messages, each as soon as it is made."""
    messages = raising_failure(messages, "the source")  # a port may replay a saved stream
    _emit(messages, _stdout(), output, bool(output.binary), flush_each=True)


def run_stage(
    stage: Callable[[Iterator[Message]], Iterable[Message]], output: Output, before: str = "ecg-fetch"
) -> None:
    """Pass stdin through a stage, answering in the encoding that it came in."""
    reader, stdout = _stdin_reader(before), _stdout()
    reader.before_wait = stdout.flush
    incoming = _until_end(reader)
    first = list(islice(incoming, 1))
    outgoing = stage(chain(first, incoming))
    if not first:
        raise EcgError(EMPTY_INPUT)  # before the stage compiles a design or opens a board
    binary = reader.binary if output.binary is None else output.binary
    _emit(outgoing, stdout, output, bool(binary), flush_each=False)


def _stdin_reader(before: str) -> Reader:
    if sys.stdin is None or sys.stdin.isatty():
        raise EcgError(f"nothing is piped in; put {before} before this command")
    note_input(sys.stdin.fileno())
    if stat.S_ISFIFO(os.fstat(sys.stdin.fileno()).st_mode):
        interrupt.drain_on_interrupt()
    return Reader(sys.stdin.buffer)


def _until_end(reader: Reader) -> Iterator[Message]:
    def whole() -> Iterator[Message]:
        yield from reader
        interrupt.input_ended()

    return raising_failure(whole(), "stdin")


def _stdout() -> BinaryIO:
    if sys.platform == "linux":
        import fcntl

        # With the default 64 kB, the stages take turns instead of running side by side.
        with suppress(OSError):
            fcntl.fcntl(sys.stdout.fileno(), fcntl.F_SETPIPE_SZ, PIPE_BYTES)
    return open(sys.stdout.fileno(), "wb", buffering=CHUNK_BYTES, closefd=False)


def _emit(
    messages: Iterable[Message], stdout: BinaryIO, output: Output, binary: bool, flush_each: bool
) -> None:
    failure.mark_on_failure(output.only is None or "failure" in output.only, binary=binary)
    messages = checking_types(messages, output.only)
    if not stdout.isatty():
        write(messages, stdout, binary, output.only, flush_each)
    elif output.binary is False or output.only:
        write(messages, stdout, False, output.only, flush_each=True)
    else:
        from ecgtools.views.terminal_summary import summary_lines

        for line in summary_lines(messages):
            print(line, flush=True)
