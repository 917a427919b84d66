"""Samples that wait for a board's verdict on them."""

from collections import deque
from collections.abc import Iterator

from ecgtools.stream.messages import Message, gap


class PendingSamples:
    """Blocks are passed on only as far as the board has reported.

    So if the board is reset, the samples whose beats it took with it can still be marked as missing.
    """

    def __init__(self) -> None:
        self._blocks: deque[Message] = deque()

    def add(self, block: Message) -> None:
        self._blocks.append(block)

    def release(self, stop: float) -> Iterator[Message]:
        """Pass on the samples before `stop`."""
        blocks = self._blocks
        while blocks and blocks[0]["start"] < stop:
            block = blocks.popleft()
            start, data = block["start"], block["data"]
            if start + len(data[0]) > stop:
                cut = int(stop) - start
                blocks.appendleft({**block, "start": start + cut, "data": [lead[cut:] for lead in data]})
                block = {**block, "data": [lead[:cut] for lead in data]}
            yield block

    def discard(self, stop: int) -> Iterator[Message]:
        """Pass on the samples before `stop` as a gap."""
        for block in self.release(stop):
            yield from gap(block["start"], len(block["data"][0]), len(block["data"]))
