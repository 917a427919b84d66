"""The commands that load firmware into a board."""

import sys
from glob import glob

from ecgtools.devices import arduino
from ecgtools.devices.boards import STM32F401, TEENSY41
from ecgtools.devices.compiling import build
from ecgtools.devices.design import Design
from ecgtools.devices.tools import Command, find_tool, run_tool
from ecgtools.errors import note

TEENSY_FQBN = "teensy:avr:teensy41"
USUAL_UNO_PORT = "/dev/ttyACM0"
REMEDIES = {
    "arduino-cli": "install the package arduino-cli, and in it the core teensy:avr from PJRC "
    "(or build the library from `ecg-flash build --arduino DIR` with PlatformIO)"
}


def usual_uno_port() -> str:
    """macOS names a port after its USB socket."""
    if sys.platform == "darwin":
        return min(glob("/dev/cu.usb*"), default="/dev/cu.usbmodem101")
    return USUAL_UNO_PORT


def commands(design: Design, port: str | None) -> list[Command]:
    """Build what can be built here, and return the commands that do the rest."""
    if design.board is TEENSY41:
        return _teensy_commands(design)
    elf = build(design).elf
    if design.board is STM32F401:
        # Whatever the chip holds now may sleep with its debug port off. This needs the wire to NRST.
        options = ["--connect-under-reset", "--reset"]
        return [["st-flash", *options, "write", elf.with_suffix(".bin"), f"0x{STM32F401.flash_origin:08x}"]]
    target = ["-p", "atmega328p", "-c", "arduino", "-P", port or usual_uno_port(), "-b", "115200"]
    return [["avrdude", *target, "-D", "-U", f"flash:w:{elf.with_suffix('.hex')}:i"]]


def write(design: Design, port: str | None) -> None:
    steps = commands(design, port)
    for step in reversed(steps):
        find_tool(str(step[0]), REMEDIES.get(str(step[0])))
    for step in steps:
        if step[0] == "teensy_loader_cli":
            note("press the button on the Teensy")
        run_tool(step)


def _teensy_commands(design: Design) -> list[Command]:
    library = arduino.cached_library(design)
    sketch, output = library / "examples" / arduino.TEENSY_SKETCH, library.parent / "build"
    image = output / f"{arduino.TEENSY_SKETCH}.ino.hex"
    return [
        [
            "arduino-cli",
            "compile",
            "--fqbn",
            TEENSY_FQBN,
            "--library",
            library,
            "--output-dir",
            output,
            sketch,
        ],
        ["teensy_loader_cli", "--mcu=TEENSY41", "-w", "-v", image],
    ]
