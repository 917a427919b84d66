"""A user's own model, of any shape, with random weights."""

import numpy as np

from ecgtools.models.model import Model
from ecgtools.training.networks.graph import lay_out
from ecgtools.training.networks.layers import Network, NormRelu, Pool
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.grids import Affine, Grid


def untrained(name, layers, cut, classes):
    random = np.random.default_rng(0)
    nodes, parameters, grids = lay_out(Network(length=cut["length"], layers=layers)), {}, []
    for node in nodes:
        own = Grid(1 / 32, 0 if node.relu else 128)
        grids.append(grids[node.source.index] if isinstance(node.layer, Pool) else own)
        bias = random.normal(0, 0.1, node.channels)
        if node.weighted:
            weight = random.normal(0, (2 / node.taps) ** 0.5, (node.channels, node.taps))
            parameters[node.index] = Affine(weight, bias)
        elif isinstance(node.layer, NormRelu):
            parameters[node.index] = Affine(np.full(node.channels, 0.5), bias)
    meta = {"name": name, "purpose": "a test", "engine": "net", "classes": classes, "input": cut}
    return Model(meta, {"net": compile_program(nodes, parameters, grids)})
