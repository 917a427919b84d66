from functools import partial

import click

from ecgtools.analysis.peaks import METHODS, find_peaks
from ecgtools.analysis.species import HUMAN, SLOWDOWN
from ecgtools.cli.command import command
from ecgtools.cli.options import Output, stream_options
from ecgtools.cli.pipe import run_stage


@command(
    example="ecg-fetch demo | ecg-peaks --only beat\n"
    "ecg-fetch --lead all mitdb/108 | ecg-filter | ecg-peaks --fuse --only summary\n"
    "ecg-fetch --ann atr mitdb | ecg-filter | ecg-peaks | ecg-score --from 0"
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="default",
    help="cutoff is the decaying threshold of Jerez Poblaciones (2024), as the FPGA runs it; "
    "it applies ecg-filter --preset qrs for itself if the stream has not been through that.",
)
@click.option(
    "--species",
    type=click.Choice(list(SLOWDOWN)),
    default=HUMAN,
    help="Whose heart it is. An animal's beats go on to ecg-rr, but not to the models of human hearts.",
)
@click.option("--fuse", is_flag=True, help="Use all the ECG leads together. Later stages then do too.")
@stream_options
def main(method: str, species: str, fuse: bool, output: Output) -> None:
    """Find the heartbeats in the first lead, or in all of them.

    The default detector takes raw or filtered ECG at 50 Hz or more, at any amplitude and either polarity.
    A clear beat is written within 0.5 s of signal, and a doubtful one within 2 s. Its time is the largest
    deflection of the QRS complex. It bridges gaps of up to 24 ms, and steps over pacing spikes.
    It does not recognise ventricular fibrillation.
    """
    run_stage(partial(find_peaks, method=method, species=species, fuse=fuse), output)
