"""Show a stream as it comes: on the whole screen, or as plain lines."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from ecgtools.errors import UpstreamError, note
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records
from ecgtools.views.monitor.replay import replay
from ecgtools.views.monitor.state import NO_DATA_S, MonitorState
from ecgtools.views.words import shown

MAX_CONCLUSIONS = 50
RUSHED = 5  # times real time, above which nobody has seen the waveform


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
        state = None
        try:
            for record in records(messages):
                state = MonitorState(record.header, self._leads)
                print(
                    f"{state.name}: {state.describe()}; not a medical device or patient monitor", flush=True
                )
                with _telling_of_silence(state):
                    for message in self._paced(record):
                        for event in state.add(message):
                            _print_event(state, event.t, event.text)
                print(state.conclude(record.summary, whole=record.end is not None), flush=True)
        except UpstreamError as error:
            if state:
                print(_why_it_stopped(error), flush=True)
            raise

    def fill_screen(self, messages: Iterable[Message]) -> None:
        """The live view. Its last frame and each record's totals are left on the normal screen."""
        from rich.console import Console

        from ecgtools.views.monitor.terminal import Quit, Terminal

        console, began = Console(file=sys.stdout), time.monotonic()
        terminal: Terminal | None = None
        stopped: list[str] = []
        finished: deque[tuple[MonitorState, Record]] = deque(maxlen=MAX_CONCLUSIONS)
        try:
            with suppress(Quit), ExitStack() as stack:
                # Taking the screen only once a header has come leaves a source's errors in sight.
                for record in records(messages):
                    state = MonitorState(record.header, self._leads)
                    finished.append((state, record))
                    terminal = terminal or stack.enter_context(Terminal(console, state))
                    terminal.state = state
                    for message in self._paced(record):
                        with terminal.lock:
                            state.add(message)
        except UpstreamError as error:
            stopped = [
                _why_it_stopped(error)
            ]  # the failed command's own line went to the screen that we had taken
            raise
        finally:
            if terminal:
                with suppress(OSError):
                    terminal.leave_last_frame()
                    for state, record in finished:
                        last = state.conclude(record.summary, whole=record.end is not None)
                        print(*state.notices, last, sep="\n")
                    for line in stopped:
                        print(line)
        state = finished[-1][0]
        if not self._speed and state.now - state.ring.start > RUSHED * (time.monotonic() - began):
            note("this was a recording and not a live signal; add --speed 1 to watch it at its own pace")

    def _paced(self, record: Record) -> Iterator[Message]:
        return replay(record, record.fs, self._speed, self._hurry) if self._speed else iter(record)


def _print_event(state: MonitorState, t: float, text: str) -> None:
    print(f"{state.times.short(t):>8}.{int(t * 10 + 1e-6) % 10}  {text}\n", end="", flush=True)


@contextmanager
def _telling_of_silence(state: MonitorState) -> Iterator[None]:
    """A live source that stops sends no message that could say so."""
    over = threading.Event()

    def watch() -> None:
        was_silent = False
        while state.header.get("live") and not over.wait(0.5):
            if (is_silent := state.silent_s > NO_DATA_S and state.ring.has_signal) and not was_silent:
                with suppress(OSError):
                    _print_event(state, state.now, "signal lost: no data; check the cable and the board")
            was_silent = is_silent

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _why_it_stopped(error: UpstreamError) -> str:
    return f"STOPPED EARLY: {shown(error.reason, 300)}"
