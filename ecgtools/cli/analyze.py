"""ecg-analyze: the whole analysis in one process."""

import sys
from collections.abc import Iterable, Iterator
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

import click

from ecgtools import errors
from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.pipeline import Pipeline, Stage
from ecgtools.analysis.rhythm.lost_signal import announce_lost_signal
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.cli import fetch
from ecgtools.cli.command import command
from ecgtools.cli.explain import pipeline_text
from ecgtools.cli.options import (
    Output,
    by_option,
    comma_list,
    heading_options,
    measure_options,
    refine_option,
    stream_options,
)
from ecgtools.cli.pipe import run_source
from ecgtools.cli.thresholds import lost_signal_option, threshold_options
from ecgtools.errors import EcgError
from ecgtools.formats.leads import ALL_ECG, standard_units
from ecgtools.formats.recording import ReadOptions, Recording
from ecgtools.sources.catalog import find_recordings, note_inputs
from ecgtools.sources.events import note_event_files
from ecgtools.sources.fetch import each_recording, open_recording
from ecgtools.stream.messages import Message
from ecgtools.stream.reader import raising_failure
from ecgtools.views import outputs
from ecgtools.views.words import Heading


def fetch_options(function: Any) -> Any:
    """Give a command the argument and the reading options of ecg-fetch."""
    for param in reversed(fetch.main.params):
        if param.name in ("sources", "list_only", *ReadOptions._fields):
            function.__click_params__.append(param := copy(param))
            if param.name == "leads":
                param.help = "Leads or columns by name or number from 0. Default: every ECG lead."
    return function


def paths_option(text: str) -> Any:
    """Add -o, whose files the command receives as `paths`."""
    kind = click.Path(readable=False)
    return click.option("-o", "--output", "paths", metavar="FILE", multiple=True, type=kind, help=text)


model_option = click.option(
    "-m",
    "--model",
    default=DEFAULT_MODEL,
    metavar="NAME|FILE",
    help=f"The beat model. Default: {DEFAULT_MODEL}.",
)


@command(
    example="ecg-analyze night.edf -o night.html\n"
    "ecg-analyze mitdb/208 --to 5m -o beats.csv -o episodes.csv -o overview.png\n"
    "ecg-analyze study/ --by events -o hrv.csv -o summary.csv\n"
    "ecg-analyze night.edf --events diary.csv --subject P07 -o report.pdf\n"
    "ecg-analyze night.edf --pause 3 --explain"
)
@paths_option("Write this file too; see above. May be repeated.")
@click.option(
    "--corrections",
    metavar="FILE|DIR",
    type=click.Path(exists=True, path_type=Path),
    help="Apply what a person corrected in ecg-review: one recording's file, or a folder of such files.",
)
@click.option("--explain", is_flag=True, help="Print the equivalent pipeline, and do not run it.")
@click.option("--plain", is_flag=True, help="Print the readable lines even when piped.")
@fetch_options
@model_option
@refine_option
@measure_options
@by_option
@heading_options
@lost_signal_option
@threshold_options
@stream_options
def main(
    sources: tuple[str, ...],
    paths: tuple[str, ...],
    corrections: Path | None,
    explain: bool,
    plain: bool,
    list_only: bool,
    model: str,
    refine: bool,
    hrv: bool,
    waves: bool,
    by: str | None,
    subject: str,
    note: str,
    lost_signal: bool,
    rhythm_model: str | None,
    thresholds: Thresholds,
    output: Output,
    **reading: Any,
) -> None:
    """Analyse recordings, from the file to the answer.

    A SOURCE is anything that ecg-fetch takes: a file, a folder, a PhysioNet name such as mitdb/208, or demo.
    It goes through ecg-filter, ecg-peaks --fuse, ecg-rr, ecg-classify, ecg-refine, ecg-rhythm and ecg-hrv,
    in one process. A live stream passes ecg-refine by. A terminal gets the priority, the findings, the rate,
    HRV and the counts. A pipe gets the stream.

    \b
    -o goes by the end of the name:
      .html, report.pdf  the Holter report, which always has all of HRV, and the waves
      .csv               the beats
      episodes.csv       the episodes, as in night-episodes.csv
      hrv.csv            all of HRV, with a row a recording; or with --by, an event or a label
      summary.csv        the findings, with a row a recording
      .png, .pdf, .svg   a picture
      .edf, .bdf, .hea, .ndjson, .ecgb, .txt
                         the filtered signal and its events, as from ecg-convert

    With {record} in its name, each record gets a file. The findings are for research, and are no diagnosis.
    """
    options = read_options(reading)
    if plain and output != Output():
        raise click.UsageError("--plain excludes --json, --binary and --only")
    if explain and corrections:
        raise click.UsageError("--explain excludes --corrections, which no stage of a pipeline applies")
    check_paths(paths)
    heading = checked_heading(subject, note, paths)
    hrv = hrv or "hrv" in map(outputs.kind_of, paths)
    if list_only:
        fetch.print_names(sources, options)
    elif explain:
        rhythm_options = ("lost_signal", "rhythm_model", *Thresholds._fields)
        click.echo(pipeline_text(click.get_current_context(), ReadOptions._fields, rhythm_options))
    else:
        pipeline = Pipeline(
            model, rhythm_model, thresholds, fuse=True, hrv=hrv, waves=waves, refine=refine, by=by
        )
        recordings: Iterable[Recording] = find_recordings(sources, options=options)
        if paths:
            recordings = list(recordings)
            for recording in recordings:
                note_inputs(recording, options.annotators)
                note_event_files(recording, options)
            check_paths(paths)
        sends_samples = bool(paths or lost_signal) or (
            "samples" in output.only if output.only else not _is_read(plain, output)
        )
        failures: list[Message] = []
        messages = _analysed(
            recordings, options, pipeline, corrections, output, sends_samples, lost_signal, failures
        )
        if paths:
            outputs.save_all(messages, paths, partial(_print, plain=plain, output=output), heading, failures)
        else:
            _print(messages, plain, output)


def checked_heading(subject: str, note: str, paths: Iterable[str]) -> Heading:
    if (subject or note) and not any(path.lower().endswith(outputs.REPORTS) for path in paths):
        raise click.UsageError("--subject and --note are for a report; add -o report.pdf or -o report.html")
    return Heading(subject, note)


def read_options(given: dict[str, Any]) -> ReadOptions:
    options = ReadOptions(**given)
    if options.stop_s is not None and options.stop_s <= options.start_s:
        raise click.UsageError("--to must be later than --from")
    extensions = (word.lstrip(".") for text in options.annotators for word in comma_list(text))
    return options._replace(
        leads=options.leads or ALL_ECG,
        annotators=tuple(dict.fromkeys(extensions)),
        units=options.units and standard_units(options.units),
    )


def check_paths(paths: Iterable[str], others: tuple[str, ...] = ()) -> None:
    """`others` are endings that the command takes beside those of ecg-analyze."""
    for path in paths:
        try:
            if not path.lower().endswith(others):
                outputs.kind_of(path)
        except EcgError as error:
            raise click.UsageError(str(error)) from None
        outputs.check_target(path)


def watched(messages: Iterable[Message], recording: Recording, options: ReadOptions) -> Iterable[Message]:
    """With a progress bar, if stderr is a terminal."""
    if not sys.stderr.isatty():
        return messages
    from ecgtools.views.progress import seconds_in, with_progress

    return with_progress(messages, partial(seconds_in, recording, options))


def _correcting(recording: Recording, given: Path | None) -> Stage | None:
    if given is None:
        return None
    from ecgtools.analysis.corrections import places
    from ecgtools.analysis.corrections.stage import apply_corrections

    if not recording.error and not (path := places.chosen(given, recording)).exists():
        errors.note(f"{recording.name} has no corrections: there is no {path}")
    return partial(apply_corrections, recording=recording, place=partial(places.chosen, given, recording))


def _analysed(
    recordings: Iterable[Recording],
    options: ReadOptions,
    pipeline: Pipeline,
    corrections: Path | None,
    output: Output,
    sends_samples: bool,
    lost_signal: bool,
    failures: list[Message],
) -> Iterator[Message]:
    """`failures` gets an `error` message for each recording that fails."""
    lines_on_screen = sys.stdout.isatty() and (output.only or output.binary is False)

    def analysis(recording: Recording) -> Iterable[Message]:
        signal = raising_failure(open_recording(recording, options), recording.name)
        stored, correct = recording.is_stored, _correcting(recording, corrections)
        messages: Iterable[Message] = pipeline(
            signal,
            threads=stored,
            long_blocks=stored and not sends_samples,
            correct=correct,
            may_be_live=not stored,
        )
        messages = announce_lost_signal(messages) if lost_signal else messages
        return messages if lines_on_screen else watched(messages, recording, options)

    return each_recording(recordings, analysis, failures.append)


def _is_read(plain: bool, output: Output) -> bool:
    """Whether stdout gets lines for a person, and not the stream."""
    return plain or (sys.stdout.isatty() and output.binary is not False and not output.only)


def _print(messages: Iterable[Message], plain: bool, output: Output) -> None:
    if _is_read(plain, output):
        from ecgtools.views.terminal_summary import summary_lines

        for line in summary_lines(messages, hint=""):
            print(line, flush=True)
    else:
        run_source(messages, output)
