"""Read in another process the formats that libraries parse, so that a crash or a hang costs one recording.

The process is `reader_process`. It is kept for the next file, since its libraries are slow to import.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from ecgtools.errors import EcgError, note, warn
from ecgtools.formats import opening
from ecgtools.formats.companions import companions
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.recording import Part, PassedOver, ReadOptions, Signal

MB = 1 << 20
#: A reader may go this long without a result. Excel, the slowest, needs a third of it.
PATIENCE_S, PATIENCE_S_PER_MB, MOST_PATIENCE_S = 20, 30, 1800
#: A reader may take this much memory. A small file may be tightly packed; a large one is held twice at most.
MEMORY_BYTES, SMALL_FILE_FACTOR, LARGE_FILE_BYTES, LARGE_FILE_FACTOR = 440 * MB, 60, 3000 * MB, 3
#: After a larger file the process ends, to give its memory back.
KEPT_AFTER_BYTES = 16 * MB


class ReaderFailedError(EcgError):
    """A reader crashed, hung or ran out of memory, and would do so again."""


class Limits(NamedTuple):
    seconds: int
    memory_bytes: int

    @classmethod
    def of(cls, size: int) -> Limits:
        seconds = min(PATIENCE_S + PATIENCE_S_PER_MB * size // MB, MOST_PATIENCE_S)
        memory = min(SMALL_FILE_FACTOR * size, LARGE_FILE_BYTES + LARGE_FILE_FACTOR * size)
        return cls(seconds, MEMORY_BYTES + memory)


def find_parts(input_file: InputFile, options: ReadOptions, passed_over: PassedOver) -> list[Part]:
    """As `opening.find_parts`. The parts are read one after another, while `input_file` is open."""
    if not input_file.format.isolated:
        return opening.find_parts(input_file, options, passed_over)
    reader = input_file.holding(_reading(input_file))
    names, others = reader.call("find_parts", options)
    for other in others:
        passed_over(*other)
    return [Part(name, partial(_open, reader, number)) for number, name in enumerate(names)]


def survey(input_file: InputFile, options: ReadOptions, doubted: bool) -> opening.Survey:
    """As `opening.survey`."""
    if not (input_file.format.isolated and (input_file.format.has_parts or doubted)):
        return opening.survey(input_file, options, doubted)
    with _reading(input_file) as reader:
        return reader.call("survey", options, doubted)


def _open(reader: _Reader, number: int) -> Signal:
    opened, notes = reader.call("open_part", number)
    blocks = iter(partial(reader.call, "next_block"), None)
    return opened._replace(blocks=blocks, notes=None if notes is None else iter(notes))


class _Reader:
    """The process, and calls to the methods of its `reader_process.OpenFile`."""

    def __init__(self) -> None:
        import subprocess
        import weakref

        self.place, self.limits = "", Limits.of(0)
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        # Each thread and each arena would count against the memory that it may take.
        settings = {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", "ecgtools.formats.reader_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("ECGTOOLS_DEBUG") else subprocess.DEVNULL,
            env=os.environ | settings,
            start_new_session=True,  # Ctrl-C is for us to answer
        )
        self.stop = weakref.finalize(self, _stop, self._process)

    @property
    def is_alive(self) -> bool:
        return self.stop.alive and self._process.poll() is None

    def call(self, method: str, *arguments: Any) -> Any:
        import pickle  # of what our own code sends; never of a user's file

        try:
            pickle.dump((self.limits, method, arguments), self._process.stdin)
            self._process.stdin.flush()
            result, said = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._failure(self._process.wait()) from None
        except BaseException:
            self.stop()  # its answer is still to come
            raise
        for is_note, text in said:
            (note if is_note else warn)(text)
        if isinstance(result, MemoryError):
            self.stop()
            raise ReaderFailedError(
                f"{self.place}: reading it takes over {self.limits.memory_bytes // MB:,} MB, too much for "
                "its size; if it is not damaged, save it without compression"
            )
        if isinstance(result, EcgError):
            raise result
        return result

    def disown(self) -> None:
        """In a fork, which must neither talk to the process nor keep it from seeing its input end."""
        if self.stop.detach():
            self._process.stdin.raw.close()
            self._process.stdout.raw.close()
            self._process.returncode = 0

    def _failure(self, code: int) -> ReaderFailedError:
        self.stop()
        what = f"crashed ({signal.strsignal(-code) if code < 0 else f'exit status {code}'})"
        if code == -signal.SIGALRM:
            what = f"was stopped after {self.limits.seconds} s without a result"
        return ReaderFailedError(
            f"{self.place}: its reader {what}; the file may be damaged, so copy it again"
        )


def _stop(process: Any) -> None:
    process.kill()
    process.wait()
    process.stdout.close()
    with suppress(OSError):
        process.stdin.close()


_idle: list[_Reader] = []


@contextmanager
def _reading(input_file: InputFile) -> Iterator[_Reader]:
    input_file.make_rereadable()
    assert input_file.stored_path
    path = input_file.stored_path.resolve()  # /dev/stdin means something else to another process
    named = input_file.named_path and input_file.named_path.absolute()
    if named and str(named).startswith(("/dev/std", "/dev/fd/", "/proc/")):
        named = None
    size = sum(file.stat().st_size for file in (path, *(companions(named) if named else ())))
    reader = _take_reader()
    reader.place, reader.limits = input_file.place, Limits.of(size)
    try:
        reader.call("open", path, named, input_file.place)
        yield reader
    finally:
        if reader.is_alive and size <= KEPT_AFTER_BYTES and not _idle and not sys.is_finalizing():
            with suppress(EcgError):
                reader.call("close")
                _idle.append(reader)
        else:
            reader.stop()


def _take_reader() -> _Reader:
    with suppress(IndexError):
        if (reader := _idle.pop()).is_alive:
            return reader
    return _Reader()


def _disown_idle() -> None:
    while _idle:
        _idle.pop().disown()


os.register_at_fork(after_in_child=_disown_idle)
