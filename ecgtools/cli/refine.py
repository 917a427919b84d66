"""ecg-refine: the second reading."""

from functools import partial

import click

from ecgtools.cli.command import command
from ecgtools.cli.options import Output, stream_options
from ecgtools.cli.pipe import run_stage


@command(
    example="ecg-fetch --lead all mitdb/124 | ecg-filter | ecg-peaks --fuse | ecg-rr | ecg-classify \\\n"
    "  | ecg-refine | ecg-rhythm --only episode,summary\n"
    "ecg-analyze --no-refine night.edf | ecg-refine --only p_wave"
)
@click.option("-m", "--model", metavar="FILE", help="A model from make model-refine, in place of ours.")
@click.option("--labeller", metavar="FILE", help="A fine-tuned beat model, whose labeller replaces ours.")
@click.option(
    "--relabel/--keep-labels",
    default=None,
    help="Label the beats again, or not.  [default: after the model beat, and no other]",
)
@stream_options
def main(model: str | None, labeller: str | None, relabel: bool | None, output: Output) -> None:
    """Read a recording a second time: P waves, AF, flutter, and better labels.

    It writes a p_wave message for each P wave, conducted or not. A beat gains `atria` (organised,
    fibrillation or flutter), `origin` (sinus, atrial, junctional, ventricular or paced), `conduction`
    (normal, LBBB, RBBB, BBB or preexcited) and `rough_qt`. Each is null where it cannot be told. From those,
    ecg-rhythm names heart block and the other rhythms.

    Each beat gets a new `label` and `p`, and keeps the beat model's in `first_label`, if that differs, and
    `first_p`. Beats that the detector lost are added with `recovered`, and false marks are removed.

    Wherever the signal is not plain beats, `activity` messages say what it is: organised, VT, VF, silence,
    noise, pulse or not-ecg. ecg-rhythm follows them.

    It reads the first lead, or after ecg-peaks --fuse up to four. It looks ahead, and holds the stream back
    by up to 5 min, so leave it out of a live pipeline. The findings are for research, and are no diagnosis.
    """
    from ecgtools.analysis.refine.stage import refine

    run_stage(partial(refine, model=model, labeller=labeller, relabel=relabel), output, before="ecg-classify")
