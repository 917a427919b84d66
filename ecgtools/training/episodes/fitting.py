"""The four networks of the episode analysis, and how each is fitted."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ecgtools.models.model import Model
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import sets_of
from ecgtools.training.episodes import waveform_examples
from ecgtools.training.networks.layers import Conv, Dense, Dropout, JoinSide, MaxPool, Network, Output
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import Augment, train_network
from ecgtools.training.waveform.loss import set_loss

JITTER = 0.05


class Design(NamedTuple):
    purpose: str
    classes: tuple[str, ...]
    network: Network
    settings: Settings
    augment: Augment | None = None


def _either_polarity(values: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    return values * (torch.randint(2, (len(values), 1), device=values.device) * 2 - 1), targets


def _vary_features(
    values: Tensor, targets: Tensor, hidden: list[tuple[slice, float]]
) -> tuple[Tensor, Tensor]:
    """Adds a little jitter, and hides each group of columns in that share of the rows.

    A stream may lack a group. Also, another beat model may be less sure than ours, or more.
    """
    values = values + JITTER * torch.randn_like(values) * (values != 0)
    for columns, share in hidden:
        values[:, columns] *= torch.rand(len(values), 1, device=values.device) >= share
    return values, targets


DESIGNS = {
    "waveform": Design(
        "Each second as organised, VT, VF, noise or a pulse wave, from 4 s of signal",
        waveform_examples.CLASSES,
        Network(
            length=waveform_examples.WINDOW,
            layers=[
                Conv(16, 12, stride=4),
                Conv(24, 5, stride=2),
                Conv(32, 5, stride=2),
                Conv(40, 5, stride=2),
                Conv(48, 4, stride=2),
                MaxPool(),
                Dropout(0.1),
                Dense(32),
                Output(len(waveform_examples.CLASSES)),
            ],
        ),
        Settings(
            epochs=3,
            qat_epochs=0,
            batch=512,
            rate=8e-3,
            weight_decay=0.1,
            balance="none",
            muon=True,
            bfloat16=True,
        ),
        _either_polarity,
    ),
    "run": Design(
        "Whether two or three V beats in a row are real",
        ("false", "real"),
        Network(length=40, layers=[Dense(32, norm=True), Dropout(0.15), Output(2)]),
        Settings(epochs=12, qat_epochs=0, batch=256, rate=1e-2, weight_decay=0.3, balance="none"),
        partial(_vary_features, hidden=[(slice(15, 18), 0.4)]),
    ),
    "noise": Design(
        "Whether noise has made an epoch's beats unreliable",
        ("clean", "noise"),
        Network(length=38, layers=[Dense(48, norm=True), Dense(16), Output(2)]),
        Settings(epochs=10, qat_epochs=0, batch=512, rate=1e-2, weight_decay=0.1, balance="none"),
        partial(_vary_features, hidden=[(slice(7, 10), 0.4)]),
    ),
    "af": Design(
        "An epoch as AF, flutter or neither, from its atrial waves and the intervals around it",
        ("other", "fibrillation", "flutter"),
        Network(
            length=96,
            channels=3,
            side=48,
            layers=[
                Conv(16, 7, stride=2),
                Conv(16, 5, stride=2),
                Conv(16, 5, stride=2),
                MaxPool(),
                Dropout(0.25),
                Dense(12, norm=True),
                JoinSide(),
                Dense(48, norm=True),
                Dropout(0.1),
                Dense(16),
                Output(3),
            ],
        ),
        Settings(epochs=6, qat_epochs=0, batch=256, rate=8e-3, weight_decay=0.2, balance="none"),
        # The waves and their measures, which beats alone lack; and the share of S beats.
        partial(_vary_features, hidden=[(slice(0, 96 * 3 + 19), 0.1), (slice(-1, None), 0.6)]),
    ),
}


def fit(name: str, examples: Dataset, seed: int, steps: int | None = None) -> Model:
    """A target is the set of classes that an example may belong to, as bits."""
    design = DESIGNS[name]
    meta = {
        "name": name,
        "purpose": design.purpose,
        "classes": list(design.classes),
        "input": {"values": design.network.inputs},
        "training": {"data": sets_of(examples.record_names())},
    }
    parts = examples, examples.take(np.zeros(0, int))
    settings = replace(design.settings, seed=seed, validation=0)
    settings = replace(settings, epochs=1, steps=steps) if steps else settings
    return train_network(
        examples,
        design.network,
        settings,
        meta,
        design.augment,
        lambda outputs, _, targets: set_loss(outputs, targets),
        parts=parts,
    )
