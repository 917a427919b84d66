"""Beats in columns, as they travel between our own stages in one process.

A day has 100,000 beats, and making a dictionary of each in every stage would take longer than the analysis.
No block ever reaches a file, a pipe or a user's code: `BlockStream` gives those one message a beat.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from functools import cache, wraps
from itertools import compress, repeat
from math import floor, inf
from typing import Any, Concatenate, Literal, ParamSpec, TypedDict, cast

import msgspec
from msgspec import UNSET, UnsetType

from ecgtools.stream.message_types import BeatMessage, Message, is_trusted
from ecgtools.stream.messages import batch_end

#: A block's `type`, for the code that only passes messages on.
BLOCK = "beats in columns"
MOST_GATHERED = 1024

_P = ParamSpec("_P")
Field = Literal[
    "rr", "premature", "label", "p", "quality", "trusted", "trusted_rr", "review", "r_offset",
    "atria", "origin", "conduction", "rough_qt", "first_label", "first_p",
]  # fmt: skip
#: A new column of these has a value for every beat, and so may simply replace the old one.
_ALWAYS_SET = frozenset({"rr", "hr", "premature", "label", "p"})
_SOMETIMES_SET = frozenset({"quality", "trusted", "trusted_rr", "first_label"})


class Columns(TypedDict, total=False):
    """Fields of `BeatMessage`, with an item a beat. A beat lacks the field where that is UNSET."""

    rr: list[float | None]
    hr: list[float | None]
    premature: list[bool]
    label: list[str]
    p: list[float]
    quality: list[float | UnsetType]
    anomaly: list[float | UnsetType]
    abnormal: list[bool | UnsetType]
    trusted: list[bool | UnsetType]
    trusted_rr: list[bool | UnsetType]
    first_label: list[str | UnsetType]
    first_p: list[float]
    atria: list[str | None]
    origin: list[str | None]
    conduction: list[str | None]
    rough_qt: list[float | None]


class BeatBlock(Mapping[str, Any]):
    """One or more beats of a record, each later than the one before.

    Beats that came as messages stay messages within it, so that fields unknown to us travel on.
    """

    __slots__ = ("_columns", "_fs", "_record", "_rows", "sample")

    def __init__(self, record: str, fs: float, sample: list[int]) -> None:
        self.sample = sample
        self._record, self._fs = record, fs
        self._columns: dict[str, Any] = {}
        self._rows: list[BeatMessage] | None = None

    @classmethod
    def of(cls, beats: list[BeatMessage]) -> BeatBlock:
        block = cls("", 0, [beat["sample"] for beat in beats])
        block._rows = beats
        return block

    def __getitem__(self, key: str) -> str:
        if key != "type":
            raise KeyError(key)
        return BLOCK

    def __iter__(self) -> Iterator[str]:
        yield "type"

    def __len__(self) -> int:
        return 1

    @property
    def count(self) -> int:
        return len(self.sample)

    def column(self, field: Field, missing: Any = None) -> list[Any]:
        """Each beat's value, or `missing` where it lacks the field."""
        if self._rows is not None:
            return [row.get(field, missing) for row in self._rows]
        if (column := self._columns.get(field)) is None:
            return [missing] * len(self.sample)
        return [missing if each is UNSET else each for each in column] if field in _SOMETIMES_SET else column

    def timed(self) -> list[bool]:
        """The opposite of `follows_gap`, for each beat."""
        return [rr is not None for rr in self.column("rr", 0)]

    def trusted(self) -> list[bool]:
        """`is_trusted`, for each beat."""
        if self._rows is None:
            return self.column("trusted", False)
        return list(map(is_trusted, self._rows))

    def only(self, keep: list[bool]) -> BeatBlock | None:
        """Some of the beats, or None for none."""
        if all(keep) or not any(keep):
            return self if keep[0] else None
        columns = {field: list(compress(each, keep)) for field, each in self._columns.items()}
        block = self._with(list(compress(self.sample, keep)), columns)
        block._rows = self._rows and list(compress(self._rows, keep))
        return block

    def with_columns(self, added: Columns, *, copy: bool = True) -> BeatBlock:
        """A beat keeps its own value where the new one is UNSET. Without `copy`, its message is changed."""
        if self._rows is None and self._columns.keys() & added.keys() <= _ALWAYS_SET:
            return self._with(self.sample, self._columns | added)
        columns: dict[str, Any] = dict(added)
        fields = msgspec.to_builtins(list(map(_row_type(tuple(columns), None), *columns.values())))
        rows = [row.copy() for row in self.messages()] if copy else self.messages()
        for row, new in zip(rows, fields, strict=True):
            row.update(new)
        return BeatBlock.of(rows)

    def split(self, count: int) -> tuple[BeatBlock | None, BeatBlock | None]:
        """The first so many beats and the rest, with None for no beats."""
        if not 0 < count < len(self.sample):
            return (self, None) if count > 0 else (None, self)
        return self._part(slice(count)), self._part(slice(count, None))

    def joined(self, later: BeatBlock) -> BeatBlock:
        if self._rows is None and later._rows is None and list(self._columns) == list(later._columns):
            columns = {field: [*column, *later._columns[field]] for field, column in self._columns.items()}
            return self._with(self.sample + later.sample, columns)
        return BeatBlock.of(self.messages() + later.messages())

    def messages(self) -> list[BeatMessage]:
        return msgspec.to_builtins(self.encodable()) if self._rows is None else self._rows

    def encodable(self) -> list[Any]:
        """An object a beat that msgspec writes as it would the message."""
        if self._rows is not None:
            return self._rows
        fs, row = self._fs, _row_type(("record", "sample", "t", *self._columns), "beat")
        times = [floor(sample * 1000 / fs + 0.5) / 1000 for sample in self.sample]  # messages.seconds
        return list(map(row, repeat(self._record), self.sample, times, *self._columns.values()))

    def _part(self, part: slice) -> BeatBlock:
        block = self._with(self.sample[part], {field: each[part] for field, each in self._columns.items()})
        block._rows = self._rows and self._rows[part]
        return block

    def _with(self, sample: list[int], columns: dict[str, Any]) -> BeatBlock:
        block = BeatBlock(self._record, self._fs, sample)
        block._columns = columns
        return block


@cache
def _row_type(fields: tuple[str, ...], tag: str | None) -> Callable[..., Any]:
    return msgspec.defstruct("Row", fields, tag=tag, gc=False)


def gathered(body: Iterable[Message], header: Message, kind: str = "beat") -> Iterator[Message]:
    """A record's body, with every message of type `kind` in a block.

    Beats wait for each other only where more are sure to come at once, so nothing live is held back.
    """
    is_whole_list = not header["leads"] and {"stage": "peaks", "method": "imported"} in header["history"]
    until = inf if is_whole_list and not header.get("live") else 0
    waiting: list[BeatMessage] = []
    for message in body:
        is_beat = message["type"] == kind
        if waiting and not (is_beat and waiting[-1]["sample"] < message["sample"]):
            yield BeatBlock.of(waiting)
            waiting = []
        if is_beat:
            waiting.append(cast(BeatMessage, message))
            if message["sample"] >= until or len(waiting) == MOST_GATHERED:
                yield BeatBlock.of(waiting)
                waiting = []
        else:
            if message["type"] == "samples":
                until = batch_end(message, header["fs"])
            yield message
    if waiting:
        yield BeatBlock.of(waiting)


class BlockStream(Iterator[Message]):
    """A stream that may hold blocks. Iterating gives one message a beat; `in_blocks` gives the blocks."""

    def __init__(self, with_blocks: Iterable[Message]) -> None:
        self._with_blocks = with_blocks
        self._messages = _one_by_one(with_blocks)
        self._begun = False

    def __iter__(self) -> Iterator[Message]:
        self._begun = True
        return self._messages

    def __next__(self) -> Message:
        self._begun = True
        return next(self._messages)

    def close(self) -> None:
        self._messages.close()
        if isinstance(self._with_blocks, Generator):
            self._with_blocks.close()


def _one_by_one(with_blocks: Iterable[Message]) -> Generator[Message, None, None]:
    for message in with_blocks:
        if type(message) is BeatBlock:
            yield from message.messages()
        else:
            yield message


def in_blocks(messages: Iterable[Message]) -> Iterable[Message]:
    """The same stream, with its blocks if it comes straight from a stage of ours."""
    return messages._with_blocks if type(messages) is BlockStream and not messages._begun else messages


def takes_blocks(
    stage: Callable[Concatenate[Iterable[Message], _P], Iterable[Message]],
) -> Callable[Concatenate[Iterable[Message], _P], Iterator[Message]]:
    """For a function that can be given blocks, and may give them."""

    @wraps(stage)
    def wrapped(messages: Iterable[Message], /, *args: _P.args, **kwargs: _P.kwargs) -> Iterator[Message]:
        return BlockStream(stage(in_blocks(messages), *args, **kwargs))

    return wrapped
