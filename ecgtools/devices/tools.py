"""Other people's programs: find them, run them, and leave none behind."""

import contextlib
import ctypes
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ecgtools.errors import EcgError

Command = Sequence[str | Path]

DEBIAN_PACKAGES = {
    "arm-none-eabi-gcc": "gcc-arm-none-eabi",
    "arm-none-eabi-objcopy": "binutils-arm-none-eabi",
    "arm-none-eabi-size": "binutils-arm-none-eabi",
    "avr-gcc": "gcc-avr",
    "avr-objcopy": "binutils-avr",
    "avr-size": "binutils-avr",
    "cc": "gcc",
    "icepack": "fpga-icestorm",
    "openFPGALoader": "openfpgaloader",
    "qemu-system-arm": "qemu-system-arm",
    "st-flash": "stlink-tools",
    "teensy_loader_cli": "teensy-loader-cli",
}
"""The package of each tool. A tool that is not listed has a package of its own name."""

PR_SET_PDEATHSIG = 1


def find_tool(name: str, remedy: str | None = None) -> str:
    """Return the path of a program, or raise an error that names it and its package."""
    path = shutil.which(name)
    if path is None:
        if sys.platform == "darwin":
            remedy = remedy or "install it with Homebrew or MacPorts"
        package = DEBIAN_PACKAGES.get(name, name)
        remedy = remedy or f"install the package {package} (Debian, Ubuntu: apt install {package})"
        raise EcgError(f"{name} is not on the PATH; {remedy}")
    return path


def format_command(command: Command) -> str:
    """Spell a command so that a shell would run it unchanged."""
    return shlex.join(map(str, command))


@contextlib.contextmanager
def child_process(command: Command, **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a program for the length of a `with` block; `options` are those of `Popen`.

    The child has its own session, so Ctrl-C reaches only us and we end it in good order. On
    Linux it also dies when the calling thread does, which covers `kill -9`.
    """
    process = subprocess.Popen(
        [find_tool(str(command[0])), *map(str, command[1:])],
        start_new_session=True,
        preexec_fn=_die_with_parent if sys.platform == "linux" else None,
        **options,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        for pipe in (process.stdin, process.stdout, process.stderr):
            if pipe is not None:
                with contextlib.suppress(BrokenPipeError):
                    pipe.close()


def run_tool(command: Command, cwd: Path | None = None) -> str:
    """Run a program to its end and return all that it printed; a failure becomes one line."""
    name = str(command[0])
    result = subprocess.run(
        [find_tool(name), *map(str, command[1:])],
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    if result.returncode != 0:
        raise EcgError(f"{name} failed (exit {result.returncode}): {telling_line(result.stdout)}")
    return result.stdout


def telling_line(output: str) -> str:
    """Pick the line of a tool's output that best explains a failure."""
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    for line in lines:
        if any(word in line.lower() for word in ("error", "cannot", "can't", "undefined")):
            return line
    return lines[-1] if lines else "it printed nothing"


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
