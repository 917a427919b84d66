"""A described network as a torch module, first in float and then with int8 rounding simulated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtools.training.networks.graph import Add, Input, Node, lay_out
from ecgtools.training.networks.layers import (
    AveragePool,
    Conv,
    GlobalAverage,
    JoinSide,
    Network,
    Output,
    Pool,
    Upsample,
)
from ecgtools.training.networks.operations import as_image, convolve, from_image, pool
from ecgtools.training.quantization.grids import (
    TOP_CODE,
    TOP_WEIGHT,
    Affine,
    Grid,
    choose_grids,
    has_own_grid,
    tap_grids,
)

CALIBRATION_BATCH = 64
CALIBRATION_VALUES = 1 << 14  # kept from each tensor in each batch


class TorchNetwork(nn.Module):
    """Takes rows of `network.inputs` values and gives rows of outputs.

    Without `folded` it starts from random weights and has batch normalization. With them it has
    none, which is the form that is quantized. Once `grids` is set, it rounds as the int8 program does.

    Inside, tensors are [batch, length, channels]: the runtime's order, and the fastest on a CPU.
    """

    def __init__(self, network: Network, folded: Mapping[int, Affine] | None = None) -> None:
        super().__init__()
        self.nodes = lay_out(network)
        self.grids: Sequence[Grid] | None = None
        self.weights, self.biases, self.norms = nn.ParameterDict(), nn.ParameterDict(), nn.ModuleDict()
        for node in self.nodes:
            key = str(node.index)
            if folded is not None and node.index in folded:
                weight, bias = (torch.tensor(part, dtype=torch.float32) for part in folded[node.index])
                self.weights[key], self.biases[key] = nn.Parameter(weight), nn.Parameter(bias)
                continue
            if node.weighted:
                fresh = nn.Linear(node.taps, node.channels)
                if node.relu and not node.norm:
                    nn.init.kaiming_uniform_(fresh.weight, nonlinearity="relu")
                self.weights[key], self.biases[key] = fresh.weight, fresh.bias
            if node.norm:
                self.norms[key] = nn.BatchNorm2d(node.channels)

    def forward(self, rows: Tensor) -> Tensor:
        *_, output = self.tensors(rows)
        return output.flatten(1)

    def at_any_length(self, signal: Tensor) -> Tensor:
        """Of a network of convolutions with no stride: from [batch, length, channels] to the same."""
        *_, output = self.tensors(signal)
        return output

    def tensors(self, rows: Tensor) -> Iterator[Tensor]:
        """Each node's value in turn."""
        values: list[Tensor] = []
        for node in self.nodes:
            value = self._evaluate(node, rows, [values[source.index] for source in node.sources])
            if self.grids is not None and (has_own_grid(node) or isinstance(node.layer, AveragePool)):
                value = torch.fake_quantize_per_tensor_affine(value, *self.grids[node.index], 0, TOP_CODE)
            values.append(value)
            yield value

    @torch.no_grad()
    def fold(self) -> dict[int, Affine]:
        """The parameters with batch normalization multiplied in."""
        folded = {}
        for node in self.nodes:
            key = str(node.index)
            if key not in self.weights and key not in self.norms:
                continue
            weight, bias = self.weights.get(key), self.biases.get(key, 0.0)
            if key in self.norms:
                norm = self.norms[key]
                gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
                weight = gain if weight is None else weight * gain[:, None]
                bias = (bias - norm.running_mean) * gain + norm.bias
            folded[node.index] = Affine(
                weight.detach().cpu().numpy().copy(), bias.detach().cpu().numpy().copy()
            )
        return folded

    @torch.no_grad()
    def calibrate(self, rows: Tensor) -> list[Grid]:
        """Choose each tensor's grid from the values that these rows give it, and round from now on."""
        self.eval()
        self.grids = None
        random = np.random.default_rng(0)
        seen: list[list[np.ndarray]] = [[] for _ in self.nodes]
        for batch in rows.split(CALIBRATION_BATCH):
            for samples, tensor in zip(seen, self.tensors(batch), strict=True):
                values = tensor.cpu().numpy().ravel()
                samples.append(random.choice(values, min(len(values), CALIBRATION_VALUES), replace=False))
        self.grids = choose_grids(self.nodes, self.fold(), dict(enumerate(map(np.concatenate, seen))))
        return self.grids

    def _evaluate(self, node: Node, rows: Tensor, sources: list[Tensor]) -> Tensor:
        if isinstance(node.layer, Input):
            if rows.dim() == 3:
                return rows
            return rows[:, node.layer.start : node.layer.start + node.values].reshape(
                -1, node.length, node.channels
            )
        x = functional.dropout(sources[0], node.dropout, self.training) if node.dropout else sources[0]
        match node.layer:
            case Pool():
                return pool(node, node.layer, x)
            case Upsample():
                return x.reshape(len(x), node.length, node.channels)
            case GlobalAverage():
                return x.mean(1, keepdim=True)
            case JoinSide():
                return torch.cat([x.flatten(1), sources[1].flatten(1)], 1)[:, None]
            case Add():
                missing = node.channels - node.sources[1].channels
                return x + (functional.pad(sources[1], (0, missing)) if missing else sources[1])

        key = str(node.index)
        if node.weighted:
            x = self._weigh(node, x)
        elif key in self.weights:
            x = x * self.weights[key] + self.biases[key]
        if key in self.norms:
            x = from_image(self.norms[key](as_image(x)))
        return x.relu() if node.relu else x

    def _weigh(self, node: Node, x: Tensor) -> Tensor:
        weight, bias = self.weights[str(node.index)], self.biases[str(node.index)]
        if self.grids is not None:
            weight = _round_weights(weight, weight.new_tensor(tap_grids(node, self.grids)[0]))
        if isinstance(node.layer, Output):
            with torch.autocast(x.device.type, enabled=False):
                return functional.linear(x.flatten(1).float(), weight, bias)[:, None]
        if isinstance(node.layer, Conv):
            return convolve(node, x, weight.view(node.channels, node.kernel, -1), bias)
        return functional.linear(x.flatten(1), weight, bias)[:, None]


def _round_weights(weight: Tensor, tap_scales: Tensor) -> Tensor:
    """Round as the compiler does, and let the gradient pass straight through."""
    with torch.no_grad():
        scaled = weight * tap_scales
        unit = scaled.abs().amax(1, keepdim=True).clamp_min(torch.finfo(weight.dtype).tiny) / TOP_WEIGHT
        error = (scaled / unit).round() * unit / tap_scales - weight
    return weight + error
