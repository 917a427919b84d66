"""A dense autoencoder of normal beats, whose error marks the abnormal ones."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.reference import LabelTable
from ecgtools.analysis.segment import segment
from ecgtools.errors import EcgError, note
from ecgtools.models.cuts import CUTS
from ecgtools.models.model import Model
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import Message
from ecgtools.training.anomaly import damage, rule
from ecgtools.training.anomaly.strips import NORMAL, Beats, gather
from ecgtools.training.data.challenge import challenge_labels
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.networks.layers import Dense, Network, Output
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import run_program, train_network

DEFAULTS = Settings(epochs=20, qat_epochs=2, steps=1000, batch=128, rate=3e-3, balance="none")

CLASSES = ("normal", "abnormal")
WIDTHS = (128, 64, 32, 64, 128)
DAMAGED_SHARE = 0.25
DAMAGED_ERROR = 0.1  # what a damaged segment's error should at least be; a normal one's is about 0.02
DAMAGED_WEIGHT = 2.0
# A small table is repeated, so that an epoch has enough steps for the default schedule.
LEAST_EPOCH_ROWS = 12_800
# Most people who take a spot check are well, so a false alarm counts for two misses.
STRIP_ALARM_COST = 2.0


def data() -> Iterator[Message]:
    for lead in ("0", "1"):
        yield from _segments(fetch("mitdb:ds1", "svdb", leads=(lead,), annotators=("atr",)))
    table = challenge_labels()
    normal = LabelTable({name: "N" for name, label in table.labels.items() if label == "normal"})
    yield from _segments(fetch(*(f"cinc2017/{name}" for name in normal.labels)), normal)


def _segments(messages: Iterable[Message], labels: LabelTable | None = None) -> Iterator[Message]:
    return segment(find_peaks(filter_signal(messages)), CUTS["autoencoder"], labels=labels)


def train(messages: Iterable[Message], settings: Settings) -> Model:
    training, validation, from_tables = gather(messages, settings)
    normal = replace(training.normal(), classes=CLASSES)
    length, cut = normal.values.shape[1], normal.model_input(CUTS["autoencoder"])
    if (
        cut["cut"] != "between"
        or cut["length"] != length
        or not 0 <= normal.values.min() <= normal.values.max() <= 1
    ):
        raise EcgError("the autoencoder needs R-to-R beats scaled to 0-1; use ecg-segment --for autoencoder")
    repeated = normal.take(np.arange(max(len(normal), LEAST_EPOCH_ROWS)) % len(normal))

    # A table's beats need not start at R, as the damage assumes; they are learned just as published.
    model = train_network(
        repeated,
        Network(length=length, layers=[*map(Dense, WIDTHS), Output(length)]),
        replace(settings, balance="none"),
        {
            "name": "autoencoder",
            "purpose": "normal or abnormal beats and short strips, by reconstruction error",
            "input": cut,
            "training": {"segments": {"normal": len(normal)}},
        },
        augment=None if from_tables else _with_damage,
        loss=_copying_loss if from_tables else _contrasting_loss,
        judge=_mean_error,
        parts=(repeated, validation.normal()),
    )
    _add_rule(model, training, validation, 1.0 if from_tables else STRIP_ALARM_COST)
    return model


def errors(model: Model, values: np.ndarray) -> np.ndarray:
    """Each row's `anomaly`, from the C core."""
    return np.abs(run_program(model.blob, values) - values).mean(axis=1)


def _with_damage(values: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """The batch varied, and part of it damaged and labelled abnormal."""
    varied, count = damage.vary(values.cpu()), round(len(values) * DAMAGED_SHARE)
    rows = torch.cat([damage.damage(varied[:count]), varied[count:]])
    return rows.to(values.device), (torch.arange(len(rows)) < count).to(labels)


def _contrasting_loss(outputs: Tensor, values: Tensor, labels: Tensor) -> Tensor:
    error = (outputs - values).abs().mean(1)
    return torch.where(labels == NORMAL, error, DAMAGED_WEIGHT * (DAMAGED_ERROR - error).relu()).mean()


def _copying_loss(outputs: Tensor, values: Tensor, _labels: Tensor) -> Tensor:
    return functional.l1_loss(outputs, values)


def _mean_error(outputs: np.ndarray, dataset: Dataset) -> dict[str, Any]:
    return {"normal_error": round(float(np.abs(outputs - dataset.values).mean()), 5)}


def _add_rule(model: Model, training: Beats, validation: Beats, alarm_cost: float) -> None:
    """Choose the rule on the training beats, and check it on the held-out ones."""
    found = errors(model, training.dataset.values)
    published = rule.published_rule(found[training.dataset.labels == NORMAL])
    chosen = rule.balanced_rule(found, training, alarm_cost)
    if chosen is None:
        note("there are no abnormal beats to choose a threshold by, so it is the mean error plus one SD")
        chosen = published
    model.meta.update(threshold=round(chosen.threshold, 5), verdict_share=chosen.verdict_share)
    results = {
        "threshold": model.meta["threshold"],
        "mean_plus_sd": round(published.threshold, 5),
        "training": rule.rates(found, training, chosen),
    }
    if len(validation.dataset):
        results["validation"] = rule.rates(errors(model, validation.dataset.values), validation, chosen)
    model.meta["training"]["results"] = results
