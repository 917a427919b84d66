"""From float parameters and grids to the int8 program that the C core runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgtools.models.program import MAX_BIAS, MAX_GAIN, MAX_SHIFT, TAP_GROUP, Op, Program, Step, pack
from ecgtools.training.networks.graph import Add, Input, Node
from ecgtools.training.networks.layers import (
    AveragePool,
    Conv,
    Dense,
    Dequantize,
    GlobalAverage,
    JoinSide,
    MaxPool,
    NormRelu,
    Output,
    Upsample,
)
from ecgtools.training.quantization.arena import plan_arena
from ecgtools.training.quantization.grids import MAX_RATIO, TOP_WEIGHT, Affine, Floats, Grid, tap_grids

MULTIPLIER_BITS = 32  # ecg_requantize keeps the high word of its product
MAX_MULTIPLIER = 2**31 - 1
BIAS_ROOM = 1 << 24  # a channel whose weights all but vanished must still hold its bias
LEAST_UNIT = 1e-20


def compile_program(nodes: Sequence[Node], parameters: Mapping[int, Affine], grids: Sequence[Grid]) -> bytes:
    plan = plan_arena(nodes)

    def steps_of(node: Node) -> Iterator[Step]:
        grid = grids[node.index]
        step = Step(
            0,
            output=plan.tensors.get(node.index, 0),
            output_zero=grid.zero,
            length=node.length,
            channels=node.channels,
        )
        if isinstance(node.layer, Input):
            constants = np.array([1 / grid.scale, grid.zero + 0.5], "<f4").tobytes()
            yield step._replace(op=Op.QUANTIZE, input=node.layer.start, parameters=constants)
            return

        source, source_grid = node.source, grids[node.source.index]
        step = step._replace(
            input=plan.tensors[source.index],
            input_zero=source_grid.zero,
            length=source.length,
            channels=source.channels,
            positions=node.length,
            width=node.channels,
            stride=node.stride,
        )
        match node.layer:
            case Conv() | Dense():
                yield step._replace(
                    op=Op.CONV,
                    other=plan.scratch[node.index],
                    size=node.kernel,
                    before=node.padding[0],
                    parameters=_conv(node, parameters[node.index], grids),
                )
            case Output():
                yield step._replace(op=Op.OUTPUT, parameters=_output(node, parameters[node.index], grids))
            case Dequantize():
                yield step._replace(
                    op=Op.DEQUANTIZE, parameters=np.float32(source_grid.scale).astype("<f4").tobytes()
                )
            case Upsample():
                yield step._replace(op=Op.COPY)
            case NormRelu():
                yield step._replace(op=Op.SCALE, parameters=_scale(parameters[node.index], source_grid, grid))
            case MaxPool():
                yield step._replace(op=Op.MAX_POOL, size=node.layer.size)
            case AveragePool():
                yield step._replace(op=Op.AVERAGE_POOL, size=node.layer.size)
            case GlobalAverage():
                yield step._replace(op=Op.MEAN, parameters=_mean(source.length, source_grid, grid))
            case Add():
                skip = node.sources[1]
                yield step._replace(
                    op=Op.ADD,
                    other=plan.tensors[skip.index],
                    width=skip.channels,
                    input_zero=grids[skip.index].zero,
                    parameters=_add(source_grid, grids[skip.index], grid),
                )
            case JoinSide():
                side = node.sources[1]
                yield step._replace(op=Op.COPY)
                yield step._replace(
                    op=Op.COPY,
                    input=plan.tensors[side.index],
                    output=step.output + source.values,
                    length=side.length,
                    channels=side.channels,
                )

    inputs = max(node.layer.start + node.values for node in nodes if isinstance(node.layer, Input))
    steps = [step for node in nodes for step in steps_of(node)]
    return pack(Program(inputs, nodes[-1].values, plan.size, steps))


def _integers(node: Node, affine: Affine, grids: Sequence[Grid]) -> tuple[NDArray[np.int8], Floats, Floats]:
    """The int8 weights, the bias with the zero points folded in, and what one count of a sum is worth."""
    scales, zeros = tap_grids(node, grids)
    scaled = affine.weight * scales
    unit = np.maximum(np.abs(scaled).max(axis=1) / TOP_WEIGHT, np.abs(affine.bias) / BIAS_ROOM)
    unit = np.maximum(unit, LEAST_UNIT)
    weights = np.rint(scaled / unit[:, None]).astype(np.int8)
    return weights, np.rint(affine.bias / unit) - weights @ zeros, unit


def _conv(node: Node, affine: Affine, grids: Sequence[Grid]) -> bytes:
    weights, bias, unit = _integers(node, affine, grids)
    padded = np.pad(weights, ((0, 0), (0, -node.taps % TAP_GROUP)))
    packed = padded.reshape(node.channels, -1, TAP_GROUP).transpose(1, 0, 2)
    return _words(bias) + _requantizer(unit / grids[node.index].scale) + packed.tobytes()


def _output(node: Node, affine: Affine, grids: Sequence[Grid]) -> bytes:
    weights, bias, unit = _integers(node, affine, grids)
    return _words(bias) + unit.astype("<f4").tobytes() + weights.tobytes()


def _mean(length: int, source: Grid, grid: Grid) -> bytes:
    ratio = source.scale / length / grid.scale
    # A short sum needs more gain than a multiplier has, so each term counts several times.
    weight = int(np.clip(np.ceil(ratio / MAX_RATIO), 1, TOP_WEIGHT))
    return _words(-length * source.zero * weight) + _requantizer(np.array([ratio / weight])) + _words(weight)


def _scale(affine: Affine, source: Grid, grid: Grid) -> bytes:
    gain = affine.weight.astype(np.float64) * source.scale / grid.scale
    offset = affine.bias / grid.scale + grid.zero + 0.5 - gain * source.zero
    return _fixed_point(gain, offset)


def _add(body: Grid, skip: Grid, grid: Grid) -> bytes:
    gain = np.array([body.scale, skip.scale]) / grid.scale
    return _fixed_point(gain, np.array([grid.zero + 0.5 - gain @ [body.zero, skip.zero]]))


def _fixed_point(gain: Floats, offset: Floats) -> bytes:
    """The largest shift that leaves both in range, then both scaled up by it."""
    room = min(MAX_GAIN / (np.abs(gain).max() + LEAST_UNIT), MAX_BIAS / (np.abs(offset).max() + LEAST_UNIT))
    shift = int(np.clip(np.floor(np.log2(room)), 0, MAX_SHIFT))
    return _words(shift) + _words(gain * 2**shift, MAX_GAIN) + _words(offset * 2**shift)


def _requantizer(ratio: Floats) -> bytes:
    """Multipliers, then shifts, with ratio = multiplier / 2^(32 + shift)."""
    shift = np.clip(-np.frexp(ratio)[1] - 1, 1, MAX_SHIFT)
    return _words(ratio * 2.0 ** (MULTIPLIER_BITS + shift), MAX_MULTIPLIER) + _words(shift)


def _words(values: ArrayLike, limit: int = MAX_BIAS) -> bytes:
    return np.rint(np.asarray(values, np.float64)).clip(-limit, limit).astype("<i4").tobytes()
