"""Quantization grids: which real value each of a tensor's 256 codes stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.training.networks.graph import Node
from ecgtools.training.networks.layers import Dequantize, JoinSide, Output, Pool, Upsample

TOP_CODE = 255
TOP_WEIGHT = 127
MAX_RATIO = 1 / 8  # output codes per count of a sum; ecg_requantize reaches just under 1/4
LEAST_RANGE = 1e-3  # for a tensor that calibration saw only as zeros
CLIP_SHARES = np.geomspace(1.0, 0.1, 16)  # of the extremes seen

Floats = NDArray[np.floating]


class Grid(NamedTuple):
    """value = (code - zero) * scale"""

    scale: float
    zero: int


class Affine(NamedTuple):
    """A node's float parameters, with batch normalization folded in.

    `weight` is [channels, taps] with the taps channels last, or [channels] for a NormRelu.
    """

    weight: Floats
    bias: Floats


UNIT = Grid(1.0, 0)


def has_own_grid(node: Node) -> bool:
    """Pools and upsampling keep their input's grid, a join keeps its parts', and the output is float."""
    return not isinstance(node.layer, Pool | Upsample | JoinSide | Output | Dequantize)


def choose_grids(
    nodes: Sequence[Node], parameters: Mapping[int, Affine], seen: Mapping[int, Floats]
) -> list[Grid]:
    """A grid for each node, from a sample of the values that it took."""
    grids: list[Grid] = []
    for node in nodes:
        if not has_own_grid(node):
            grids.append(grids[node.source.index] if isinstance(node.layer, Pool | Upsample) else UNIT)
            continue
        grid = closest_grid(seen[node.index])
        if node.weighted:
            unit = np.abs(parameters[node.index].weight * tap_grids(node, grids)[0]).max() / TOP_WEIGHT
            grid = grid._replace(scale=max(grid.scale, float(unit) / MAX_RATIO))
        grids.append(grid)
    return grids


def closest_grid(values: Floats) -> Grid:
    """The grid of least squared error: clipping a rare extreme buys finer steps for the rest."""
    low, high = min(float(values.min()), 0.0), max(float(values.max()), LEAST_RANGE)

    def error(grid: Grid) -> float:
        codes = np.clip(np.rint(values / grid.scale), -grid.zero, TOP_CODE - grid.zero)
        return float(np.square(codes * grid.scale - values).mean())

    zero = round(-low / (high - low) * TOP_CODE)
    scales = ((high - low) * CLIP_SHARES / TOP_CODE).astype(np.float32)
    return min((Grid(float(scale), zero) for scale in scales), key=error)


def tap_grids(node: Node, grids: Sequence[Grid]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The scale and zero point of each value that a weighted node reads."""
    if isinstance(node.source.layer, JoinSide):
        parts = [(grids[part.index], part.values) for part in node.source.sources]
    else:
        parts = [(grids[node.source.index], node.taps)]
    counts = [count for _, count in parts]
    scales = np.repeat([grid.scale for grid, _ in parts], counts)
    return scales, np.repeat([grid.zero for grid, _ in parts], counts)
