"""Convolution and pooling in torch on [batch, length, channels], with the runtime's padding."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.training.networks.graph import Node
from ecgtools.training.networks.layers import AveragePool, Pool

LONG_KERNEL = 12  # from about here, torch's CPU weight gradient is 3 to 5 times slower


def as_image(x: Tensor) -> Tensor:
    """A view as [batch, channels, 1, length] in channels-last memory, for torch's 2D layers."""
    return x.reshape(len(x), 1, *x.shape[1:]).permute(0, 3, 1, 2)


def from_image(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).flatten(1, 2)


def convolve(node: Node, x: Tensor, filters: Tensor, bias: Tensor) -> Tensor:
    """`filters` is [output channels, kernel, input channels]."""
    if node.kernel >= LONG_KERNEL and node.stride <= 2:
        return _convolve_pairs(node, x, filters, bias)
    # Torch pads both ends alike. A leading zero tap evens them out more cheaply than a copy of x.
    before, after = node.padding
    filters = functional.pad(filters, (0, 0, after - before, 0))
    return from_image(functional.conv2d(as_image(x), as_image(filters), bias, (1, node.stride), (0, after)))


def _convolve_pairs(node: Node, x: Tensor, filters: Tensor, bias: Tensor) -> Tensor:
    """The same sums with each two positions taken as one of twice the channels, and half the kernel."""
    phases, kernel = 2 // node.stride, node.kernel // 2 + 1
    pairs = -(-node.length // phases) + kernel - 1
    before = node.padding[0]
    x = functional.pad(x, (0, 0, before, 2 * pairs - before - x.shape[1])).reshape(len(x), pairs, -1)
    shifted = [functional.pad(filters, (0, 0, i, 2 * kernel - node.kernel - i)) for i in range(phases)]
    filters = torch.cat(shifted).reshape(phases * node.channels, kernel, -1)
    output = from_image(functional.conv2d(as_image(x), as_image(filters), bias.repeat(phases)))
    return output.reshape(len(x), -1, node.channels)[:, : node.length].contiguous()


def pool(node: Node, layer: Pool, x: Tensor) -> Tensor:
    window, stride, after = (1, layer.size), (1, layer.stride), node.padding[1]
    average = isinstance(layer, AveragePool)
    if after and average and layer.size > 2:
        starts = torch.arange(node.length, device=x.device) * layer.stride
        counts = (node.source.length - starts).clamp(max=layer.size)
        padded = as_image(functional.pad(x, (0, 0, 0, after)))
        return (
            from_image(functional.avg_pool2d(padded, window, stride)) * (layer.size / counts).to(x)[:, None]
        )
    if after:  # repeating the last position changes neither a maximum nor a mean of two
        x = torch.cat([x, x[:, -1:].expand(-1, after, -1)], 1)
    return from_image(
        (functional.avg_pool2d if average else functional.max_pool2d)(as_image(x), window, stride)
    )
