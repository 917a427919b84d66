"""Show a stream as it comes: on the whole screen, or as plain lines."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress

from ecgtools.errors import note
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records
from ecgtools.views.monitor.replay import replay
from ecgtools.views.monitor.state import MonitorState
from ecgtools.views.words import clock

MAX_CONCLUSIONS = 50
RUSHED = 5  # times real time, above which nobody has seen the trace


class Monitor:
    """`speed` replays a recording at that many times real time, until `hurry()` is true."""

    def __init__(
        self,
        leads: tuple[str, ...] = (),
        speed: float | None = None,
        hurry: Callable[[], bool] = lambda: False,
    ) -> None:
        self._leads, self._speed, self._hurry = leads, speed, hurry

    def print_lines(self, messages: Iterable[Message]) -> None:
        """A line for each beat and event, flushed at once."""
        for record in records(messages):
            watch = MonitorState(record.header, self._leads)
            print(f"{watch.name}: {watch.describe()}", flush=True)
            for message in self._paced(record):
                for event in watch.add(message):
                    print(f"{clock(event.t):>8}.{int(event.t * 10 + 1e-6) % 10}  {event.text}", flush=True)
            print(watch.conclude(record.summary), flush=True)

    def fill_screen(self, messages: Iterable[Message]) -> None:
        """The live view. Its last frame and each record's totals are left on the normal screen."""
        from rich.console import Console

        from ecgtools.views.monitor.terminal import Quit, Terminal

        console, began = Console(file=sys.stdout), time.monotonic()
        terminal: Terminal | None = None
        watched: deque[tuple[MonitorState, Message]] = deque(maxlen=MAX_CONCLUSIONS)
        try:
            with suppress(Quit), ExitStack() as stack:
                # Taking the screen only once a header has come leaves a source's errors in sight.
                for record in records(messages):
                    watch = MonitorState(record.header, self._leads)
                    watched.append((watch, record.summary))
                    terminal = terminal or stack.enter_context(Terminal(console, watch))
                    terminal.watch = watch
                    for message in self._paced(record):
                        with terminal.lock:
                            watch.add(message)
        finally:
            if terminal:
                with suppress(OSError):
                    terminal.leave_last_frame()
                    for watch, summary in watched:
                        print(*watch.notices, watch.conclude(summary), sep="\n")
        watch = watched[-1][0]
        if not self._speed and watch.now - watch.ring.start > RUSHED * (time.monotonic() - began):
            note("this was a recording and not a live signal; add --speed 1 to watch it at its own pace")

    def _paced(self, record: Record) -> Iterator[Message]:
        return replay(record, record.fs, self._speed, self._hurry) if self._speed else iter(record)
