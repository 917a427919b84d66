"""What is known of a recording's beats. Each has the set of classes that it may be of."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.refine.truth import Atria, Origin, Truth

ON_TIME, FAST_RR_S = 0.87, 0.56


class Kind(IntFlag):
    """In the order of the labeller's outputs."""

    N = 1
    S = 2
    V = 4
    F = 8
    Q = 16
    NO_BEAT = 32
    CONDUCTED = N | S
    NOT_S = N | V | F | Q | NO_BEAT
    ANY = NOT_S | S


#: For each label of the `beat` recipe. Its weak labels are given to marks, which may be no beats.
KIND_OF_LABEL = np.array([Kind.N, Kind.S, Kind.V, Kind.F, Kind.Q, Kind.NOT_S, Kind.ANY], np.uint8)


@dataclass
class Strip:
    """A row for each lead, and the reference beats in samples."""

    leads: NDArray[np.float64]
    fs: float
    beats: NDArray[np.int64]
    kinds: NDArray[np.uint8]
    #: What a mark with no reference beat may be.
    unmarked: Kind = Kind.NO_BEAT

    @classmethod
    def of(cls, recording: LabelledLeads) -> Strip:
        strip = cls(recording.leads, recording.fs, recording.beats, KIND_OF_LABEL[recording.labels])
        return replace(strip, unmarked=Kind.NO_BEAT | Kind.Q) if recording.weak else strip


def kinds_of_composed(truth: Truth) -> NDArray[np.uint8]:
    """Annotators differ over slow atrial and junctional rhythms, so those may be N or S."""
    kinds, usual = [], 0.0
    for before, beat in zip([None, *truth.beats], truth.beats, strict=False):
        rr = beat.t - before.t if before else np.inf
        if beat.origin == Origin.SINUS and before and before.origin == Origin.SINUS:
            usual = rr
        if beat.paced:  # or NaN, of a fusion beat
            kinds.append(Kind.Q if beat.paced == 1 else Kind.F | Kind.Q)
        elif beat.origin == Origin.VENTRICULAR:
            kinds.append(Kind.V)
        elif beat.origin == Origin.SINUS or any(
            start <= beat.t <= end and atria != Atria.ORGANISED for start, end, atria in truth.atria
        ):
            kinds.append(Kind.N)
        else:
            is_single = before and before.origin == Origin.SINUS and beat.origin == Origin.ATRIAL
            early = rr < FAST_RR_S or (is_single and rr < ON_TIME * usual)
            kinds.append(Kind.S if early else Kind.CONDUCTED)
    return np.array(kinds, np.uint8)
