"""Word errors and warnings for someone who writes Python, and has arguments where a command has options."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

from ecgtools import errors
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgError
from ecgtools.formats.recording import ReadOptions

_SAME_NAME = (
    *(
        "lead",
        "model",
        "rhythm_model",
        "method",
        "highpass",
        "lowpass",
        "notch",
        "resample",
        "normalize",
        "preset",
        "by",
    ),
    *ReadOptions._fields,
    *Thresholds._fields,
)
_ARGUMENTS = {name.replace("_", "-"): name for name in _SAME_NAME} | {
    "from": "start_s",
    "to": "stop_s",
    "ann": "annotators",
}
_OPTION = re.compile(r"(?<![^\s(])--([a-z][a-z-]*)(?: [A-Z]{2,}\b)?")


def _reworded(text: str) -> str:
    text = re.sub(r"; `ecg-fetch --list (\S+)` names them", r"; the RECORDS file of \1 names them", text)
    return _OPTION.sub(lambda match: f"{_ARGUMENTS[match[1]]}=" if match[1] in _ARGUMENTS else match[0], text)


@contextmanager
def python_terms() -> Iterator[None]:
    """Also works as a decorator."""
    token = errors.wording.set(_reworded)
    try:
        yield
    except EcgError as error:
        if len(error.args) == 1:
            error.args = (_reworded(str(error)),)
        raise
    finally:
        errors.wording.reset(token)


def lead_words(lead: str | int | Iterable[str | int] | None) -> tuple[str, ...]:
    """The `lead` argument as ReadOptions takes it."""
    if lead is None:
        return ()
    return tuple(map(str, lead)) if isinstance(lead, Iterable) and not isinstance(lead, str) else (str(lead),)


def pipeline_for(
    model: Any,
    rhythm_model: Any,
    thresholds: dict[str, Any],
    *,
    hrv: bool,
    waves: bool,
    refine: bool = False,
    by: str | None = None,
) -> Pipeline:
    """The whole analysis, from keyword arguments that nothing has checked."""
    for name, value in thresholds.items():
        if name not in Thresholds._fields:
            raise TypeError(f"no argument {name!r}; the thresholds are {', '.join(Thresholds._fields)}")
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise EcgError(f"{name}= must be a number from 0, not {value!r}")
    limits = Thresholds(**thresholds)
    if limits.pause > limits.longest_pause:
        raise EcgError(f"pause= must not be above longest_pause=, which is {limits.longest_pause:g} s")
    if limits.brady_rate >= limits.tachy_rate:
        raise EcgError("brady_rate= must be below tachy_rate=")
    return Pipeline(
        os.fspath(model),
        rhythm_model and os.fspath(rhythm_model),
        limits,
        fuse=True,
        hrv=hrv,
        waves=waves,
        refine=refine,
        by=by,
    )
