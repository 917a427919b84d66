"""The network of ecg-refine, and its training."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.refine.inputs import CHANNELS, RATE_HZ
from ecgtools.analysis.refine.network import PROGRAM_TICKS
from ecgtools.analysis.refine.outputs import COLUMNS, Output
from ecgtools.models.model import Model
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.loop import choose_device, fit
from ecgtools.training.networks.layers import Conv, Dequantize, Network, Residual
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.networks.unet import as_model, coarser
from ecgtools.training.quantization.decompiler import recover
from ecgtools.training.refine.examples import (
    ATRIA,
    INPUT_STEPS,
    LONG_PR,
    NO_BLOCK,
    ORIGIN,
    ROW_BINS,
    ROW_TICKS,
    STRIP,
    Rows,
)
from ecgtools.training.settings import Settings

PURPOSE = "P waves, AF and flutter, and each beat's origin, form and intervals"
CALIBRATION_ROWS = 256
MOST_STRIPS = 8  # in a row
#: PR is long from its middle value in MEASURES. The odds of that change e-fold in this many of its units.
LONG_PR_SOFTNESS = 0.5
#: Log odds beyond this are of no use, and would only coarsen the output's 8-bit grid.
SUREST = 12.0


NETWORK = Network(
    length=ROW_TICKS,
    channels=CHANNELS,
    layers=[
        Conv(32, 8, stride=2),
        Conv(32, 3),
        Conv(48, 4, stride=2),
        Residual([Conv(48, 5)]),
        coarser(64, 48, coarser(80, 64, coarser(96, 80, coarser(96, 96, Residual([Conv(96, 5)]))))),
        Residual([Conv(48, 5)]),
        Residual([Conv(48, 3)]),
        Conv(COLUMNS, 1, norm=False, relu=False),
        Dequantize(),
    ],
)


def train_network(rows: Rows, records: list[str], settings: Settings) -> Model:
    torch.manual_seed(settings.seed)
    device = choose_device(settings)
    module = TorchNetwork(NETWORK, settings.start and recover(settings.start).parameters).to(device)
    inputs: Any = rows.inputs.reshape(len(rows.inputs), -1)
    dataset = Dataset(inputs, np.arange(len(inputs)), np.full(len(inputs), ""), ())
    targets = torch.from_numpy(rows.targets)

    def batch_loss(values: Tensor, places: Tensor) -> Tensor:
        outputs = module(values / INPUT_STEPS).float().view(-1, ROW_BINS, COLUMNS)
        return torch.stack(list(losses(outputs, targets[places.cpu()].to(device).float()).values())).sum()

    fit(module, dataset, batch_loss, settings)
    meta = {
        "name": "refine",
        "purpose": PURPOSE,
        "classes": [output.name.lower() for output in Output],
        "input": {"cut": "refine", "fs": RATE_HZ, "length": PROGRAM_TICKS},
    }
    calibration = torch.from_numpy(inputs[:CALIBRATION_ROWS]) / INPUT_STEPS
    return as_model(NETWORK, module, calibration, meta, records, len(inputs), settings)


def losses(outputs: Tensor, targets: Tensor) -> dict[str, Tensor]:
    """Each is about a beat's, in nats, times its weight."""
    at_p = targets[..., Output.BLOCKED].isfinite()
    at_beat = targets[..., Output.QRS] == 1
    waves, wave_targets = outputs[at_p], targets[at_p]
    beats, beat_targets = outputs[at_beat], targets[at_beat]
    strips = (MOST_STRIPS * at_beat.nonzero()[:, 0] + beat_targets[:, STRIP]).long()

    def binary(odds: Tensor, truth: Tensor, weight: Tensor | float = 1.0) -> Tensor:
        weights = truth.isfinite() * weight
        return functional.binary_cross_entropy_with_logits(odds, truth.nan_to_num(), weights, reduction="sum")

    def pooled(odds: Tensor, truth: Tensor) -> Tensor:
        """A strip's diagnosis need not show in every beat, so its beats are judged by their mean."""
        groups = 2 * strips + (truth == 1)
        known = truth.isfinite().float()
        sums, counts = (odds.new_zeros(2 * MOST_STRIPS * len(outputs)) for _ in range(2))
        means = sums.index_add(0, groups, odds * known) / counts.index_add(0, groups, known).clamp_min(1)
        return binary(means[groups], truth)

    def distance(values: Tensor, truth: Tensor) -> Tensor:
        return (
            functional.smooth_l1_loss(values, truth.nan_to_num(), reduction="none", beta=0.3)
            * truth.isfinite()
        ).sum()

    forms = (Output.PACED, Output.BUNDLE_BLOCK, Output.PREEXCITED)
    levels, unblocked = slice(Output.NOISE, Output.ATRIAL_SIZE + 1), outputs[targets[..., NO_BLOCK] == 1]
    dropped = (unblocked[:, : Output.ECTOPIC + 1] * outputs.new_tensor([1, 1, -1])).sigmoid().prod(1)
    parts = {
        "p": binary(outputs[..., Output.P], targets[..., Output.P]),
        "blocked": 0.5
        * binary(waves[:, Output.BLOCKED], wave_targets[:, Output.BLOCKED], wave_targets[:, Output.P]),
        "ectopic": 0.4
        * binary(waves[:, Output.ECTOPIC], wave_targets[:, Output.ECTOPIC], wave_targets[:, Output.P]),
        "atria": 0.08 * _set_loss(outputs[..., Output.FIBRILLATION : Output.QRS], targets[..., ATRIA]),
        "qrs": 0.4 * binary(outputs[..., Output.QRS], targets[..., Output.QRS]),
        "origin": _set_loss(beats[:, Output.ATRIAL : Output.PACED], beat_targets[:, ORIGIN]),
        **{
            form.name.lower(): 0.3 * binary(beats[:, form], beat_targets[:, form])
            + 0.6 * pooled(beats[:, form], beat_targets[:, form])
            for form in forms
        },
        **{
            column.name.lower(): 0.2 * distance(beats[:, column], beat_targets[:, column])
            for column in (Output.PR, Output.QRS_WIDTH, Output.QT)
        },
        "long_pr": 0.8 * pooled(beats[:, Output.PR] / LONG_PR_SOFTNESS, beat_targets[:, LONG_PR]),
        "levels": 0.005 * distance(outputs[..., levels], targets[..., levels]),
        "no_block": -(1 - 0.999 * dropped).log().sum(),
        "range": 0.002 * (outputs.abs() - SUREST).relu().square().sum(),
    }
    return {name: part / (len(outputs) * ROW_TICKS / RATE_HZ) for name, part in parts.items()}


def _set_loss(odds: Tensor, sets: Tensor) -> Tensor:
    """`odds` are against a first class. `sets` has a bit for each class that may be the right one."""
    known = sets.isfinite()
    logits = functional.pad(odds[known], (1, 0))
    allowed = (sets[known].long()[:, None] >> torch.arange(logits.shape[1], device=odds.device) & 1).bool()
    return (logits.logsumexp(1) - logits.masked_fill(~allowed, -1e4).logsumexp(1)).sum()
