"""The choices that shape a training run. Each recipe has its defaults, which options override."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ecgtools.models.model import Model
from ecgtools.training.data.patients import Patients

BALANCES = ("none", "weights", "smote")
SPLITS = ("patients", "beats")
FINE_TUNING_RATE_SHARE = 0.1

_NOT_RECORDED = {"start", "device", "checkpoint", "keep_float", "patients"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    epochs: int = 20
    qat_epochs: int = 2  # with int8 rounding simulated; 0 is post-training quantization
    steps: int | None = None  # the most batches in an epoch
    batch: int = 128
    rate: float = 3e-3  # AdamW's peak learning rate
    weight_decay: float = 0.01
    balance: str = "weights"
    balance_power: float = 0.5  # a class's weight is its share to minus this power
    split: str = "patients"  # or "time": the ends of the recordings, and whole patients if there are enough
    patients: Patients = field(default_factory=Patients, compare=False)
    validation: float = 0.2  # the share held out; 0 trains on everything
    seed: int = 0
    muon: bool = False  # orthogonalized steps for the weights, in place of AdamW's
    bfloat16: bool = False  # where the hardware has it
    device: str = "auto"
    start: Model | None = None  # fine-tune this model
    checkpoint: Path | None = None
    keep_float: bool = False  # store the float weights beside the int8 ones

    def recorded(self) -> dict[str, Any]:
        """What a model file keeps of these, to be rebuilt from."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NOT_RECORDED}
        return values | ({"start": self.start.name} if self.start else {})
