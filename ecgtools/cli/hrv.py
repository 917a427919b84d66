"""ecg-hrv: heart-rate variability."""

from functools import partial

import click

from ecgtools.analysis.hrv.stage import MIN_WINDOW_S, add_hrv
from ecgtools.cli.command import command
from ecgtools.cli.options import TIME, Output, by_option, events_option, stream_options
from ecgtools.cli.pipe import adding_events, run_stage


@command(
    example="ecg-analyze night.edf | ecg-hrv --window 5m | ecg-convert -o hrv.csv\n"
    "ecg-analyze night.edf | ecg-hrv --events hypnogram.txt --by labels | ecg-convert -o stages.csv\n"
    "ecg-fetch intervals.txt | ecg-hrv\n"
    "ecg-fetch --ann atr mitdb/100 | ecg-hrv --only summary"
)
@click.option(
    "--window", "window_s", type=TIME, help="Also write an hrv message for each window, such as 5m."
)
@by_option
@events_option
@click.option("--reference", is_flag=True, help="Use the reference annotations even if there are beats.")
@click.option(
    "--time-domain", is_flag=True, help="Give only what ecg-analyze always gives, with no warnings."
)
@stream_options
def main(
    window_s: float | None,
    by: str | None,
    events: tuple[str, ...],
    reference: bool,
    time_domain: bool,
    output: Output,
) -> None:
    """Measure heart-rate variability, for the recording and by window, event or label.

    Only intervals between normal beats count, outside noise, AF, VF and runs of ectopic beats, so this stage
    is best placed last. It also takes a list of RR intervals, and reference annotations. `kept` is the share
    of the time that counted. There is a warning when that is under 70 %, and when there were no labels or
    episodes to go by.

    \b
    Time domain (ms)   mean_nn, sdnn, rmssd, pnn50, sdann, sdnn_index, triangular_index
    Frequency (ms2)    vlf, lf, hf, lf_hf, lf_nu, hf_nu
    Nonlinear          sd1, sd2, sampen, dfa_alpha1, dfa_alpha2
    From the QRS size  breathing_rate, a minute

    The definitions follow the Task Force of the ESC and NASPE (1996). A figure with too little behind it is
    null: HF needs a minute, and LF two.
    """
    if window_s is not None and window_s < MIN_WINDOW_S:
        raise click.UsageError(f"--window must be {MIN_WINDOW_S} s or more; 5m is usual")
    if by and window_s:
        raise click.UsageError("--by and --window exclude each other")
    stage = partial(add_hrv, window_s=window_s, reference=reference, full=not time_domain, by=by)
    run_stage(lambda messages: stage(adding_events(messages, events)), output, before="ecg-rhythm")
