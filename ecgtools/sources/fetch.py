"""Read any recording as a stream of messages."""

from __future__ import annotations

import heapq
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from ecgtools.errors import EcgError, Faults, as_fault_of, note, warn
from ecgtools.files import note_input
from ecgtools.formats.file_formats import STREAM
from ecgtools.formats.input_file import InputFile
from ecgtools.formats.isolation import find_parts
from ecgtools.formats.live_leads import open_live_lead
from ecgtools.formats.markers import Marker, as_annotations, as_markers
from ecgtools.formats.recording import MissingFileError, Part, ReadOptions, Recording, Signal
from ecgtools.formats.wfdb.annotations import read_annotation_file
from ecgtools.formats.wfdb.reader import open_wfdb
from ecgtools.sources import catalog
from ecgtools.sources.assembly import assemble
from ecgtools.sources.events import with_events
from ecgtools.sources.physionet import UnpublishedError
from ecgtools.sources.replay import replay
from ecgtools.sources.unread import UnreadFiles
from ecgtools.stream.beat_blocks import BlockStream, in_blocks
from ecgtools.stream.messages import Message, event
from ecgtools.stream.reader import Reader, raising_failure

#: What --ann takes for the annotations that a recording has itself.
EVENTS = "events"
_OWN_ANNOTATORS = (EVENTS, "edf", "bdf", "vmrk")


class NoAnnotationsError(MissingFileError):
    """A recording has no annotation file with the extension asked for."""


def fetch(*sources: str | os.PathLike[str], **options: Any) -> Iterator[Message]:
    """What ecg-fetch writes for `sources`. The options are the fields of `ReadOptions`.

    >>> messages = fetch("mitdb/100", leads=("V5",), stop_s=60, annotators=("atr",))
    """
    reading = ReadOptions(**options)
    return open_recordings(catalog.find_recordings(sources, options=reading), reading)


def open_recordings(recordings: Iterable[Recording], options: ReadOptions) -> Iterator[Message]:
    """One recording after another. A bad one does not stop the rest: its error is raised last."""
    return each_recording(recordings, partial(open_recording, options=options))


def each_recording(
    recordings: Iterable[Recording],
    messages_of: Callable[[Recording], Iterable[Message]],
    failed: Callable[[Message], object] = lambda error: None,
) -> Iterator[Message]:
    """The messages of each in turn. Whatever goes wrong with one costs no other, and is raised last.

    `failed` is given an `error` message for each such recording.
    """
    return BlockStream(_each_recording(recordings, messages_of, failed))


def _each_recording(
    recordings: Iterable[Recording],
    messages_of: Callable[[Recording], Iterable[Message]],
    failed: Callable[[Message], object],
) -> Iterator[Message]:
    faults, skipped, count = Faults(), 0, 0
    for recording in recordings:
        count += 1
        try:
            with as_fault_of(recording.name):
                yield from in_blocks(messages_of(recording))
        except EcgError as error:
            if recording.listed and isinstance(error, NoAnnotationsError):
                warn(f"skipped {error}")
                skipped += 1
            else:
                faults.add(error)
                failed({"type": "error", "record": recording.name, "message": str(error)})
    faults.raise_last()
    if skipped and skipped == count:
        raise EcgError("no recording has those annotations; check --ann")


def open_recording(recording: Recording, options: ReadOptions | None = None) -> Iterator[Message]:
    """The messages of one recording. A fault raises EcgError after all that was good."""
    with as_fault_of(recording.path), ExitStack() as open_files:
        yield from _messages(recording, options or ReadOptions(), open_files)


def read_annotations(header: Message, extension: str) -> Iterator[Message]:
    """The annotations in RECORD.EXT, for the record that a stream's header describes.

    The file is looked for beside the record, then in the current folder.
    """
    name, source = header["record"], header.get("source")
    source = source if isinstance(source, dict) else {}
    path = os.path.expanduser(str(source.get("path", "")))
    recording = Recording(name, path, str(source.get("database", "")))
    here = [Path(f"{stem}.{extension}") for stem in (name, os.path.basename(name))]
    found = None
    if path:
        with suppress(NoAnnotationsError):
            found = _annotation_file(recording, extension)
    found = found or next((file for file in here if file.is_file()), None)
    if found is None:
        raise NoAnnotationsError(
            f"{name}: no {here[1]} beside the record or in the current folder; put it there"
        )
    # The stream may have been resampled since it was fetched.
    frame_hz = source.get("frame_hz")
    per_frame = header["fs"] / frame_hz if isinstance(frame_hz, int | float) and frame_hz > 0 else 1
    annotations = read_annotation_file(found, header["fs"], per_frame)
    return (event("annotation", name, header["fs"], **fields) for fields in annotations)


def _messages(recording: Recording, options: ReadOptions, open_files: ExitStack) -> Iterator[Message]:
    path = catalog.main_file(recording)
    if recording.path == catalog.DEMO:
        from ecgtools.sources.synth.stream import demo

        return _with_tables(replay(demo(), options, keep_annotations=bool(options.annotators)), options)
    if path.suffix == catalog.HEADER:
        return _with_annotations(recording, _open_record(recording, path, options), options)

    place = "stdin" if recording.path == catalog.STDIN else str(path)
    input_file = open_files.enter_context(InputFile(None if recording.path == catalog.STDIN else path, place))
    if input_file.format is STREAM:
        saved = input_file.rationed(Reader(input_file.file, place))
        return _with_tables(replay(raising_failure(saved, place), options, keep_annotations=True), options)
    wanted = "" if recording.database else catalog.split_part(recording.path)[1]
    catalog.noted_companions(path)
    unread = UnreadFiles()
    parts = find_parts(input_file, options._replace(part=wanted), unread.add)
    parts = [part for part in parts if wanted in ("", part.name)]
    if not (wanted or recording.is_stored):  # the catalog has told of the others
        unread.tell()
    if not parts:
        raise EcgError(f"{place} has no recording {wanted!r}; `ecg-fetch --list {place}` names them")
    return _each_part(recording, parts, options)


def _each_part(recording: Recording, parts: list[Part], options: ReadOptions) -> Iterator[Message]:
    """The catalog has given each part of a local file a recording of its own, but cannot do so for a pipe."""
    for part in parts:
        named = recording._replace(name=f"{recording.name}/{part.name}") if len(parts) > 1 else recording
        yield from _with_annotations(named, part.open(), options)


def _open_record(recording: Recording, path: Path, options: ReadOptions) -> Signal:
    locate = partial(catalog.locate, recording)
    try:
        signal = open_live_lead(
            partial(open_wfdb, path, locate, place=recording.name), options, recording.name
        )
    except UnpublishedError:
        if not options.annotators or not options.leaves_choice:
            raise EcgError(
                f"{recording.name}: the mirror has no signals for it; use --ann EXT alone"
            ) from None
        note(f"{recording.name}: the mirror has no signals for it, so only annotations are sent")
        signal = open_wfdb(path, locate, options._replace(leads=("none",)), recording.name)
    if not signal.leads and not options.annotators and options.leaves_choice:
        warn(f"{recording.name} has no signals; --ann EXT sends its annotations")
    return signal


def _with_annotations(recording: Recording, signal: Signal, options: ReadOptions) -> Iterator[Message]:
    tracks: list[Iterator[Message]] = []
    own, markers = _own_annotations(recording, signal, options)
    for extension in options.annotators:
        try:
            path = _annotation_file(recording, extension)
        except NoAnnotationsError:
            if own is None:
                raise
            if extension not in _OWN_ANNOTATORS:
                note(f"{recording.name}: no .{extension} file, so the annotations inside it are sent")
            if own not in tracks:
                tracks.append(own)
        else:
            tracks.append(read_annotation_file(path, signal.fs, signal.samples_per_frame))
    annotations = tracks[0] if len(tracks) == 1 else heapq.merge(*tracks, key=itemgetter("sample"))
    messages = assemble(recording.name, signal, annotations, options, _source(recording, signal))
    length = signal.length or signal.stated_length
    return _with_tables(messages, options, markers, length and length / signal.fs)


def _with_tables(
    messages: Iterator[Message],
    options: ReadOptions,
    own: Sequence[Marker] = (),
    length_s: float | None = None,
) -> Iterator[Message]:
    if not (own or options.events):
        return messages
    span_s = options.start_s, options.stop_s
    return with_events(messages, options.events, own=own, span_s=span_s, length_s=length_s)


def _own_annotations(
    recording: Recording, signal: Signal, options: ReadOptions
) -> tuple[Iterator[Message] | None, list[Marker]]:
    """The recording's annotations, and the events among them. Only with --ann is their fault its own."""
    try:
        if (notes := _notes(recording, signal)) is None:
            return None, []
        kept = list(notes) if options.annotators else []
        return iter(kept), as_markers(kept or notes, signal.fs)
    except EcgError as error:
        if options.annotators:
            raise
        warn(f"{error}; {recording.name} is read without its events")
        return None, []


def _notes(recording: Recording, signal: Signal) -> Iterator[Message] | None:
    """In BIDS, events.tsv repeats and corrects the markers inside the file."""
    if recording.database or "sub-" not in recording.path:
        return signal.notes
    from ecgtools.formats.bids.sidecars import events

    if not (found := events(catalog.split_part(recording.path)[0])):
        return signal.notes
    note_input(found[0])
    return as_annotations(found[1], signal.fs, signal.gaps)


def _annotation_file(recording: Recording, extension: str) -> Path:
    name = os.path.basename(recording.path)
    stem = catalog.stem(name)
    # PhysioNet puts the annotations of r01.edf in r01.edf.qrs.
    for base in [stem] if name.endswith(catalog.HEADER) else [stem, name]:
        if f"{base}.{extension}".lower() != name.lower().removesuffix(".gz") and extension != "vmrk":
            with suppress(MissingFileError):
                return catalog.locate(recording, f"{base}.{extension}")
    raise NoAnnotationsError(
        f"{recording.name}: no annotation file {stem}.{extension} beside it; check --ann"
    )


def _source(recording: Recording, signal: Signal) -> Message | None:
    """How `read_annotations` finds the record again. The home folder would name the user."""
    if not (recording.database or recording.path.endswith(catalog.HEADER)):
        return None
    source = {"path": recording.path, "frame_hz": signal.fs / signal.samples_per_frame}
    home = os.path.expanduser("~").rstrip(os.sep) + os.sep
    if recording.database:
        source["database"] = recording.database
    elif recording.path.startswith(home):
        source["path"] = "~" + os.sep + recording.path.removeprefix(home)
    return source if recording.path.isprintable() else None
