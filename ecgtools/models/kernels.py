"""The sets of kernels that run a network. All give the same bits, so the choice matters only for timing."""

import os

from ecgtools import _core
from ecgtools.errors import EcgError

KERNELS = ("plain", "dsp", "neon", "avx2", "vnni")  # ecg_kernels in net.h


def usable_kernels() -> tuple[str, ...]:
    """Those that this processor has, fastest last."""
    return tuple(name for bit, name in enumerate(KERNELS) if _core.net_kernels() >> bit & 1)


def choose_kernels(name: str | None = None) -> int:
    """The core's number for a set: the one named here or in ECGTOOLS_KERNELS, or else the fastest."""
    usable = usable_kernels()
    chosen = name or os.environ.get("ECGTOOLS_KERNELS") or usable[-1]
    if chosen not in usable:
        remedy = "use" if name else "set ECGTOOLS_KERNELS to"
        raise EcgError(f"no {chosen} kernels here: {remedy} one of {', '.join(usable)}")
    return KERNELS.index(chosen)
