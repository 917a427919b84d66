"""The activity network of ecg-refine: its examples, and its training."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ecgtools.analysis.refine import inputs as refine_inputs
from ecgtools.analysis.refine.activity import BIN_TICKS, CHANNELS, COLUMNS, inputs
from ecgtools.analysis.refine.network import PROGRAM_TICKS
from ecgtools.analysis.rhythm.activity import ACTIVITIES
from ecgtools.models.model import Model
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import FOLDS
from ecgtools.training.loop import choose_device, fit
from ecgtools.training.networks.layers import Conv, Dequantize, Dropout, Network, Residual
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.networks.unet import as_model, coarser
from ecgtools.training.settings import Settings
from ecgtools.training.waveform.excerpts import Excerpt, Excerpts
from ecgtools.training.waveform.loss import set_loss
from ecgtools.training.waveform.strips import ANY_ECG, RATE_HZ, Truth

ROW_TICKS = 10 * PROGRAM_TICKS
ROW_BINS = ROW_TICKS // BIN_TICKS
EXCERPT_S = (8, 30)
INPUT_STEPS = 127
CALIBRATION_ROWS = 512

NETWORK = Network(
    length=ROW_TICKS,
    channels=CHANNELS,
    layers=[
        Conv(16, 8, stride=2),
        Conv(24, 6, stride=2),
        Conv(32, 5, stride=2),
        Conv(40, 5, stride=2),
        Conv(48, 4, stride=2),
        Dropout(0.15),
        Residual([Conv(48, 5)]),
        Dropout(0.15),
        # Few patients have VF. With a wider view, or more weights, the network learns to know them by sight.
        coarser(32, 48, coarser(32, 32), Dropout(0.3)),
        Dropout(0.1),
        Residual([Conv(48, 3)]),
        Conv(COLUMNS, 1, norm=False, relu=False),
        Dequantize(),
    ],
)
SETTINGS = Settings(
    epochs=2, qat_epochs=0, batch=32, rate=5e-3, weight_decay=0.2, balance="none", validation=0, muon=True,
    bfloat16=True,
)  # fmt: skip


class Rows(NamedTuple):
    """One fold's excerpts end to end, with gaps between them. A bin's truth is 0 where it has none."""

    inputs: NDArray[np.int8]
    truth: Truth
    records: list[str]


def rows_of(excerpts: Excerpts, count: int, seed: int) -> list[Rows]:
    folds = []
    for fold in range(FOLDS):
        rng = np.random.default_rng([seed, fold])
        drawn = [(*_binned(each), each.name) for each in excerpts.draw(fold, count, EXCERPT_S, rng)]
        values, truth = (np.concatenate([each[part] for each in drawn]) for part in (0, 1))
        rows = len(truth) // ROW_BINS
        values, truth = values[: rows * ROW_TICKS], truth[: rows * ROW_BINS]
        folds.append(Rows(values.reshape(rows, -1), truth.reshape(rows, -1), [each[2] for each in drawn]))
    return folds


def _binned(excerpt: Excerpt) -> tuple[NDArray[np.int8], Truth]:
    step = RATE_HZ / refine_inputs.RATE_HZ
    bins = int(len(excerpt.signal) / step) // BIN_TICKS + 3
    places = np.arange(bins * BIN_TICKS) * step
    ticks = np.interp(places, np.arange(len(excerpt.signal)), excerpt.signal, right=np.nan)
    middles = slice(BIN_TICKS // 2, None, BIN_TICKS)
    truth = excerpt.truth.take(places[middles].astype(int), mode="clip")
    truth[np.isnan(ticks[middles]) | (truth == ANY_ECG)] = 0
    return np.rint(INPUT_STEPS * inputs(ticks.astype(np.float32))).astype(np.int8), truth


def train_activity(folds: list[Rows], settings: Settings) -> Model:
    torch.manual_seed(settings.seed)
    device = choose_device(settings)
    module = TorchNetwork(NETWORK).to(device)
    rows: Any = np.concatenate([each.inputs for each in folds])
    truth = torch.from_numpy(np.concatenate([each.truth for each in folds])).to(device)
    signs = torch.tensor([[1, 1, 1, 1], [-1, -1, -1, 1]], device=device) / INPUT_STEPS

    def batch_loss(values: Tensor, places: Tensor) -> Tensor:
        turned = values.view(-1, ROW_TICKS, CHANNELS) * signs[torch.randint(2, (len(values), 1))]
        outputs, targets = module(turned.flatten(1)).float().view(-1, ROW_BINS, COLUMNS), truth[places]
        return set_loss(outputs[targets > 0][:, : len(ACTIVITIES)], targets[targets > 0].long())

    fit(module, Dataset(rows, np.arange(len(rows)), np.full(len(rows), ""), ()), batch_loss, settings)
    meta = {
        "name": "activity",
        "purpose": "Each moment as organised, VT, VF, noise or a pulse wave, from the signal on both sides",
        "classes": list(ACTIVITIES),
        "input": {"cut": "activity", "fs": refine_inputs.RATE_HZ, "length": PROGRAM_TICKS},
    }
    calibration = torch.from_numpy(rows[:: len(rows) // CALIBRATION_ROWS + 1]) / INPUT_STEPS
    records = sorted({name for each in folds for name in each.records})
    return as_model(NETWORK, module, calibration, meta, records, len(rows), settings)
