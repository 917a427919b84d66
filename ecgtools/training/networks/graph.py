"""A network laid flat: one node for each tensor, with its shape, in the order of evaluation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ecgtools.errors import EcgError
from ecgtools.models.program import MAX_TAPS
from ecgtools.training.networks.layers import (
    Conv,
    Dense,
    Dequantize,
    Dropout,
    GlobalAverage,
    GlobalMax,
    JoinSide,
    Layer,
    MaxPool,
    Network,
    NormRelu,
    Output,
    Pool,
    Residual,
    Upsample,
)


@dataclass(frozen=True)
class Input(Layer):
    """The signal or the side features, which begin at `start` in an input row."""

    start: int


class Add(Layer):
    """The end of a Residual: its body's output, then its skip's."""


@dataclass(frozen=True, eq=False)
class Node:
    index: int
    layer: Layer
    sources: tuple[Node, ...]
    length: int
    channels: int
    dropout: float = 0.0  # on the node's input, in training

    @property
    def source(self) -> Node:
        return self.sources[0]

    @property
    def values(self) -> int:
        return self.length * self.channels

    @property
    def weighted(self) -> bool:
        return isinstance(self.layer, Conv | Dense | Output)

    @property
    def kernel(self) -> int:
        """A dense layer is a convolution as long as its input."""
        return self.layer.kernel if isinstance(self.layer, Conv) else self.source.length

    @property
    def stride(self) -> int:
        return self.layer.stride if isinstance(self.layer, Conv | Pool) else 1

    @property
    def taps(self) -> int:
        return self.kernel * self.source.channels

    @property
    def padding(self) -> tuple[int, int]:
        """Positions before and after the input. As in Keras, an odd one goes after."""
        size = self.layer.size if isinstance(self.layer, Pool) else self.kernel
        total = max((self.length - 1) * self.stride + size - self.source.length, 0)
        before = 0 if isinstance(self.layer, Pool) else total // 2
        return before, total - before

    @property
    def relu(self) -> bool:
        return isinstance(self.layer, NormRelu) or (isinstance(self.layer, Conv | Dense) and self.layer.relu)

    @property
    def norm(self) -> bool:
        return isinstance(self.layer, NormRelu) or (isinstance(self.layer, Conv | Dense) and self.layer.norm)


def lay_out(network: Network) -> list[Node]:
    builder = _Builder(network)
    builder.chain(network.layers, builder.add(Input(0), (), network.length, network.channels))
    nodes = builder.nodes
    if [node for node in nodes if isinstance(node.layer, Output | Dequantize)] != nodes[-1:]:
        raise EcgError("a network needs one Output layer, at its end")
    for node in nodes:
        joined = any(isinstance(source.layer, JoinSide) for source in node.sources)
        if joined and not isinstance(node.layer, Dense | Output):
            raise EcgError("a network's JoinSide must be followed by Dense or Output")
        if node.weighted and node.taps > MAX_TAPS:
            raise EcgError(
                f"a layer reads {node.taps} values at once and the runtime takes {MAX_TAPS}: "
                "use shorter segments, or pool before it"
            )
    return nodes


def multiply_adds(nodes: Sequence[Node]) -> int:
    return sum(node.values * node.taps for node in nodes if node.weighted)


def stored_values(nodes: Sequence[Node]) -> int:
    """Weights, biases and batch normalization's four values a channel, as papers count them."""
    weights = sum(node.channels * (node.taps + 1) for node in nodes if node.weighted)
    return weights + sum(4 * node.channels for node in nodes if node.norm)


class _Builder:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes: list[Node] = []
        self.dropout = 0.0

    def add(self, layer: Layer, sources: tuple[Node, ...], length: int, channels: int) -> Node:
        if length < 1 or channels < 1:
            raise EcgError(f"the network's {type(layer).__name__} layer is empty")
        dropout = 0.0
        if sources:
            dropout, self.dropout = self.dropout, 0.0
        self.nodes.append(Node(len(self.nodes), layer, sources, length, channels, dropout))
        return self.nodes[-1]

    def chain(self, layers: Sequence[Layer], last: Node) -> Node:
        for layer in layers:
            last = self.apply(layer, last)
        return last

    def apply(self, layer: Layer, last: Node) -> Node:
        match layer:
            case Dropout():
                self.dropout = layer.share
                return last
            case Conv():
                return self.add(layer, (last,), -(-last.length // layer.stride), layer.channels)
            case Dense() | Output():
                return self.add(layer, (last,), 1, layer.units)
            case Pool():
                return self.add(layer, (last,), -(-last.length // layer.stride), last.channels)
            case Upsample():
                if last.channels % layer.factor:
                    raise EcgError("an Upsample's factor must divide its input's channels")
                return self.add(layer, (last,), last.length * layer.factor, last.channels // layer.factor)
            case GlobalMax():
                return self.apply(MaxPool(last.length, last.length), last)
            case GlobalAverage():
                return self.add(layer, (last,), 1, last.channels)
            case JoinSide():
                start = self.network.length * self.network.channels
                side = self.add(Input(start), (), 1, self.network.side)
                return self.add(layer, (last, side), 1, last.values + side.values)
            case Residual():
                body, skip = self.chain(layer.body, last), self.chain(layer.skip, last)
                if skip.length != body.length or skip.channels > body.channels:
                    raise EcgError("a Residual's skip must be as long as its body, and no wider")
                return self.add(Add(), (body, skip), body.length, body.channels)
        return self.add(layer, (last,), last.length, last.channels)
