"""The C core's classifier, and a model in the form that it takes on the desk and on a board."""

import struct
from array import array
from collections.abc import Iterable
from typing import Any

from ecgtools import _core
from ecgtools.errors import EcgError
from ecgtools.models import cuts
from ecgtools.models.kernels import choose_kernels
from ecgtools.models.model import Model, damaged
from ecgtools.stream.long_blocks import LONGEST_FILTERED
from ecgtools.stream.messages import millihertz

VERSION = 1
ENGINES = ("net", "snn", "autoencoder")  # in the order of firmware/core/classifier.h

#: An ecg_result: sample, length, anomaly, synops, label, p, quality, flags.
RESULT = struct.Struct("<qIfIBBBB")
Output = tuple[int, int, float, int, int, int, int, int]
UNREADABLE, ABNORMAL, HAS_QUALITY = 1, 2, 4

#: A cut before any model: sample, start, end, and its float32 values (None if it is flat or missing).
Piece = tuple[int, int, int, bytes | None]

_HEADER = struct.Struct("<4sIIIf")
_ANY_RATE_MILLIHZ = 250_000


def engine(model: Model) -> str:
    """A network with a threshold is an autoencoder."""
    return "autoencoder" if model.engine == "net" and "threshold" in model.meta else model.engine


def pack(model: Model) -> bytes:
    """The blob for ecg_classifier_open: the cut, then the weights. Raises EcgError if they cannot run."""
    meta, source = model.meta, f"model {model.name}"
    try:
        cut = cuts.pack(meta["input"])
    except EcgError as error:
        raise EcgError(f"{source}: {error}") from None
    if cuts.has_units(meta["input"]):
        raise EcgError(f"{source} learned from unscaled values: train it on ecg-segment --for or --scale")
    try:
        header = _HEADER.pack(
            b"ECGC", VERSION, ENGINES.index(engine(model)), len(meta["classes"]), meta.get("threshold", 0)
        )
    except (struct.error, OverflowError):
        raise damaged(source, "its threshold is not a number") from None
    blob = header + cut + model.blob
    if not _core.classifier_memory(blob, _ANY_RATE_MILLIHZ, 1):
        if model.engine == "net":
            from ecgtools.models.net import Net

            Net(model.blob, source)  # names the fault, if it lies in the network alone
        raise damaged(source, "its weights do not fit its cut and its classes")
    return blob


def memory_bytes(blob: bytes, fs: float, max_block: int) -> int:
    """The working memory that ecg_classifier_start needs, beside the ecg_classifier itself."""
    return int(_core.classifier_memory(blob, millihertz(fs), max_block))


def new_classifier(blob: bytes, fs: float, leads: int = 1) -> Any:
    """The state for one recording, for the functions below, which then give lists of Output."""
    return _core.classifier_new(blob, millihertz(fs), LONGEST_FILTERED, leads, choose_kernels())


def new_segmenter(cut: cuts.Cut, fs: float) -> Any:
    """The same without a model: the functions below give lists of Piece."""
    return _core.segmenter_new(cuts.pack(cut), millihertz(fs), LONGEST_FILTERED)


# Each takes the state and returns whatever has become ready. firmware/core/beats/segmenter.h gives the rules.
push_samples = _core.classifier_push
finish = _core.classifier_finish


def push_beats(state: Any, samples: Iterable[int]) -> tuple[int, list[Any]]:
    """Gives first how many there was room for, which is all of them under 600 a minute."""
    return _core.classifier_push_beats(state, array("q", samples))


def push_beat(state: Any, sample: int) -> list[Any]:
    taken, ready = push_beats(state, [sample])
    if not taken:
        raise OverflowError("too many beats are waiting")
    return ready


def push_long(state: Any, *leads: Any) -> list[Any]:
    """`push_samples` for a block of any length, as a filter may give at a high rate."""
    if len(leads[0]) <= LONGEST_FILTERED:
        return push_samples(state, *leads)
    parts = (slice(at, at + LONGEST_FILTERED) for at in range(0, len(leads[0]), LONGEST_FILTERED))
    return [result for part in parts for result in push_samples(state, *(lead[part] for lead in leads))]
