"""Write a stream in either encoding."""

from collections.abc import Collection, Iterable
from typing import BinaryIO

from ecgtools.stream import frames, ndjson
from ecgtools.stream.messages import Message, is_bulk


def write(
    messages: Iterable[Message],
    file: BinaryIO,
    binary: bool = False,
    only: Collection[str] | None = None,
    flush_each: bool = False,
) -> None:
    """Write the messages, or those of the types in `only`. All that precedes an error is flushed."""
    encode = frames.encode if binary else ndjson.encode
    bulk = False
    try:
        for message in messages:
            kind = message["type"]
            if only is None or kind in only:
                file.write(encode(message))
            if flush_each and not (bulk and kind == "beat"):
                file.flush()
                bulk = is_bulk(message) if kind == "samples" else bulk and kind != "end"
    finally:
        file.flush()
