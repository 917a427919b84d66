"""ecg-waves: wave boundaries and intervals."""

from functools import partial

import click

from ecgtools.analysis.waves.names import DEFAULT_QTC, QTC_EXPONENTS
from ecgtools.cli.command import command
from ecgtools.cli.options import Output, stream_options
from ecgtools.cli.pipe import run_stage


@command(
    example="ecg-analyze night.edf | ecg-waves | ecg-convert --only beat -o beats.csv\n"
    "ecg-fetch --lead ii --ann ii ludb | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-waves \\\n"
    "  | ecg-score --from 0"
)
@click.option(
    "--qtc",
    type=click.Choice(list(QTC_EXPONENTS), case_sensitive=False),
    default=DEFAULT_QTC,
    help=f"The formula that corrects QT for rate. Default: {DEFAULT_QTC}.",
)
@click.option("-m", "--model", metavar="FILE", help="A model from ecg-train waves, in place of ours.")
@stream_options
def main(qtc: str, model: str | None, output: Output) -> None:
    """Measure each beat: wave boundaries, PR, QRS, QT, QTc and the ST level.

    A beat gains `waves`, the times of p_on, p_off, qrs_on, qrs_off and t_off; `pr`, `qrs`, `qt` and `qtc` in
    seconds; and `st`, in mV at 60 ms after the QRS complex, if the lead's units are known. A wave that is
    absent or buried is null. The summary gains medians and ranges over clean normal beats.

    It reads the first lead, or after ecg-peaks --fuse all the ECG leads together. It needs ecg-classify to
    know V beats, which have no P wave. After ecg-rhythm it also leaves out P waves in AF episodes, and every
    wave in noise and VF. These are measurements for research, and no diagnosis.
    """
    from ecgtools.analysis.waves.stage import find_waves

    run_stage(partial(find_waves, qtc=qtc, model=model), output, before="ecg-classify")
