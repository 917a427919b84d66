"""ecg-screen: the whole analysis over many recordings."""

import os
import sys
from functools import partial
from pathlib import Path

import click

from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.batch.urgency import ALERTS
from ecgtools.cli.command import EXIT_FAULT, command
from ecgtools.cli.options import (
    POSITIVE,
    TIME,
    by_option,
    comma_list,
    events_option,
    measure_options,
    refine_option,
)
from ecgtools.cli.thresholds import threshold_options
from ecgtools.formats.leads import standard_units
from ecgtools.formats.recording import ReadOptions

EXIT_ALERT = 3


def _alert_names(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> tuple[str, ...]:
    known = {name.lower(): name for name in ALERTS}
    words = [word for text in texts for word in comma_list(text) or [text]]
    if unknown := [word for word in words if word.lower() not in known]:
        raise click.BadParameter(f"{unknown[0]!r} is none of {', '.join(ALERTS)}")
    return tuple(known[word.lower()] for word in words)


@command(example="ecg-screen ~/incoming -o ~/screened --report --alert high")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(readable=False))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="The results' folder.",
)
@click.option("--report", is_flag=True, help="Write a page for each recording, and index.html.")
@click.option(
    "--alert",
    "alerts",
    metavar="NAMES",
    multiple=True,
    callback=_alert_names,
    help="Exit 3 on the priority critical or high (which takes in critical), on these episodes, such as "
    "AF,VT,pause, or on the verdict abnormal or unreadable.",
)
@click.option(
    "--corrections",
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="Take ecg-review's corrections from this folder. Default: from beside each recording.",
)
@click.option("--all", "announce_all", is_flag=True, help="Print, and alert on, unchanged recordings too.")
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "--settle", type=TIME, default=2, help="Read a file once it has been left alone this long. Default: 2 s."
)
@click.option("--json", is_flag=True, help="Write NDJSON, even to a terminal.")
@click.option("--plain", is_flag=True, help="Write a readable line for each recording, even to a file.")
@click.option(
    "--lead",
    "leads",
    metavar="LEADS",
    multiple=True,
    help="Leads by name or number from 0. Default: every ECG lead.",
)
@click.option(
    "--fs", type=POSITIVE, metavar="HZ", help="The sampling rate, if files have none or a wrong one."
)
@click.option("--units", metavar="UNITS", help="What the files' values are in: V, mV, uV, or adu for counts.")
@click.option(
    "--model", default="beat", metavar="MODEL", help="The beat model: a name or a file. Default: beat."
)
@refine_option
@measure_options
@by_option
@events_option
@threshold_options
def main(
    sources: tuple[str, ...],
    output: str,
    report: bool,
    alerts: tuple[str, ...],
    corrections: Path | None,
    announce_all: bool,
    jobs: int | None,
    scheduler: str | None,
    settle: float,
    json: bool,
    plain: bool,
    leads: tuple[str, ...],
    fs: float | None,
    units: str | None,
    model: str,
    refine: bool,
    hrv: bool,
    waves: bool,
    by: str | None,
    events: tuple[str, ...],
    rhythm_model: str | None,
    thresholds: Thresholds,
) -> int:
    """Screen many recordings, from cron or on a cluster.

    Each SOURCE, as for ecg-fetch, goes through ecg-filter, ecg-peaks --fuse, ecg-rr, ecg-classify,
    ecg-refine, ecg-rhythm and ecg-hrv. DIR gets each recording's results, and summary.csv in order of
    priority; with --by, hrv.csv too. What a person has corrected in ecg-review is applied.

    Only what is new or changed is done: a recording, its corrections or events, a model or an option. Each
    such recording gets one line on stdout: its summary, an error, or pending if it is still being written. A
    run that was killed is finished by the next, and a second run on the same DIR waits for the first.

    A file that breaks off gets the findings and alerts of its readable part, marked as cut short, and counts
    as failed. --alert VT also fires on VF, --alert pause on asystole, and --alert unreadable on both. An
    alert on a degree of AV block fires on the higher degrees too.

    The exit status is 1 if any recording or output failed, else 3 if --alert matched something new, else 0.
    """
    if "-" in sources:
        raise click.UsageError("stdin cannot be screened; save it to a file")
    if jobs and scheduler:
        raise click.UsageError("--jobs and --scheduler exclude each other")
    if json and plain:
        raise click.UsageError("--json and --plain exclude each other")
    # The matrices are tiny, and each core has a process of its own.
    from ecgtools.batch import cluster, pool
    from ecgtools.batch.console import announcer
    from ecgtools.batch.job import Settings
    from ecgtools.batch.screening import Request, Runner, screen

    reading = ReadOptions(
        leads, fs=fs, units=units and standard_units(units), events=tuple(map(os.path.abspath, events))
    )
    settings = Settings(reading, model, rhythm_model, thresholds, hrv, waves, corrections, refine, by)
    request = Request(Path(output), settings, report, alerts, announce_all, settle)
    runner: Runner = partial(pool.run_in_processes, processes=jobs or pool.available_cores())
    if scheduler:
        runner = partial(cluster.run_on_cluster, address=scheduler)
    with announcer(plain or (sys.stdout.isatty() and not json), request.output) as announce:
        result = screen(sources, request, runner, announce)
    return EXIT_FAULT if result.failures else EXIT_ALERT if result.alerts else 0
