"""A spiking network's integer weights, and the blob in which firmware/core/nn/snn.c runs them."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgtools import _core
from ecgtools.errors import EcgError
from ecgtools.models.encoder import CoreSettings

MAGIC, VERSION = b"SNN", 1
MAX_STEPS = 1024
POTENTIAL_ONE = 256
DECAY_ONE = 32_768
RATE_ONE = 256

_HEADER = struct.Struct("<3sBHBBBB?xff")
_STAGE = struct.Struct("<Bf")
_COUNT = struct.Struct("<H")
_NEURON = np.dtype([("threshold", "<i4"), ("decay", "<u2")])
_SYNAPSE = np.dtype([("delay", "u1"), ("target", "u1"), ("weight", "i1")])


class Layer(NamedTuple):
    """`weights[target, source, delay]` is int8, and 0 where there is no synapse.

    Thresholds count 1/POTENTIAL_ONE of a weight and decays 1/DECAY_ONE. A stage's last layer is its
    readout, whose `thresholds` are biases in whole weights.
    """

    weights: np.ndarray
    thresholds: np.ndarray
    decays: np.ndarray


class Stage(NamedTuple):
    layers: Sequence[Layer]
    score_scale: float

    def synapses(self) -> int:
        return sum(int(np.count_nonzero(layer.weights)) for layer in self.layers)


class Network(NamedTuple):
    steps: int
    channels: int
    timing: int
    encoder: CoreSettings
    stages: Sequence[Stage]


class SpikingOutput(NamedTuple):
    label: int
    p: float
    abnormal: bool
    synops: int
    first_scores: list[float]
    second_scores: list[float]  # empty if the beat stopped after stage one


def run(blob: bytes, inputs: np.ndarray) -> list[SpikingOutput]:
    """Encode and classify rows of inputs: each channel's samples in turn, then the timing features."""
    try:
        return [SpikingOutput(*row) for row in _core.snn_run(blob, np.ascontiguousarray(inputs, np.float32))]
    except ValueError as error:
        raise EcgError(f"cannot run the spiking network: {error}") from None


def pack(network: Network) -> bytes:
    parts = [_HEADER.pack(MAGIC, VERSION, network.steps, network.channels, network.timing, *network.encoder)]
    for stage in network.stages:
        parts.append(_STAGE.pack(len(stage.layers), stage.score_scale))
        parts.extend(_pack_layer(layer) for layer in stage.layers)
    return b"".join(parts)


def unpack(blob: bytes) -> Network:
    run(blob, np.empty(0))  # the core checks every count and index
    _, _, steps, channels, timing, *encoder = _HEADER.unpack_from(blob)
    at, stages = _HEADER.size, []
    while at < len(blob):
        count, score_scale = _STAGE.unpack_from(blob, at)
        at += _STAGE.size
        layers: list[Layer] = []
        for _ in range(count):
            layer, at = _unpack_layer(blob, at, len(layers[-1].weights) if layers else channels + timing)
            layers.append(layer)
        stages.append(Stage(layers, score_scale))
    return Network(steps, channels, timing, CoreSettings(*encoder), stages)


def _pack_layer(layer: Layer) -> bytes:
    neurons = np.empty(len(layer.weights), _NEURON)
    neurons["threshold"], neurons["decay"] = layer.thresholds, layer.decays
    parts = [bytes([len(neurons)]), neurons.tobytes()]
    for weights in layer.weights.transpose(1, 2, 0):
        delays, targets = np.nonzero(weights)
        synapses = np.empty(len(delays), _SYNAPSE)
        synapses["delay"], synapses["target"], synapses["weight"] = delays, targets, weights[delays, targets]
        parts += [_COUNT.pack(len(synapses)), synapses.tobytes()]
    return b"".join(parts)


def _unpack_layer(blob: bytes, at: int, sources: int) -> tuple[Layer, int]:
    neurons = np.frombuffer(blob, _NEURON, blob[at], at + 1)
    at += 1 + neurons.nbytes
    outgoing = []
    for _ in range(sources):
        outgoing.append(np.frombuffer(blob, _SYNAPSE, _COUNT.unpack_from(blob, at)[0], at + _COUNT.size))
        at += _COUNT.size + outgoing[-1].nbytes
    depth = 1 + max(int(synapses["delay"].max(initial=0)) for synapses in outgoing)
    weights = np.zeros((len(neurons), sources, depth), np.int8)
    for source, synapses in enumerate(outgoing):
        weights[synapses["target"], source, synapses["delay"]] = synapses["weight"]
    return Layer(weights, neurons["threshold"].astype(np.int64), neurons["decay"].astype(np.int64)), at
