"""Three small networks that weigh the evidence for noise, for AF and for a run of V beats.

`python -m ecgtools.training.episodes` fits them.
"""

import json
from array import array
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ecgtools.analysis.rhythm.features import Evidence
from ecgtools.analysis.rhythm.series import perceptron
from ecgtools.errors import EcgError

VERSION = 1
WEIGHTS_FILE = Path(__file__).with_name("judges.json")


class Judge:
    """One hidden ReLU layer. Each group of features is followed by a flag that says it is there."""

    def __init__(self, weights: dict[str, Any]) -> None:
        self._groups: dict[str, int] = weights["groups"]
        units = zip(weights["hidden"], weights["hidden_bias"], strict=True)
        self._hidden = array("d", [weight for row, bias in units for weight in (*row, bias)])
        self._output = array("d", weights["output"])
        self._output_bias: float = weights["output_bias"]

    def __call__(self, evidence: Evidence) -> float:
        """Log odds."""
        inputs = [*flatten(evidence, self._groups), 1.0]
        return perceptron(inputs, self._hidden, self._output) + self._output_bias


def flatten(evidence: Evidence, groups: dict[str, int]) -> list[float]:
    row: list[float] = []
    for name, size in groups.items():
        values = evidence[name]
        row += [0.0] * (size + 1) if values is None else [*values, 1.0]
    return row


class Judges(NamedTuple):
    noise: Judge
    af: Judge
    run: Judge


@cache
def shipped_judges() -> Judges:
    weights = json.loads(WEIGHTS_FILE.read_bytes())
    if weights["version"] != VERSION:
        raise EcgError(f"{WEIGHTS_FILE} belongs to another release; install ecg-toolbox again")
    return Judges(*(Judge(weights[name]) for name in Judges._fields))
