"""A two-stage spiking network with synaptic delays, from ecg-segment and ecg-encode."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.segment import segment
from ecgtools.analysis.spikes.encode import encode_spikes
from ecgtools.errors import EcgError
from ecgtools.models import snn
from ecgtools.models.cuts import CUTS
from ecgtools.models.encoder import Encoder
from ecgtools.models.model import Model
from ecgtools.scoring import confusion
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import Message
from ecgtools.training.comparison import on_held_out
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.split import class_weights, oversample, split
from ecgtools.training.loop import choose_device, fit
from ecgtools.training.settings import Settings
from ecgtools.training.spiking.beats import Inputs, gather, thin
from ecgtools.training.spiking.stage import DEPTH_STEPS, SpikingStage
from ecgtools.training.trainer import figures, provenance

DEFAULTS = Settings(epochs=4, qat_epochs=1, batch=64, rate=0.01, weight_decay=0.05, balance="weights")

CLASSES = ("N", "S", "V", "F")
FIRST_CLASSES = ("normal", "abnormal")
SHIPPED_THRESHOLD = 0.05  # of the patient's usual QRS
MOST_BEATS_OF_A_KIND = 400
KEPT_SHARE = 0.4
MOST_SYNAPSES = 14_400
PRUNED_RATE_SHARE = 0.4
ROUNDED_RATE_SHARE = 0.05


def data() -> Iterator[Message]:
    beats = find_peaks(filter_signal(fetch("mitdb:ds1", "svdb", annotators=("atr",))))
    return encode_spikes(segment(beats, CUTS["snn"]), Encoder("sf", threshold=SHIPPED_THRESHOLD))


def train(messages: Iterable[Message], settings: Settings) -> Model:
    dataset, inputs = gather(messages, CLASSES)
    training, validation = split(dataset, settings)
    training = thin(training, MOST_BEATS_OF_A_KIND, settings.seed)
    torch.manual_seed(settings.seed)
    modules = [SpikingStage(inputs.channels, inputs.timing, len(names)) for names in (FIRST_CLASSES, CLASSES)]
    if settings.start:
        _start_from(settings.start, modules, inputs)

    _train_stage(modules[0], _two_classes(training), inputs, settings, "stage 1")
    _train_stage(modules[1], training, inputs, settings, "stage 2")

    stages = [module.to_integers() for module in modules]
    network = snn.Network(inputs.steps, inputs.channels, inputs.timing, inputs.encoder.for_core(), stages)
    blob = snn.pack(network)
    results = _judge(blob, validation) if len(validation) else {}
    if settings.start and results:
        before = _judge(settings.start.blob, validation)
        results["comparisons"] = [on_held_out(before["int8"], results["int8"], len(validation))]
    meta = {
        "name": "snn",
        "purpose": "beat classes from a two-stage spiking network",
        "engine": "snn",
        "classes": list(CLASSES),
        "input": inputs.cut,
        "encoder": inputs.encoder.fields(),
        "parameters": sum(stage.synapses() for stage in stages),
        "training": {**provenance(training, validation, settings), **results},
    }
    return Model(meta, {"snn": blob})


def _two_classes(dataset: Dataset) -> Dataset:
    return replace(dataset, labels=np.minimum(dataset.labels, 1), classes=FIRST_CLASSES)


def _start_from(start: Model, modules: Sequence[SpikingStage], inputs: Inputs) -> None:
    if start.engine != "snn":
        raise EcgError(f"{start.name} is not a spiking network; fine-tune it with its own recipe")
    network = snn.unpack(start.blob)
    if start.meta["input"] != inputs.cut or network.encoder.method != inputs.encoder.for_core().method:
        raise EcgError(f"{start.name} learned from another cut or spike code; prepare the beats as for it")
    for module, stage in zip(modules, network.stages, strict=True):
        shapes = [(*layer.weights.shape[:2], layer.weights.shape[2] <= DEPTH_STEPS) for layer in stage.layers]
        if shapes != [(*weights.shape[:2], True) for weights in module.weights]:
            raise EcgError(f"{start.name} has other layers than this recipe; train a new model instead")
        module.load_integers(stage)


def _train_stage(
    module: SpikingStage, training: Dataset, inputs: Inputs, settings: Settings, name: str
) -> None:
    """Train, prune, tune what is left, and tune again with rounded weights."""
    balanced = oversample(training, settings)
    weights = torch.from_numpy(class_weights(training, settings)).to(choose_device(settings))

    def loss(values: Tensor, labels: Tensor) -> Tensor:
        return functional.cross_entropy(module(inputs.trains(inputs.vary(values))), labels, weights)

    def phase(title: str, epochs: int, rate_share: float) -> None:
        chosen = replace(settings, epochs=epochs, rate=settings.rate * rate_share, bfloat16=False)
        fit(module, balanced, loss, chosen, phase=f"{name} {title}")

    phase("training", settings.epochs, 1)
    module.prune(KEPT_SHARE, MOST_SYNAPSES // 2)
    phase("tuning after pruning", (settings.epochs + 1) // 2, PRUNED_RATE_SHARE)
    module.rounded = True
    phase("int8 tuning", settings.qat_epochs, ROUNDED_RATE_SHARE)


def _judge(blob: bytes, validation: Dataset) -> dict[str, Any]:
    """The validation figures, from the C core."""
    results, truths = snn.run(blob, validation.values), validation.labels.tolist()
    both = [(CLASSES[truth], CLASSES[got.label]) for truth, got in zip(truths, results, strict=True)]
    first = [
        (FIRST_CLASSES[truth > 0], FIRST_CLASSES[got.abnormal])
        for truth, got in zip(truths, results, strict=True)
    ]
    stages = {
        "first_stage_macro_f1": figures(confusion.count_pairs(first, FIRST_CLASSES))["macro_f1"],
        "synops": round(sum(got.synops for got in results) / len(results)),
        "stopped": round(sum(not got.abnormal for got in results) / len(results), 4),
    }
    return {"int8": figures(confusion.count_pairs(both, CLASSES)), "results": stages}
