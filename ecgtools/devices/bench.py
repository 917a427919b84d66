"""What the analysis costs on a board: instructions in the emulator, cycles on a real one."""

from collections.abc import Iterable
from typing import Any

from ecgtools.devices import connect, qemu
from ecgtools.devices.compiling import build
from ecgtools.devices.design import Design
from ecgtools.devices.device import Device
from ecgtools.devices.stage import run_on_device
from ecgtools.errors import EcgError
from ecgtools.models.model import Model
from ecgtools.sources.synth.plan import Plan
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import Message

INSTRUCTIONS_A_SECOND = 10**9  # of the emulator's clock, under qemu.COUNT_INSTRUCTIONS


def bench_signal(seconds: float, fs: float) -> Iterable[Message]:
    return synthesize(Plan(seconds=seconds, fs=fs, pvc=0.1))


def count_instructions(design: Design, signal: Iterable[Message]) -> dict[str, Any]:
    """Run one record in the emulator. Counts cover the analysis and leave out the link."""
    assert design.board.machine and design.model
    image = build(design)
    with connect.emulated(design, None, *qemu.COUNT_INSTRUCTIONS) as device:
        scale = INSTRUCTIONS_A_SECOND / design.board.machine.clock_hz
        measures = _measure(device, design.model, signal, "instructions", scale, design.episodes)
    kernels = "plain" if design.plain_kernels else "dsp"
    return {**measures, "kernels": kernels, "flash_bytes": image.flash_bytes, "ram_bytes": image.ram_bytes}


def count_cycles(
    device: Device, model: Model, signal: Iterable[Message], episodes: bool = False
) -> dict[str, Any]:
    """Run one record on a real board, which counts its own clock."""
    return _measure(device, model, signal, "cycles", 1, episodes)


def _measure(
    device: Device, model: Model, signal: Iterable[Message], unit: str, scale: float, episodes: bool
) -> dict[str, Any]:
    stream = run_on_device(signal, device, model, episodes)
    (summary,) = (message for message in stream if message["type"] == "summary")
    counters = device.counters()
    if "link" in summary and summary["link"]["resets"]:
        raise EcgError("the board was reset, so its counts are incomplete; try again")
    if not counters.inferences:
        raise EcgError(
            f"model {model.name} never ran in {summary['duration']:g} s of signal; raise --seconds"
        )
    if not counters.cycles:
        raise EcgError("this board does not count its cycles; leave out --port to count instructions instead")
    step = counters.longest_step_cycles
    return {
        "board": device.identity["board"],
        "model": model.name,
        "seconds": summary["duration"],
        "inferences": counters.inferences,
        unit: round(counters.inference_cycles * scale / counters.inferences),
        f"{unit}_max": round(counters.longest_inference_cycles * scale),
        f"{unit}_per_second": round(counters.cycles * scale / summary["duration"]),
        **({f"{unit}_longest_step": round(step * scale)} if step else {}),
        "stack_bytes": counters.stack_bytes,
    }
