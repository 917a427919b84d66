"""Networks of convolutions alone, which give an answer at every position of a signal of any length."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from torch import Tensor

from ecgtools.models.model import Model
from ecgtools.training.data.recordings import sets_of
from ecgtools.training.networks.graph import lay_out, multiply_adds, stored_values
from ecgtools.training.networks.layers import Conv, Layer, Network, Residual, Upsample, describe
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.decompiler import FLOAT_SECTION, pack_floats
from ecgtools.training.settings import Settings


def coarser(width: int, outer_width: int, *inner: Layer) -> Residual:
    """One level of a U-Net: half the positions, so each sees twice as far."""
    body = [Conv(width, 4, stride=2), Residual([Conv(width, 5)]), *inner]
    return Residual([*body, Conv(2 * outer_width, 3), Upsample()])


def as_model(
    network: Network,
    module: TorchNetwork,
    calibration: Tensor,
    meta: dict[str, Any],
    records: list[str],
    rows: int,
    settings: Settings,
) -> Model:
    """The trained module in 8 bits, compiled for the length of `meta`'s input."""
    floats = module.fold()
    grids = TorchNetwork(network, floats).calibrate(calibration)
    shortest = replace(network, length=meta["input"]["length"])
    nodes = lay_out(shortest)
    described = {
        "engine": "net",
        **meta,
        "network": describe(shortest),
        "grids": [list(grid) for grid in grids],
        "parameters": stored_values(module.nodes),
        "multiply_adds": multiply_adds(nodes),
        "training": {
            "data": sets_of(records),
            "records": records,
            "rows": rows,
            **settings.recorded(),
        },
    }
    sections = {"net": compile_program(nodes, floats, grids)}
    return Model(described, sections | ({FLOAT_SECTION: pack_floats(floats)} if settings.keep_float else {}))
