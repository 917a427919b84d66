"""Choose the activity network's thresholds: each is the lowest that keeps its false alarms within a limit.

Every record is read by the network that has not seen its patient. A fold's own thresholds come from the other
folds' records alone, so that cross-validation scores the choosing too.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ecgtools.analysis.refine.activity import BIN_S, VF, VT, activity_chances
from ecgtools.analysis.refine.arrests import heights_of
from ecgtools.analysis.refine.hindsight import Hindsight, OperatingPoint
from ecgtools.analysis.refine.inputs import RATE_HZ, resampled
from ecgtools.models.model import Model
from ecgtools.scoring.alarms import ALARM_LEAD_S, ALARM_S
from ecgtools.training.data.recordings import FOLDS, filtered, fold_of, header_words, names_in, read

CANDIDATES = np.arange(6, 19) / 20
#: The shares that may be false: of the time outside VF, of the monitors' false alarms for VT, and of the
#: recordings that are no ECG. The beats add false alarms of their own, so the limits leave room.
MOST_FALSE = OperatingPoint(vf=0.006, vt=0.05, lone=0.005)


class _Errors(NamedTuple):
    threshold: str
    fold: int
    #: For each of CANDIDATES, and out of how many.
    false: Any
    total: int


def operating_points(networks: list[Model]) -> list[OperatingPoint]:
    """One for each fold's network, and last that for the network of every patient."""
    errors = [_errors(threshold, name, networks[fold_of(name)]) for threshold, name in _records()]
    return [_chosen([each for each in errors if each.fold != fold]) for fold in range(FOLDS + 1)]


def _records() -> Iterator[tuple[str, str]]:
    yield from (("vf", name) for name in names_in("cudb", "vfdb"))
    false_vt = ("Ventricular_Tachycardia", "False")
    yield from (("vt", name) for name in names_in("cinc2015") if header_words(name)[:2] == false_vt)
    yield from (("lone", name) for name in names_in("not-ecg"))


def _errors(threshold: str, name: str, network: Model) -> _Errors:
    recording = read(name)
    seconds = min(recording.leads.shape[1] / recording.fs, ALARM_S if threshold == "vt" else np.inf)
    leads = [
        resampled(filtered(lead, recording.fs), recording.fs, 0, int(seconds * RATE_HZ))
        for lead in recording.leads
    ]
    chances, heights = activity_chances(network, leads), heights_of(leads)
    labels = np.array(
        [Hindsight(OperatingPoint(**{threshold: each})).labels(chances, heights) for each in CANDIDATES]
    )
    t = (np.arange(labels.shape[1]) + 0.5) * BIN_S
    if threshold == "vf":
        counts = np.ones(len(t), bool)
        for start, end in recording.fibrillation() + recording.rhythm("(VT", "(NOISE", "(ASYS"):
            counts &= (t < start) | (t > end)
        return _Errors(threshold, fold_of(name), (labels[:, counts] == VF).sum(1), counts.sum())
    scored = labels[:, t > ALARM_S - ALARM_LEAD_S] if threshold == "vt" else labels
    return _Errors(threshold, fold_of(name), np.isin(scored, (VT, VF)).any(1), 1)


def _chosen(errors: list[_Errors]) -> OperatingPoint:
    def lowest(threshold: str, limit: float) -> float:
        own = [each for each in errors if each.threshold == threshold]
        false = sum((each.false for each in own), np.zeros(len(CANDIDATES)))
        allowed = max(limit * sum(each.total for each in own), false.min())
        return float(CANDIDATES[np.argmax(false <= allowed)])

    return OperatingPoint(**{name: lowest(name, limit) for name, limit in MOST_FALSE._asdict().items()})
