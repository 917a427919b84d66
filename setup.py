"""What setup.cfg cannot say: the C extension, and the folders that travel inside the package."""

import shutil
import sys
from glob import glob
from pathlib import Path

if sys.platform == "win32":
    sys.exit("ecgtools runs on Linux and macOS; on Windows, install it inside WSL (wsl --install)")

from setuptools import Extension, setup
from setuptools.command.build_py import build_py

CARRIED_FOLDERS = ("firmware", "hdl", "man")


class BuildWithResources(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        for name in CARRIED_FOLDERS:
            target = Path(self.build_lib, "ecgtools", "resources", name)
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(name, target)


core = Extension(
    "ecgtools._core",
    sources=sorted(glob("firmware/core/**/*.c", recursive=True) + glob("ecgtools/native/*.c")),
    depends=sorted(glob("firmware/core/**/*.h", recursive=True) + glob("ecgtools/native/*.h")),
    include_dirs=["firmware/core"],
    define_macros=[("ECG_EXTERNAL_CRC32", None)],
    extra_compile_args=[
        "-std=c99",
        "-O3",
        "-g0",
        # A fused multiply-add rounds differently, and the desk must equal the device bit for bit.
        "-ffp-contract=off",
        # Python's own flags include -fwrapv, which keeps loops over an int from using vectors.
        "-fno-wrapv",
        "-fvisibility=hidden",
        "-Wall",
        "-Wextra",
    ],
)

setup(
    ext_modules=[core],
    cmdclass={"build_py": BuildWithResources},
    data_files=[("share/man/man1", sorted(glob("man/*.1")))],
)
