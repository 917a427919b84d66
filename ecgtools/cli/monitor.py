"""ecg-monitor: a live view in the terminal."""

import io
import os
import sys

import click

from ecgtools.cli import interrupt
from ecgtools.cli.command import command
from ecgtools.cli.options import Number
from ecgtools.cli.pipe import read_stdin


@command(
    example="ecg-serial /dev/ttyACM0 --fs 250 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify "
    "| ecg-monitor\n"
    "ecg-fetch demo | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-monitor --speed 1"
)
@click.option(
    "--lead", metavar="LEAD", help="The lead to show, by name or number from 0. Default: the first."
)
@click.option(
    "--speed",
    type=Number(0.01, 1000),
    metavar="FACTOR",
    help="Replay a recording at this many times real time. Default: as fast as it comes.",
)
@click.option("--plain", is_flag=True, help="Print lines even on a terminal.")
def main(lead: str | None, speed: float | None, plain: bool) -> None:
    """Show a stream live: the waveform, heart rate, beat labels, counts, lead state and recent events.

    Keys: q quits, space freezes the waveform, + and - zoom. Put ecg-rhythm before it to see episodes;
    the latest one of the highest priority stays on the top line.
    When stdout is not a terminal, it prints a line for each beat and event instead.

    This is a research tool. It has no alarms and must not watch over a patient.
    """
    messages = read_stdin("ecg-serial or ecg-fetch")
    from ecgtools.views.monitor.run import Monitor

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # the terminal may not have every character
    monitor = Monitor((lead,) if lead else (), speed, interrupt.seen)
    if plain or not sys.stdout.isatty() or os.environ.get("TERM", "").lower() in ("dumb", "unknown"):
        monitor.print_lines(messages)
    else:
        monitor.fill_screen(messages)
