"""The databases whose recordings have a diagnosis but no beat labels, for the `beat` recipe."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import MISSING, Message
from ecgtools.training.beat import weak_labels
from ecgtools.training.beat.rhythm_edits import Integers
from ecgtools.training.beat.weak_labels import AF, PAC, PVC, SINUS
from ecgtools.training.data import recordings
from ecgtools.training.data.challenge import challenge_labels

#: The header's field for what is known of the whole recording.
DIAGNOSES = "diagnoses"
LEAST_BEATS = 6

_CHAPMAN = {
    recordings.AF_CODE: AF,
    recordings.FLUTTER_CODE: AF,
    recordings.PAC_CODE: PAC,
    recordings.PVC_CODE: PVC,
    **dict.fromkeys(recordings.SINUS_CODES, SINUS),
}
_CINC2017 = {"af": [AF], "normal": [SINUS], "other": []}


@cache
def diagnoses_of() -> dict[str, list[str]]:
    """By record: chapman, cinc2015 and the readable training records of cinc2017."""
    known: dict[str, list[str]] = {name: [] for name in recordings.names_in("cinc2015")}
    known |= {
        f"cinc2017/{name}": _CINC2017[rhythm]
        for name, rhythm in challenge_labels().labels.items()
        if rhythm in _CINC2017
    }
    for name in recordings.names_in("chapman"):
        known[name] = sorted({_CHAPMAN[code] for code in recordings.header_words(name) if code in _CHAPMAN})
    return known


def diagnosed_records() -> Iterator[Message]:
    """All their leads."""
    for name, diagnoses in diagnoses_of().items():
        for message in fetch(recordings.source_of(name), leads=recordings.leads_of(name)):
            extra = {DIAGNOSES: diagnoses} if message["type"] == "header" else {}
            yield {**message, **extra, **({"record": name} if "record" in message else {})}


def labelled_beats(stream: list[Message]) -> tuple[Integers, Integers] | None:
    """One whole record's detected beats and their weak labels; None if it has too few."""
    found = list(find_peaks(filter_signal(stream), fuse=True))
    beats = np.array([m["sample"] for m in found if m["type"] == "beat"], np.int64)
    if len(beats) < LEAST_BEATS:
        return None
    leads = np.hstack([np.array(m["data"], float) for m in found if m["type"] == "samples"])
    leads[leads == MISSING] = 0
    return beats, weak_labels.label(leads, stream[0]["fs"], beats, stream[0][DIAGNOSES])
