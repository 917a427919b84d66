"""A reviewed record as a stream, and as files."""

import os
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from heapq import merge
from operator import itemgetter
from pathlib import Path

import numpy as np

from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import LABELS
from ecgtools.analysis.corrections.stretches import Stretches
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.errors import CutShortError, EcgError
from ecgtools.files import atomic_path
from ecgtools.formats.wfdb.writer import REFERENCE_EXTENSION, write_wfdb
from ecgtools.review.session import Snapshot
from ecgtools.scoring.track import UNREADABLE_BITS
from ecgtools.stream import messages
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record
from ecgtools.views import outputs

#: The names that stand for WFDB annotations. The first keeps clear of a database's own reference.
ANNOTATIONS = (".rev", f".{REFERENCE_EXTENSION}")
#: WFDB has one rhythm at a time, so where episodes overlap it is the first of these.
RHYTHMS = {
    "VF": "(VF",
    "asystole": "(ASYS",
    "VT": "(VT",
    "AF": "(AFIB",
    "noise": "(NOISE",
    "SVT": "(SVTA",
    "bigeminy": "(B",
    "trigeminy": "(T",
    "bradycardia": "(SBR",
}

_drawing = threading.Lock()  # matplotlib is not for two threads at once


def stream_of(snapshot: Snapshot, groups: np.ndarray | None = None) -> Iterator[Message]:
    """The corrected stream, with HRV and any waves measured again."""
    corrected = snapshot.corrected
    held, record = corrected.held, Record(corrected.held.header, iter(()))
    again = ["hrv", *["waves"] * (corrected.is_edited and held.has_signal)]
    history = [step for step in held.header["history"] if not any(step in record.steps(s) for s in again)]
    header = {**held.header, "history": history}
    if corrected.is_edited:
        header = messages.with_history(header, "review", edits=len(snapshot.done))

    def whole() -> Iterator[Message]:
        yield header
        yield from corrected.body(groups)
        yield from filter(None, [corrected.summary, held.end])

    stream = whole()
    if "waves" in again and (steps := record.steps("waves")):
        from ecgtools.analysis.waves.stage import find_waves

        stream = find_waves(stream, "bazett" if steps[-1].get("qtc") == "bazett" else "fridericia")
    hrv = [{"time_domain": True}, *record.steps("hrv")][-1]
    window_s = hrv.get("window")
    return add_hrv(
        stream, window_s if type(window_s) in (int, float) else None, full=not hrv.get("time_domain")
    )


def check_annotations(path: str) -> None:
    if path.lower().endswith(f".{REFERENCE_EXTENSION}") and os.path.exists(path):
        raise EcgError(f"{path} may be a reference of someone else's; remove it, or end the name in .rev")


def save(snapshot: Snapshot, path: str) -> None:
    """Write WFDB annotations, or what `ecg-analyze -o` writes for that name."""
    if path.lower().endswith(ANNOTATIONS):
        check_annotations(path)
        _save_annotations(snapshot.corrected, path)
        return
    with _drawing, suppress(CutShortError):
        outputs.save(stream_of(snapshot), path)


def _save_annotations(corrected: Corrected, path: str) -> None:
    held = corrected.held
    marks = merge(
        _rhythm_marks(corrected), _span_marks(corrected), _beat_marks(corrected), key=itemgetter("sample")
    )
    record = Record(
        messages.header(held.name, held.fs, []), ({"type": "annotation", **mark} for mark in marks)
    )
    with tempfile.TemporaryDirectory() as folder, atomic_path(path) as target:
        write_wfdb(record, Path(folder, "record"), signals=False)
        with (
            open(os.path.join(folder, f"record.{REFERENCE_EXTENSION}"), "rb") as made,
            target.open("wb") as file,
        ):
            shutil.copyfileobj(made, file)


def _rhythm_marks(corrected: Corrected) -> Iterator[Message]:
    held, stretches = (
        corrected.held,
        {label: Stretches.labelled(corrected.episodes, label) for label in RHYTHMS},
    )
    edges = {round(t * held.fs) for each in stretches.values() for stretch in each for t in stretch}
    samples = np.array(sorted(edge for edge in edges | {held.first} if edge < held.stop))
    middles = (samples + np.append(samples[1:], held.stop)) / 2 / held.fs
    rhythms = np.select([each.hold(middles, 0) for each in stretches.values()], list(RHYTHMS.values()), "(N")
    for index, rhythm in enumerate(rhythms.tolist()):
        if not index or rhythm != rhythms[index - 1]:
            yield {"sample": int(samples[index]), "symbol": "+", "aux": rhythm}


def _span_marks(corrected: Corrected) -> Iterable[Message]:
    """VF between brackets, and noise between changes of quality. Notes stay out: they may name a person."""
    pairs: dict[str, tuple[Message, Message]] = {
        "VF": ({"symbol": "["}, {"symbol": "]"}),
        "noise": ({"symbol": "~", "subtype": UNREADABLE_BITS | 3}, {"symbol": "~"}),
    }
    marks = (
        {"sample": round(t * corrected.held.fs), **mark}
        for label, pair in pairs.items()
        for stretch in Stretches.labelled(corrected.episodes, label)
        for t, mark in zip(stretch, pair, strict=True)
    )
    return sorted(marks, key=itemgetter("sample"))


def _beat_marks(corrected: Corrected) -> Iterator[Message]:
    """VF has no beats, and a label in noise is Q unless a person has given it."""
    live = corrected.live
    t = live.sample / corrected.held.fs
    labels = np.where(
        Stretches.labelled(corrected.episodes, "noise").hold(t) & ~live.labelled,
        LABELS.index("Q"),
        live.label,
    )
    kept = ~Stretches.labelled(corrected.episodes, "VF").hold(t)
    for sample, code in zip(live.sample[kept].tolist(), labels[kept].tolist(), strict=True):
        yield {"sample": sample, "symbol": LABELS[code] or "N"}
