"""ecg-fpga: the cutoff detector in hardware."""

import json
import re
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ecgtools.cli.command import Group, command
from ecgtools.cli.options import TIME, Output, stream_options
from ecgtools.cli.pipe import run_stage
from ecgtools.devices.fpga import boards, link, simulator
from ecgtools.devices.fpga.design import MAX_DECAY, MIN_DECAY, Settings
from ecgtools.devices.fpga.stage import run_on
from ecgtools.devices.tools import find_tool, format_command
from ecgtools.errors import EcgError, note, printable
from ecgtools.stream.messages import Message

DEFAULTS = Settings()


def _parse_band(ctx: click.Context, param: click.Parameter, text: str) -> tuple[float, float]:
    edges = re.fullmatch(r"(\d+(?:\.\d\d?)?)[-,: ](\d+(?:\.\d\d?)?)", text.strip())
    if not edges:
        raise click.BadParameter(f"{text!r} is not a band in Hz such as 6-28 or 7.5-25")
    band = float(edges[1]), float(edges[2])
    try:
        Settings(band=band).check()
    except EcgError as error:
        raise click.BadParameter(str(error)) from error
    return band


def _settings_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --band, --decay and --prematurity. The command receives them as one argument, `settings`."""

    @click.option(
        "--band",
        metavar="LOW-HIGH",
        default="{:g}-{:g}".format(*DEFAULTS.band),
        show_default=True,
        callback=_parse_band,
        help="The filter's pass band, in Hz.",
    )
    @click.option(
        "--decay",
        metavar="N",
        type=click.IntRange(MIN_DECAY, MAX_DECAY),
        default=DEFAULTS.decay,
        show_default=True,
        help="The cutoff loses 1/N of itself a sample.",
    )
    @click.option(
        "--prematurity",
        metavar="PERCENT",
        type=click.IntRange(1, 99),
        default=DEFAULTS.prematurity,
        show_default=True,
        help="A beat is premature when its interval is over this much shorter than the last normal one.",
    )
    @wraps(function)
    def with_settings(band: tuple[float, float], decay: int, prematurity: int, **others: Any) -> Any:
        return function(settings=Settings(band, decay, prematurity), **others)

    return with_settings


_board_option = click.option(
    "--board",
    type=click.Choice(list(boards.BOARDS)),
    required=True,
    callback=lambda ctx, param, name: boards.BOARDS.get(name),
    help="The iCEBreaker (iCE40 UP5K) or the Basys 3 (Artix-7).",
)


def _given(*names: str) -> list[str]:
    """Which of these options the user set."""
    source = click.get_current_context().get_parameter_source
    return [name for name in names if source(name) is not ParameterSource.DEFAULT]


@command("ecg-fetch --ann atr mitdb/102 | ecg-fpga run | ecg-score", cls=Group)
def main() -> None:
    """Find beats and premature beats on an FPGA, or in a simulation of it.

    The design is the method of Jerez Poblaciones (2024) in fixed point: a 99-tap band-pass, a decaying
    cutoff and a rule on intervals. It has been simulated and routed, but has not run on a board.
    """


@main.command(example="ecg-fetch --ann atr mitdb/102 | ecg-fpga run | ecg-score")
@click.option("--port", metavar="PORT", help="A board's serial port. Without it, Verilator runs the design.")
@click.option(
    "--vcd", type=click.Path(dir_okay=False, path_type=Path), help="Save the simulation's waveforms."
)
@click.option(
    "--vcd-length",
    type=TIME,
    default=simulator.VCD_LENGTH_S,
    show_default=True,
    help="How much signal --vcd covers. A second takes about 7 MB.",
)
@_settings_options
@stream_options
def run(port: str | None, vcd: Path | None, vcd_length: float, settings: Settings, output: Output) -> None:
    """Send a stream through the design, and add its beats with rr, hr and premature.

    At 360 Hz they equal those of `ecg-filter --preset qrs | ecg-peaks --method cutoff | ecg-rr`. Other
    rates are resampled, and times still refer to the recording. A board works with the settings that it
    was written with; any that are given here must match them.
    """
    if vcd and port is not None:
        raise click.UsageError("--vcd records the simulation, so it cannot go with --port")
    if _given("vcd_length") and not vcd:
        raise click.UsageError("--vcd-length needs --vcd FILE")
    required = {name: getattr(settings, name) for name in _given(*Settings._fields)}

    def stage(stream: Iterator[Message]) -> Iterator[Message]:
        with (
            simulator.simulate(settings, vcd, vcd_length)
            if port is None
            else link.connect(port, **required) as device
        ):
            yield from run_on(stream, device)

    run_stage(stage, output)


@main.command(example="ecg-fpga build --board icebreaker -o icebreaker")
@_board_option
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for sources, logs and bitstream.  [default: one in the cache]",
)
@_settings_options
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
def build(board: boards.Board, folder: Path | None, settings: Settings, as_json: bool) -> None:
    """Make a board's bitstream, and report the design's size and speed.

    The iCEBreaker needs yosys, nextpnr-ice40 and icepack. For the Basys 3 it writes the constraints and a
    Vivado script, which it runs if Vivado is on the PATH. The counts are always those of yosys, with block
    RAM in 36 kb tiles.
    """
    report = boards.build(board, settings, folder or boards.cache_folder(board, settings))
    if "bitstream" not in report:
        script = format_command(["vivado", "-mode", "batch", "-source", Path(report["folder"], "basys3.tcl")])
        note(f"vivado is not on the PATH, so there is no bitstream; make it with: {script}")
    click.echo(json.dumps(report) if as_json else _table(report))


def _table(report: boards.Report) -> str:
    row = "{:<20}{luts:>6}{ffs:>12}{dsps:>6}{brams:>13}".format
    lines = [
        row(report["chip"], luts="LUTs", ffs="Flip-flops", dsps="DSPs", brams="RAM (36 kb)"),
        row("FIR, peaks, rhythm", **report),
        row("Board top", **report["top"]),
        "",
    ]
    if "bitstream" in report:
        lines += [f"Routed at {report['fmax_mhz']} MHz", f"Bitstream: {printable(report['bitstream'])}"]
    return "\n".join([*lines, f"Sources and logs: {printable(report['folder'])}"])


@main.command(example="ecg-fpga write --board icebreaker\necg-fetch demo | ecg-fpga run --port /dev/ttyUSB1")
@_board_option
@click.option(
    "--bitstream",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Load this file, and build nothing.",
)
@click.option("--flash", is_flag=True, help="Keep the design over a power cycle. The iCEBreaker always does.")
@click.option("--dry-run", is_flag=True, help="Print the command; build and load nothing.")
@_settings_options
def write(
    board: boards.Board, bitstream: Path | None, flash: bool, dry_run: bool, settings: Settings
) -> None:
    """Build the design if need be, and load it with openFPGALoader."""
    if bitstream and _given(*Settings._fields):
        raise click.UsageError("a --bitstream has its settings built in; give them to ecg-fpga build")
    loader = boards.load_command(
        board, bitstream or boards.cache_folder(board, settings) / board.bitstream, flash
    )
    if dry_run:
        click.echo(format_command(loader))
        return
    find_tool("openFPGALoader")
    if not bitstream:
        boards.build_if_missing(board, settings)
    boards.load(board, loader)
    note(f"the {board.name} holds the design; use it with ecg-fpga run --port PORT")
