"""What a timing depends on: the processor, and the kernels that run the networks."""

import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ecgtools.models.kernels import usable_kernels


def processor() -> str:
    if sys.platform == "darwin":
        name = subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
    else:
        fields = dict(re.findall(r"^(.+?)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M))
        name = fields.get("model name", platform.machine())
        if "cpu family" in fields:  # a virtual machine's name says little
            name += f" (family {fields['cpu family']}, model {fields['model']})"
    return f"{name}, {os.cpu_count()} cores"


def kernel_sets() -> list[str]:
    """The processor's best, after AVX2, which most laptops have. ECGTOOLS_KERNELS chooses one."""
    usable = usable_kernels()
    if chosen := os.environ.get("ECGTOOLS_KERNELS"):
        return [chosen]
    return [name for name in usable if name in ("avx2", usable[-1])]


def each_kernel_set() -> Iterator[str]:
    """Has the processes that are started meanwhile use each set in turn."""
    for name in kernel_sets():
        os.environ["ECGTOOLS_KERNELS"] = name
        yield name
