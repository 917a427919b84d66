"""A recording's files in the output folder. One that fails keeps its fault, and lets the stream go on."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ecgtools.errors import EcgError, as_fault_of
from ecgtools.files import atomic_path
from ecgtools.stream.messages import Message
from ecgtools.stream.writer import write

if TYPE_CHECKING:
    from ecgtools.views.overview import Overview


class _Output:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.fault = ""

    @contextmanager
    def _keeping_fault(self) -> Iterator[None]:
        try:
            with as_fault_of(self._path):
                yield
        except EcgError as error:
            self.fault = f"cannot write {self._path}: {str(error).removeprefix(f'{self._path}: ')}"


class _AnalysisFailed(BaseException):
    """Carries the stream's own error past the handlers of a file's."""


class EventsOutput(_Output):
    """The stream without its samples."""

    def write(self, messages: Iterable[Message]) -> None:
        """Read `messages` to their end. If they fail, so does this, and an older file stays."""

        def events() -> Iterator[Message]:
            try:
                yield from (message for message in messages if message["type"] != "samples")
            except Exception as error:
                raise _AnalysisFailed(error) from None

        rest = events()
        try:
            with self._keeping_fault():
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with atomic_path(self._path) as partial, partial.open("wb") as file:
                    write(rest, file)
            deque(rest, maxlen=0)
        except _AnalysisFailed as failure:
            raise failure.args[0] from None


class PageOutput(_Output):
    """The report."""

    _overview: "Overview"

    def watch(self, messages: Iterable[Message]) -> Iterator[Message]:
        for message in messages:
            try:
                self._add(message)
            except Exception:
                with self._keeping_fault():  # which is too slow to enter for each message
                    raise
            yield message

    def write(self) -> None:
        if not self.fault:
            with self._keeping_fault():
                from ecgtools.views.report.page import write_report

                self._overview.finish()
                write_report([self._overview], self._path)

    def _add(self, message: Message) -> None:
        if message["type"] == "header":
            from ecgtools.views.overview import Overview

            self._overview = Overview(message, waves=True)
        elif not self.fault:
            self._overview.add(message)
