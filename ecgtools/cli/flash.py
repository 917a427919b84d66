"""ecg-flash: build the firmware, load it into a board, and run it as a stage."""

import json
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.filtering import MAX_FS_HZ, MIN_FS_HZ
from ecgtools.cli.command import Group, command
from ecgtools.cli.live import stop_on_interrupt
from ecgtools.cli.options import POSITIVE, TIME, Number, Output, stream_options
from ecgtools.cli.pipe import run_stage
from ecgtools.devices import arduino, compiling, connect, programmer, stage
from ecgtools.devices.boards import BOARDS, STM32F401, TEENSY41, UNO
from ecgtools.devices.design import DEFAULT_MAX_FS_HZ, Design
from ecgtools.devices.tools import format_command
from ecgtools.errors import EcgError, note, printable
from ecgtools.files import atomic_path
from ecgtools.models.model import load

IMAGE_SUFFIXES = (".elf", *compiling.FORMATS)
SHORTEST_CHECK_S, LONGEST_CHECK_S = 3, 3600


def board_option(required: bool = False) -> Callable[..., Any]:
    text = "The board." if required else f"The board.  [default: {STM32F401.name}, or the one on --port]"
    return click.option("--board", type=click.Choice(list(BOARDS)), required=required, help=text)


model_option = click.option(
    "-m", "--model", metavar="NAME|FILE", help=f"A shipped model or a model file.  [default: {DEFAULT_MODEL}]"
)
episodes_option = click.option(
    "--episodes", is_flag=True, help="Find VF, asystole, VT, AF, pauses and noise on the board too."
)
capture_option = click.option(
    "--capture",
    type=click.Choice(["continuous", "button"]),
    help="When the UNO captures: all the time (the default), or 5 s at each press.",
)
kernels_option = click.option(
    "--kernels",
    type=click.Choice(["dsp", "plain"]),
    default="dsp",
    help="The Cortex-M DSP instructions (the default), or plain C. Results are the same.",
)
max_fs_option = click.option(
    "--max-fs",
    type=click.IntRange(TEENSY41.fs_hz, MAX_FS_HZ),
    metavar="HZ",
    default=DEFAULT_MAX_FS_HZ,
    show_default=True,
    help="The highest rate that the board will analyse. Each hertz takes 9 bytes of RAM.",
)
port_option = click.option("--port", metavar="PORT", help="The board's serial port, or a pyserial URL.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


@command(
    "ecg-flash write --board stm32f401 --model beat\n"
    "ecg-fetch --ann atr mitdb/208 | ecg-flash run --board stm32f401 | ecg-score",
    cls=Group,
)
def main() -> None:
    """Run the analysis on a microcontroller, with the same results as on this computer.

    \b
    stm32f401  STM32F401RC with a MAX86150; every shipped model but squeeze
    teensy41   Teensy 4.1 with an AD8232; every model
    uno        Arduino UNO with an AD8232; capture only

    Left alone, a board streams its sensor and its results to ecg-serial. While electrodes are on a person,
    run the board and the computer on batteries. No physical board has run this firmware, and none may be
    used to watch over a patient.
    """


@main.command(example="ecg-flash build --board stm32f401 --model vgg -o vgg.bin")
@board_option()
@model_option
@episodes_option
@capture_option
@kernels_option
@max_fs_option
@click.option("-o", "--output", type=Path, metavar="FILE", help="Save the image as .elf, .bin or .hex.")
@click.option("--arduino", "library", type=Path, metavar="DIR", help="Write an Arduino library here.")
@json_option
def build(output: Path | None, library: Path | None, as_json: bool, **choices: Any) -> None:
    """Compile the firmware and report its size, stack included.

    A model that does not fit is refused. For teensy41 the image is the Cortex-M7 one that the emulator runs.
    The Teensy's own is built from the library that --arduino writes, which suits other 32-bit boards too.
    """
    if output and output.suffix not in IMAGE_SUFFIXES:
        raise click.UsageError(f"-o names a file that ends in one of {', '.join(IMAGE_SUFFIXES)}")
    if library:
        _refuse_uno(choices["board"], "the Arduino library needs a 32-bit board")
        choices["board"] = choices["board"] or TEENSY41.name
    design = _design(**choices)
    measures: dict[str, Any] = {"board": design.board.name, "model": design.model_name}
    if library and not output and not shutil.which(f"{design.board.toolchain}-gcc"):
        note(f"the sizes are not known without {design.board.toolchain}-gcc")
    else:
        measures |= _compile(design, output)
    if library:
        arduino.write_library(design, library)
        measures["library"] = str(library)
    elif design.board is TEENSY41 and not as_json:
        note("this image is for the emulator; a Teensy takes ecg-flash write, or the library from --arduino")
    _show(measures, as_json)


@main.command(example="ecg-flash write --board uno --capture button --port /dev/ttyACM0")
@board_option(required=True)
@model_option
@episodes_option
@capture_option
@kernels_option
@max_fs_option
@click.option("--port", metavar="PORT", help="The UNO's serial port. The other boards are found over USB.")
@click.option("--dry-run", is_flag=True, help="Print the commands instead of running them.")
def write(port: str | None, dry_run: bool, **choices: Any) -> None:
    """Build the firmware and load it into a board.

    The stm32f401 needs st-flash, the teensy41 arduino-cli and teensy_loader_cli, and the uno avrdude.
    """
    design = _design(**choices)
    if dry_run:
        click.echo("\n".join(map(format_command, programmer.commands(design, port))))
    else:
        programmer.write(design, port)
        port = port or "PORT"
        note(
            f"loaded the {design.board.chip}; try it with: ecg-flash check --port {port}, "
            f"and watch it with: ecg-serial {port} | ecg-monitor"
        )


@main.command(example="ecg-flash check --port /dev/ttyACM0")
@click.option("--port", metavar="PORT", required=True, help="The board's serial port, or a pyserial URL.")
@click.option("--seconds", type=TIME, default="15", show_default=True, help="How long to listen.")
@json_option
def check(port: str, seconds: float, as_json: bool) -> None:
    """Listen to a real board, and say what is wrong with it.

    It reports the firmware, the self-test, the measured rate, losses, lead-off, the signal's size, hum and
    clipping, and gives each fault its likely remedy. The exit status is 1 if there is a fault.

    Connect an ECG simulator, or run the board and the computer on batteries while electrodes are on a person.
    """
    from ecgtools.devices.check.broadcast import listen
    from ecgtools.devices.check.findings import assess

    if not SHORTEST_CHECK_S <= seconds <= LONGEST_CHECK_S:
        raise click.UsageError(f"--seconds must be from {SHORTEST_CHECK_S} to {LONGEST_CHECK_S}")
    findings = assess(listen(port, seconds, stop_on_interrupt()))
    if as_json:
        click.echo(json.dumps({name: finding.as_dict() for name, finding in findings.items()}))
    else:
        click.echo("\n".join(finding.as_text(name) for name, finding in findings.items()))
    if faults := [name for name, finding in findings.items() if finding.ok is False]:
        raise EcgError(f"the board on {port} has faults: {', '.join(faults)}")


@main.command(example="ecg-fetch --ann atr mitdb/208 | ecg-flash run --board stm32f401 | ecg-score")
@board_option()
@model_option
@episodes_option
@capture_option
@kernels_option
@port_option
@click.option(
    "--timeout",
    type=POSITIVE,
    metavar="SECONDS",
    help=f"Give up on a silent board after this long.  [default: {connect.PORT_TIMEOUT_S} on a port]",
)
@stream_options
def run(port: str | None, timeout: float | None, output: Output, **choices: Any) -> None:
    """Analyse the stream on a board, or in the emulator without --port.

    The board gets the raw samples of the first lead. Its beats and windows equal those of ecg-filter |
    ecg-peaks | ecg-rr | ecg-classify. The samples pass on unfiltered, and any whose beats were lost in a
    reset are marked as missing. With --port, the model is the board's own.

    With --episodes, the output is that of ecg-rhythm after those stages: the board finds VF, asystole, VT,
    AF, pauses and noise, and this computer adds the other patterns and the summary.

    The UNO only captures: it is simulated with the signal on its ADC, and what it captures is passed on.
    """
    if port:
        _refuse_uno(choices["board"], f"read it with ecg-serial {port}")
        wanted = load(choices["model"]) if choices["model"] else None
        with connect.on_port(port, timeout) as device:
            model = connect.model_on(device, choices["board"], wanted)
            run_stage(
                partial(stage.run_on_device, device=device, model=model, episodes=choices["episodes"]), output
            )
    elif choices["board"] == UNO.name:
        from ecgtools.devices.capture import run_simulated

        run_stage(partial(run_simulated, design=_design(**choices)), output)
    else:
        run_stage(partial(stage.run_emulated, design=_design(**choices), timeout_s=timeout), output)


@main.command(example="ecg-flash bench --board teensy41 --model squeeze --json")
@board_option()
@model_option
@episodes_option
@kernels_option
@port_option
@click.option("--seconds", type=TIME, default="25", show_default=True, help="How much signal to analyse.")
@click.option(
    "--fs", type=Number(MIN_FS_HZ, MAX_FS_HZ), default=360, show_default=True, help="Its rate in Hz."
)
@json_option
def bench(port: str | None, seconds: float, fs: float, as_json: bool, **choices: Any) -> None:
    """Count the instructions for an inference and a second of signal.

    The signal is a generated ECG. An inference includes cutting and scaling its input. The emulator counts
    instructions, not cycles; a real board on --port counts cycles. With --episodes, the longest step is
    the most work that one block of samples took.
    """
    from ecgtools.devices.bench import bench_signal, count_cycles, count_instructions

    _refuse_uno(choices["board"], "it has no analysis to count")
    if port:
        wanted = load(choices["model"]) if choices["model"] else None
        with connect.on_port(port) as device:
            model = connect.model_on(device, choices["board"], wanted)
            _show(count_cycles(device, model, bench_signal(seconds, fs), choices["episodes"]), as_json)
    else:
        _show(
            count_instructions(connect.fit_for_rate(_design(**choices), fs), bench_signal(seconds, fs)),
            as_json,
        )


def _design(
    board: str | None,
    model: str | None,
    kernels: str,
    episodes: bool,
    capture: str | None = None,
    max_fs: int = DEFAULT_MAX_FS_HZ,
) -> Design:
    chosen = BOARDS[board or STM32F401.name]
    if model:
        _refuse_uno(chosen.name, "no model fits its 2048 bytes of RAM, so give --model to ecg-classify")
    if episodes:
        _refuse_uno(chosen.name, "find its episodes with ecg-rhythm")
    if not chosen.analyses:
        return Design(chosen, on_button=capture == "button")
    if capture:
        raise click.UsageError("--capture is for --board uno")
    return Design(
        chosen, load(model or DEFAULT_MODEL), max_fs, plain_kernels=kernels == "plain", episodes=episodes
    )


def _compile(design: Design, output: Path | None) -> dict[str, Any]:
    image = compiling.build(design)
    if output:
        with atomic_path(output) as temporary:
            shutil.copyfile(image.elf.with_suffix(output.suffix), temporary)
    return {
        "flash_bytes": image.flash_bytes,
        "flash_limit": design.board.flash_bytes,
        "ram_bytes": image.ram_bytes,
        "ram_limit": design.board.ram_bytes,
        "image": str(output or image.elf),
    }


def _refuse_uno(board: str | None, reason: str) -> None:
    if board == UNO.name:
        raise EcgError(f"the uno only captures; {reason}")


def _show(measures: dict[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(measures))
        return
    width = max(map(len, measures))
    for name, value in measures.items():
        if value is not None:
            click.echo(f"{name:{width}}  {f'{value:,}' if isinstance(value, int) else printable(value)}")
