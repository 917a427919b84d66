"""From labelled segments to an int8 model: train in float, quantize, tune, and validate in the C core."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.errors import EcgError
from ecgtools.models.model import Model
from ecgtools.models.net import Net
from ecgtools.scoring import confusion
from ecgtools.training.comparison import on_held_out
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.split import class_weights, oversample, split
from ecgtools.training.loop import choose_device, fit
from ecgtools.training.networks.graph import multiply_adds, stored_values
from ecgtools.training.networks.layers import Network, describe
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.decompiler import FLOAT_SECTION, pack_floats, recover
from ecgtools.training.quantization.grids import Floats
from ecgtools.training.settings import Settings

CALIBRATION_ROWS = 1024
QAT_RATE_SHARE = 0.02  # without batch normalization, the folded network takes only small steps
PREDICT_BATCH = 128

Augment = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]
Loss = Callable[[Tensor, Tensor, Tensor], Tensor]
Judge = Callable[[Floats, Dataset], dict[str, Any]]


def label_metrics(outputs: Floats, dataset: Dataset) -> dict[str, Any]:
    """Accuracy, F1 and the confusion matrix, taking the highest class score as the label."""
    names = np.array(dataset.classes)
    pairs = zip(
        names[dataset.labels].tolist(), names[outputs[:, : len(names)].argmax(1)].tolist(), strict=True
    )
    return figures(confusion.count_pairs(pairs, dataset.classes))


def figures(matrix: confusion.Matrix) -> dict[str, Any]:
    right, total = confusion.accuracy(matrix)
    scores = {name: confusion.f1(matrix, name) for name in matrix}
    return {
        "accuracy": round(right / total, 5),
        "macro_f1": round(confusion.macro_f1(matrix) or 0.0, 5),
        "f1": {name: round(score, 5) for name, score in scores.items() if score is not None},
        "matrix": matrix,
    }


def train_network(
    dataset: Dataset,
    network: Network,
    settings: Settings,
    meta: dict[str, Any],
    augment: Augment | None = None,
    loss: Loss | None = None,
    judge: Judge = label_metrics,
    parts: tuple[Dataset, Dataset] | None = None,
) -> Model:
    """`meta` gives at least the name, purpose and input; the rest is filled in.

    `augment(values, labels)` changes each training batch, using torch's random numbers.
    `loss(outputs, values, labels)` replaces the weighted cross-entropy.
    `judge(outputs, dataset)` gives the validation figures, for the float network and the int8 one.
    `parts` replaces the split into training and validation data.
    """
    torch.manual_seed(settings.seed)
    network, module = _starting_point(dataset, network, settings)
    training, validation = parts or split(dataset, settings)
    balanced = oversample(training, settings)
    device = choose_device(settings)
    weights = torch.from_numpy(class_weights(training, settings)).to(device)

    def batch_loss(values: Tensor, labels: Tensor) -> Tensor:
        values, labels = augment(values, labels) if augment else (values, labels)
        outputs = module(values)
        return loss(outputs, values, labels) if loss else functional.cross_entropy(outputs, labels, weights)

    fit(module, balanced, batch_loss, settings)
    floats, values_stored = module.fold(), stored_values(module.nodes)
    module = TorchNetwork(network, floats).to(device)
    results: dict[str, Any] = (
        {"float": judge(predict(module, validation.values), validation)} if len(validation) else {}
    )

    grids = module.calibrate(_calibration_rows(training, augment, settings).to(device))
    tuning = replace(
        settings, epochs=settings.qat_epochs, rate=settings.rate * QAT_RATE_SHARE, bfloat16=False
    )
    fit(module, balanced, batch_loss, tuning, phase="int8 tuning")
    blob = compile_program(module.nodes, module.fold(), grids)
    if len(validation):
        results["int8"] = judge(run_program(blob, validation.values), validation)

    if settings.start and len(validation):
        before = judge(run_program(settings.start.blob, validation.values), validation)
        results["comparisons"] = [on_held_out(before, results["int8"], len(validation))]

    described = {
        "engine": "net",
        "classes": list(dataset.classes),
        **meta,
        "network": describe(network),
        "grids": [list(grid) for grid in grids],
        "parameters": values_stored,
        "multiply_adds": multiply_adds(module.nodes),
        "training": {**provenance(training, validation, settings), **results, **meta.get("training", {})},
    }
    return Model(
        described, {"net": blob} | ({FLOAT_SECTION: pack_floats(floats)} if settings.keep_float else {})
    )


def provenance(training: Dataset, validation: Dataset, settings: Settings) -> dict[str, Any]:
    """What a model's `training` entry says of where it came from. A fine-tuned one inherits its records."""
    inherited = settings.start.meta.get("training", {}).get("records", []) if settings.start else []
    names = sorted({*training.record_names(), *map(str, inherited)})
    return {
        "data": ", ".join(sorted({name.rpartition("/")[0] or name for name in names})),
        "records": names,
        "validation_records": validation.record_names(),
        "patients": settings.patients.assumed([*training.record_names(), *validation.record_names()]),
        "segments": dict(zip(training.classes, training.counts().tolist(), strict=True)),
        **settings.recorded(),
    }


@torch.no_grad()
def predict(module: torch.nn.Module, values: Floats) -> Floats:
    device = next(module.eval().parameters()).device
    batches = torch.from_numpy(values).split(PREDICT_BATCH)
    return torch.cat([module(batch.to(device)).cpu() for batch in batches]).numpy()


def run_program(blob: bytes, values: Floats) -> Floats:
    """A row of outputs for each row of values, from the C core."""
    net = Net(blob)
    return np.frombuffer(net.run(np.ascontiguousarray(values, np.float32)), np.float32).reshape(
        -1, net.outputs
    )


def _starting_point(dataset: Dataset, network: Network, settings: Settings) -> tuple[Network, TorchNetwork]:
    folded = None
    if settings.start:
        if settings.start.meta["classes"] != list(dataset.classes):
            raise EcgError(
                f"{settings.start.name} has other classes than this recipe; fine-tune it with its own"
            )
        start = recover(settings.start)
        network, folded = start.network, start.parameters
    if dataset.values.shape[1] != network.inputs:
        raise EcgError(
            f"the segments have {dataset.values.shape[1]} values and the network takes {network.inputs}; "
            "cut them with ecg-segment --for MODEL"
        )
    return network, TorchNetwork(network, folded)


def _calibration_rows(training: Dataset, augment: Augment | None, settings: Settings) -> Tensor:
    """Classes take turns, since the rare ones tend to hold the extremes; augmenting widens them further."""
    random = np.random.default_rng(settings.seed)
    chances = 1 / training.counts()[training.labels]
    rows = random.choice(len(training), min(CALIBRATION_ROWS, len(training)), False, chances / chances.sum())
    values, labels = torch.from_numpy(training.values[rows]), torch.from_numpy(training.labels[rows])
    torch.manual_seed(settings.seed)
    return augment(values, labels)[0] if augment else values
