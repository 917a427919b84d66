"""ecg-convert: stream in, standard files out."""

import re
import sys

import click

from ecgtools.cli import failure
from ecgtools.cli.command import command
from ecgtools.cli.options import comma_list
from ecgtools.cli.pipe import read_stdin
from ecgtools.formats.convert import SUFFIXES, convert, format_of
from ecgtools.views.outputs import STUDY_TABLES, save_study_table

_TABLES = ("samples", "beat", "episode", "window", "annotation", "event", "summary", "hrv")
_PLURALS = {"sample": "samples", "summaries": "summary"} | {f"{kind}s": kind for kind in _TABLES}


@command(
    example="ecg-fetch mitdb/208 | ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-convert --to csv\n"
    "ecg-fetch --lead all --ann atr mitdb/100 | ecg-convert -o 100.edf\n"
    "ecg-fetch mitdb:ds2 | ecg-filter | ecg-peaks | ecg-convert --to wfdb --only beat -o results/"
)
@click.option(
    "--to", type=click.Choice([*SUFFIXES, *STUDY_TABLES]), help="The format. Default: by the extension of -o."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(readable=False),
    help="The file, or a folder (ending in /) for one file a record. Default: stdout.",
)
@click.option("--only", metavar="TYPES", help="Write only these message types; for csv, one of them.")
@click.option(
    "--annotator", metavar="EXT", default="qrs", show_default=True, help="The extension for beats in WFDB."
)
def main(to: str | None, output: str | None, only: str | None, annotator: str) -> None:
    """Write the stream in another format.

    \b
    csv       HRV after ecg-hrv --window or --by, beats after ecg-waves, episodes after ecg-rhythm,
              beats after ecg-peaks, else samples in physical units;
              --only picks samples, beat, episode, window, annotation, event, summary or hrv
    wfdb      NAME.hea and NAME.dat, beats and episodes in NAME.qrs, the reference in NAME.atr;
              --only beat writes the annotation files alone
    edf, bdf  EDF+ (16 bits) or BDF+ (24 bits), with beats, episodes and events as annotations
    json      the stream as NDJSON
    binary    the stream as frames
    text      one integer a line, and ! for a missing sample, to play into a device
    hrv       a study's table, as ecg-analyze -o hrv.csv writes it
    summary   a row a recording, as ecg-analyze -o summary.csv writes it

    ecg-fetch reads each signal back with the same samples and gaps. The exception is a signal with
    more steps than EDF or BDF has, which is rounded with a warning.
    """
    output = None if output == "-" else output
    to = to or format_of(output or "")
    if to is None:
        raise click.UsageError(f"choose a format with --to: {', '.join(SUFFIXES)}")
    types = frozenset(_PLURALS.get(word, word) for word in comma_list(only or "")) or None
    whole = output is None and (not types or "failure" in types)
    failure.mark_on_failure(whole and to in ("json", "binary"), binary=to == "binary")
    if types and to == "csv" and (len(types) > 1 or not types <= set(_TABLES)):
        raise click.UsageError(f"with csv, --only takes one of {', '.join(_TABLES)}")
    if (
        types
        and to in ("edf", "bdf", "text", "wfdb", *STUDY_TABLES)
        and (to != "wfdb" or not types <= set(_TABLES))
    ):
        raise click.UsageError(f"--only {only} does not apply to {to}")
    if not re.fullmatch(r"[A-Za-z0-9_]+", annotator) or annotator.lower() in ("hea", "dat", "atr"):
        raise click.UsageError("--annotator takes letters and digits, and not hea, dat or atr")
    if output is None and (to == "wfdb" or (to in ("edf", "bdf", "binary") and sys.stdout.isatty())):
        raise click.UsageError(f"--to {to} needs -o, to name the output")
    target = sys.stdout.buffer if output is None else output
    if to in STUDY_TABLES:
        save_study_table(read_stdin(), to, target)
    else:
        convert(read_stdin(), to, target, types, annotator)
