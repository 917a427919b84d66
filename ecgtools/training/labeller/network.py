"""The labeller's two networks, and their training as one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtools.analysis.refine import context
from ecgtools.analysis.refine.context import OPINION, RHYTHM, TICKS, TIMING, WAVE_CHANNELS
from ecgtools.analysis.refine.inputs import RATE_HZ
from ecgtools.analysis.refine.labeller import (
    COLUMNS,
    DESCRIPTORS,
    ENCODER,
    ENCODER_INPUTS,
    MOST_LOG_WEIGHT,
    OUTPUTS,
    PROGRAM_BEATS,
    SEQUENCE_CHANNELS,
    SPACE,
)
from ecgtools.models.model import Model
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import sets_of
from ecgtools.training.labeller.examples import Run
from ecgtools.training.loop import fit
from ecgtools.training.networks.graph import multiply_adds, stored_values
from ecgtools.training.networks.layers import (
    Conv,
    Dense,
    Dequantize,
    Dropout,
    JoinSide,
    Network,
    Output,
    Residual,
    describe,
)
from ecgtools.training.networks.module import TorchNetwork
from ecgtools.training.quantization.compiler import compile_program
from ecgtools.training.refine.examples import INPUT_STEPS
from ecgtools.training.settings import Settings

PURPOSE = "Labels each beat with hindsight, for ecg-refine"
SETTINGS = Settings(
    epochs=1, qat_epochs=0, batch=32, rate=5e-3, weight_decay=0.2, balance="none", validation=0, muon=True,
    bfloat16=True, device="cpu",
)  # fmt: skip

ENCODER_NETWORK = Network(
    length=TICKS,
    channels=WAVE_CHANNELS,
    side=ENCODER_INPUTS - TICKS * WAVE_CHANNELS,
    layers=[
        Conv(32, 8, stride=4, norm=False),
        Conv(32, 4, stride=2, norm=False),
        Conv(32, 3, stride=2, norm=False),
        Dropout(0.15),
        Dense(48),
        JoinSide(),
        Dense(96),
        Output(DESCRIPTORS + 1),
    ],
)
SEQUENCE_NETWORK = Network(
    length=PROGRAM_BEATS,
    channels=SEQUENCE_CHANNELS,
    layers=[
        Conv(96, 1, norm=False),
        Residual([Conv(48, 3), Conv(96, 1, norm=False, relu=False)]),
        Residual([Conv(24, 1), Conv(32, 9), Conv(96, 1, norm=False, relu=False)]),
        Residual([Conv(24, 1), Conv(32, 9), Conv(96, 1, norm=False, relu=False)]),
        Dropout(0.1),
        Conv(64, 1, norm=False),
        Conv(COLUMNS, 1, norm=False, relu=False),
        Dequantize(),
    ],
)
#: The share of runs in which each group of features is blanked, so that the labeller can do without it.
BLANKED = ((OPINION, 0.5), (RHYTHM, 0.5))
FLIPPED_SHARE = 0.3
SOURCE_WEIGHTS = (1.0, 0.5, 1.0, 0.5)  # for each `Source`
LABEL_SMOOTHING = 0.004
PADDED_TO = 128  # torch prepares its kernels anew for each size of batch
CALIBRATION_RUNS = 512


class Batch(NamedTuple):
    """Runs laid end to end, with space between them."""

    #: The encoder's rows, and the place of each among the beats.
    rows: Tensor
    places: Tensor
    shared: Tensor
    kinds: Tensor
    weights: Tensor


def batch_of(runs: Sequence[Run], vary: bool) -> Batch:
    starts = np.cumsum([SPACE, *(len(run.kinds) + SPACE for run in runs)])
    sizes = starts[-1] + 1, sum(len(run.leads) * len(run.kinds) for run in runs)
    beats, count = (-(-size // PADDED_TO) * PADDED_TO for size in sizes)
    rows, places = np.zeros((count, ENCODER_INPUTS), np.int8), np.full(count, beats - 1)
    shared = np.zeros((beats, context.SHARED_FEATURES + 2), np.int8)
    kinds, weights, at = np.ones(beats, np.int64), np.zeros(beats, np.float32), 0
    for run, start, draws in zip(
        runs, starts, (torch.rand(len(runs), 8) + (not vary)).tolist(), strict=False
    ):
        own = slice(start, start + len(run.kinds))
        shared[own, :-2], shared[own, -2] = run.shared, INPUT_STEPS * (len(run.leads) > 1)
        kinds[own], weights[own] = run.kinds, run.weights * SOURCE_WEIGHTS[run.source]
        for columns, share in BLANKED:
            shared[own, columns] *= draws.pop() >= share
        for lead in run.leads:
            part, at = rows[at : at + len(lead)], at + len(lead)
            part[:, : -TIMING.stop], part[:, -TIMING.stop :] = lead, run.shared[:, TIMING]
            places[at - len(lead) : at] = np.arange(own.start, own.stop)
            if draws.pop() < FLIPPED_SHARE:
                part[:, : TICKS * WAVE_CHANNELS] *= _FLIP
    values = (torch.from_numpy(each) / INPUT_STEPS for each in (rows, shared))
    return Batch(
        next(values), torch.from_numpy(places), next(values), *map(torch.from_numpy, (kinds, weights))
    )


_FLIP = np.tile(np.array([-1] * (WAVE_CHANNELS - 1) + [1], np.int8), TICKS)  # scatter has no sign


class Labeller(nn.Module):
    """The twin of `labeller.log_odds`."""

    def __init__(self, encoder: TorchNetwork, sequence: TorchNetwork) -> None:
        super().__init__()
        self.encoder, self.sequence = encoder, sequence

    def pooled(self, batch: Batch) -> Tensor:
        each = functional.softsign(self.encoder(batch.rows).float())
        weights, values = (MOST_LOG_WEIGHT * each[:, -1:]).exp(), each[:, :-1]
        sums = each.new_zeros(len(batch.shared), DESCRIPTORS + 1)
        sums = sums.index_add(0, batch.places, torch.cat([values * weights, weights], 1))
        most = (
            sums[:, :-1]
            .detach()
            .scatter_reduce(0, batch.places[:, None].expand_as(values), values, "amax", include_self=False)
        )
        is_beat = batch.shared[:, context.SHARED_FEATURES - 1, None]
        return torch.cat([sums[:, :-1] / (sums[:, -1:] + 1e-9) * is_beat, most * is_beat, batch.shared], 1)

    def forward(self, batch: Batch) -> Tensor:
        return self.sequence.at_any_length(self.pooled(batch)[None])[0, :, : len(OUTPUTS)].float()


def loss_of(odds: Tensor, batch: Batch) -> Tensor:
    logs = odds.log_softmax(1)
    allowed = (batch.kinds[:, None] >> torch.arange(len(OUTPUTS)) & 1).bool()
    right = logs.masked_fill(~allowed, -1e4).logsumexp(1) + LABEL_SMOOTHING * logs.mean(1)
    return -(right * batch.weights).sum() / (batch.weights > 0).sum()


def train_module(runs: Sequence[Run], settings: Settings) -> Labeller:
    torch.manual_seed(settings.seed)
    module = Labeller(TorchNetwork(ENCODER_NETWORK), TorchNetwork(SEQUENCE_NETWORK))
    sizes = np.array([[len(run.kinds), run.shared.sum()] for run in runs], np.float32)
    places = Dataset(sizes, np.arange(len(runs)), np.full(len(runs), ""), ())

    def batch_loss(_: Tensor, chosen: Tensor) -> Tensor:
        batch = batch_of([runs[place] for place in chosen.tolist()], vary=True)
        return loss_of(module(batch), batch)

    fit(module, places, batch_loss, settings)
    return module


def quantized(module: Labeller, runs: Sequence[Run], settings: Settings) -> Model:
    chosen = np.random.default_rng(settings.seed).permutation(len(runs))[:CALIBRATION_RUNS]
    batch = batch_of([runs[place] for place in chosen], vary=False)
    with torch.no_grad():
        pooled = module.eval().pooled(batch).view(-1, PROGRAM_BEATS * SEQUENCE_CHANNELS)
    sections, parts = {}, {}
    for name, part, network, rows in (
        (ENCODER, module.encoder, ENCODER_NETWORK, batch.rows),
        ("net", module.sequence, SEQUENCE_NETWORK, pooled),
    ):
        folded = TorchNetwork(network, part.fold())
        grids = folded.calibrate(rows)
        sections[name] = compile_program(folded.nodes, folded.fold(), grids)
        parts[name] = {"network": describe(network), "grids": [list(grid) for grid in grids]}
    records = sorted({run.record for run in runs} - {""})
    meta: dict[str, Any] = {
        "engine": "net",
        "name": "labeller",
        "purpose": PURPOSE,
        "classes": list(OUTPUTS),
        "input": {"cut": "context", "fs": RATE_HZ, "length": TICKS},
        **parts["net"],
        ENCODER: parts[ENCODER],
        "parameters": sum(stored_values(part.nodes) for part in (module.encoder, module.sequence)),
        "multiply_adds": multiply_adds(module.encoder.nodes)
        + multiply_adds(module.sequence.nodes) // PROGRAM_BEATS,
        "training": {
            "data": sets_of(records),
            "records": records,
            "beats": sum(len(run.kinds) for run in runs),
            **settings.recorded(),
        },
    }
    return Model(meta, sections)
