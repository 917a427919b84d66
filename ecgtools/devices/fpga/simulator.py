"""The RTL under Verilator. Each set of settings is compiled once and kept in the cache."""

import platform
import shutil
import struct
import subprocess
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ecgtools.analysis.cutoff import FS_HZ
from ecgtools.devices.fpga import design, protocol
from ecgtools.devices.tools import child_process, find_tool, run_tool
from ecgtools.errors import EcgError, note
from ecgtools.files import atomic_path, cache_dir

VCD_LENGTH_S = 10

_COUNT = struct.Struct("<I")
_REPLY_HEAD = struct.Struct("<II")


class Simulator:
    """The three modules, without the UART. hdl/sim/core_main.cpp is the other end of the pipes."""

    kind = "verilator"

    def __init__(self, process: "subprocess.Popen[bytes]", settings: design.Settings) -> None:
        assert process.stdin and process.stdout and process.stderr
        self._process = process
        self._requests, self._replies, self._complaints = process.stdin, process.stdout, process.stderr
        self.settings = settings
        self.samples = 0
        self.cycles = 0

    def reset(self) -> None:
        self._exchange(array("i"))

    def push(self, samples: array) -> list[protocol.Beat]:
        return self._exchange(samples) if samples else []

    def running(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        """Let the simulator finish its waveform file."""
        self._requests.close()
        if self._process.wait():
            raise self._stopped()

    def _exchange(self, samples: array) -> list[protocol.Beat]:
        # A broken pipe must not pass for a closed stdout; the read below reports it.
        with suppress(BrokenPipeError):
            self._requests.write(_COUNT.pack(len(samples)) + samples.tobytes())
            self._requests.flush()
        count, cycles = _REPLY_HEAD.unpack(self._read(_REPLY_HEAD.size))
        self.samples += len(samples)
        self.cycles += cycles
        return protocol.unpack_beats(self._read(count * protocol.BEAT.size))

    def _read(self, size: int) -> bytes:
        data = self._replies.read(size)
        if len(data) < size:
            raise self._stopped()
        return data

    def _stopped(self) -> EcgError:
        said = " ".join(self._complaints.read().decode(errors="replace").split())
        remedy = f"if it happens again, delete {cache_dir() / 'fpga'}"
        return EcgError(f"the simulator stopped (exit {self._process.wait()}); {said or remedy}")


@contextmanager
def simulate(
    settings: design.Settings, vcd: Path | None = None, vcd_length_s: float = VCD_LENGTH_S
) -> Iterator[Simulator]:
    """Run the design for the length of a `with` block, saving the first seconds' waveforms in `vcd`."""
    traced_samples = max(1, round(vcd_length_s * FS_HZ))
    fault: BaseException | None = None
    with ExitStack() as stack:
        trace = [str(stack.enter_context(atomic_path(vcd))), str(traced_samples)] if vcd else []
        program = compiled(design.sources(settings, "sim/core_main.cpp"), "ecg_core")
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        simulator = Simulator(stack.enter_context(child_process([program, *trace], **pipes)), settings)
        try:
            yield simulator
        except (EcgError, GeneratorExit) as error:
            if not simulator.samples or not simulator.running():
                raise
            fault = error  # bad input or a closed pipe: the waveforms up to here are still wanted
        simulator.close()
    if fault:
        raise fault
    if vcd and simulator.samples > traced_samples:
        note(f"{vcd} holds the first {vcd_length_s:g} s; see others with --vcd-length, or ecg-fetch --from")


def compiled(files: design.Sources, top: str) -> Path:
    """The program that Verilator makes of HDL files and one C++ file, in which the model is `Vtop`."""
    options = ["--cc", "--exe", "--build", "-O3", "--prefix", "Vtop", "--top-module", top, "-Wno-fatal"]
    options += ["--trace", "--x-assign", "fast", "--x-initial", "fast"]
    options += ["-CFLAGS", "-std=c++17", "-MAKEFLAGS", "OPT_FAST=-O3 OPT_GLOBAL=-O1"]
    program = cache_dir() / "fpga" / f"{top}-{design.fingerprint(files, options, platform.machine())}"
    if program.exists():
        return program
    for tool in ("verilator", "make", "g++"):
        find_tool(tool)
    program.parent.mkdir(parents=True, exist_ok=True)
    note("compiling the design with Verilator; later runs reuse it")
    with tempfile.TemporaryDirectory() as folder:
        design.export(files, Path(folder))
        run_tool(["verilator", *options, *files], Path(folder))
        with atomic_path(program) as partial:
            shutil.copy(Path(folder, "obj_dir", "Vtop"), partial)
    return program
