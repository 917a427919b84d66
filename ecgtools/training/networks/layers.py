"""How a network is described. The torch module, the int8 program and ONNX all derive from this.

Network(length=96, channels=3, side=9, layers=[
    Conv(16, 7, stride=2), Conv(32, 5, stride=2), GlobalAverage(),
    JoinSide(), Dense(32), Dropout(0.2), Output(5),
])
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Layer:
    pass


@dataclass(frozen=True)
class Conv(Layer):
    """A convolution with "same" padding and a bias, then batch normalization and a ReLU."""

    channels: int
    kernel: int
    stride: int = 1
    norm: bool = True
    relu: bool = True


@dataclass(frozen=True)
class Dense(Layer):
    """A dense layer over everything before it, flattened with channels last."""

    units: int
    norm: bool = False
    relu: bool = True


@dataclass(frozen=True)
class Output(Layer):
    """The last layer: dense and linear, giving class scores or a reconstruction as floats."""

    units: int


class Dequantize(Layer):
    """The last layer of a network that has outputs at every position: its input, as floats."""


@dataclass(frozen=True)
class Upsample(Layer):
    """Each position's channels are shared out among `factor` positions (sub-pixel upsampling)."""

    factor: int = 2


@dataclass(frozen=True)
class NormRelu(Layer):
    """Batch normalization and a ReLU with no convolution before them to fold into."""


@dataclass(frozen=True)
class Pool(Layer):
    """Gives ceil(length / stride) positions; windows that pass the end are shortened."""

    size: int = 2
    stride: int = 2


class MaxPool(Pool):
    pass


class AveragePool(Pool):
    pass


class GlobalAverage(Layer):
    pass


class GlobalMax(Layer):
    pass


@dataclass(frozen=True)
class Dropout(Layer):
    share: float


class JoinSide(Layer):
    """Flatten, and append the side features. A Dense or the Output comes next."""


@dataclass(frozen=True)
class Residual(Layer):
    """body(x) + skip(x). A skip with fewer channels is padded with zeros."""

    body: Sequence[Layer]
    skip: Sequence[Layer] = ()


@dataclass(frozen=True, kw_only=True)
class Network:
    """An input row is `length` x `channels` values, channels last, then `side` features."""

    length: int
    channels: int = 1
    side: int = 0
    layers: Sequence[Layer]

    @property
    def inputs(self) -> int:
        return self.length * self.channels + self.side


_KINDS = {kind.__name__: kind for kind in (*Layer.__subclasses__(), *Pool.__subclasses__())}


def describe(network: Network) -> dict[str, Any]:
    """The network as JSON values, for a model's `meta`."""
    return _fields(network)


def from_description(description: dict[str, Any]) -> Network:
    return Network(**_arguments(description))


def _fields(item: Network | Layer) -> dict[str, Any]:
    values = {field.name: getattr(item, field.name) for field in fields(item)}
    for name, value in values.items():
        if isinstance(value, Sequence):
            values[name] = [{"layer": type(layer).__name__, **_fields(layer)} for layer in value]
    return values


def _arguments(description: dict[str, Any]) -> dict[str, Any]:
    values = {name: value for name, value in description.items() if name != "layer"}
    for name, value in values.items():
        if isinstance(value, list):
            values[name] = [_KINDS[layer["layer"]](**_arguments(layer)) for layer in value]
    return values
