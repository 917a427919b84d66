"""Run the stages before this point in a thread of their own, so that a long file uses more than one core.

The core releases the interpreter's lock while it works on a block. The messages stay the same.
"""

import os
from collections.abc import Iterable, Iterator

from ecgtools.stream.beat_blocks import takes_blocks
from ecgtools.stream.messages import BLOCK_SAMPLES, Message, is_bulk

BLOCKS_ALONE = 4  # a shorter recording is over before a thread would pay
BLOCKS_A_BATCH, BATCHES_AHEAD = 4, 2  # a long block counts as the several that it holds


@takes_blocks
def read_ahead(messages: Iterable[Message]) -> Iterator[Message]:
    """The source must never wait for input, since leaving early waits for the batch that is being read."""
    rest, blocks = iter(messages), 0
    for message in rest:
        yield message
        if message["type"] == "samples" and is_bulk(message) and (blocks := blocks + 1) == BLOCKS_ALONE:
            break
    yield from _in_thread(rest) if blocks == BLOCKS_ALONE and available_cores() > 1 else rest


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_thread(messages: Iterator[Message]) -> Iterator[Message]:
    import sys
    from queue import SimpleQueue
    from threading import Thread

    # Each batch comes with None, or with what ended the messages. The reader needs a True for each.
    batches: SimpleQueue[tuple[list[Message], BaseException | None]] = SimpleQueue()
    wanted: SimpleQueue[bool] = SimpleQueue()

    def read() -> None:
        while wanted.get():
            batch, blocks = [], 0
            try:
                for message in messages:
                    batch.append(message)
                    if message["type"] == "samples":
                        blocks += max(len(message["data"][0]) // BLOCK_SAMPLES, 1)
                        if blocks >= BLOCKS_A_BATCH:
                            break
                else:
                    raise StopIteration
            except BaseException as ending:
                batches.put((batch, ending))
                return
            batches.put((batch, None))

    reader = Thread(target=read, daemon=True)
    for _ in range(BATCHES_AHEAD):
        wanted.put(True)
    reader.start()
    try:
        ending = None
        while ending is None:
            batch, ending = batches.get()
            wanted.put(True)
            yield from batch
        if not isinstance(ending, StopIteration):
            raise ending
    finally:
        wanted.put(False)
        if not sys.is_finalizing():
            reader.join()
