"""ecg-score: compare a stream's findings with its reference annotations."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click

from ecgtools.analysis.reference import read_label_table
from ecgtools.cli.command import command
from ecgtools.cli.options import TIME
from ecgtools.cli.pipe import read_stdin
from ecgtools.scoring.compare import LEARNING_S, score_records
from ecgtools.scoring.table import format_scores
from ecgtools.scoring.totals import with_totals
from ecgtools.stream.messages import Message
from ecgtools.stream.writer import write


@command(
    example="ecg-fetch --ann atr mitdb:ds2 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-score\n"
    "ecg-fetch mitdb/105 | ecg-peaks | ecg-convert --to wfdb --only beat -o theirs/\n"
    "ecg-fetch --ann atr mitdb/105 | ecg-score --test qrs --test-dir theirs --from 0 --json"
)
@click.option("--from", "start_s", type=TIME, default=LEARNING_S, help="Start at this time. Default: 5:00.")
@click.option(
    "--test",
    metavar="EXT",
    help="Score the WFDB annotation file RECORD.EXT, from beside the record or the current folder.",
)
@click.option(
    "--test-dir",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Take the --test files from this folder.",
)
@click.option(
    "--labels",
    type=click.Path(),
    metavar="FILE",
    help="A table of record,label rows (N, A, O or ~), as the reference for windows and whole recordings.",
)
@click.option(
    "--alarms",
    is_flag=True,
    help="Score episodes against each record's alarm, as in the CinC Challenge 2015.",
)
@click.option("--json", is_flag=True, help="Write a JSON line for each record, the gross and the average.")
def main(
    start_s: float, test: str | None, test_dir: Path | None, labels: str | None, alarms: bool, json: bool
) -> None:
    """Score beats, ventricular runs, rhythms, windows and waves against the reference.

    The rules are those of ANSI/AAMI EC57, as WFDB's bxb, rxr and epicmp apply them. Whatever the stream
    holds is scored: detection, beat labels, premature flags, normal or abnormal, episodes and windows.
    After ecg-waves, a reference that marks waves, as ludb and qtdb do, scores their boundaries instead.
    After ecg-refine, such a reference scores the P waves, and rhythm marks score heart block, flutter and the
    other rhythms.

    Se is the share of the reference's events that were found, and +P the share of reported events that
    were right, both in percent and followed by their counts. Gross figures pool the records; the average
    gives each record one vote. O is no beat, and - is undefined.
    """
    if test_dir and not test:
        raise click.UsageError("--test-dir needs --test EXT")
    table = read_label_table(labels) if labels else None
    messages = read_stdin("ecg-fetch --ann atr")
    scores = with_totals(score_records(messages, start_s, test and test.lstrip("."), test_dir, table, alarms))
    if json:
        write(scores, sys.stdout.buffer, flush_each=True)
    else:
        _print_tables(scores)


def _print_tables(scores: Iterator[Message]) -> None:
    """The records that were whole are shown even if the stream then turns bad."""
    kept = []
    try:
        for score in scores:
            if "beats" in score or "af" in score or score["scope"] != "record":
                kept.append(score)
    finally:
        if kept and kept[-1]["scope"] == "average":
            click.echo(format_scores(kept), nl=False)
