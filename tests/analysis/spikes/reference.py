"""The spike codes and the spiking network, written plainly from docs/spikes.md, to hold the C to."""

import numpy as np

from ecgtools.models import snn
from ecgtools.models.encoder import Encoder


def step_forward(signal, threshold):
    baseline, train = signal[0], []
    for value in signal:
        train.append(int(value > baseline + threshold) - int(value < baseline - threshold))
        baseline += train[-1] * threshold
    return train


def threshold_based(signal, factor):
    changes = np.diff(signal)
    threshold = abs(changes.mean()) + factor * changes.std()
    return [0, *(np.sign(changes) * (np.abs(changes) > threshold))]


def moving_window(signal, threshold, taps):
    rises = [signal[t] - signal[max(0, t - taps) : t].mean() for t in range(1, len(signal))]
    return [0, *(np.sign(rises) * (np.abs(rises) > threshold))]


def by_kernel(signal, fits, amplitude, taps):
    kernel = (1 - np.linspace(-1, 1, taps + 2)[1:-1] ** 2) ** 2
    kernel *= amplitude / kernel.sum()
    rest, train = signal - signal.min(), []
    for t in range(len(signal)):
        part = rest[t : t + taps]
        train.append(int(fits(part, kernel[: len(part)])))
        part -= train[-1] * kernel[: len(part)]
    return train


def hough(signal, amplitude, taps, tolerance=0):
    return by_kernel(signal, lambda s, k: (k - s).clip(0).sum() <= tolerance * k.sum(), amplitude, taps)


def bens(signal, amplitude, taps, tolerance):
    return by_kernel(signal, lambda s, k: abs(s - k).sum() <= tolerance * abs(s).sum(), amplitude, taps)


CODES = {
    "sf": (step_forward, {"threshold": 0.125}),
    "tbr": (threshold_based, {"factor": 0.5}),
    "mw": (moving_window, {"threshold": 0.125, "taps": 4}),
    "hsa": (hough, {"amplitude": 3.0, "taps": 9}),
    "thsa": (hough, {"amplitude": 3.0, "taps": 9, "tolerance": 0.2}),
    "bsa": (bens, {"amplitude": 3.0, "taps": 7, "tolerance": 0.85}),
}


def encoder(method):
    return Encoder(method, **CODES[method][1])


def encode(method, signal):
    function, settings = CODES[method]
    return np.array(function(np.array(signal, float), **settings), np.int64)


def input_trains(network, method, row):
    signal, timing = np.split(row, [network.channels * network.steps])
    trains = [encode(method, channel) for channel in signal.reshape(network.channels, -1)]
    for feature in timing:
        rate = int(np.clip(feature, -1, 1) * 256)
        trains.append(np.sign(rate) * np.diff(np.arange(network.steps + 1) * abs(rate) // 256))
    return np.array(trains)


def run_stage(stage, trains):
    """Clock-driven and dense, where the C is event-driven and sparse. Gives the scores and the operations."""
    steps, synops = trains.shape[1], 0
    for layer in stage.layers:
        weights = layer.weights.astype(np.int64)
        currents = np.zeros((len(weights), steps), np.int64)
        for delay in range(min(weights.shape[2], steps)):
            arriving = trains[:, : steps - delay]
            currents[:, delay:] += weights[..., delay] @ arriving
            synops += int(((weights[..., delay] != 0) @ np.abs(arriving)).sum())
        potential, trains = np.zeros(len(weights), np.int64), np.zeros_like(currents)
        for k in range(steps):
            if k:
                leaked = np.sign(potential) * (np.abs(potential) * layer.decays // 32768)
                potential = leaked * (1 - trains[:, k - 1]) + 256 * currents[:, k - 1]
            trains[:, k] = potential >= layer.thresholds
    totals = currents.sum(axis=1) + layer.thresholds
    return (np.float32(stage.score_scale) * totals.astype(np.float32)).tolist(), synops


def random_network(seed, method="sf", steps=90, channels=2, timing=3, hidden=(5, 7), classes=4):
    random = np.random.default_rng(seed)

    def stage(outputs):
        layers, sources = [], channels + timing
        for neurons in (*hidden, outputs):
            shape = (neurons, sources, random.integers(1, 150))
            weights = (random.integers(-128, 128, shape) * (random.random(shape) < 0.3)).astype(np.int8)
            thresholds = random.integers(1, 400, neurons) * (256 if len(layers) < len(hidden) else -1)
            layers.append(snn.Layer(weights, thresholds, random.integers(0, 32769, neurons)))
            sources = neurons
        return snn.Stage(layers, 0.001)

    return snn.Network(steps, channels, timing, encoder(method).for_core(), [stage(2), stage(classes)])


def random_rows(seed, network, count):
    random = np.random.default_rng(seed)
    signal = random.normal(0, 0.15, (count, network.channels * network.steps)).cumsum(axis=1)
    return np.hstack([signal, random.normal(0, 0.6, (count, network.timing))]).astype(np.float32)
