"""Read a stream in either encoding, or in both, as `cat` may have joined them."""

from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from ecgtools.errors import EcgError, UpstreamError
from ecgtools.stream.beat_blocks import takes_blocks
from ecgtools.stream.checks import Checker, ShortRecordError
from ecgtools.stream.messages import Message
from ecgtools.stream.ndjson import DamageError
from ecgtools.stream.splitter import Splitter

CHUNK_BYTES = 1 << 18


class Reader:
    """Iterates over the checked messages of a binary file, and raises EcgError at the first bad one.

    Damaged bytes, and an `end` that claims samples which never came, cost only themselves: that error is
    raised after all the rest. A `notice` marks the place of the damage.

    `before_wait` is called before each read, which may block: a stage flushes its output there.
    """

    def __init__(
        self, file: BinaryIO, name: str = "stdin", before_wait: Callable[[], None] | None = None
    ) -> None:
        self.before_wait = before_wait
        self._read = getattr(file, "read1", file.read)
        self._name = name
        self._splitter = Splitter(self._chunk)

    @property
    def binary(self) -> bool | None:
        """The encoding of the first message, once that has been read."""
        return self._splitter.binary

    def __iter__(self) -> Iterator[Message]:
        checker, first_loss, losses = Checker(), "", 0
        unmarked = False
        try:
            for message in self._splitter:
                if isinstance(message, DamageError):
                    if self._splitter.count == 1 and not self._splitter.in_frame:
                        raise message
                    first_loss, losses = first_loss or self._placed(message), losses + 1
                    checker.after_loss = unmarked = True
                    continue
                if checker.after_loss:
                    if not checker.belongs(message):
                        continue
                    if unmarked:
                        yield from checker.loss_notice()
                        unmarked = False
                kind = message["type"]
                if kind == "samples":
                    yield from checker.blocks(message)
                    continue
                if kind == "beat":
                    checker.beat(message)
                else:
                    try:
                        checker.event(message)
                    except ShortRecordError as error:
                        first_loss = first_loss or self._placed(error)
                        continue
                yield message
        except ValueError as error:
            remedy = (
                "read recordings with ecg-fetch, which starts the stream with a header"
                if self._splitter.count == 1
                else "make the stream again from its source"
            )
            raise EcgError(f"{self._placed(error)}; {remedy}") from None
        if first_loss:
            others = f" (damage in {losses} places)" if losses > 1 else ""
            raise EcgError(f"{first_loss}{others}; make the stream again from its source")

    def _chunk(self) -> bytes:
        if self.before_wait:
            self.before_wait()
        chunk: bytes = self._read(CHUNK_BYTES)
        return chunk

    def _placed(self, error: ValueError) -> str:
        unit = "frame" if self._splitter.in_frame else "line"
        return f"{self._name}, {unit} {self._splitter.count}: {error}"


@takes_blocks
def raising_failure(messages: Iterable[Message], place: str) -> Iterator[Message]:
    """Keep back the mark of a failed command, and raise it as UpstreamError after all the other messages."""
    failure = None
    for message in messages:
        if message["type"] == "failure" and "command" in message:
            failure = failure or message
        else:
            yield message
    if failure:
        raise UpstreamError(place, str(failure["command"]), str(failure.get("message", "")))
