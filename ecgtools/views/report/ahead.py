"""Make a report on another core, while its recording is still being analysed."""

import fcntl
import os
import shutil
import signal
import sys
import tempfile
import threading
import warnings
from contextlib import suppress
from itertools import pairwise
from typing import NoReturn, Self

from ecgtools.errors import EcgWarning
from ecgtools.files import atomic_path
from ecgtools.stream.read_ahead import available_cores
from ecgtools.stream.reader import Reader
from ecgtools.views.words import Heading

PIPE_BYTES = 1 << 20


def is_possible() -> bool:
    """A fork is safe only on Linux, and before there are threads."""
    return sys.platform == "linux" and available_cores() > 1 and threading.active_count() == 1


class ReportAhead:
    """A process that is sent the encoded stream, and writes to a file with no name.

    It only saves time. If it meets any fault or warning, the report is made again in the usual way, which
    tells the user.
    """

    def __init__(self, path: str, heading: Heading) -> None:
        self._path, self._draft = path, tempfile.TemporaryFile()  # noqa: SIM115
        theirs, ours = os.pipe()
        with suppress(OSError):
            fcntl.fcntl(ours, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self._process: int | None = os.fork()
        if not self._process:
            self._make(theirs, heading)
        os.close(theirs)
        self._pipe = open(ours, "wb")  # noqa: SIM115

    def _make(self, descriptor: int, heading: Heading) -> NoReturn:
        try:
            # It must hold open no pipe but its own, or their readers would wait for it.
            edges = [-1, *sorted((descriptor, self._draft.fileno())), os.sysconf("SC_OPEN_MAX")]
            for low, high in pairwise(edges):
                os.closerange(max(low + 1, 3), high)
            for standard in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), standard)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            warnings.simplefilter("error", EcgWarning)
            from ecgtools.views.report.page import render

            with open(descriptor, "rb") as pipe:
                render(Reader(pipe), self._draft, heading, as_pdf=self._path.lower().endswith(".pdf"))
            self._draft.flush()
            os._exit(0)
        finally:
            os._exit(1)

    def send(self, data: bytes) -> None:
        with suppress(OSError):  # it has given up
            self._pipe.write(data)

    def close(self) -> None:
        """The stream is over."""
        with suppress(OSError):
            self._pipe.close()

    def save(self) -> bool:
        """Whether the report could be written from its draft."""
        self.close()
        status, self._process = os.waitpid(self._process, 0)[1] if self._process else 1, None
        if status == 0:
            with atomic_path(self._path) as temporary, open(temporary, "wb") as file:
                self._draft.seek(0)
                shutil.copyfileobj(self._draft, file)
        return status == 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            os.kill(self._process, signal.SIGKILL)
            os.waitpid(self._process, 0)
        self.close()
        self._draft.close()
