"""Train on the user's labels, while holding each network to its old answers for other patients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.refine.labeller import ENCODER
from ecgtools.analysis.refine.labels import LOGIT_BIAS
from ecgtools.models.model import Model
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.labeller.examples import Run
from ecgtools.training.labeller.network import Labeller, batch_of, loss_of, quantized
from ecgtools.training.loop import fit
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.decompiler import FLOAT_SECTION, pack_floats, recover
from ecgtools.training.settings import Settings

#: What a departure from the old answers costs, beside a wrong label.
ANCHOR_WEIGHT = 10.0
LEAST_STEPS = 200  # in an epoch: a few beats are gone over more often
RUN_BEATS = 32  # a batch has one of the labeller's runs for so many beats
CALIBRATION_ROWS = 2048


def _network_of(model: Model) -> TorchNetwork:
    """Without dropout, which would move it away from its old answers."""
    start = recover(model)
    module = TorchNetwork(start.network, start.parameters)
    module.nodes = [replace(node, dropout=0.0) for node in module.nodes]
    return module


def _departure(odds: Tensor, old: Tensor) -> Tensor:
    """For each row, in nats."""
    return functional.kl_div(odds.log_softmax(1), old.log_softmax(1), reduction="none", log_target=True).sum(
        1
    )


def _repeated(count: int, settings: Settings, digest: float) -> Dataset:
    """Places among so many examples, for `fit` to draw from."""
    places = np.arange(max(count, LEAST_STEPS * settings.batch)) % count
    return Dataset(np.full((len(places), 1), digest, np.float32), places, np.full(len(places), ""), ())


def tuned_beat_model(start: Model, own: Dataset, anchors: Dataset, settings: Settings) -> Model:
    """`own` has places in CLASSES for labels. What the model says of a beat's quality is kept everywhere."""
    torch.manual_seed(settings.seed)
    module, old = _network_of(start), _network_of(start).requires_grad_(False)
    values, labels, others = map(torch.from_numpy, (own.values, own.labels, anchors.values))
    count, quality = len(CLASSES), len(CLASSES) + 1

    def loss(_: Tensor, places: Tensor) -> Tensor:
        rows = torch.cat([values[places], others[torch.randint(len(others), (len(places),))]])
        outputs, before = module(rows), old(rows)
        wrong = functional.cross_entropy(outputs[: len(places), :count], labels[places], label_smoothing=0.01)
        moved = _departure(outputs[len(places) :, :count], before[len(places) :, :count]).mean()
        kept = 0.1 * functional.mse_loss(outputs[:, count:quality], before[:, count:quality]).nan_to_num()
        return wrong + ANCHOR_WEIGHT * moved + kept

    places = _repeated(len(own), settings, float(own.values.sum() + own.labels.sum()))
    fit(module, places, loss, settings, "tuning beat")
    rows = torch.cat([values, others])
    floats, grids = module.fold(), module.calibrate(rows[torch.randperm(len(rows))[:CALIBRATION_ROWS]])
    tuning = replace(settings, epochs=settings.qat_epochs, rate=settings.rate / 10)
    fit(module, places, loss, tuning, "int8 tuning")
    sections = {"net": compile_program(module.nodes, module.fold(), grids)}
    sections |= {FLOAT_SECTION: pack_floats(floats)} if settings.keep_float else {}
    return Model(start.meta | {"grids": [list(grid) for grid in grids]}, sections)


def tuned_labeller(start: Model, own: Sequence[Run], anchors: Sequence[Run], settings: Settings) -> Model:
    torch.manual_seed(settings.seed)
    encoder = Model(start.meta | start.meta[ENCODER], {"net": start.sections[ENCODER]})
    module, old = (Labeller(_network_of(encoder), _network_of(start)) for _ in range(2))
    settings = replace(settings, batch=max(settings.batch // RUN_BEATS, 1))

    def loss(_: Tensor, places: Tensor) -> Tensor:
        batch = batch_of([own[place] for place in places.tolist()], vary=False)
        others = batch_of(
            [anchors[at] for at in torch.randint(len(anchors), (len(places),)).tolist()], vary=False
        )
        with torch.no_grad():
            before = old(others)
        moved = (_departure(module(others), before) * (others.weights > 0)).sum() / (others.weights > 0).sum()
        return loss_of(module(batch) + torch.tensor(LOGIT_BIAS), batch) + ANCHOR_WEIGHT * moved

    places = _repeated(len(own), settings, float(sum(int(run.kinds.sum()) for run in own)))
    fit(module, places, loss, settings, "tuning the labeller")
    return quantized(module, [*own, *anchors], settings)
