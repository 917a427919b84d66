"""The eight spike codes and their inverses, on arrays. docs/spikes.md defines each."""

from typing import NamedTuple

import numpy as np

from ecgtools import _core
from ecgtools.models.encoder import CORE_METHODS, KERNEL_METHODS, Encoder

GRF_SUBSTEPS = 8
GRF_WIDTH_SPACINGS = 2 / 3
GRF_LEAST_RESPONSE = 0.1


class Code(NamedTuple):
    """`trains[neuron, step]` is 1, -1 or 0; each channel's neurons follow the last's.

    `offset` and `step` have an entry for each channel: the level that the code starts from, and what one
    spike is worth or, in a population, how far apart the neurons lie.
    """

    trains: np.ndarray
    offset: np.ndarray
    step: np.ndarray


def shape_of_sample(encoder: Encoder) -> tuple[int, int]:
    """The neurons and the time steps that one sample of one channel takes."""
    return encoder.settings.get("neurons", 1), GRF_SUBSTEPS if encoder.method == "grf" else 1


def encode(signal: np.ndarray, encoder: Encoder) -> Code:
    """Encode `signal[sample]` or `signal[channel, sample]`."""
    signal = np.atleast_2d(np.ascontiguousarray(signal, np.float32))
    if encoder.method in CORE_METHODS:
        trains, scales = _core.spikes_encode(encoder.for_core(), signal, signal.shape[1])
        offset, step = np.frombuffer(scales, np.float32).reshape(-1, 2).T
        return Code(np.frombuffer(trains, np.int8).reshape(signal.shape), offset, step)
    population = _position if encoder.method == "position" else _receptive_fields
    return population(signal.astype(float), encoder.settings["neurons"])


def decode(code: Code, encoder: Encoder) -> np.ndarray:
    """The `signal[channel, sample]` that a code stands for."""
    if encoder.method in KERNEL_METHODS:
        bell = kernel(encoder.settings["taps"])
        levels = np.array([np.convolve(train, bell)[: len(train)] for train in code.trains])
    elif encoder.method in CORE_METHODS:
        levels = code.trains.cumsum(axis=1)
    else:
        neurons, substeps = shape_of_sample(encoder)
        fired = code.trains.reshape(len(code.offset), neurons, -1, substeps)
        responses = np.abs(fired) @ (1 - (np.arange(substeps) + 0.5) / substeps)
        total = responses.sum(axis=1)
        levels = np.arange(neurons) @ responses / np.where(total > 0, total, 1)
    return code.offset[:, None] + code.step[:, None] * levels


def kernel(taps: int) -> np.ndarray:
    """The bell of HSA, T-HSA and BSA, with a sum of 1."""
    bell = (1 - (np.arange(2, 2 * taps + 1, 2) / (taps + 1) - 1) ** 2) ** 2
    return bell / bell.sum()


def _position(signal: np.ndarray, neurons: int) -> Code:
    offset, step = signal.min(axis=1), np.ptp(signal, axis=1) / (neurons - 1)
    fired = np.rint(_in_spacings(signal, offset, step))[:, None] == np.arange(neurons)[:, None]
    return Code(fired.reshape(-1, signal.shape[1]).astype(np.int8), offset, step)


def _receptive_fields(signal: np.ndarray, neurons: int) -> Code:
    # The outermost fields lie beyond the range, so that its ends have a neuron on either side.
    step = np.ptp(signal, axis=1) / (neurons - 2)
    offset = signal.min(axis=1) - step / 2
    distance = _in_spacings(signal, offset, step)[:, None] - np.arange(neurons)[:, None]
    response = np.exp(-0.5 * (distance / GRF_WIDTH_SPACINGS) ** 2)
    latency = np.where(response >= GRF_LEAST_RESPONSE, (1 - response) * GRF_SUBSTEPS // 1, -1)
    fired = latency[..., None] == np.arange(GRF_SUBSTEPS)
    return Code(fired.reshape(len(signal) * neurons, -1).astype(np.int8), offset, step)


def _in_spacings(signal: np.ndarray, offset: np.ndarray, step: np.ndarray) -> np.ndarray:
    return (signal - offset[:, None]) / np.where(step > 0, step, 1)[:, None]
