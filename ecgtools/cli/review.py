"""ecg-review: look through an analysis, and correct it."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecgtools import errors
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.cli import fetch
from ecgtools.cli.analyze import (
    check_paths,
    checked_heading,
    fetch_options,
    model_option,
    paths_option,
    read_options,
    watched,
)
from ecgtools.cli.command import command
from ecgtools.cli.options import Output, by_option, heading_options, refine_option, stream_options
from ecgtools.cli.pipe import run_source
from ecgtools.cli.thresholds import threshold_options
from ecgtools.errors import CutShortError, EcgError, Faults, warn
from ecgtools.sources.events import note_event_files
from ecgtools.stream.messages import Message
from ecgtools.views.words import RECORD_FIELD, Heading, file_name

if TYPE_CHECKING:
    from ecgtools.review.session import Session
    from ecgtools.review.session_cache import SessionCache


@command(
    example="ecg-review night.edf\n"
    "ecg-review ~/screened\n"
    "ecg-review night.edf -o night.html -o night.rev\n"
    "ecg-review night.edf --groups --only beat"
)
@click.option(
    "--corrections",
    metavar="FILE|DIR",
    type=click.Path(readable=False),
    help="Keep the corrections in this file, or a file for each recording in this folder.",
)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: any free port.")
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@click.option("--groups", is_flag=True, help="Write the stream with each beat's group, and open no page.")
@paths_option("Write this file, as corrected so far, and open no page. May be repeated.")
@fetch_options
@model_option
@refine_option
@by_option
@heading_options
@threshold_options
@stream_options
def main(
    sources: tuple[str, ...],
    corrections: str | None,
    port: int,
    no_browser: bool,
    groups: bool,
    paths: tuple[str, ...],
    list_only: bool,
    model: str,
    refine: bool,
    by: str | None,
    subject: str,
    note: str,
    rhythm_model: str | None,
    thresholds: Thresholds,
    output: Output,
    **reading: Any,
) -> None:
    """Look through an analysis, and correct it.

    A SOURCE is anything that ecg-analyze takes, a stream that it has saved, or a folder from ecg-screen. A
    page on this computer shows the findings, groups of like beats, and the signal. Press ? there for the
    keys. Ctrl-C stops the server.

    Each correction is saved as it is made, in a file beside the recording, such as night.edf.corrections;
    or in the current folder, if that cannot be. ecg-analyze --corrections and ecg-screen apply that file.

    -o takes the names that ecg-analyze -o does, and .rev or .atr for WFDB annotations. The findings are for
    research, and are no diagnosis.
    """
    options = read_options(reading)
    if output != Output() and not groups:
        raise click.UsageError("--json, --binary and --only need --groups")
    if list_only:
        fetch.print_names(sources, options)
        return
    from ecgtools.review.session_cache import SessionCache, Settings, find_entries

    _check_outputs(paths)
    if by and not any(path.lower().endswith("hrv.csv") for path in paths):
        raise click.UsageError("--by is for a table of HRV; add -o hrv.csv")
    heading = checked_heading(subject, note, paths)
    entries = find_entries(sources, options)
    if paths:
        for entry in entries:
            entry.note_inputs(options.annotators)
            note_event_files(entry.recording, options)
        _check_outputs(paths)
    if corrections and not os.path.isdir(corrections):
        if corrections.endswith(os.sep) or not Path(corrections).parent.is_dir():
            raise click.UsageError(f"there is no folder for {corrections}; create it first")
        if len(entries) > 1:
            raise click.UsageError("a file holds one recording's corrections; give --corrections a folder")
    cache = SessionCache(
        entries,
        Settings(
            options, model, rhythm_model, thresholds, Path(corrections) if corrections else None, refine
        ),
    )
    if groups:
        run_source(_grouped(_exported(cache, paths, heading, by)), output)
    elif paths:
        for _ in _exported(cache, paths, heading, by):
            pass
    else:
        _serve(cache, port, browse=not no_browser)


def _check_outputs(paths: Iterable[str]) -> None:
    from ecgtools.review.exports import ANNOTATIONS, check_annotations

    check_paths(paths, ANNOTATIONS)
    for path in paths:
        check_annotations(path)


def _exported(
    cache: "SessionCache", paths: tuple[str, ...], heading: Heading, by: str | None
) -> Iterator["Session"]:
    """An output that fails does not stop the others."""
    from ecgtools.review import exports

    taken, faults = set[str](), Faults()
    with faults.of("the review"):
        for session in cache.each(watched):
            name = file_name(session.held.name, taken)
            for path in paths:
                if RECORD_FIELD not in path and (len(taken) > 1 or len(cache.entries) > 1):
                    raise EcgError(f"{path} can hold one recording; put {RECORD_FIELD} in its name")
                with faults.of(own := path.replace(RECORD_FIELD, name)):
                    exports.save(session.snapshot(), own, heading, by)
            yield session
    faults.raise_last()


def _grouped(sessions: Iterable["Session"]) -> Iterator[Message]:
    from ecgtools.review.exports import stream_of

    for session in sessions:
        with suppress(CutShortError):  # `sessions` raises its cause
            yield from stream_of(session.snapshot(), session.group_numbers())


def _serve(cache: "SessionCache", port: int, *, browse: bool) -> None:
    import threading
    import webbrowser

    from ecgtools.review.server import Server

    with Server(cache, port) as server:
        try:
            session = cache.session(0, watched)
        except EcgError as error:
            if len(cache.entries) == 1:
                raise
            warn(str(error))
        else:
            errors.note(f"corrections are saved in {session.journal.path}; Ctrl-C stops the server")
        click.echo(server.url)
        # Without a display, a browser for the terminal would start, and could not run the page.
        has_display = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
        if browse and (has_display or sys.platform == "darwin"):
            threading.Thread(target=webbrowser.open, args=[server.ticket_url], daemon=True).start()
        server.serve_forever()
