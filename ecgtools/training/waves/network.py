"""The delineation network, and its training."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.waves.names import BOUNDARIES, WAVES
from ecgtools.analysis.waves.outputs import BIN_TIMES_S, BINS, OUTPUTS, SCORES
from ecgtools.analysis.waves.windows import BEFORE, CHANNELS, LENGTH, RATE_HZ
from ecgtools.errors import EcgError
from ecgtools.models.model import Model
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import sets_of
from ecgtools.training.loop import choose_device, fit
from ecgtools.training.networks.graph import multiply_adds, stored_values
from ecgtools.training.networks.layers import Conv, Network, Output, Residual, describe
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.quantization.decompiler import FLOAT_SECTION, pack_floats, recover
from ecgtools.training.settings import Settings
from ecgtools.training.trainer import CALIBRATION_ROWS, QAT_RATE_SHARE
from ecgtools.training.waves.examples import Examples

PURPOSE = "The boundaries of a beat's P wave, QRS complex and T wave"
#: The last convolution has two bins of each boundary at each position, and two channels for the waves' odds.
POSITIONS, WIDTH = LENGTH // 4, 2 * len(BOUNDARIES) + 2
NETWORK = Network(
    length=LENGTH,
    channels=CHANNELS,
    layers=[
        Conv(16, 7, stride=2),
        Conv(24, 5, stride=2),
        Residual([Conv(24, 5)]),
        Residual([Conv(24, 7)]),
        Residual([Conv(24, 7)]),
        Residual([Conv(24, 7)]),
        Conv(WIDTH, 3, norm=False, relu=False),
        Output(OUTPUTS),
    ],
)
#: For each wave, the channel and the times from the R peak over which its log odds are averaged.
ODDS_FROM = ((WIDTH - 2, -0.3, -0.02), (WIDTH - 1, -0.2, 0.2), (WIDTH - 2, 0.1, 0.45))
ODDS_GAIN = 2
#: The standard deviation of the bell that stands for each boundary.
BELLS_S = (0.010, 0.010, 0.009, 0.009, 0.013)
DISTANCE_UNIT_S = 0.02  # a mean this far off costs as much as one nat


def train_delineator(examples: Examples, settings: Settings) -> Model:
    torch.manual_seed(settings.seed)
    device = choose_device(settings)
    module = _starting_point(settings).to(device)
    dataset = Dataset(examples.inputs, np.arange(len(examples.seen)), examples.records, BOUNDARIES)  # type: ignore[arg-type]
    boundaries, seen = (torch.from_numpy(part).to(device) for part in (examples.boundaries, examples.seen))

    def batch_loss(inputs: Tensor, rows: Tensor) -> Tensor:
        return _loss(module(_either_polarity(inputs)), boundaries[rows], seen[rows])

    fit(module, dataset, batch_loss, settings)
    floats, parameters = module.fold(), stored_values(module.nodes)
    module = _with_fixed_readout(TorchNetwork(NETWORK, floats)).to(device)
    rows = np.random.default_rng(settings.seed).permutation(len(dataset))[:CALIBRATION_ROWS]
    grids = module.calibrate(_either_polarity(torch.from_numpy(examples.inputs[rows]).to(device)))
    tuning = replace(settings, epochs=settings.qat_epochs, rate=settings.rate * QAT_RATE_SHARE)
    fit(module, dataset, batch_loss, tuning, phase="int8 tuning")

    inherited = settings.start.meta.get("training", {}).get("records", []) if settings.start else []
    names = sorted({*dataset.record_names(), *map(str, inherited)})
    meta: dict[str, Any] = {
        "engine": "net",
        "name": "waves",
        "purpose": PURPOSE,
        "classes": list(BOUNDARIES),
        "input": {"cut": "waves", "fs": RATE_HZ, "length": LENGTH, "before": BEFORE},
        "network": describe(NETWORK),
        "grids": [list(grid) for grid in grids],
        "parameters": parameters,
        "multiply_adds": multiply_adds(module.nodes),
        "training": {
            "data": sets_of(names),
            "records": names,
            "segments": dict(zip(BOUNDARIES, np.isfinite(examples.boundaries).sum(0).tolist(), strict=True)),
            **settings.recorded(),
        },
    }
    sections = {"net": compile_program(module.nodes, module.fold(), grids)}
    return Model(meta, sections | ({FLOAT_SECTION: pack_floats(floats)} if settings.keep_float else {}))


def _starting_point(settings: Settings) -> TorchNetwork:
    if settings.start and settings.start.meta["classes"] != list(BOUNDARIES):
        raise EcgError(f"{settings.start.name} does not find waves; fine-tune it with its own recipe")
    return _with_fixed_readout(TorchNetwork(NETWORK, settings.start and recover(settings.start).parameters))


def _with_fixed_readout(module: TorchNetwork) -> TorchNetwork:
    """The runtime ends in a dense layer. Here that only picks, so the same filters find a wave anywhere."""
    readout = np.zeros((OUTPUTS, POSITIONS, WIDTH), np.float32)
    for boundary, (bins, columns) in enumerate(zip(BINS, SCORES, strict=True)):
        readout[np.arange(columns.start, columns.stop), bins // 2, 2 * boundary + bins % 2] = 1
    times = BIN_TIMES_S[::2]
    for row, (channel, low, high) in zip(readout[-len(WAVES) :], ODDS_FROM, strict=True):
        within = (low <= times) & (times <= high)
        row[within, channel] = ODDS_GAIN / within.sum()
    weight = module.weights[str(module.nodes[-1].index)].requires_grad_(False)
    weight.copy_(torch.from_numpy(readout).flatten(1))
    return module


def _either_polarity(inputs: Tensor) -> Tensor:
    signs = torch.ones(len(inputs), 1, CHANNELS, device=inputs.device)
    signs[::2, :, :-1] = -1  # the last channel is time
    return (inputs.view(-1, LENGTH, CHANNELS) * signs).flatten(1)


def _loss(outputs: Tensor, boundaries: Tensor, seen: Tensor) -> Tensor:
    odds, judged = outputs[:, -len(WAVES) :], seen.isfinite().float()
    total = functional.binary_cross_entropy_with_logits(odds, seen.nan_to_num(), judged, reduction="sum")
    known, truths = boundaries.isfinite(), boundaries.nan_to_num()
    for index, (bins, columns) in enumerate(zip(BINS, SCORES, strict=True)):
        distances = outputs.new_tensor(BIN_TIMES_S[bins]) - truths[:, index, None]
        bells = (-0.5 * (distances / BELLS_S[index]).square()).clamp_min(-30).softmax(1)
        logs = outputs[:, columns].log_softmax(1)
        losses = (logs.exp() * distances).sum(1).abs() / DISTANCE_UNIT_S - (bells * logs).sum(1)
        total = total + (losses * known[:, index]).sum()
    return total / len(outputs)
