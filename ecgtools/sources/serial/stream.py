"""A live port as a stream, whether it sends text or binary frames."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import closing

from ecgtools.errors import EcgError, note
from ecgtools.sources.serial.board import BoardReader
from ecgtools.sources.serial.options import PortOptions
from ecgtools.sources.serial.pump import OVERRUN, UNPLUGGED, Arrival, Pump
from ecgtools.sources.serial.recorder import Recorder
from ecgtools.sources.serial.sketch import SketchReader
from ecgtools.stream.messages import Message, check_rate, header, lead

PATIENCE_S = 5.0  # for the first sample; an Arduino restarts when its port is opened
BACKLOG_WARNING_S = 10.0
GIVE_UP_BYTES = 1024  # without a sample, once PATIENCE_S has passed
GIVE_UP_AT_ONCE_BYTES = 1 << 20


def read_port(port: str, options: PortOptions, stop: threading.Event | None = None) -> Iterator[Message]:
    """The records that a port sends, until `stop` is set or `options` says to end.

    Whatever goes wrong, the open record is closed before the error is raised.
    """
    if options.fs is not None:
        check_rate(options.fs, port)
    session, stop = _Session(port, options), stop or threading.Event()
    with closing(Pump(port, options.baud, reconnect=options.reconnect, stop=stop)) as pump:
        try:
            for arrival in pump:
                session.take(arrival)
                yield from session.recorder.take()
                if session.is_over(arrival.at):
                    break
            session.finish(by_user=stop.is_set())
        except EcgError:
            yield from session.close()
            raise
        yield from session.close()


class _Session:
    """Hands arrivals to the reader that understands them, and says when things look wrong."""

    def __init__(self, port: str, options: PortOptions) -> None:
        self.recorder = Recorder(options.seconds)
        self._port, self._options = port, options
        self._name = name = options.name or os.path.basename(port.rstrip("/")) or "serial"
        self._board = BoardReader(port, name, options, self.recorder)
        self._sketch = SketchReader(port, name, options, self.recorder)
        self._began = time.monotonic()
        self._bytes = self._text_bytes = 0  # counted until the first sample
        self._loss = ""

    @property
    def _reader(self) -> BoardReader | SketchReader:
        return self._board if self._board.heard else self._sketch

    def take(self, arrival: Arrival) -> None:
        if arrival.loss:
            self._take_loss(arrival)
            return
        if self._loss == UNPLUGGED:
            note(f"{self._port} is connected")
        self._loss = ""
        self._board.feed(arrival.data, arrival.at)
        if not self._board.heard:
            self._sketch.feed(arrival.data, arrival.at)
        if not self.recorder.records and not self._board.heard:
            self._check_start(arrival)
        if time.monotonic() - arrival.at > BACKLOG_WARNING_S:
            self.recorder.warn(
                f"the next command is over {BACKLOG_WARNING_S:g} s behind; samples are held for it", "slow"
            )

    def is_over(self, at: float) -> bool:
        if self.recorder.full or (self._options.once and self._board.ended):
            return True
        # Without samples, --seconds would never be reached.
        stalled = at - max(self.recorder.filled_to, self._began) > PATIENCE_S
        return stalled and at - self._began > self._options.seconds

    def finish(self, *, by_user: bool) -> None:
        self._reader.interrupt()
        if not self.recorder.records and by_user:
            if self._options.fs:  # an empty record is still a whole stream
                self.recorder.open(header(self._name, self._options.fs, [lead()]), self._began)
        elif not self.recorder.records:
            raise EcgError(self._why_nothing())
        if losses := self._reader.describe_losses():
            note(f"{self._port}: {losses}")
        if self._loss == UNPLUGGED and not (
            self._options.reconnect or self._board.ended or self.recorder.full
        ):
            raise EcgError(f"{self._port} went away; check the cable, or add --reconnect to wait for it")

    def close(self) -> list[Message]:
        self.recorder.close()
        return self.recorder.take()

    def _take_loss(self, arrival: Arrival) -> None:
        first, self._loss = self._loss != arrival.loss, arrival.loss
        if first:
            self._reader.interrupt()
        if arrival.loss == UNPLUGGED and not self._options.reconnect:
            return
        if first:
            remedy = "save the stream to a file instead" if arrival.loss == OVERRUN else "waiting for it"
            effect = ", which makes a gap" if self.recorder.header else ""
            self.recorder.warn(f"{self._port} {arrival.loss}{effect}; {remedy}")
            self.recorder.gap(1)
        self.recorder.gap_until(arrival.at)

    def _check_start(self, arrival: Arrival) -> None:
        self._bytes += len(arrival.data)
        self._text_bytes += sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in arrival.data)
        late = arrival.at - self._began > PATIENCE_S
        still_garbage = bool(arrival.data) and self._is_garbage() and self._bytes > GIVE_UP_BYTES
        if (late and still_garbage) or self._bytes > GIVE_UP_AT_ONCE_BYTES:
            raise EcgError(self._why_nothing())
        if late:
            self.recorder.warn(self._why_nothing(), "start")

    def _is_garbage(self) -> bool:
        return self._text_bytes < 0.9 * self._bytes

    def _why_nothing(self) -> str:
        if self._board.heard:
            return f"the device on {self._port} sent no samples; start a capture, or check its sensor"
        if not self._bytes:
            return f"nothing has come from {self._port}; check the cable and that the sketch is running"
        if self._is_garbage():
            return (
                f"{self._port} sends neither text nor frames at {self._options.baud} baud; "
                "set --baud to the sketch's Serial.begin(), which is often 9600"
            )
        example = self._sketch.decoder.last_line[:40].decode(errors="replace")
        return f"no samples in the text from {self._port}, such as {example!r}; print one number a line"
