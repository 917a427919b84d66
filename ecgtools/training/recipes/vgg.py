"""The beat network of Chang, Lin and Wu (2025), narrowed until it fits the STM32F401RC."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.segment import segment
from ecgtools.models.cuts import CUTS
from ecgtools.models.model import Model
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import Message
from ecgtools.training.data.dataset import collect
from ecgtools.training.networks.layers import Conv, Dense, Dropout, Layer, MaxPool, Network, Output
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import train_network

PURPOSE = "Beats as N, S, V, F or Q from their shape alone, by a published VGG-style network"
DEFAULTS = Settings(
    epochs=8, qat_epochs=1, batch=64, rate=3e-3, weight_decay=0.05, balance_power=0.25, bfloat16=True
)

KERNEL = 3
STAGES = ((32,), (32, 48), (64, 64), (64, 64), (64,))  # the widths between one pool and the next


def _layers() -> Iterator[Layer]:
    for widths in STAGES:
        yield from (Conv(width, KERNEL) for width in widths)
        yield MaxPool()
    yield from (Dropout(0.2), Dense(32), Output(len(CLASSES)))


def data() -> Iterator[Message]:
    beats = find_peaks(filter_signal(fetch("mitdb:ds1", "mitdb:paced", annotators=("atr",))))
    return segment(beats, CUTS["vgg"])


def train(messages: Iterable[Message], settings: Settings) -> Model:
    dataset = collect(messages, CLASSES)
    network = Network(length=dataset.values.shape[1], layers=list(_layers()))
    meta = {"name": "vgg", "purpose": PURPOSE, "input": dataset.model_input(CUTS["vgg"])}
    return train_network(dataset, network, settings, meta)
