"""ecg-serial: a live port in, stream out."""

import math
from typing import Any

import click

from ecgtools.cli.command import command
from ecgtools.cli.live import stop_on_interrupt
from ecgtools.cli.options import POSITIVE, TIME, Output, stream_options
from ecgtools.cli.pipe import run_source
from ecgtools.errors import note, printable
from ecgtools.formats.leads import standard_units
from ecgtools.sources.serial.options import PortOptions
from ecgtools.sources.serial.port import DEFAULT_BAUD, list_ports
from ecgtools.sources.serial.stream import read_port


@command(
    example="ecg-serial /dev/ttyACM0 --fs 250 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify "
    "| ecg-monitor\n"
    "ecg-serial /dev/ttyUSB0 --fs 200 --baud 9600 --seconds 30 > morning.ndjson"
)
@click.argument("port", required=False, type=click.Path(readable=False))
@click.option("--fs", type=POSITIVE, metavar="HZ", help="The sampling rate of a device that prints text.")
@click.option(
    "--baud",
    type=click.IntRange(min=1),
    metavar="N",
    default=DEFAULT_BAUD,
    show_default=True,
    help="Port speed.",
)
@click.option(
    "--lead",
    "leads",
    metavar="LEADS",
    multiple=True,
    help="Leads or columns by name or number from 0. Default for text: the column that looks like the ECG.",
)
@click.option(
    "--units", metavar="UNITS", help="What the printed values are in: V, mV, uV, or adu for counts."
)
@click.option("--gain", type=POSITIVE, metavar="COUNTS", help="Printed counts a millivolt, for a true scale.")
@click.option("--name", metavar="NAME", help="The record's name. Default: the device's own, or the port's.")
@click.option("--seconds", type=TIME, help="Stop after this much signal, such as 30 or 8h.")
@click.option("--once", is_flag=True, help="Stop when a device ends its first capture.")
@click.option("--reconnect", is_flag=True, help="Wait for an unplugged port, and mark the time as a gap.")
@click.option("--list", "list_only", is_flag=True, help="Print this computer's ports and stop.")
@stream_options
def main(
    port: str | None,
    units: str | None,
    seconds: float | None,
    list_only: bool,
    output: Output,
    **settings: Any,
) -> None:
    """Read a live serial port and write it as a stream.

    PORT is a device such as /dev/ttyACM0, or a pyserial URL such as socket://HOST:PORT.

    The binary frames of the boards from ecg-flash are recognised by themselves, with their beats, onsets and
    episodes. The header gives the result of the board's self-test, and a failure is a warning.

    Anything else is read as the text of a sketch: one sample a line, alone, among other columns, or labelled
    as in ecg:512. Other lines are skipped and counted. A line with ! (lead off), lost frames and an unplugged
    cable become gaps.

    Ctrl-C ends the record and leaves a whole stream. Run the computer on its battery while electrodes
    are on a person.
    """
    if list_only:
        _print_ports()
        return
    if port is None:
        raise click.UsageError("name a PORT; ecg-serial --list shows them")
    if seconds == 0:
        raise click.UsageError("--seconds must be above 0")
    options = PortOptions(units=units and standard_units(units), seconds=seconds or math.inf, **settings)
    run_source(read_port(port, options, stop_on_interrupt()), output)


def _print_ports() -> None:
    ports = list_ports()
    for port in ports:
        print(f"{printable(port.device)}\t{printable(port.description)}".rstrip())
    if not ports:
        note("no serial ports found; check that the cable carries data and not only power")
