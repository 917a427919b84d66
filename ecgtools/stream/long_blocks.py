"""Join a long recording's blocks of samples, for an analysis whose samples go no further.

Each block costs every stage a turn, and the threads a handover. The stream allows no blocks this long, so
they must never be written. The results stay the same, but an episode comes a little later among the beats.
"""

from array import array
from collections.abc import Iterable, Iterator

from ecgtools.stream.messages import Message
from ecgtools.stream.ndjson import is_plain_block
from ecgtools.stream.records import Record, per_record

#: A long block holds at most so many samples, counted over all leads, and so many seconds.
LONG_BLOCK_SAMPLES, LONG_BLOCK_S = 1 << 17, 300
#: With what a filter had held back.
LONGEST_FILTERED = LONG_BLOCK_SAMPLES + 4096
#: A recording of no more blocks than this is over too soon to gain.
BLOCKS_UNJOINED = 64


def in_long_blocks(messages: Iterable[Message]) -> Iterator[Message]:
    """The source must never wait for input."""
    return per_record(messages, _joined)


def _joined(record: Record) -> Iterator[Message]:
    yield record.header
    most = min(LONG_BLOCK_SAMPLES // max(len(record.header["leads"]), 1), LONG_BLOCK_S * record.fs)
    waiting: list[Message] = []
    size = blocks = 0
    for message in record:
        joins = is_plain_block(message) and (blocks := blocks + 1) > BLOCKS_UNJOINED
        if waiting and not (joins and size + len(message["data"][0]) <= most):
            yield _as_one(waiting)
            waiting, size = [], 0
        if joins:
            waiting.append(message)
            size += len(message["data"][0])
        else:
            yield message
    if waiting:
        yield _as_one(waiting)


def _as_one(blocks: list[Message]) -> Message:
    data = [array("i") for _ in blocks[0]["data"]]
    for block in blocks:
        for lead, samples in zip(data, block["data"], strict=True):
            lead += samples
    return {**blocks[0], "data": data}
