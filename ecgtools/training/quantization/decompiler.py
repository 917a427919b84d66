"""From a model file back to its layers and weights, for fine-tuning and for export."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError
from ecgtools.models.model import Model, damaged
from ecgtools.models.net import Net
from ecgtools.models.program import TAP_GROUP, Op, Step, unpack
from ecgtools.training.networks.graph import Node, lay_out
from ecgtools.training.networks.layers import Network, NormRelu, from_description
from ecgtools.training.quantization.compiler import MULTIPLIER_BITS
from ecgtools.training.quantization.grids import Affine, Floats, Grid, tap_grids

FLOAT_SECTION = "float"


class Integers(NamedTuple):
    """A weighted node as it runs: (weights @ codes + bias) * unit, the bias holding the zero points."""

    weights: NDArray[np.int8]
    bias: NDArray[np.int32]
    unit: Floats


class Recovered(NamedTuple):
    """`rounded` is what the int8 program stands for. `parameters` is the same, unless floats were kept."""

    network: Network
    nodes: list[Node]
    grids: list[Grid]
    integers: dict[int, Integers]
    rounded: dict[int, Affine]
    parameters: dict[int, Affine]


def recover(model: Model) -> Recovered:
    if model.engine != "net":
        raise EcgError(f"{model.name} is a spiking network, not an int8 one; give another model")
    Net(model.blob, model.name)
    try:
        return _recover(model)
    except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError):
        raise damaged(model.name, "its list of layers does not match its weights") from None


def pack_floats(parameters: Mapping[int, Affine]) -> bytes:
    return b"".join(
        part.astype("<f4").tobytes() for index in sorted(parameters) for part in parameters[index]
    )


def _recover(model: Model) -> Recovered:
    network = from_description(model.meta["network"])
    nodes = lay_out(network)
    grids = [
        Grid(float(scale), int(zero)) for (scale, zero), _ in zip(model.meta["grids"], nodes, strict=True)
    ]
    if not all(0 < grid.scale < np.inf and 0 <= grid.zero <= 255 for grid in grids):
        raise ValueError("a grid is out of range")
    learned = [node for node in nodes if node.weighted or isinstance(node.layer, NormRelu)]
    steps = [step for step in unpack(model.blob).steps if step.op in (Op.CONV, Op.SCALE, Op.OUTPUT)]

    integers, rounded = {}, {}
    for node, step in zip(learned, steps, strict=True):
        if (step.length, step.channels, step.width) != (
            node.source.length,
            node.source.channels,
            node.channels,
        ):
            raise ValueError("a step has another shape")
        if node.weighted:
            weights, bias, unit = integers[node.index] = _integers(node, step, grids[node.index])
            scales, zeros = tap_grids(node, grids)
            rounded[node.index] = Affine(weights * unit[:, None] / scales, (bias + weights @ zeros) * unit)
        else:
            rounded[node.index] = _scale(step, grids[node.source.index], grids[node.index])
    kept = model.sections.get(FLOAT_SECTION)
    return Recovered(
        network, nodes, grids, integers, rounded, _unpack_floats(kept, rounded) if kept else rounded
    )


def _integers(node: Node, step: Step, grid: Grid) -> Integers:
    count, data = node.channels, step.parameters
    if step.op == Op.OUTPUT:
        weights = np.frombuffer(data, np.int8, count * node.taps, 8 * count).reshape(count, -1)
        unit = np.frombuffer(data, "<f4", count, 4 * count).astype(np.float64)
        return Integers(weights, np.frombuffer(data, "<i4", count), unit)
    bias, multiplier, shift = np.frombuffer(data, "<i4", 3 * count).reshape(3, count)
    packed = np.frombuffer(data, np.int8, offset=12 * count).reshape(-1, count, TAP_GROUP)
    weights = packed.transpose(1, 0, 2).reshape(count, -1)[:, : node.taps]
    return Integers(weights, bias, multiplier / 2.0 ** (MULTIPLIER_BITS + shift) * grid.scale)


def _scale(step: Step, source: Grid, grid: Grid) -> Affine:
    words = np.frombuffer(step.parameters, "<i4")
    gain, offset = words[1:].reshape(2, step.channels) / 2.0 ** words[0]
    return Affine(
        gain * grid.scale / source.scale, (offset + gain * source.zero - grid.zero - 0.5) * grid.scale
    )


def _unpack_floats(data: bytes, like: Mapping[int, Affine]) -> dict[int, Affine]:
    shapes: Sequence[Floats] = [part for index in sorted(like) for part in like[index]]
    pieces = iter(np.split(np.frombuffer(data, "<f4"), np.cumsum([part.size for part in shapes])[:-1]))
    return {
        index: Affine(*(next(pieces).reshape(part.shape) for part in like[index])) for index in sorted(like)
    }
