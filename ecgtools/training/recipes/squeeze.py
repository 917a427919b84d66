"""The rhythm network of Cadena and Jerez (2021), after SqueezeECG: 12 residual blocks of kernel 16."""

from __future__ import annotations

from collections.abc import Iterable

from ecgtools.models.model import Model
from ecgtools.stream.messages import Message
from ecgtools.training.data.windows import challenge_windows, train_on_windows
from ecgtools.training.networks.layers import AveragePool, Conv, Dropout, MaxPool, NormRelu, Output, Residual
from ecgtools.training.settings import Settings

PURPOSE = "Windows of 8.2 s as normal, AF or noise, by a published residual network"
DEFAULTS = Settings(
    epochs=20,
    qat_epochs=0,
    steps=400,
    batch=32,
    rate=2e-3,
    weight_decay=0.1,
    balance_power=0.25,
    validation=0.1,
    bfloat16=True,
)

KERNEL = 16
HALVING_BLOCKS = (1, 9)
FIRST_WIDE_BLOCK = 9


def _block(number: int) -> Residual:
    width = 32 if number >= FIRST_WIDE_BLOCK else 16
    stride = 2 if number in HALVING_BLOCKS else 1
    body = [
        NormRelu(),
        Conv(width, KERNEL),
        Conv(width, KERNEL, norm=False, relu=False),
        AveragePool(2, stride),
    ]
    return Residual(body, skip=[MaxPool(2, stride)])


LAYERS = [
    Conv(16, KERNEL),
    Residual([Conv(16, KERNEL), Conv(16, KERNEL, stride=2, norm=False, relu=False)], skip=[MaxPool()]),
    *map(_block, range(1, 12)),
    NormRelu(),
    Dropout(0.3),
    Output(3),
]

data = challenge_windows


def train(messages: Iterable[Message], settings: Settings) -> Model:
    return train_on_windows(messages, LAYERS, settings, {"name": "squeeze", "purpose": PURPOSE})
