"""Run HDL in Icarus through hdl/sim/stream_tb.sv, and the board top in Verilator through its pins."""

import struct
import subprocess
from contextlib import contextmanager
from typing import NamedTuple

from ecgtools.devices.fpga import design, simulator
from ecgtools.devices.tools import child_process, run_tool
from tests.support import need_tool


class Reset(NamedTuple):
    after_cycles: int


def icarus(folder, files, inputs, *options):
    """A list of output tuples for each stretch between resets. Inputs are (value, flag) or Reset."""
    need_tool("iverilog", "vvp")
    design.export(files, folder)
    rows = [(1, item.after_cycles, 0) if isinstance(item, Reset) else (0, *item) for item in inputs]
    (folder / "stimulus").write_text("".join(f"{a} {b % 2**32:x} {c:d}\n" for a, b, c in rows))
    run_tool(["iverilog", "-g2012", "-s", "stream_tb", "-o", "bench", *options, *files], folder)
    printed = run_tool(["vvp", "-n", "bench", "+stimulus=stimulus"], folder)
    stretches = printed.split("reset\n")
    return [[tuple(map(int, line.split())) for line in stretch.splitlines()] for stretch in stretches]


def flagged(samples):
    """Samples as inputs. A missing one carries rubbish, which must be ignored."""
    return [(0x5A5A5A, True) if sample is None else (sample, False) for sample in samples]


class BoardPins:
    """Stands in for a serial port. Set `outward` or `inward` to a function that damages bytes."""

    def __init__(self, process):
        self._process = process
        self._unread = b""
        self.outward = self.inward = bytes
        self.green = self.red = False

    @property
    def in_waiting(self):
        return len(self._unread)

    def read(self, count):
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def write(self, data):
        if data := self.outward(data):
            self._exchange(data)

    def press_button(self):
        self._exchange(b"")

    def _exchange(self, data):
        self._process.stdin.write(struct.pack("<I", len(data)) + data)
        self._process.stdin.flush()
        count, self.green, self.red = struct.unpack("<I??", self._process.stdout.read(6))
        self._unread += self.inward(self._process.stdout.read(count))


@contextmanager
def board_pins(files):
    need_tool("verilator", "make", "g++")
    program = simulator.compiled(files, "icebreaker")
    with child_process([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield BoardPins(process)
