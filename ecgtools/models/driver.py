"""The C core's streaming driver, and a model in the form that it takes on the desk and on a board."""

import struct
from typing import Any

from ecgtools import _core
from ecgtools.errors import EcgError
from ecgtools.models import cuts
from ecgtools.models.kernels import choose_kernels
from ecgtools.models.model import Model, damaged
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, millihertz

VERSION = 1
ENGINES = ("net", "snn", "autoencoder")  # in the order of firmware/core/classifier.h

#: An ecg_result: sample, length, anomaly, synops, label, p, quality, flags.
RESULT = struct.Struct("<qIfIBBBB")
Result = tuple[int, int, float, int, int, int, int, int]
UNREADABLE, ABNORMAL, HAS_QUALITY = 1, 2, 4

#: A cut before any model: sample, start, end, and its float32 values (None if it is flat or missing).
Piece = tuple[int, int, int, bytes | None]

_HEADER = struct.Struct("<4sIIIf")
_ANY_RATE_MILLIHZ = 250_000
_LONGEST_BLOCK = MAX_BLOCK_SAMPLES + 4096  # with what a filter had held back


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
    """The state for one recording, for the functions below, which then give lists of Result."""
    return _core.classifier_new(blob, millihertz(fs), _LONGEST_BLOCK, leads, choose_kernels())


def new_segmenter(cut: cuts.Cut, fs: float) -> Any:
    """The same without a model: the functions below give lists of Piece."""
    return _core.segmenter_new(cuts.pack(cut), millihertz(fs), _LONGEST_BLOCK)


# Each takes the state and returns whatever has become ready. firmware/core/beats/segmenter.h gives the rules.
push_samples = _core.driver_push
push_beat = _core.driver_push_beat
push_beats = _core.driver_push_beats
finish = _core.driver_finish


def push_long(state: Any, *leads: Any) -> list[Any]:
    """`push_samples` for a block of any length, as a filter may give at a high rate."""
    if len(leads[0]) <= MAX_BLOCK_SAMPLES:
        return push_samples(state, *leads)
    parts = (slice(at, at + MAX_BLOCK_SAMPLES) for at in range(0, len(leads[0]), MAX_BLOCK_SAMPLES))
    return [result for part in parts for result in push_samples(state, *(lead[part] for lead in leads))]
