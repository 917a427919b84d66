"""The full-screen view: its keys, and giving the terminal back however the run ends."""

import os
import select
import signal
import termios
import threading
import tty
from contextlib import ExitStack, suppress
from types import FrameType

from rich.console import Console, RenderableType
from rich.live import Live

from ecgtools.views.monitor.screen import Frame
from ecgtools.views.monitor.state import MonitorState

FRAMES_PER_S = 12
ZOOMS = (6, 9, 12, 18, 24, 36, 48, 72)  # columns a second
OPENING_S = 5  # the zoom starts at the largest that shows this much
KEY_POLL_S = 0.2


class Quit(BaseException):
    """The user pressed q. Like KeyboardInterrupt, it must pass through every handler of errors."""


class Terminal:
    """Draws `state` from a thread of its own. Hold `lock` while changing it. Enter in the main thread."""

    def __init__(self, console: Console, state: MonitorState) -> None:
        self.state = state
        self.lock = threading.RLock()  # a signal handler may draw while its thread holds it
        self._console = console
        self._zoom = max([0, *(i for i, zoom in enumerate(ZOOMS) if zoom * OPENING_S <= console.width)])
        self._frozen_at: float | None = None
        self._quitting = False
        self._screen = ExitStack()
        self._signals = ExitStack()

    def __enter__(self) -> "Terminal":
        handlers = {signal.SIGTERM: self._leave, signal.SIGHUP: self._leave, signal.SIGTSTP: self._suspend}
        for number, handler in handlers.items():
            self._signals.callback(signal.signal, number, signal.signal(number, handler))
        self._take_over()
        return self

    def __exit__(self, *error: object) -> None:
        with self._signals, suppress(OSError, termios.error):  # the terminal may be gone
            self._screen.close()

    def leave_last_frame(self) -> None:
        """After the exit, print what was last in view to the normal screen."""
        frame = Frame(self.state, ZOOMS[self._zoom], None, self._console.options.ascii_only)
        self._console.print(frame.render_still(self._console.width))

    def _take_over(self) -> None:
        with suppress(OSError, termios.error):  # without a keyboard, the view still works
            self._listen()
        live = Live(
            console=self._console,
            screen=True,
            refresh_per_second=FRAMES_PER_S,
            redirect_stdout=False,
            redirect_stderr=False,
            get_renderable=self._frame,
        )
        self._screen.enter_context(live)

    def _listen(self) -> None:
        """Stdin is the stream, so keys come from the controlling terminal."""
        keyboard = os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK)
        self._screen.callback(os.close, keyboard)
        if os.tcgetpgrp(keyboard) != os.getpgrp():
            return  # in the background, changing the terminal's mode would stop the pipeline
        self._screen.callback(termios.tcsetattr, keyboard, termios.TCSANOW, termios.tcgetattr(keyboard))
        tty.setcbreak(keyboard)
        done = threading.Event()
        thread = threading.Thread(target=self._read_keys, args=(keyboard, done), daemon=True)
        thread.start()
        self._screen.callback(thread.join)
        self._screen.callback(done.set)

    def _read_keys(self, keyboard: int, done: threading.Event) -> None:
        with suppress(OSError):
            while not done.is_set():
                if select.select([keyboard], [], [], KEY_POLL_S)[0]:
                    if not (key := os.read(keyboard, 1)):
                        return
                    self._press(key)

    def _press(self, key: bytes) -> None:
        if key in b"qQ" and not self._quitting:
            self._quitting = True
            # The main thread is waiting on stdin, and only a signal wakes it.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        elif key == b" ":
            self._frozen_at = self.state.now if self._frozen_at is None else None
        elif key in b"+=-":
            self._zoom = min(max(self._zoom + (-1 if key == b"-" else 1), 0), len(ZOOMS) - 1)

    def _leave(self, number: int, frame: FrameType | None) -> None:
        raise Quit if self._quitting else SystemExit(128 + number)

    def _suspend(self, number: int, frame: FrameType | None) -> None:
        self._screen.close()
        os.kill(os.getpid(), signal.SIGSTOP)
        self._take_over()

    def _frame(self) -> RenderableType:
        with self.lock:
            frame = Frame(self.state, ZOOMS[self._zoom], self._frozen_at, self._console.options.ascii_only)
            return frame.render(*self._console.size)
