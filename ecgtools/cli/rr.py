from functools import partial

import click

from ecgtools.analysis.rr import add_intervals
from ecgtools.cli.command import command
from ecgtools.cli.options import Output, stream_options
from ecgtools.cli.pipe import run_stage


@command(example="ecg-fetch mitdb/100 | ecg-filter | ecg-peaks | ecg-rr --hrv --only summary")
@click.option(
    "--hrv",
    is_flag=True,
    help="Add HRV to the summary, as ecg-hrv would at this place in the pipeline.",
)
@stream_options
def main(hrv: bool, output: Output) -> None:
    """Give each beat its interval, its heart rate, and whether it is premature.

    A beat is premature when its interval is over 15 % shorter than the last normal one (Jerez Poblaciones
    2024). No interval spans a gap. Before ecg-classify and ecg-rhythm, --hrv has only the timing of the
    beats to go by, and warns of that. ecg-hrv at the end of the pipeline does better.
    """
    run_stage(partial(add_intervals, hrv=hrv), output, before="ecg-peaks")
