"""The process in which `isolation` has files read. It answers calls on stdin until that ends."""

import os
import pickle
import re
import resource
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ecgtools.errors import EcgError, EcgNote, EcgWarning, describe
from ecgtools.formats import opening
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.isolation import Limits
from ecgtools.formats.recording import Block, Part, ReadOptions, Signal
from ecgtools.stream.messages import Message


class OpenFile:
    """One file at a time, and one of its recordings."""

    def __init__(self) -> None:
        self.place = ""
        self._held = ExitStack()
        self._parts: list[Part] = []
        self._blocks: Iterator[Block] = iter(())

    def open(self, path: Path, named_path: Path | None, place: str) -> None:
        self.place = place
        self._file = self._held.enter_context(InputFile(path, place))
        self._file.named_path = named_path

    def survey(self, options: ReadOptions, doubted: bool) -> opening.Survey:
        return opening.survey(self._file, options, doubted)

    def find_parts(self, options: ReadOptions) -> opening.Survey:
        others: list[tuple[str, str]] = []
        self._parts = opening.find_parts(self._file, options, lambda *other: others.append(other))
        return opening.Survey([part.name for part in self._parts], others)

    def open_part(self, number: int) -> tuple[Signal, list[Message] | None]:
        opened = self._parts[number].open()
        self._blocks = iter(opened.blocks)
        return opened._replace(blocks=(), notes=None), None if opened.notes is None else list(opened.notes)

    def next_block(self) -> Block | None:
        return next(self._blocks, None)

    def close(self) -> None:
        self._parts, self._blocks = [], iter(())
        self._held.close()


def serve() -> None:
    answers = open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)  # a library may print
    _lower_limit(resource.RLIMIT_CORE, 0)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    file = OpenFile()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(_answer(file, *pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def _answer(file: OpenFile, limits: Limits, method: str, arguments: tuple) -> tuple[Any, list[tuple]]:
    if method == "open":
        _lower_limit(resource.RLIMIT_DATA, _data_bytes() + limits.memory_bytes)
    signal.alarm(limits.seconds)  # which ends this process, even in the middle of a library's C
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcgWarning)
        try:
            result = getattr(file, method)(*arguments)
        except MemoryError:
            result = MemoryError()
        except EcgError as error:
            result = error
        except OSError as error:
            result = EcgError(f"{file.place}: {error.strerror or error}")
        except Exception as error:
            if os.environ.get("ECGTOOLS_DEBUG"):
                raise
            result = EcgError(f"{file.place}: {describe(error)}")
    signal.alarm(0)
    ours = [each for each in caught if issubclass(each.category, EcgWarning)]
    return result, [(issubclass(each.category, EcgNote), str(each.message)) for each in ours]


def _lower_limit(kind: int, limit: int) -> None:
    with suppress(ValueError, OSError):  # the user's own limit is lower, or the system has none
        resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))


def _data_bytes() -> int:
    """What Linux already counts against RLIMIT_DATA."""
    with suppress(OSError):
        if found := re.search(r"VmData:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) << 10
    return 0


if __name__ == "__main__":
    serve()
