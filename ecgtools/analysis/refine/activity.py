"""The activity network, which looks both ways to tell an organised rhythm from VT, VF, noise and a pulse."""

import os
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.refine.atria import Mask
from ecgtools.analysis.refine.inputs import RATE_HZ, Floats, around, moving_mean, squeezed
from ecgtools.analysis.refine.network import PROGRAM_TICKS, lengthened_net
from ecgtools.analysis.rhythm.activity import ACTIVITIES
from ecgtools.errors import EcgError
from ecgtools.models.model import SHIPPED_DIR, SUFFIX, Model, load
from ecgtools.models.net import Net

SHIPPED_MODEL = os.path.join(SHIPPED_DIR, "refinement", "activity" + SUFFIX)
ORGANISED, VT, VF, NOISE, PULSE = range(len(ACTIVITIES))

#: The signal beside its size nearby and beside that further off, its slope, and how those two sizes differ.
CHANNELS = 4
NEAR_TICKS, FAR_TICKS = 251, 2001
BIN_TICKS = 32
BIN_S = BIN_TICKS / RATE_HZ
#: The kernels want a multiple of 4, so the last few columns are unused.
COLUMNS = 8
BLOCK_BINS = PROGRAM_TICKS // BIN_TICKS

#: A block of PROGRAM_TICKS is spikes on a quiet line if its mean slope is under this share of its steepest.
#: That is 0.64 for a sine, from 0.2 up for VT and VF, and near 0.1 in sinus rhythm.
SPARSE_SLOPE = 0.14
#: It takes so many such blocks in a row to be a plain ECG, which the network is spared. It reads the first
#: and last few of them all the same, for what lies beside them.
PLAIN_BLOCKS, CONTEXT_BLOCKS = 11, 3
LEAST_LEAD_WEIGHT = 0.01  # so that leads which show no heart at all still give an answer


@cache
def shipped_activity() -> Model:
    return load(SHIPPED_MODEL)


def check_activity(model: Model) -> None:
    if model.engine == "net" and model.meta["classes"] == list(ACTIVITIES) and "thresholds" in model.meta:
        net = Net(model.blob, f"model {model.name}")
        if (net.inputs, net.outputs) == (PROGRAM_TICKS * CHANNELS, BLOCK_BINS * COLUMNS):
            return
    raise EcgError(f"model {model.name} is no activity network; give one from make model-activity")


def inputs(ticks: Floats) -> Floats:
    """A row for each tick, whatever the gain. These constants are part of the trained model."""
    missing = np.isnan(ticks)
    level = np.where(missing, np.float32(0), ticks)
    slope = np.diff(level, prepend=level[:1])
    least = np.float32(1e-6) * np.abs(level).max() + np.float32(1e-20)

    def usual(values: Floats, width: int) -> NDArray[Any]:
        return moving_mean(np.abs(values), width) / (moving_mean(~missing, width) + np.float32(1e-6)) + least

    near, far = usual(level, NEAR_TICKS), usual(level, FAR_TICKS)
    columns = (
        squeezed(level / near, 3),
        squeezed(level / far, 5),
        squeezed(slope / usual(slope, NEAR_TICKS), 4),
    )
    rows = np.column_stack([*columns, np.float32(0.8) * (near - far) / (near + far)])
    rows[missing] = 0, 0, 0, -1
    return rows


def activity_chances(model: Model, leads: list[Floats]) -> Floats:
    """For each bin, the leads' joint chance of each of ACTIVITIES. NaN in a plain ECG, which is not read."""
    count = len(leads[0])
    blocks = np.full((len(leads), -(-count // PROGRAM_TICKS), PROGRAM_TICKS), np.nan, np.float32)
    blocks.reshape(len(leads), -1)[:, :count] = leads
    chances = np.full((blocks.shape[1], BLOCK_BINS, len(ACTIVITIES)), np.nan, np.float32)
    if (wanted := ~_plain(blocks)).any():
        each = np.array([_of_lead(model, lead[wanted].ravel()) for lead in blocks])
        weights = each[..., :NOISE].sum(2, keepdims=True) + np.float32(LEAST_LEAD_WEIGHT)
        chances[wanted] = ((each * weights).sum(0) / weights.sum(0)).reshape(-1, *chances.shape[1:])
    return chances.reshape(-1, len(ACTIVITIES))[: -(-count // BIN_TICKS)]


def _plain(blocks: Floats) -> Mask:
    """The blocks that lie well within a plain ECG, in any lead."""
    slopes = np.abs(blocks[..., 2:] - blocks[..., :-2])
    sparse = np.asarray((slopes.mean(2) < SPARSE_SLOPE * slopes.max(2)).any(0))
    middles = around(sparse, "reflect", PLAIN_BLOCKS // 2).min(1) & (len(sparse) > 2 * PLAIN_BLOCKS)
    return np.asarray(around(middles, "zeros", PLAIN_BLOCKS // 2 - CONTEXT_BLOCKS).any(1))


def _of_lead(model: Model, ticks: Floats) -> Floats:
    odds = lengthened_net(model.blob, len(ticks) // PROGRAM_TICKS).run(inputs(ticks).ravel())
    shares = np.exp(np.frombuffer(odds, np.float32).reshape(-1, COLUMNS)[:, : len(ACTIVITIES)])
    shares[np.isnan(ticks[BIN_TICKS // 2 :: BIN_TICKS])] = np.arange(len(ACTIVITIES)) == NOISE
    return np.asarray(shares / shares.sum(1, keepdims=True))
