"""The spiking network's training beats: gathering, varying and encoding them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.analysis.spikes import codes
from ecgtools.analysis.spikes.fields import encode_step
from ecgtools.errors import EcgError
from ecgtools.models import cuts, snn
from ecgtools.models.encoder import CORE_METHODS, Encoder
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, per_record
from ecgtools.training.data.dataset import Dataset, collect
from ecgtools.training.data.interpolation import read_at

GAIN_SPREAD = 0.2
FLIPPED_SHARE = 0.1
STRETCH_SPREAD = 0.08
SHIFT_SPREAD_STEPS = 3.0
JITTER_SPREAD_STEPS = 1.0
NOISY_SHARE = 0.4
NOISE_KNOTS_AND_SPREADS = ((4, 0.1), (16, 0.05), (64, 0.03))  # wander, motion and muscle
TIMING_SPREAD = 0.02


@dataclass(frozen=True)
class Inputs:
    """How a row of values becomes spike trains, exactly as firmware/core/nn/snn.c makes them."""

    cut: cuts.Cut
    encoder: Encoder

    @property
    def steps(self) -> int:
        return int(self.cut["length"])

    @property
    def channels(self) -> int:
        return 2 if self.cut.get("template") else 1

    @property
    def timing(self) -> int:
        return cuts.TIMING_RATIOS if self.cut.get("timing") else 0

    def parts(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The signal [beat, channel, step] and the timing features [beat, feature]."""
        signal, timing = rows.split([self.channels * self.steps, self.timing], dim=1)
        return signal.reshape(-1, self.channels, self.steps), timing

    def trains(self, rows: Tensor) -> Tensor:
        """[step, beat, channels + timing]"""
        signal, timing = self.parts(rows.cpu())
        coded = np.array([codes.encode(beat, self.encoder).trains for beat in signal.numpy()])
        rates = (timing.clamp(-1, 1) * snn.RATE_ONE).trunc() / snn.RATE_ONE
        counts = (torch.arange(self.steps + 1)[:, None, None] * rates).trunc()
        trains = [torch.from_numpy(coded).permute(2, 0, 1).float(), counts.diff(dim=0)]
        return torch.cat(trains, dim=2).to(rows.device)

    def vary(self, rows: Tensor) -> Tensor:
        """The beats as other patients, leads and detectors might have given them."""
        signal, timing = self.parts(rows.cpu())
        centre = self.cut.get("before", 0)
        places = (torch.arange(self.steps) - centre) * (_normal(rows) * STRETCH_SPREAD).exp()
        places = places + centre + _normal(rows) * SHIFT_SPREAD_STEPS
        beat = read_at(signal[:, 0], places + _normal(rows) * JITTER_SPREAD_STEPS) + self._noise(rows)
        varied = [beat]
        if self.channels == 2:
            # The template is an average of many beats, so it has neither the jitter nor the noise.
            varied.append(beat - read_at(signal[:, 0] - signal[:, 1], places))
        gain = (_normal(rows) * GAIN_SPREAD).exp() * torch.where(_chance(rows, FLIPPED_SHARE), -1, 1)
        timing = timing + torch.randn_like(timing) * TIMING_SPREAD
        return torch.cat([torch.cat(varied, dim=1) * gain, timing], dim=1).to(rows.device)

    def _noise(self, rows: Tensor) -> Tensor:
        noise = torch.zeros(len(rows), self.steps)
        for knots, spread in NOISE_KNOTS_AND_SPREADS:
            curve = functional.interpolate(torch.randn(len(rows), 1, knots), self.steps, mode="linear")
            noise += curve[:, 0] * _normal(rows) * spread * _chance(rows, NOISY_SHARE)
        return noise


def gather(messages: Iterable[Message], classes: Sequence[str]) -> tuple[Dataset, Inputs]:
    """The labelled segments, and the code that ecg-encode gave them.

    Training encodes each beat again, because varying it and SMOTE must work on the signal.
    """
    encoders: list[Encoder] = []

    def noting_encoder(record: Record) -> Iterator[Message]:
        if not record.steps("segment"):
            raise EcgError(f"{record.name}: no segments; put ecg-segment --for snn before ecg-encode")
        encoders.append(_usable_encoder(record))
        if encoders[-1].fields() != encoders[0].fields():
            raise EcgError(f"{record.name} was encoded unlike the records before it; encode all alike")
        yield record.header
        yield from record

    dataset = collect(per_record(messages, noting_encoder), classes)
    cut = dataset.cut
    if cut is None or cut.get("cut") not in ("around", "between") or cuts.has_units(cut):
        raise EcgError("the spiking network needs scaled beats; cut them with ecg-segment --for snn")
    if cuts.width(cut) != dataset.values.shape[1] or cut["length"] > snn.MAX_STEPS:
        raise EcgError(
            f"the segments must match their cut and have at most {snn.MAX_STEPS} samples; "
            "cut them with ecg-segment --for snn"
        )
    return dataset, Inputs(cut, encoders[0])


def thin(dataset: Dataset, most: int, seed: int) -> Dataset:
    """At most `most` beats of each class from each record, so that a few patients do not dominate."""
    groups = np.unique(dataset.records, return_inverse=True)[1] * len(dataset.classes) + dataset.labels
    random = np.random.default_rng(seed)
    kept = [random.permutation(np.flatnonzero(groups == group))[:most] for group in np.unique(groups)]
    return dataset.take(np.sort(np.concatenate(kept)))


def _usable_encoder(record: Record) -> Encoder:
    encoder = Encoder.from_fields(encode_step(record))
    if encoder.method not in CORE_METHODS:
        raise EcgError(
            f"the spiking network takes one train a channel, and {encoder.method} gives several; "
            f"use ecg-encode --method {', '.join(CORE_METHODS[:-1])} or {CORE_METHODS[-1]}"
        )
    return encoder


def _normal(rows: Tensor) -> Tensor:
    return torch.randn(len(rows), 1)


def _chance(rows: Tensor, share: float) -> Tensor:
    return torch.rand(len(rows), 1) < share
