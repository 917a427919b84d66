"""Holding data out for validation, and making up for rare classes in the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import warn
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.patients import patient_of as patient_of
from ecgtools.training.settings import Settings

SMOTE_NEIGHBOURS = 5


def split(dataset: Dataset, settings: Settings) -> tuple[Dataset, Dataset]:
    """The training and the validation part, which may be empty. Each class is shared out alike."""
    if settings.split == "beats":
        groups, kinds = np.arange(len(dataset)), dataset.labels
    else:
        groups, kinds = _patients(dataset, settings)
    random = np.random.default_rng(settings.seed)
    # Every nth group, in order of kind, takes the right share even of kinds that have few groups.
    order = np.lexsort((random.random(len(kinds)), kinds))
    quota = np.floor(np.arange(len(kinds) + 1) * settings.validation + 0.5)
    chosen = order[np.diff(quota) > 0]
    if settings.validation and len(kinds) == 1:
        warn("all segments are from one patient, so none is held out; add records, or use --split beats")
        chosen = order[:0]
    elif settings.validation:
        chosen = chosen[: len(kinds) - 1] if len(chosen) else order[:1]
    held = np.isin(groups, chosen)
    return dataset.take(~held) if held.any() else dataset, dataset.take(held)


def _patients(dataset: Dataset, settings: Settings) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each segment's patient, and for each patient the class that they hold the largest share of."""
    names, record_of_row = np.unique(dataset.records, return_inverse=True)
    people, person_of_record = np.unique([settings.patients.of(name) for name in names], return_inverse=True)
    person_of_row = person_of_record[record_of_row]
    counts = np.zeros((len(people), len(dataset.classes)))
    np.add.at(counts, (person_of_row, dataset.labels), 1)
    return person_of_row, (counts / np.maximum(dataset.counts(), 1)).argmax(axis=1)


def class_weights(dataset: Dataset, settings: Settings) -> NDArray[np.float32]:
    """A weight for each class's loss, averaging 1 over the segments; all 1 unless `balance` is "weights"."""
    counts = np.maximum(dataset.counts(), 1)
    weights = counts.astype(float) ** -(settings.balance_power if settings.balance == "weights" else 0.0)
    return (weights * counts.sum() / (weights @ counts)).astype(np.float32)


def oversample(dataset: Dataset, settings: Settings) -> Dataset:
    """With `balance` "smote", add interpolated segments until every class is as large as the largest."""
    counts = dataset.counts()
    wanted = {label: int(counts.max()) for label, count in enumerate(counts) if 1 < count < counts.max()}
    if settings.balance != "smote" or not wanted:
        return dataset
    from imblearn.over_sampling import SMOTE

    neighbours = min(SMOTE_NEIGHBOURS, *(int(counts[label]) - 1 for label in wanted))
    smote = SMOTE(sampling_strategy=wanted, k_neighbors=neighbours, random_state=settings.seed % 2**32)
    values, labels = smote.fit_resample(dataset.values, dataset.labels)
    records = np.append(dataset.records, np.full(len(labels) - len(dataset), ""))
    return replace(dataset, values=values.astype(np.float32), labels=labels, records=records)
