"""Reach a board that analyses: on a port, or as a fresh image in the emulator."""

import contextlib
import dataclasses
from collections.abc import Iterator

from ecgtools.analysis.filtering import MAX_FS_HZ
from ecgtools.devices import episodes, link, qemu
from ecgtools.devices.compiling import build
from ecgtools.devices.design import Design
from ecgtools.devices.device import Device
from ecgtools.devices.generate import model_checksum
from ecgtools.devices.sources import analysis_digest
from ecgtools.devices.tools import find_tool
from ecgtools.devices.wire import Wire, serial_wire
from ecgtools.errors import EcgError, warn
from ecgtools.models.model import Model, load, shipped_names
from ecgtools.sources.serial.board import SELF_TEST_FAILED

PORT_TIMEOUT_S = 10
EMULATOR_TIMEOUT_S = 120  # its speed depends on what else the computer is doing

#: The checksums of the shipped models in earlier releases, whose cuts and classes were those of today's.
EARLIER_MODELS = {
    "d44d23af": "beat",
    "b6208c48": "vgg",
    "07ba9269": "snn",
    "47884cf6": "autoencoder",
    "ce58660b": "rhythm",
    "d730d77c": "squeeze",
}


@contextlib.contextmanager
def on_wire(wire: Wire, timeout_s: float) -> Iterator[Device]:
    device = Device(link.Link(wire, timeout_s))
    device.greet()
    try:
        yield device
    finally:
        with contextlib.suppress(EcgError):
            device.release()


@contextlib.contextmanager
def on_port(port: str, timeout_s: float | None = None) -> Iterator[Device]:
    timeout_s = timeout_s or PORT_TIMEOUT_S
    with serial_wire(port, timeout_s) as wire, on_wire(wire, timeout_s) as device:
        if device.identity["source"] != analysis_digest():
            warn(
                f"the board on {port} has firmware {device.identity['firmware']} from other sources, so its "
                "results may differ from this computer's; update it with ecg-flash write"
            )
        if device.identity.get("self_test") == "failed":
            warn(f"the board on {port} {SELF_TEST_FAILED}")
        yield device


@contextlib.contextmanager
def emulated(design: Design, timeout_s: float | None = None, *options: str) -> Iterator[Device]:
    assert design.board.machine
    find_tool("qemu-system-arm")
    with (
        qemu.emulate(design.board.machine, build(design).elf, *options) as wire,
        on_wire(wire, timeout_s or EMULATOR_TIMEOUT_S) as device,
    ):
        yield device


def fit_for_rate(design: Design, fs: float) -> Design:
    return design if fs <= design.max_fs_hz else dataclasses.replace(design, max_fs_hz=MAX_FS_HZ)


def model_on(device: Device, board: str | None, wanted: Model | None) -> Model:
    """The model that the board holds, checked against what the user asked for."""
    identity, place = device.identity, f"the board on {device.name}"
    if board and identity["board"] != board:
        raise EcgError(f"{place} is a {identity['board']}, not a {board}; check --port and --board")
    loaded = f"model {identity['model']} ({identity['model_checksum']})"
    model = wanted or (load(identity["model"]) if identity["model"] in shipped_names() else None)
    if model and model_checksum(model) == identity["model_checksum"]:
        return model
    name = EARLIER_MODELS.get(identity["model_checksum"])
    if name and model and model_checksum(model) == model_checksum(load(name)):
        warn(f"{place} holds {loaded} from an earlier release; update it with ecg-flash write")
        return model
    if wanted:
        asked = f"{wanted.name} ({model_checksum(wanted)})"
        raise EcgError(f"{place} holds {loaded}, not {asked}; load that with ecg-flash write")
    raise EcgError(f"{place} holds {loaded}, which is not shipped; give its file with --model")


def need_episodes(device: Device) -> None:
    place = f"the board on {device.name}"
    if "episodes" not in device.identity:
        raise EcgError(
            f"{place} labels beats only; load it with ecg-flash write --episodes, or use ecg-rhythm"
        )
    if device.identity["episodes"] != episodes.networks_checksum():
        warn(f"{place} has other episode networks than ours; update it with ecg-flash write --episodes")
