"""The labeller: one network describes each beat in each lead, and another reads the beats in a row."""

import os
from functools import cache

import numpy as np

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.refine.context import LEAD_INPUTS, SHARED_FEATURES, TIMING, Context
from ecgtools.analysis.refine.inputs import Floats, squeezed
from ecgtools.analysis.refine.network import lengthened_net
from ecgtools.errors import EcgError
from ecgtools.models.model import LABELLER, SHIPPED_DIR, SUFFIX, Model, decode, load
from ecgtools.models.net import Net

SHIPPED_LABELLER = os.path.join(SHIPPED_DIR, "refinement", "labeller" + SUFFIX)
#: The model file's section for the first network. The second is its `net`.
ENCODER = "encoder"
OUTPUTS = (*CLASSES, "no beat")
NO_BEAT = len(CLASSES)
#: The kernels want a multiple of 4, so the last columns are unused.
COLUMNS = 8
#: The encoder gives so many values, and last the logarithm of its lead's weight.
DESCRIPTORS = 47
ENCODER_INPUTS = LEAD_INPUTS + TIMING.stop
SEQUENCE_CHANNELS = 2 * DESCRIPTORS + SHARED_FEATURES + 2
#: The program is compiled for this many beats, and runs on any multiple. So many empty rows lie at each end.
PROGRAM_BEATS, SPACE = 64, 4
MOST_LOG_WEIGHT = 3


@cache
def shipped_labeller() -> Model:
    return load(SHIPPED_LABELLER)


def labeller_in(model: Model) -> Model | None:
    """The one that has been fine-tuned with a beat model, if any."""
    if LABELLER not in model.sections:
        return None
    return checked(decode(model.sections[LABELLER], f"the labeller of model {model.name}"))


def checked(model: Model) -> Model:
    if model.engine == "net" and model.meta["classes"] == list(OUTPUTS) and ENCODER in model.sections:
        nets = [Net(program, f"model {model.name}") for program in (model.sections[ENCODER], model.blob)]
        sizes = [ENCODER_INPUTS, DESCRIPTORS + 1, PROGRAM_BEATS * SEQUENCE_CHANNELS, PROGRAM_BEATS * COLUMNS]
        if [size for net in nets for size in (net.inputs, net.outputs)] == sizes:
            return model
    raise EcgError(
        f"model {model.name} is no labeller for the second reading; give one from ecg-train beat --init beat"
    )


def log_odds(model: Model, context: Context) -> Floats:
    """A row for each beat, with a column for each of OUTPUTS."""
    leads, count, _ = context.leads.shape
    timing = np.broadcast_to(context.shared[:, TIMING], (leads, count, TIMING.stop))
    described = lengthened_net(model.sections[ENCODER], 1).run(np.dstack([context.leads, timing]).ravel())
    each = squeezed(np.frombuffer(described, np.float32).reshape(leads, count, -1), 1)
    weights, times = np.exp(MOST_LOG_WEIGHT * each[..., -1:]), -(-(count + 2 * SPACE) // PROGRAM_BEATS)
    rows = np.zeros((times * PROGRAM_BEATS, SEQUENCE_CHANNELS), np.float32)
    pooled = (each[..., :-1] * weights).sum(0) / weights.sum(0), each[..., :-1].max(0)
    rows[SPACE : SPACE + count, :-1] = np.hstack([*pooled, context.shared, np.full((count, 1), leads > 1)])
    outputs = np.frombuffer(lengthened_net(model.blob, times).run(rows.ravel()), np.float32)
    return outputs.reshape(-1, COLUMNS)[SPACE : SPACE + count, : len(OUTPUTS)].copy()
