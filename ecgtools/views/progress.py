"""A progress bar on stderr, for a recording that takes long enough to need one."""

import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from ecgtools.errors import EcgError
from ecgtools.formats.file_formats import EDF
from ecgtools.formats.recording import ReadOptions, Recording
from ecgtools.sources.catalog import HEADER, main_file
from ecgtools.sources.fetch import open_recording
from ecgtools.stream.messages import Message
from ecgtools.views.words import length, shown

DELAY_S = 0.5
REDRAW_S = 0.1
BAR_COLUMNS = 24

_ERASE_LINE = "\r\x1b[K"


def with_progress(
    messages: Iterable[Message], total_seconds: Callable[[], float | None]
) -> Iterator[Message]:
    """The messages of one recording. Its length is asked for only if the bar is drawn."""
    due, first, total = time.monotonic() + DELAY_S, None, None
    header: Message = {}
    asked = drawn = False
    show_warning = warnings.showwarning

    def erase() -> None:
        nonlocal drawn
        if drawn:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
        drawn = False

    def show_warning_on_a_clean_line(*args: Any, **kwargs: Any) -> None:
        erase()
        show_warning(*args, **kwargs)

    warnings.showwarning = show_warning_on_a_clean_line
    try:
        for message in messages:
            if message["type"] == "header":
                header, first = message, None
            elif message["type"] == "summary":
                erase()
            elif message["type"] == "samples":
                first = message["start"] if first is None else first
                if time.monotonic() >= due:
                    total, asked = total if asked else total_seconds(), True
                    line = _line(header["record"], (message["start"] - first) / header["fs"], total)
                    print(_ERASE_LINE + line, end="", file=sys.stderr, flush=True)
                    due, drawn = time.monotonic() + REDRAW_S, True
            yield message
    finally:
        erase()
        warnings.showwarning = show_warning


def seconds_in(recording: Recording, options: ReadOptions) -> float | None:
    """The length to be read, for the formats whose header gives it."""
    with suppress(EcgError, OSError), warnings.catch_warnings(action="ignore"):
        if recording.path.lower().endswith(EDF.suffixes) and (path := main_file(recording)).is_file():
            from ecgtools.formats.edf.header import read_edf_header

            with path.open("rb") as file:
                header = read_edf_header(file, recording.name)
            for lead in header.signals[:1]:
                count = (
                    path.stat().st_size // header.record_bytes if header.records is None else header.records
                )
                seconds = count * lead.size / header.sample_bytes / lead.fs
                return min(seconds, options.stop_s or seconds) - options.start_s
        elif recording.path.endswith(HEADER):
            for message in open_recording(recording, options._replace(leads=("none",), annotators=())):
                if message["type"] == "summary":
                    return float(message["duration"])
    return None


def _line(name: str, done_s: float, total_s: float | None) -> str:
    if total_s:
        share = min(done_s / total_s, 1)
        bar, words = "#" * round(share * BAR_COLUMNS), f"{100 * share:3.0f} % of {length(total_s)}"
    else:  # a text file does not say how long it is
        bar, words = " " * (int(time.monotonic() / REDRAW_S) % (BAR_COLUMNS - 2)) + "###", length(done_s)
    return f"{shown(name, 24)} [{bar:<{BAR_COLUMNS}}] {words}"[: shutil.get_terminal_size().columns - 1]
