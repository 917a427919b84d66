"""The C core's int8 network runtime, for running ready-cut inputs in batches."""

from __future__ import annotations

from array import array
from typing import Any

from ecgtools import _core
from ecgtools.errors import EcgError
from ecgtools.models.kernels import KERNELS as KERNELS
from ecgtools.models.kernels import choose_kernels, usable_kernels
from ecgtools.models.model import damaged, newer

_STATUS_NEWER = 2  # ecg_net_status


class Net:
    """A checked network program. `kernels` lists the sets that this processor has, fastest last."""

    def __init__(self, program: bytes, source: str = "the model") -> None:
        status, inputs, outputs, arena_bytes = _core.net_check(program)
        if status == _STATUS_NEWER:
            raise newer(source, "its network has a later format")
        if status:
            raise damaged(source, "its network is not valid")
        self.program = program
        self.inputs: int = inputs
        self.outputs: int = outputs
        self.arena_bytes: int = arena_bytes
        self.kernels = usable_kernels()

    def run(self, rows: Any, kernels: str | None = None) -> array[float]:
        """The outputs, flat, for a contiguous float32 buffer of whole input rows."""
        chosen = choose_kernels(kernels)
        view = memoryview(rows)
        if view.format != "f" or not view.c_contiguous or view.nbytes % (4 * self.inputs):
            raise EcgError(f"the network takes contiguous float32 rows of {self.inputs} values")
        return array("f", _core.net_run(self.program, view, chosen))
