"""The settings of a spike encoder. A stream's history and a spiking model both record them."""

import math
from typing import Any, NamedTuple

from ecgtools.errors import EcgError

# In the order of `ecg_encoding` in firmware/core/nn/encoder.h.
CORE_METHODS = ("sf", "tbr", "mw", "hsa", "thsa", "bsa")
KERNEL_METHODS = ("hsa", "thsa", "bsa")
POPULATION_METHODS = ("position", "grf")
METHODS = CORE_METHODS + POPULATION_METHODS

MAX_TAPS = 64
MIN_NEURONS, MAX_NEURONS = 3, 256
MAX_SETTING = 1e12

# The settings that each method takes, and their defaults. None is a share of the signal's range.
DEFAULTS: dict[str, dict[str, Any]] = {
    "sf": {"threshold": None},
    "tbr": {"factor": 0.5},
    "mw": {"threshold": None, "taps": 3},
    "hsa": {"amplitude": None, "taps": 9},
    "thsa": {"amplitude": None, "taps": 9, "tolerance": 0.15},
    "bsa": {"amplitude": None, "taps": 9, "tolerance": 0.85},
    "position": {"neurons": 16},
    "grf": {"neurons": 10},
}
THRESHOLD_SHARE = 0.05
AMPLITUDE_SHARE = 1.0

_WHOLE_NUMBERS = {"taps": range(1, MAX_TAPS + 1), "neurons": range(MIN_NEURONS, MAX_NEURONS + 1)}


class CoreSettings(NamedTuple):
    """The fields of `ecg_encoder`."""

    method: int
    taps: int
    relative: bool
    step: float
    factor: float


class Encoder:
    """A method and its settings, checked, with defaults for those not given."""

    def __init__(self, method: str = "sf", **settings: Any) -> None:
        if method not in METHODS:
            raise EcgError(f"there is no spike code {method!r}; choose from {', '.join(METHODS)}")
        given = {name: value for name, value in settings.items() if value is not None}
        for name, value in given.items():
            _check(method, name, value)
        self.method = method
        self.settings = DEFAULTS[method] | given

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Encoder":
        """The inverse of `fields`. Keys that are no settings of the method are ignored."""
        method = str(fields.get("method"))
        return cls(method, **{name: fields.get(name) for name in DEFAULTS.get(method, ())})

    def fields(self) -> dict[str, Any]:
        return {"method": self.method} | {k: v for k, v in self.settings.items() if v is not None}

    def for_core(self) -> CoreSettings:
        get = self.settings.get
        step = get("threshold") or get("amplitude")
        share = AMPLITUDE_SHARE if self.method in KERNEL_METHODS else THRESHOLD_SHARE
        factor = get("factor", get("tolerance", 0.0))
        return CoreSettings(CORE_METHODS.index(self.method), get("taps", 1), not step, step or share, factor)


def _check(method: str, name: str, value: Any) -> None:
    if name not in DEFAULTS[method]:
        takes = ", ".join(f"--{option}" for option in DEFAULTS[method])
        raise EcgError(f"--{name} does not apply to {method}, which takes {takes}")
    if name in _WHOLE_NUMBERS:
        allowed = _WHOLE_NUMBERS[name]
        if type(value) is not int or value not in allowed:
            raise EcgError(f"--{name} must be a whole number from {allowed[0]} to {allowed[-1]}")
        return
    least = 1 / MAX_SETTING if DEFAULTS[method][name] is None else 0
    if not isinstance(value, int | float) or math.isnan(value) or not least <= value <= MAX_SETTING:
        raise EcgError(f"--{name} must be a number from {least:g} to {MAX_SETTING:g}")
