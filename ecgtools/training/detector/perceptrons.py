"""Fit the detector's two perceptrons.

A perceptron's inputs depend on its own earlier decisions. So each round runs the C detector with the current
weights over fresh strips, labels what it saw from the annotations, and trains on the last few rounds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from ecgtools import _core
from ecgtools.stream.messages import millihertz
from ecgtools.training.detector.strips import Strip, Strips

# These follow firmware/core/qrs/qrs.h; the extension refuses weights of another size.
SHAPE_INPUTS, SEQUENCE_INPUTS, HIDDEN, EMBEDDING = 76, 52, 32, 16
TICK_HZ, WEIGHT_ONE = 125, 1024
NEAR_PAST_INPUT = 38  # the candidate's size against the largest peak of the last 1.2 s

CLOSE_S, MATCH_S = 0.08, 0.14
BATCH = 1024
ROUNDS_KEPT = 5
STRIPS_A_ROUND = 2500


class Examples(NamedTuple):
    inputs: torch.Tensor
    beats: torch.Tensor


class Perceptron:
    def __init__(self, inputs: int) -> None:
        layers = [
            torch.nn.Linear(inputs, HIDDEN),
            torch.nn.Linear(HIDDEN, EMBEDDING),
            torch.nn.Linear(EMBEDDING, 1),
        ]
        self._layers = layers
        self._net = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
        self._optimizer = torch.optim.AdamW(self._net.parameters(), weight_decay=0.01, fused=True)
        self.rounds: list[Examples] = []

    def weights(self) -> np.ndarray:
        parts = [part for layer in self._layers for part in (layer.bias, layer.weight.T.flatten())]
        return (WEIGHT_ONE * torch.cat(parts)).detach().numpy().round().clip(-32767, 32767)

    def learn(self, examples: Examples, rate: float, epochs: int = 2) -> float:
        """Returns the last epoch's loss."""
        self.rounds = [*self.rounds, examples][-ROUNDS_KEPT:]
        inputs, beats = (torch.cat(column) for column in zip(*self.rounds, strict=True))
        self._optimizer.param_groups[0]["lr"] = rate
        for _ in range(epochs):
            total = 0.0
            for rows in torch.randperm(len(beats)).split(BATCH):
                odds = self._net(inputs[rows])[:, 0]
                loss = torch.nn.functional.binary_cross_entropy_with_logits(odds, beats[rows])
                self._optimizer.zero_grad()
                loss.backward()
                self._optimizer.step()
                total += loss.item() * len(rows)
        return total / len(beats)


def train(
    strips: Strips, rounds: int, seed: int, strips_a_round: int = STRIPS_A_ROUND
) -> Iterator[tuple[np.ndarray, np.ndarray, float, float]]:
    """After each round: both perceptrons' weights and losses."""
    torch.manual_seed(seed)
    shape, sequence = Perceptron(SHAPE_INPUTS), Perceptron(SEQUENCE_INPUTS)
    # The first round needs some detector: one that takes each peak near the size of the last ones.
    rough = torch.rand(50_000, SHAPE_INPUTS) * 2 - 1
    shape.learn(Examples(rough, (rough[:, NEAR_PAST_INPUT] > -0.3).float()), rate=0.01)
    shape.rounds.clear()
    for number in range(rounds):
        weights = shape.weights(), sequence.weights()
        seen = [_observe(strips.draw(), *weights) for _ in range(strips_a_round)]
        first, second = (
            Examples(*map(torch.cat, zip(*perceptron, strict=True))) for perceptron in zip(*seen, strict=True)
        )
        # The second perceptron reads the first one's hidden layer, so the first settles before the end.
        progress = number / (0.8 * rounds)
        shape_loss = shape.learn(first, _rate(progress)) if progress < 1 else float("nan")
        sequence_loss = sequence.learn(second, _rate(number / rounds), epochs=4)
        yield shape.weights(), sequence.weights(), shape_loss, sequence_loss


def detect(strip: Strip, shape: np.ndarray, sequence: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The beats, and the rows shown to each perceptron: the tick, the envelope's height, then the inputs."""
    rows = bytearray(), bytearray()
    beats = _core.detector_features(millihertz(strip.fs), strip.samples, shape, sequence, *rows)
    first = np.frombuffer(rows[0], np.float32).reshape(-1, 2 + SHAPE_INPUTS)
    return beats, first, np.frombuffer(rows[1], np.float32).reshape(-1, 2 + SEQUENCE_INPUTS)


def _rate(progress: float) -> float:
    return 1e-4 + 5e-3 * (1 + np.cos(np.pi * progress)) / 2


def _observe(strip: Strip, shape: np.ndarray, sequence: np.ndarray) -> list[Examples]:
    _, first, second = detect(strip, shape, sequence)
    true_ticks = _true_ticks(first[:, 0], first[:, 1], strip.beats / strip.fs)
    return [
        Examples(
            torch.from_numpy(rows[:, 2:].copy()), torch.from_numpy(np.isin(rows[:, 0], true_ticks)).float()
        )
        for rows in (first, second)
    ]


def _true_ticks(ticks: np.ndarray, sizes: np.ndarray, beats_s: np.ndarray) -> np.ndarray:
    """The candidate that stands for each beat: the largest close one, or else the largest in reach."""
    if not len(ticks) or not len(beats_s):
        return ticks[:0]
    apart = np.abs(beats_s[:, None] - ticks / TICK_HZ)
    claim = sizes * ((apart < MATCH_S) + 3.0 * (apart < CLOSE_S))
    return ticks[claim.argmax(axis=1)[claim.max(axis=1) > 0]]
