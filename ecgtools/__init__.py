"""Find heartbeats and arrhythmias in ECG. A research tool, not a medical device.

>>> import ecgtools
>>> result = ecgtools.analyze_record("demo")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgtools import _aliases
from ecgtools.errors import EcgError, EcgWarning

if TYPE_CHECKING:
    from ecgtools.api.arrays import analyze, clean, detect, read
    from ecgtools.api.live import Analyzer
    from ecgtools.api.result import Result, analyze_record

__version__ = "0.1.0"
__all__ = [
    "Analyzer",
    "EcgError",
    "EcgWarning",
    "Result",
    "analyze",
    "analyze_record",
    "clean",
    "detect",
    "read",
]

_MODULES = {"Analyzer": "live", "Result": "result", "analyze_record": "result"}

_aliases.install()


def __getattr__(name: str) -> Any:
    # Every command imports this module, and most have no use for numpy.
    if name not in __all__:
        raise AttributeError(f"module 'ecgtools' has no attribute {name!r}")
    return getattr(import_module(f"ecgtools.api.{_MODULES.get(name, 'arrays')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
