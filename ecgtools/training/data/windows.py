"""The labelled windows that the rhythm networks learn from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ecgtools.analysis.reference import WINDOW_CLASSES
from ecgtools.analysis.segment import segment
from ecgtools.formats.recording import ReadOptions
from ecgtools.models.cuts import CUTS
from ecgtools.models.model import Model
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import open_recordings
from ecgtools.stream.messages import Message
from ecgtools.training.data.augment import vary_windows
from ecgtools.training.data.challenge import challenge_labels
from ecgtools.training.data.dataset import collect
from ecgtools.training.networks.layers import Layer, Network
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import train_network

HOP_SAMPLES = 500  # windows overlap, so that each beat is seen at several places in one


def challenge_windows() -> Iterator[Message]:
    """cinc2017's normal, AF and noisy records. Each window has its record's label."""
    labels = challenge_labels()
    recordings = (
        recording
        for recording in find_recordings(["cinc2017"])
        if labels.get(recording.name) in WINDOW_CLASSES
    )
    return segment(
        open_recordings(recordings, ReadOptions()), CUTS["rhythm"] | {"hop": HOP_SAMPLES}, labels=labels
    )


def train_on_windows(
    messages: Iterable[Message], layers: Sequence[Layer], settings: Settings, meta: dict[str, Any]
) -> Model:
    dataset = collect(messages, WINDOW_CLASSES)
    network = Network(length=dataset.values.shape[1], layers=layers)
    meta = {**meta, "input": dataset.model_input(CUTS["rhythm"])}
    return train_network(dataset, network, settings, meta, vary_windows)
