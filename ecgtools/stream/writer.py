"""Write a stream in either encoding."""

from collections.abc import Collection, Iterable
from typing import BinaryIO

from ecgtools.stream import frames, ndjson
from ecgtools.stream.beat_blocks import BeatBlock, in_blocks
from ecgtools.stream.messages import Message, batch_end


def write(
    messages: Iterable[Message],
    file: BinaryIO,
    binary: bool = False,
    only: Collection[str] | None = None,
    flush_each: bool = False,
) -> None:
    """Write the messages, or those of the types in `only`. All that precedes an error is flushed."""
    encoding = frames if binary else ndjson
    encode = encoding.encode
    fs = until = 0.0
    try:
        for message in in_blocks(messages):
            if type(message) is BeatBlock:
                if only is None or "beat" in only:
                    file.write(encoding.encode_beats(message.encodable()))
                if flush_each:
                    file.flush()
                continue
            kind = message["type"]
            if only is None or kind in only:
                file.write(encode(message))
            if flush_each and not (kind == "beat" and message.get("sample", until) < until):
                file.flush()
                if kind == "header":
                    fs, until = message.get("fs", 0), 0
                elif kind == "samples":
                    until = batch_end(message, fs)
    finally:
        file.flush()
