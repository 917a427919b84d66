"""ONNX, in float32 or in int8 as quantize and dequantize nodes, which runtimes fuse into integer kernels.

The input `segment` is [batch, values], the rows that ecg-segment writes. The output is [batch, outputs].
"""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ecgtools import __version__
from ecgtools.models.model import Model
from ecgtools.training.networks.graph import Add, Input, Node
from ecgtools.training.networks.layers import (
    AveragePool,
    Conv,
    Dequantize,
    GlobalAverage,
    JoinSide,
    NormRelu,
    Output,
    Pool,
    Upsample,
)
from ecgtools.training.quantization.decompiler import Recovered, recover
from ecgtools.training.quantization.grids import TOP_WEIGHT, Floats, Grid

OPSET = 17
IR_VERSION = 8
INPUT, OUTPUT = "segment", "output"
LEAST_SCALE = 1e-12


def to_onnx(model: Model, int8: bool) -> bytes:
    recovered = recover(model)
    builder = (_Int8Builder if int8 else _FloatBuilder)(recovered)
    builder.build()
    graph = helper.make_graph(
        builder.operators,
        model.name or "model",
        [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, ["batch", recovered.network.inputs])],
        [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, ["batch", recovered.nodes[-1].values])],
        builder.constants,
    )
    exported = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="ecg-toolbox",
        producer_version=__version__,
        doc_string=model.meta["purpose"],
    )
    needed = [key for key in ("classes", "input", "threshold") if key in model.meta]
    helper.set_model_props(exported, {key: json.dumps(model.meta[key]) for key in needed})
    onnx.checker.check_model(exported, full_check=True)
    return bytes(exported.SerializeToString())


class _FloatBuilder:
    """Tensors are [batch, channels, length], as ONNX wants. `stored` names each node's result."""

    def __init__(self, recovered: Recovered) -> None:
        self.recovered = recovered
        self.operators: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self.stored: dict[int, str] = {}

    def build(self) -> None:
        for node in self.recovered.nodes:
            self.stored[node.index] = self.evaluate(node)
        self.operators[-1].output[0] = OUTPUT

    def evaluate(self, node: Node) -> str:
        match node.layer:
            case Input(start=start):
                return self.input(node, start)
            case JoinSide():
                return self.reshape(
                    self.operator("Concat", *map(self.flat, node.sources), axis=1), node.values, 1
                )
            case Upsample():
                positions = self.reshape(self.flat(node.source), node.length, node.channels)
                return self.operator("Transpose", positions, perm=[0, 2, 1])
            case Dequantize():
                return self.as_real(node.source, self.flat(node.source))
            case Pool():
                kind = "AveragePool" if isinstance(node.layer, AveragePool) else "MaxPool"
                value = self.operator(
                    kind, self.read(node.source), kernel_shape=[node.layer.size], **_window(node)
                )
            case GlobalAverage():
                value = self.operator("GlobalAveragePool", self.read(node.source))
            case Add():
                value = self.operator(
                    "Add", self.read(node.source), self.widened(node.sources[1], node.channels)
                )
            case NormRelu():
                value = self.operator("Conv", self.read(node.source), *self.gains(node), group=node.channels)
            case Conv():
                value = self.operator("Conv", self.read(node.source), *self.weights(node), **_window(node))
            case _:
                flat = self.as_real(node.source, self.flat(node.source))
                value = self.operator("Gemm", flat, *self.weights(node), transB=1)
                if isinstance(node.layer, Output):
                    return value
                return self.reshape(self.store(node, self.activate(node, value)), node.channels, 1)
        return self.store(node, self.activate(node, value))

    def input(self, node: Node, start: int) -> str:
        value = INPUT
        if node.values < self.recovered.network.inputs:
            first, end, axis = (self.constant([edge], np.int64) for edge in (start, start + node.values, 1))
            value = self.operator("Slice", value, first, end, axis)
        value = self.store(node, value)
        if 1 in (node.length, node.channels):
            return self.reshape(value, node.channels, node.length)
        return self.operator("Transpose", self.reshape(value, node.length, node.channels), perm=[0, 2, 1])

    def operator(self, kind: str, *inputs: str, **attributes: Any) -> str:
        name = f"{kind.lower()}_{len(self.operators)}"
        self.operators.append(helper.make_node(kind, inputs, [name], name, **attributes))
        return name

    def constant(self, values: Any, kind: type = np.float32) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values).astype(kind), name))
        return name

    def reshape(self, value: str, *shape: int) -> str:
        return self.operator("Reshape", value, self.constant([-1, *shape], np.int64))

    def flat(self, node: Node) -> str:
        """Channels last, the order of a dense layer's weights."""
        value = self.stored[node.index]
        if 1 not in (node.length, node.channels):
            value = self.operator("Transpose", value, perm=[0, 2, 1])
        return self.reshape(value, node.values)

    def read(self, node: Node) -> str:
        return self.as_real(node, self.stored[node.index])

    def widened(self, node: Node, channels: int) -> str:
        if channels == node.channels:
            return self.read(node)
        pads = self.constant([0, 0, 0, 0, channels - node.channels, 0], np.int64)
        return self.as_real(node, self.operator("Pad", self.stored[node.index], pads, self.zero(node)))

    def activate(self, node: Node, value: str) -> str:
        return self.operator("Relu", value) if node.relu else value

    # What follows is where int8 differs.

    def store(self, node: Node, value: str) -> str:
        return value

    def as_real(self, node: Node, value: str) -> str:
        return value

    def zero(self, node: Node) -> str:
        return self.constant(0)

    def weights(self, node: Node) -> tuple[str, str]:
        weight, bias = self.recovered.parameters[node.index]
        return self.constant(_filters(node, weight)), self.constant(bias)

    def gains(self, node: Node) -> tuple[str, str]:
        gain, bias = self.recovered.parameters[node.index]
        return self.constant(gain.reshape(-1, 1, 1)), self.constant(bias)


class _Int8Builder(_FloatBuilder):
    """The same weights and grids as the C core. Only the rounding of each layer's output can differ."""

    def grid(self, node: Node) -> Grid:
        return self.recovered.grids[node.index]

    def store(self, node: Node, value: str) -> str:
        return self.operator("QuantizeLinear", value, self.constant(self.grid(node).scale), self.zero(node))

    def as_real(self, node: Node, value: str) -> str:
        return self.operator("DequantizeLinear", value, self.constant(self.grid(node).scale), self.zero(node))

    def zero(self, node: Node) -> str:
        return self.constant(self.grid(node).zero, np.uint8)

    def weights(self, node: Node) -> tuple[str, str]:
        # A join's grid is (1, 0): its parts' scales and zero points are in these weights and this bias.
        weights, bias, unit = self.recovered.integers[node.index]
        source = self.grid(node.source)
        bias = bias + source.zero * weights.sum(axis=1, dtype=np.int64)
        return self.integers(_filters(node, weights), bias, np.maximum(unit, LEAST_SCALE), source)

    def gains(self, node: Node) -> tuple[str, str]:
        gain, bias = self.recovered.rounded[node.index]
        source = self.grid(node.source)
        unit = np.maximum(np.abs(gain) * source.scale / TOP_WEIGHT, np.abs(bias) / 2**30 + LEAST_SCALE)
        weights = np.rint(gain * source.scale / unit).reshape(-1, 1, 1)
        return self.integers(weights, np.rint(bias / unit), unit, source)

    def integers(self, weights: Any, bias: Any, unit: Floats, source: Grid) -> tuple[str, str]:
        return self.per_channel(weights, unit / source.scale, np.int8), self.per_channel(bias, unit, np.int32)

    def per_channel(self, codes: Any, scales: Floats, kind: type) -> str:
        parts = self.constant(codes, kind), self.constant(scales), self.constant(np.zeros(len(scales)), kind)
        return self.operator("DequantizeLinear", *parts, axis=0)


def _window(node: Node) -> dict[str, list[int]]:
    return {"strides": [node.stride], "pads": list(node.padding)}


def _filters(node: Node, weights: Any) -> Any:
    if isinstance(node.layer, Conv):
        return weights.reshape(node.channels, node.kernel, -1).transpose(0, 2, 1)
    return weights
