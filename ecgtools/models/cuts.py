"""A model's `input`: how the signal is cut and scaled for it. docs/segments.md describes the keys."""

import struct
from typing import Any

from ecgtools import _core
from ecgtools.errors import EcgError
from ecgtools.stream.messages import millihertz

Cut = dict[str, Any]

# In the order of the enums in firmware/core/beats/segmenter.h.
KINDS = ("features", "around", "between", "window")
SCALES = ("none", "minmax", "zscore", "level")
_OPTIONS = ("upright", "smooth", "template", "timing")

TIMING_RATIOS = 8
FEATURE_CHANNELS = 4

_WINDOW: Cut = {"cut": "window", "fs": 250, "length": 2049, "scale": "zscore"}

#: The cut of each recipe.
CUTS: dict[str, Cut] = {
    "beat": {"cut": "features", "fs": 125, "length": 96},
    "vgg": {
        "cut": "around",
        "fs": 125,
        "before": 0,
        "length": 187,
        "keep_rr": 1.2,
        "scale": "minmax",
        "upright": True,
    },
    "snn": {
        "cut": "around",
        "fs": 360,
        "before": 100,
        "length": 251,
        "scale": "level",
        "upright": True,
        "template": True,
        "timing": True,
    },
    # Smoothing at 192 Hz is the published 35 Hz low-pass.
    "autoencoder": {
        "cut": "between",
        "fs": 192,
        "smooth": True,
        "length": 140,
        "scale": "minmax",
        "upright": True,
    },
    "rhythm": _WINDOW,
    "squeeze": _WINDOW,
}

_KEYS = {"cut", "fs", "length", "before", "hop", "keep_rr", "scale", *_OPTIONS}
_PACKED = struct.Struct("<7If")  # ecg_cut


def pack(cut: Cut) -> bytes:
    """The cut as the C core takes it. Raises EcgError if it is not one that this release can make."""
    if unknown := sorted(set(cut) - _KEYS):
        raise EcgError(f"the cut has a setting that this release lacks, {unknown[0]!r}: upgrade to use it")
    try:
        packed = _PACKED.pack(
            KINDS.index(cut["cut"]),
            SCALES.index(cut.get("scale", "none")),
            sum(1 << bit for bit, name in enumerate(_OPTIONS) if cut.get(name)),
            millihertz(float(cut["fs"])),
            cut["length"],
            cut.get("before", 0),
            cut.get("hop", cut["length"]),
            cut.get("keep_rr", 0),
        )
    except (KeyError, ValueError, TypeError, OverflowError, struct.error):
        packed = b""
    if not _core.cut_values(packed):
        raise EcgError(
            f"cannot make the cut {describe(cut)}: it needs a rate of 10 to 2000 Hz and 2 to 65536 samples, "
            "and only beats can be scaled by level"
        )
    return packed


def width(cut: Cut) -> int:
    """How many values a piece has."""
    return int(_core.cut_values(pack(cut)))


def is_window(cut: Cut) -> bool:
    return cut.get("cut") == "window"


def has_units(cut: Cut) -> bool:
    """Whether the values are in the lead's units, and so differ from one device to the next."""
    return cut["cut"] != "features" and cut.get("scale", "none") == "none"


def describe(cut: Cut) -> str:
    return " ".join(key if value is True else f"{key}={value}" for key, value in cut.items())
