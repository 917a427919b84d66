"""A window model's second opinion on AF and noise."""

from math import log

from ecgtools.analysis.reference import WINDOW_CLASSES
from ecgtools.errors import EcgError
from ecgtools.models import cuts
from ecgtools.models.model import Model
from ecgtools.stream.message_types import WindowMessage
from ecgtools.stream.records import Record

SUREST = 0.995


def check_window_model(model: Model) -> None:
    if not cuts.is_window(model.meta["input"]) or not set(model.meta["classes"]) <= set(WINDOW_CLASSES):
        raise EcgError(
            f"model {model.name} does not label windows normal, af or noise; use rhythm or squeeze"
        )


def has_windows(record: Record) -> bool:
    """Whether ecg-classify has run a window model on the stream."""
    names = (str(step.get("model")) for step in record.steps("classify"))
    return any(cuts.is_window(cuts.CUTS.get(name, {})) for name in names)


def opinion(window: WindowMessage, fs: float) -> tuple[int, int, float, float]:
    """Its span in samples, and its log odds of AF and of noise, as far as one label and `p` tell them."""
    p = min(max(window.get("p") or SUREST, 0.5), SUREST)
    odds, label = log(p / (1 - p)), window["label"]
    af = {"af": odds, "normal": -odds}.get(label, 0.0)
    return round(window["t"] * fs), round(window["end"] * fs), af, odds if label == "noise" else -odds
