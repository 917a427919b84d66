"""A stream seen one record at a time, which is how every stage and sink works."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, cast

from ecgtools.errors import CutShortError, EcgError, warn
from ecgtools.stream.beat_blocks import BLOCK, BlockStream, in_blocks
from ecgtools.stream.message_types import EndMessage, HeaderMessage, SummaryMessage
from ecgtools.stream.messages import Message, seconds

EMPTY_INPUT = "the input is empty; put a source such as ecg-fetch before this command"

_BODY_TYPES = frozenset({"samples", "annotation", "beat", "window", "episode", "summary", "end"})
_BEAT_PATIENCE_S = 60


class Record:
    """One record. Iterating gives what lies between its header and its end, apart from the summary.

    The iteration simply stops when the record is cut short or the input turns bad, so that a stage can hand
    over what it still holds; `records` and `per_record` raise the error afterwards.

    `summary` and `end` are filled in by the time that the iteration stops. `end` stays None if it never came.
    `start` is the number of the first sample, and `count` how many samples have passed.
    """

    def __init__(self, header: Message, rest: Iterator[Message]) -> None:
        self.header = cast(HeaderMessage, header)
        self.name: str = header["record"]
        self.fs: float = header["fs"]
        self.summary: SummaryMessage = {"type": "summary", "record": self.name}
        self.end: EndMessage | None = None
        self.start = 0
        self.count = 0
        self.error: EcgError | None = None
        self.next_header: Message | None = None
        self._body = self._read(rest)

    def __iter__(self) -> Iterator[Message]:
        return self._body

    @property
    def length(self) -> int:
        """The samples that have passed; or if the stream has none, those that its `end` counts."""
        return self.count or (self.end.get("samples", 0) if self.end else 0)

    def steps(self, stage: str) -> list[dict[str, Any]]:
        """The entries that a stage, such as "filter", has left in the history."""
        return [s for s in self.header["history"] if isinstance(s, dict) and s.get("stage") == stage]

    def put_back(self, messages: list[Message]) -> None:
        """Give these again before the rest. They stay counted."""
        self._body = chain(messages, self._body)

    def with_beats(self) -> Iterator[Message]:
        """Iterate for a stage that needs beats: fails if nothing upstream has looked for any."""
        if self.steps("peaks"):
            return self._body
        return self._expecting_beats()

    def _expecting_beats(self) -> Iterator[Message]:
        lack, warned = f"{self.name}: the stream has no beats; put ecg-peaks before this command", False
        for message in self._body:
            yield message
            if message["type"] in ("beat", BLOCK):
                yield from self._body
                return
            if not warned and self.header.get("live") and self.count > _BEAT_PATIENCE_S * self.fs:
                warn(lack)
                warned = True
        if self.end is not None and "beats" not in self.summary:
            raise EcgError(lack)

    def _read(self, rest: Iterator[Message]) -> Iterator[Message]:
        try:
            for message in rest:
                kind = message["type"]
                if kind == "beat":
                    pass
                elif kind == "samples":
                    self.start = self.start if self.count else message["start"]
                    self.count += len(message["data"][0])
                elif kind == "summary":
                    self.summary.update(cast(SummaryMessage, message))
                    continue
                elif kind == "end":
                    self.end = cast(EndMessage, message)
                    break
                elif kind == "header":
                    self.next_header = message
                    break
                yield message
        except EcgError as error:
            self.error = error
        self.summary.setdefault("duration", seconds(self.length, self.fs))


def records(messages: Iterable[Message]) -> Iterator[Record]:
    """Each record in turn, for a sink. Raises EcgError, after the good records, if any was cut short."""
    return (item for item in _split(messages) if isinstance(item, Record))


def per_record(
    messages: Iterable[Message], stage: Callable[[Record], Iterable[Message]]
) -> Iterator[Message]:
    """Run a stage, which yields the header and the body and may then update `record.summary`."""
    for item in _split(messages):
        if isinstance(item, Record):
            yield from stage(item)
            yield item.summary
            if item.end is not None:
                yield item.end
        else:
            yield item


def per_record_in_blocks(
    messages: Iterable[Message], stage: Callable[[Record], Iterable[Message]]
) -> Iterator[Message]:
    """`per_record` for a stage of ours, whose records may hold blocks of beats, and which may yield them."""
    return BlockStream(per_record(in_blocks(messages), stage))


def _split(messages: Iterable[Message]) -> Iterator[Record | Message]:
    """The records, and any message of an unknown type between them."""
    rest = iter(messages)
    cut: list[Record] = []
    message = next(rest, None)
    if message is None:
        raise EcgError(EMPTY_INPUT)
    while message is not None:
        if message["type"] == "header":
            record = Record(message, rest)
            yield record
            for _ in record:
                pass
            if record.error:
                raise record.error
            if record.end is None:
                cut.append(record)
            message = record.next_header or next(rest, None)
        elif message["type"] in _BODY_TYPES:
            raise EcgError(
                f"the stream has no header before its {message['type']}; "
                "start it with ecg-fetch, and use --only on the last stage alone"
            )
        else:
            yield message
            message = next(rest, None)
    if cut:
        others = f" (and {len(cut) - 1} more)" if len(cut) > 1 else ""
        raise CutShortError(
            f"{cut[0].name}{others} was cut short: no end after {cut[0].count} samples; "
            "check the command or file that it came from"
        )
