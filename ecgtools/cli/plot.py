"""ecg-plot: a picture of a stream."""

from pathlib import Path

import click

from ecgtools.cli.command import command
from ecgtools.cli.options import TIME, events_option
from ecgtools.cli.pipe import adding_events, read_stdin
from ecgtools.views.words import PICTURE_KINDS


@command(
    example="ecg-fetch demo | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-plot -o demo.png\n"
    "ecg-fetch --ann atr mitdb/208 | ecg-plot --from 5:00 --to 5:30 -o strips.pdf\n"
    "ecg-fetch demo | ecg-filter | ecg-encode --method sf | ecg-plot -o spikes.svg"
)
@click.option(
    "-o",
    "--output",
    "path",
    metavar="FILE",
    type=click.Path(readable=False),
    required=True,
    help="A .png, .svg or .pdf. With {record} in its name, each record gets a file.",
)
@click.option("--from", "since", type=TIME, help="Start at this time, such as 90 or 1:30.")
@click.option("--to", "until", type=TIME, help="Stop at this time.")
@click.option("--kind", type=click.Choice(PICTURE_KINDS), default="auto", help="What to draw; see above.")
@click.option(
    "--lead",
    "leads",
    metavar="LEADS",
    multiple=True,
    help="Leads by name or number from 0. Default: up to 12.",
)
@click.option("--waves/--no-waves", default=None, help="Shade P, QRS and ST-T. Default: after ecg-waves.")
@events_option
@click.option("--title", metavar="TEXT", help="The heading. Default: the record's name.")
@click.option(
    "--dpi", type=click.IntRange(30, 1200), metavar="N", default=150, help="Pixels an inch. Default: 150."
)
def main(
    path: str,
    since: float | None,
    until: float | None,
    kind: str,
    leads: tuple[str, ...],
    waves: bool | None,
    events: tuple[str, ...],
    title: str | None,
    dpi: int,
) -> None:
    """Draw a stream as strips on ECG paper, with its beats, episodes, events and intervals.

    \b
    The kinds:
      strips     ten seconds a row, at 25 mm/s and, when units are known, 10 mm/mV
      overview   heart rate, timeline, tachogram, Poincare plot and the most notable strips
      tachogram  each RR interval against time
      poincare   each RR interval against the one before
      spikes     the raster of ecg-encode's spikes, under the signal or the segments
      auto       spikes if there are any; strips for a minute, or a range up to 10 min; else overview

    Abnormal beats are boxed and named. With ecg-fetch --ann, the reference labels stand above ours and
    are ringed where the two differ.
    """
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError(f"cannot tell the format of {path}; end its name with .png, .svg or .pdf")
    if until is not None and until <= (since or 0):
        raise click.UsageError("--to must be later than --from")
    messages = adding_events(read_stdin(), events)
    from ecgtools.views.pictures.files import plot
    from ecgtools.views.pictures.plot import Request

    if waves:
        from ecgtools.analysis.waves.stage import find_waves

        messages = find_waves(messages)
    plot(messages, path, Request(kind, since, until, leads, title, waves is not False), dpi)
