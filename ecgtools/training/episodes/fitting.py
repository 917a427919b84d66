"""Fit one judge to its examples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from ecgtools.analysis.rhythm.classifiers import flatten
from ecgtools.analysis.rhythm.features import Evidence

HIDDEN = 24
STEPS = 2000
BATCH = 512
LEARNING_RATE = 0.01
WEIGHT_DECAY = 0.1
JITTER_SD = 0.15  # of each feature's own
DIGITS = 5

#: How often each group is hidden in training. A stream may lack it; and the models behind `window` and
#: `quality` have seen these records, so they look surer here than they are on a new patient.
HIDDEN_SHARE = {"window": 0.5, "quality": 0.5, "atrial": 0.15, "labels": 0.5}


class Example(NamedTuple):
    patient: str
    evidence: Evidence
    truth: float
    weight: float


def fit(examples: Sequence[Example], seed: int) -> dict[str, Any]:
    """The weights, as `Judge` takes them."""
    torch.manual_seed(seed)
    groups = {name: len(values) for each in examples for name, values in each.evidence.items() if values}
    rows = torch.tensor([flatten(each.evidence, groups) for each in examples], dtype=torch.float32)
    truths = torch.tensor([each.truth for each in examples])
    weights = torch.tensor([each.weight for each in examples])

    # Each column's group, and the column of that group's flag.
    sizes = torch.tensor([size + 1 for size in groups.values()])
    group_of = torch.repeat_interleave(sizes)
    flag_of = (sizes.cumsum(0) - 1)[group_of]
    is_flag = flag_of == torch.arange(len(flag_of))
    present = rows[:, flag_of]
    mean = (rows.sum(0) / present.sum(0)).masked_fill(is_flag, 0)
    spread = (((rows - mean) * present).square().sum(0) / present.sum(0)).sqrt().clamp_min(0.01)
    scaled = (rows - mean) / spread

    shares = torch.tensor([HIDDEN_SHARE.get(name, 0.0) for name in groups])
    network = torch.nn.Sequential(
        torch.nn.Linear(len(mean), HIDDEN), torch.nn.ReLU(), torch.nn.Linear(HIDDEN, 1)
    )
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, total_steps=STEPS)
    for batch in torch.multinomial(weights, STEPS * BATCH, replacement=True).split(BATCH):
        shown = present[batch] * (torch.rand(BATCH, len(shares)) >= shares)[:, group_of]
        inputs = (scaled[batch] + JITTER_SD * torch.randn(BATCH, len(mean)) * ~is_flag) * shown
        loss = functional.binary_cross_entropy_with_logits(network(inputs)[:, 0], truths[batch])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()

    # Fold the scaling in. A group's means apply only when it is there, so they go on its flag.
    hidden = network[0].weight.detach().double() / spread
    hidden.index_add_(1, flag_of, -hidden * mean)
    return {
        "groups": groups,
        "hidden": _listed(hidden),
        "hidden_bias": _listed(network[0].bias),
        "output": _listed(network[2].weight[0]),
        "output_bias": _listed(network[2].bias[0]),
    }


def _listed(tensor: torch.Tensor) -> Any:
    return np.round(tensor.detach().double().numpy(), DIGITS).tolist()
