"""The recordings that the beat model and the episode networks learn from, and what their references say."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.filtering import CoreFilter
from ecgtools.errors import EcgError
from ecgtools.formats.leads import ALL_ECG
from ecgtools.scoring.track import Track
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from ecgtools.sources.physionet import mirror
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING, Message
from ecgtools.training.data.challenge import challenge_labels
from ecgtools.training.data.patients import patient_of

Floats = NDArray[np.float64]
Span = tuple[float, float]

FOLDS = 4
#: nstdb's test records are made of these two and the noises' first channels.
KEPT_FOR_NSTDB = ("mitdb/118", "mitdb/119")
HOLTER = ("mitdb:ds1", "mitdb:paced", "svdb")
#: Plain folders of records in the mirror, with no list of their own.
UNLISTED = ("cinc2015", "chapman", "not-ecg")
RESTING_LEADS = ("I", "II", "V1", "V5")
QRS_COUNTS = 1000  # the height given to a QRS complex when a signal is rounded for the core
QRS_REACH_S = 0.07

# SNOMED CT codes in chapman's headers.
AF_CODE, FLUTTER_CODE, SINUS_TACHYCARDIA_CODE = "164889003", "164890007", "427084000"
SINUS_CODES = ("426783006", "426177001", SINUS_TACHYCARDIA_CODE)
PAC_CODE, PVC_CODE = "284470004", "17338001"


@dataclass
class AnnotatedRecord:
    """Leads are rows, with NaN for a missing sample. Reference times are in samples."""

    name: str
    fs: float
    leads: Floats
    reference: Track = field(default_factory=Track)
    #: The words of the header's comments, or cinc2017's label.
    tags: tuple[str, ...] = ()

    @property
    def beats(self) -> NDArray[np.int64]:
        return np.array(self.reference.samples, np.int64)

    def rhythm(self, *names: str) -> list[Span]:
        """The spans, in seconds, of the rhythms whose marks start with any of these."""
        spans = [span for name in names for span in self.reference.rhythm(name, self.leads.shape[1])]
        return sorted((start / self.fs, end / self.fs) for start, end in spans)

    def fibrillation(self) -> list[Span]:
        """Ventricular fibrillation and flutter, in seconds."""
        spans = self.reference.ventricular_fibrillation(self.leads.shape[1])
        return [(start / self.fs, end / self.fs) for start, end in spans]


def fold_of(name: str) -> int:
    """Each patient's fold of the cross-validation."""
    return zlib.crc32(patient_of(name).encode()) % FOLDS


def folds_of(names: NDArray[np.str_]) -> NDArray[np.int64]:
    """The fold of each example, from the name of its record."""
    records, record_of_row = np.unique(names, return_inverse=True)
    return np.array([fold_of(record) for record in records])[record_of_row]


def names_in(*sources: str) -> list[str]:
    """The records that training may see."""
    if sources == ("cinc2017",):
        return [f"cinc2017/{name}" for name in challenge_labels().labels]
    if sources[0] in UNLISTED:
        if not (headers := sorted(Path(mirror(), sources[0]).glob("*.hea"))):
            raise EcgError(f"{mirror()} has no folder {sources[0]} with records in it; run make data")
        return [f"{sources[0]}/{path.stem}" for path in headers]
    return [each.name for each in find_recordings(sources) if each.name not in KEPT_FOR_NSTDB]


def sets_of(records: Iterable[str]) -> str:
    """The data sets that these records are from, as a model's `training` entry lists them."""
    return ", ".join(sorted({name.partition("/")[0] for name in records}))


def source_of(name: str) -> str:
    """What ecg-fetch needs to find a record."""
    return str(Path(mirror(), f"{name}.hea")) if name.startswith(UNLISTED) else name


def leads_of(name: str) -> tuple[str, ...]:
    """The leads that training reads. PhysioNet has twelve of a resting ECG, and pulse waves in cinc2015."""
    return (
        RESTING_LEADS
        if name.startswith(("chapman", "ptb-xl"))
        else ALL_ECG
        if "cinc2015" in name
        else ("all",)
    )


def read(name: str) -> AnnotatedRecord:
    database, _, record = name.partition("/")
    annotated = database in ("mitdb", "svdb", "cudb", "vfdb")
    stream = list(fetch(source_of(name), leads=leads_of(name), annotators=("atr",) if annotated else ()))
    leads = np.hstack([np.array(m["data"], float) for m in stream if m["type"] == "samples"])
    recording = AnnotatedRecord(name, stream[0]["fs"], np.where(leads == MISSING, np.nan, leads))
    for mark in (m for m in stream if m["type"] == "annotation" and m["sample"] < leads.shape[1]):
        recording.reference.add_annotation(mark["sample"], mark["symbol"], mark.get("aux", ""))
    if database == "cinc2017":
        recording.tags = (_challenge_labels()[record],)
    elif database in UNLISTED:
        recording.tags = header_words(name)
    return recording


def header_words(name: str) -> tuple[str, ...]:
    """The words in the comments of the header of a record of an UNLISTED set."""
    comments = re.findall("^#.*", Path(source_of(name)).read_text(), re.M)
    return tuple(re.findall(r"\w+", " ".join(comments)))


@cache
def _challenge_labels() -> dict[str, str]:
    return dict(challenge_labels().labels)


def in_qrs_sizes(lead: Floats, beats: NDArray[np.int64], fs: float) -> Floats:
    lead = np.nan_to_num(lead - np.nanmedian(lead))
    reach = np.arange(-round(QRS_REACH_S * fs), round(QRS_REACH_S * fs))
    return lead / (np.median(np.ptp(lead.take(beats[:, None] + reach, mode="clip"), axis=1)) or 1.0)


def as_counts(lead: Floats) -> NDArray[np.int32]:
    return np.where(np.isnan(lead), MISSING, np.rint(np.nan_to_num(lead))).astype(np.int32)


def filtered(lead: Floats, fs: float) -> NDArray[np.int32]:
    """Counts as the default filter leaves them."""
    band = CoreFilter(fs)
    return np.frombuffer(band.push(messages.as_lead(as_counts(lead))) + band.finish(), np.int32)


def as_stream(name: str, fs: float, *leads: Floats) -> Iterator[Message]:
    counts = [as_counts(lead) for lead in leads]
    yield messages.header(name, fs, [messages.lead() for _ in leads])
    for start in range(0, len(counts[0]), messages.BLOCK_SAMPLES):
        yield messages.samples(start, [lead[start : start + messages.BLOCK_SAMPLES] for lead in counts])
    yield from messages.closing(name, fs, len(counts[0]))
