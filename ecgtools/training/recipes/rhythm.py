"""Our own small network for the windows and classes of `squeeze`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from ecgtools.models.model import Model
from ecgtools.stream.messages import Message
from ecgtools.training.data.holter import holter_windows
from ecgtools.training.data.windows import challenge_windows, train_on_windows
from ecgtools.training.networks.layers import Conv, GlobalAverage, MaxPool, Output, Residual
from ecgtools.training.settings import Settings

PURPOSE = "Windows of 8.2 s as normal, AF or noise, by a small network"
DEFAULTS = Settings(
    epochs=16,
    qat_epochs=0,
    batch=64,
    rate=6e-3,
    weight_decay=0.2,
    balance_power=0.1,
    validation=0.1,
    bfloat16=True,
)

# The first layers find the waves. The later ones span up to 7 s, to compare one interval with the next.
LAYERS = [
    Conv(16, 11, stride=4),
    Conv(16, 5),
    MaxPool(),
    Conv(24, 5),
    MaxPool(),
    Conv(24, 5),
    Conv(24, 3),
    MaxPool(),
    Residual([Conv(24, 7)]),
    MaxPool(),
    Residual([Conv(24, 7)]),
    Residual([Conv(24, 7)]),
    MaxPool(),
    Conv(32, 7),
    GlobalAverage(),
    Output(3),
]


def data() -> Iterator[Message]:
    return chain(challenge_windows(), holter_windows())


def train(messages: Iterable[Message], settings: Settings) -> Model:
    return train_on_windows(messages, LAYERS, settings, {"name": "rhythm", "purpose": PURPOSE})
