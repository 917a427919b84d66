"""The recordings that the labeller learns from, and the jobs that turn them into examples."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgtools.analysis.aami import BEAT_CLASS, CLASSES
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.refine.network import shipped_model
from ecgtools.models.model import Model
from ecgtools.training.beat import diagnosed, weak_labels
from ecgtools.training.beat.recording_edits import LabelledLeads
from ecgtools.training.data import ptbxl
from ecgtools.training.data.recordings import (
    HOLTER,
    AnnotatedRecord,
    as_stream,
    filtered,
    fold_of,
    names_in,
    read,
)
from ecgtools.training.labeller.examples import (
    Readers,
    Run,
    composed_runs,
    diagnosed_runs,
    holter_runs,
    varied_noise,
)
from ecgtools.training.labeller.resting import resting_kinds
from ecgtools.training.labeller.truth import KIND_OF_LABEL, Kind, Strip
from ecgtools.training.refine.donors import Bank, bank_of
from ecgtools.training.refine.real import strips_of

HOLTER_PASSES = 14
#: How often a record with this diagnosis is varied. One with none of them is taken with this chance.
RESTING_TIMES = {
    **dict.fromkeys(("PAC", "SVTAC", "PSVT"), 12),
    **dict.fromkeys(("PVC", "PACE"), 6),
    **dict.fromkeys(("CLBBB", "CRBBB", "SARRH", "WPW", "AFLT"), 3),
    **dict.fromkeys(("AFIB", "STACH", "IVCD"), 2),
}
PLAIN_SHARE = 0.15
AF_TIMES, VT_TIMES, VT_STRIP_S, MOST_VT_STRIPS = 4, 3, 40, 12
COMPOSED_JOBS, COMPOSED_AT_ONCE, DONOR_EVERY = 60, 200, 4


class Material(NamedTuple):
    """What every job needs."""

    #: For each fold, the beat model that has not seen its patients.
    beat_models: list[Model]
    #: A rhythm network that has seen no Holter patient. The shipped one knows their labels by heart.
    holter_rhythm: Model
    bank: Bank
    seed: int
    #: The share of the usual number of examples to make.
    share: float = 1.0


def job_names() -> list[str]:
    """A record's name, or a number for a batch of composed strips. The longest jobs come first."""
    resting = [entry.name for entry in ptbxl.training_entries() if _times(entry.name, entry.codes)]
    records = [*names_in(*HOLTER, "vfdb"), *diagnosed.diagnoses_of(), *resting]
    return [*map(str, range(COMPOSED_JOBS)), *records]


def donor_names() -> list[str]:
    """Only PTB-XL gives waves to composed strips, so that no fold's patients are in them."""
    entries = enumerate(ptbxl.training_entries())
    return [entry.name for i, entry in entries if i % DONOR_EVERY == 0 or entry.codes & {"PVC", "PACE"}]


def bank_from(names: list[str]) -> Bank:
    return bank_of(strip for name in names for strip in strips_of(name, ptbxl.entry_of(name).codes))


def runs_of(name: str, material: Material) -> list[Run]:
    rng = np.random.default_rng([material.seed, zlib.crc32(name.encode())])
    is_holter = name.startswith(("mitdb", "svdb", "vfdb"))
    readers = Readers(
        material.beat_models[fold_of(name)], material.holter_rhythm if is_holter else shipped_model()
    )
    if name.isdigit():
        return list(composed_runs(material.bank, readers, round(COMPOSED_AT_ONCE * material.share) or 1, rng))
    record = read(name)
    record.leads = np.nan_to_num(record.leads - np.nanmedian(record.leads, axis=1, keepdims=True))
    if name.startswith(("mitdb", "svdb")):
        wide = [
            *material.bank.ventricular,
            *(each.qrst for each in material.bank.donors if each.bundle_block == 1),
        ]
        return list(
            holter_runs(annotated(record), readers, wide, HOLTER_PASSES * material.share, rng, varied_noise)
        )
    strips = _tachycardia(record) if name.startswith("vfdb") else _diagnosed(record)
    return [run for strip, times in strips for run in diagnosed_runs(name, strip, readers, times, rng)]


def _times(name: str, codes: frozenset[str]) -> int:
    plain = zlib.crc32(name.encode()) % 100 < 100 * PLAIN_SHARE
    return max(RESTING_TIMES.get(code, plain) for code in codes)


def annotated(record: AnnotatedRecord) -> LabelledLeads:
    """The waves of ventricular flutter are no beats in EC57, but V is the safe label for them."""
    symbols = record.reference.symbols.decode()
    beats = dict(
        zip(record.beats.tolist(), (CLASSES.index(BEAT_CLASS[each]) for each in symbols), strict=True)
    )
    if spans := record.fibrillation():
        marks = (at for at in _marks(record).tolist() for t, end in spans if t < at / record.fs < end)
        beats |= dict.fromkeys(marks, CLASSES.index("V"))
    return LabelledLeads(record.name, record.leads, record.fs, *np.array(sorted(beats.items())).T)


def _marks(record: AnnotatedRecord) -> np.ndarray:
    leads = (filtered(lead, record.fs).astype(float) for lead in record.leads)
    found = find_peaks(as_stream(record.name, record.fs, *leads), fuse=True)
    return np.array([message["sample"] for message in found if message["type"] == "beat"], np.int64)


def _diagnosed(record: AnnotatedRecord) -> Iterator[tuple[Strip, int]]:
    """The recording with its weak labels, and how many times to vary it."""
    if len(marks := _marks(record)) < diagnosed.LEAST_BEATS:
        return
    leads = np.array([filtered(lead, record.fs) for lead in record.leads], float)
    if record.name.startswith("ptb-xl"):
        codes = ptbxl.entry_of(record.name).codes
        kinds, times = resting_kinds(leads, record.fs, marks, codes), _times(record.name, codes)
    else:
        diagnoses = diagnosed.diagnoses_of()[record.name]
        kinds = KIND_OF_LABEL[weak_labels.label(leads, record.fs, marks, diagnoses)]
        times = AF_TIMES if weak_labels.AF in diagnoses else 1
    yield Strip(record.leads, record.fs, marks, kinds, Kind.ANY), times


def _tachycardia(record: AnnotatedRecord) -> Iterator[tuple[Strip, int]]:
    """vfdb's VT, with what comes before it. Its other beats have no labels."""
    marks, spans, size = _marks(record), record.rhythm("(VT"), round(VT_STRIP_S * record.fs)
    kinds = np.full(len(marks), Kind.ANY, np.uint8)
    for start, end in spans:
        kinds[(marks > (start + 0.3) * record.fs) & (marks < (end - 0.6) * record.fs)] = Kind.V
    starts = [t for start, end in spans for t in np.arange(start - VT_STRIP_S / 2, end - 20, 2 * VT_STRIP_S)]
    for t in starts[:: len(starts) // MOST_VT_STRIPS + 1]:
        first = max(round(t * record.fs), 0)
        if (inside := (marks >= first) & (marks < first + size)).sum() >= diagnosed.LEAST_BEATS:
            leads = record.leads[:, first : first + size]
            yield Strip(leads, record.fs, marks[inside] - first, kinds[inside], Kind.ANY), VT_TIMES
