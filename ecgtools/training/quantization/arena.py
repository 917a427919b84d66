"""Where each of a network's tensors lies in the runtime's working memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ecgtools.models.program import SCRATCH_PER_GROUP, TAP_GROUP, WORD_BYTES
from ecgtools.training.networks.graph import Node
from ecgtools.training.networks.layers import Conv, Dense


class Plan(NamedTuple):
    """Offsets by node index."""

    tensors: dict[int, int]
    scratch: dict[int, int]
    size: int


@dataclass
class _Buffer:
    first: int  # the steps during which it is alive
    last: int
    size: int
    margin: int = 0  # room before it for a convolution's padding
    start: int = 0

    @property
    def extent(self) -> int:
        return _whole_words(self.margin) + _whole_words(self.size)

    @property
    def offset(self) -> int:
        return self.start + _whole_words(self.margin)


def plan_arena(nodes: Sequence[Node]) -> Plan:
    tensors = {node.index: _Buffer(node.index, node.index, node.values) for node in nodes[:-1]}
    scratch = {}
    for node in nodes:
        for source in node.sources:
            tensors[source.index].last = node.index
        if isinstance(node.layer, Conv | Dense):
            groups = -(-node.taps // TAP_GROUP)
            scratch[node.index] = _Buffer(node.index, node.index, groups * SCRATCH_PER_GROUP)
            before = node.padding[0] * node.source.channels
            span = (node.length - 1) * node.stride * node.source.channels + groups * TAP_GROUP
            buffer = tensors[node.source.index]
            buffer.margin = max(buffer.margin, before)
            buffer.size = max(buffer.size, span - before)
    # The best order of placing is a hard problem. Largest first suits branches, and earliest first chains.
    by_time = [*tensors.values(), *scratch.values()]
    by_size = sorted(by_time, key=lambda buffer: -buffer.extent)
    size = _place(min(by_size, by_time, key=_place))
    return Plan(
        {index: buffer.offset for index, buffer in tensors.items()},
        {index: buffer.offset for index, buffer in scratch.items()},
        size,
    )


def _place(buffers: list[_Buffer]) -> int:
    """Put each in the lowest gap that is free throughout its life, and return the arena's size."""
    placed: list[_Buffer] = []
    for buffer in buffers:
        buffer.start = 0
        rivals = [other for other in placed if other.first <= buffer.last and buffer.first <= other.last]
        for other in sorted(rivals, key=lambda other: other.start):
            if buffer.start + buffer.extent <= other.start:
                break
            buffer.start = max(buffer.start, other.start + other.extent)
        placed.append(buffer)
    return max(buffer.start + buffer.extent for buffer in placed)


def _whole_words(size: int) -> int:
    return size + -size % WORD_BYTES
