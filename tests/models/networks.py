"""Networks with random weights that have every layer, in shapes that reach each kernel's tails."""

from functools import cache

import numpy as np

from ecgtools.models.model import Model
from ecgtools.training.networks.graph import Add, Input, lay_out
from ecgtools.training.networks.layers import (
    AveragePool,
    Conv,
    Dense,
    Dequantize,
    Dropout,
    GlobalAverage,
    GlobalMax,
    JoinSide,
    MaxPool,
    Network,
    NormRelu,
    Output,
    Pool,
    Residual,
    Upsample,
    describe,
)
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.decompiler import pack_floats
from ecgtools.training.quantization.grids import Affine, choose_grids


def _block(width, stride):
    body = [NormRelu(), Conv(width, 16), Conv(width, 16, norm=False, relu=False), AveragePool(2, stride)]
    return Residual(body, [MaxPool(2, stride)])


NETWORKS = {
    "dense": Network(length=141, layers=[Dense(32), Dense(7, norm=True), Dense(20, relu=False), Output(141)]),
    "side": Network(
        length=47,
        channels=3,
        side=9,
        layers=[Conv(8, 7, 2), Conv(28, 5, 3), Conv(12, 1), JoinSide(), Dropout(0.1), Dense(44), Output(5)],
    ),
    "residual": Network(
        length=67,
        layers=[Conv(16, 16), Conv(16, 16, 2), _block(16, 1), _block(32, 2), NormRelu(), Output(3)],
    ),
    "odd": Network(
        length=38,
        channels=2,
        layers=[
            Conv(5, 13, relu=False),
            _block(7, 2),
            AveragePool(3, 2),
            MaxPool(5, 1),
            GlobalAverage(),
            Output(2),
        ],
    ),
    "pooled": Network(
        length=21,
        side=2,
        layers=[Conv(48, 3), Residual([Conv(48, 2)]), MaxPool(), GlobalMax(), JoinSide(), Output(4)],
    ),
    "positions": Network(
        length=16,
        channels=5,
        layers=[
            Conv(12, 8, 2),
            Residual([Conv(20, 4, 2), Conv(24, 3), Upsample()]),
            Conv(4, 1, norm=False, relu=False),
            Dequantize(),
        ],
    ),
    "short": Network(length=2, channels=4, layers=[Conv(4, 9, 2), GlobalAverage(), Output(2)]),
}


def rows_for(network, count=16, seed=1):
    return np.random.default_rng(seed).normal(0.3, 1, (count, network.inputs)).astype(np.float32)


def float_tensors(nodes, parameters, rows):
    """Each node's value in float64, straight from the definitions of the layers."""
    values = []
    for node in nodes:
        layer, sources = node.layer, [values[source.index] for source in node.sources]
        if isinstance(layer, Input):
            y = rows[:, layer.start : layer.start + node.values].astype(float)
        elif node.weighted:
            x = np.pad(sources[0], ((0, 0), node.padding, (0, 0)))
            starts = np.arange(node.length) * node.stride
            windows = np.stack([x[:, s : s + node.kernel].reshape(len(x), -1) for s in starts], 1)
            y = windows @ parameters[node.index].weight.T + parameters[node.index].bias
        elif isinstance(layer, NormRelu):
            y = sources[0] * parameters[node.index].weight + parameters[node.index].bias
        elif isinstance(layer, Pool):
            reduce = np.mean if isinstance(layer, AveragePool) else np.max
            starts = range(0, node.source.length, layer.stride)
            y = np.stack([reduce(sources[0][:, s : s + layer.size], 1) for s in starts], 1)
        elif isinstance(layer, Add):
            y = sources[0].copy()
            y[..., : sources[1].shape[2]] += sources[1]
        elif isinstance(layer, Upsample | Dequantize):
            y = sources[0]
        elif isinstance(layer, JoinSide):
            y = np.hstack([source.reshape(len(rows), -1) for source in sources])
        else:
            y = sources[0].mean(1)
        values.append((y.clip(min=0) if node.relu else y).reshape(len(rows), node.length, node.channels))
    return values


@cache
def random_parameters(name):
    random, parameters = np.random.default_rng(0), {}
    for node in lay_out(NETWORKS[name]):
        bias = random.normal(0.1, 0.2, node.channels)
        if node.weighted:
            weight = random.normal(0, (2 / node.taps) ** 0.5, (node.channels, node.taps))
            parameters[node.index] = Affine(weight, bias)
        elif isinstance(node.layer, NormRelu):
            parameters[node.index] = Affine(random.normal(0.5, 0.6, node.channels), bias)
    return parameters


def float_outputs(name, rows):
    return float_tensors(lay_out(NETWORKS[name]), random_parameters(name), rows)[-1].reshape(len(rows), -1)


@cache
def random_model(name, keep_float=False):
    network, parameters = NETWORKS[name], random_parameters(name)
    nodes = lay_out(network)
    seen = float_tensors(nodes, parameters, rows_for(network, 64, seed=0))
    grids = choose_grids(nodes, parameters, dict(enumerate(seen)))
    meta = {"name": name, "purpose": "A test", "engine": "net", "classes": ["a", "b"], "input": {}}
    meta |= {"network": describe(network), "grids": [list(grid) for grid in grids]}
    floats = {"float": pack_floats(parameters)} if keep_float else {}
    return Model(meta, {"net": compile_program(nodes, parameters, grids), **floats})


def relative_error(found, expected):
    return np.sqrt(np.square(found - expected).mean() / np.square(expected).mean())
