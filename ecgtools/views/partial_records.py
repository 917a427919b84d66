"""Let a view finish its file from a stream that turns bad, and fail afterwards."""

from collections.abc import Iterable, Iterator

from ecgtools.errors import EcgError
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records


class PartialRecords:
    """The records of a stream. A fault is raised at once only if no record came before it."""

    def __init__(self, messages: Iterable[Message]) -> None:
        self._messages = messages
        self._fault: EcgError | None = None

    def __iter__(self) -> Iterator[Record]:
        rest = records(self._messages)
        first = next(rest, None)
        if first is None:
            raise EcgError("the stream has no header; start it with ecg-fetch")
        yield first
        try:
            yield from rest
        except EcgError as error:
            self._fault = error

    def raise_fault(self) -> None:
        if self._fault:
            raise self._fault
