"""A reviewed record as a stream, and as files."""

import os
import threading
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.corrections.beats import label_names
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import CutShortError, EcgError
from ecgtools.files import atomic_path
from ecgtools.formats.wfdb.findings import findings_track
from ecgtools.formats.wfdb.writer import REFERENCE_EXTENSION, write_track
from ecgtools.review.session import Snapshot
from ecgtools.stream import messages
from ecgtools.stream.messages import Message
from ecgtools.views import outputs
from ecgtools.views.words import NO_HEADING, Heading

#: The names that stand for WFDB annotations. The first keeps clear of a database's own reference.
ANNOTATIONS = (".rev", f".{REFERENCE_EXTENSION}")

_drawing = threading.Lock()  # matplotlib is not for two threads at once


def stream_of(snapshot: Snapshot, groups: np.ndarray | None = None) -> Iterator[Message]:
    """The corrected stream, with HRV and any waves measured again."""
    corrected = snapshot.corrected
    held = corrected.held
    header: Message = held.header
    if corrected.is_edited:
        header = messages.with_history(header, "review", edits=len(snapshot.done))

    def whole() -> Iterator[Message]:
        yield header
        yield from corrected.body(groups)
        yield from filter(None, [corrected.summary, held.end])

    again = ["hrv", *["waves"] * (corrected.is_edited and held.has_signal)]
    return Pipeline(DEFAULT_MODEL, None, Thresholds()).complete(whole(), again=again)


def check_annotations(path: str) -> None:
    if path.lower().endswith(f".{REFERENCE_EXTENSION}") and os.path.exists(path):
        raise EcgError(f"{path} may be a reference of someone else's; remove it, or end the name in .rev")


def save(snapshot: Snapshot, path: str, heading: Heading = NO_HEADING, by: str | None = None) -> None:
    """Write WFDB annotations, or what `ecg-analyze -o` writes for that name."""
    if path.lower().endswith(ANNOTATIONS):
        check_annotations(path)
        _save_annotations(snapshot.corrected, path)
        return
    with _drawing, suppress(CutShortError):
        stream = stream_of(snapshot)
        if outputs.kind_of(path) == "hrv":
            stream = add_hrv(stream, by=by)
        outputs.save(stream, path, heading)


def _save_annotations(corrected: Corrected, path: str) -> None:
    """Notes stay out: they may name a person."""
    held, live = corrected.held, corrected.live
    beats = zip(live.sample.tolist(), label_names(live), corrected.trusted().tolist(), strict=True)
    track = findings_track(beats, corrected.episodes, held.fs, range(held.first, held.stop))
    with atomic_path(path) as partial:
        write_track(track, partial, 0, held.fs)
