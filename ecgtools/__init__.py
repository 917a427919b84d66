"""Find and label heartbeats in ECG. A research tool, not a medical device.

>>> import ecgtools
>>> signal, fs = ecgtools.read("demo")
>>> beats = ecgtools.analyze(signal, fs)
"""

from typing import TYPE_CHECKING, Any

from ecgtools import _aliases
from ecgtools.errors import EcgError, EcgWarning

if TYPE_CHECKING:
    from ecgtools.api.arrays import analyze, clean, detect, read

__version__ = "0.1.0"
__all__ = ["EcgError", "EcgWarning", "analyze", "clean", "detect", "read"]

_aliases.install()


def __getattr__(name: str) -> Any:
    # Every command imports this module, and most have no use for numpy.
    if name not in __all__:
        raise AttributeError(f"module 'ecgtools' has no attribute {name!r}")
    from ecgtools.api import arrays

    return getattr(arrays, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
