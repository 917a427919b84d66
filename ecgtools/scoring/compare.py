"""Score each record of a stream against its reference."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from math import inf
from pathlib import Path
from typing import Any

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.matching import Pair, match_window
from ecgtools.analysis.reference import OTHER, WINDOW_CLASSES, LabelTable, RhythmMarks
from ecgtools.analysis.rhythm.second_reading import is_refined
from ecgtools.errors import EcgError, warn
from ecgtools.formats.wfdb.annotations import read_annotation_file
from ecgtools.scoring import beats, rhythms
from ecgtools.scoring.alarms import read_alarm, score_alarm
from ecgtools.scoring.confusion import count_pairs, describe
from ecgtools.scoring.episodes import episode_figures
from ecgtools.scoring.runs import run_figures
from ecgtools.scoring.track import Span, Track
from ecgtools.scoring.waves import Boundaries
from ecgtools.sources.fetch import read_annotations
from ecgtools.stream.message_types import (
    BeatMessage,
    EpisodeMessage,
    is_annotation,
    is_beat,
    is_episode,
    is_window,
)
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records

#: EC57 gives a program five minutes to learn.
LEARNING_S = 300.0

AF = "(AFIB"
NORMAL, ABNORMAL = "normal", "abnormal"
RECORDING_CLASSES = ("normal", "af", OTHER, "noise")


def score_records(
    messages: Iterable[Message],
    start_s: float = LEARNING_S,
    test: str | None = None,
    test_folder: Path | None = None,
    labels: LabelTable | None = None,
    alarms: bool = False,
) -> Iterator[Message]:
    """One `score` message for each record that has a reference.

    `test` is the extension of annotation files to score in place of the stream's own findings.
    `labels` gives each record one rhythm, which is the reference for it and for its windows.
    With `alarms`, the reference is the alarm that each record's header describes.
    """
    unreferenced, too_short = _Tally(), _Tally()
    scored = 0
    for record in records(messages):
        findings = _Findings(record, own=test is None)
        if record.end is None:
            continue  # `records` reports it; its missing beats are no fault of the program's
        if alarms:
            yield {"type": "score", "scope": "record", "record": record.name, "alarms": _alarm(findings)}
            continue
        label = labels.get(record.name) if labels else None
        if not findings.annotated and label is None:
            unreferenced.add(record.name)
            continue
        if test is not None:
            findings.take_from(_test_annotations(record, test, test_folder))
        figures = _figures(findings, start_s, label)
        if not figures:
            raise EcgError(
                f"{record.name}: nothing in the stream can be compared with its reference; "
                "put ecg-peaks, ecg-classify or ecg-rhythm before this command, or give --test EXT"
            )
        if label is None and findings.end <= start_s * record.fs:
            too_short.add(record.name)
        scored += 1
        yield {"type": "score", "scope": "record", "record": record.name, **figures}
    if unreferenced.count:
        remedy = "add it to the --labels table" if labels else "use ecg-fetch --ann atr, or give --labels"
        if not scored:
            raise EcgError(f"{unreferenced}: no reference to score against; {remedy}")
        warn(f"{unreferenced}: left out, having no reference; {remedy}")
    if too_short.count:
        warn(f"{too_short}: over before scoring starts at {start_s:g} s; --from 0 scores all of it")


class _Tally:
    """Records with one fault in common, for one message about them all."""

    def __init__(self) -> None:
        self.first, self.count = "", 0

    def add(self, name: str) -> None:
        self.first = self.first or name
        self.count += 1

    def __str__(self) -> str:
        return self.first + (f" and {self.count - 1} more" if self.count > 1 else "")


class _Findings:
    """Reads a record, and keeps what the reference and the program say of it."""

    def __init__(self, record: Record, own: bool) -> None:
        self.record = record
        self.reference, self.test = Track(), Track()
        self.rhythms = RhythmMarks()
        self.annotated = self.labelled = self.from_file = False
        self.has_beats = own and bool(record.steps("peaks"))
        self.has_episodes = own and bool(record.steps("rhythm"))
        #: Indices of the test beats flagged so; None if no beat has the field.
        self.premature: set[int] | None = None
        self.abnormal: set[int] | None = None
        self.windows: list[tuple[float, float, str]] = []
        self.episodes: list[EpisodeMessage] = []
        self.is_refined = own and is_refined(record.header)
        self.p_waves: list[float] = []
        self.marked_p_waves: list[float] = []
        self.boundaries = Boundaries(record.fs) if own and record.steps("waves") else None
        for message in record:
            if is_annotation(message):
                self.annotated = True
                _annotate(self.reference, message)
                self.rhythms.add(message["t"], message["symbol"], message.get("aux"))
                if message["symbol"] == "p":
                    self.marked_p_waves.append(message["t"])
                if self.boundaries:
                    self.boundaries.add_annotation(message["sample"], message["symbol"])
            elif own and is_beat(message):
                self._add_beat(message)
            elif message["type"] == "p_wave":
                self.p_waves.append(message["t"])
            elif own and is_window(message):
                self.windows.append((message["t"], message["end"], message["label"]))
            elif own and is_episode(message):
                self._add_episode(message)

    @property
    def end(self) -> float:
        """The sample at which the record ends."""
        record = self.record
        if record.count:
            return record.start + record.count
        # Without samples, nothing says where a record cut with --from began.
        marks = [sample for sample, _ in self.reference.marks + self.test.marks]
        last = max([*marks, *self.reference.samples[-1:], *self.test.samples[-1:]], default=0)
        return max(last + 1, record.length)

    def fibrillation(self) -> list[Span]:
        """The spans, in samples, that the program under test calls VF."""
        fs = self.record.fs
        own = [(round(m["t"] * fs), round(m["end"] * fs)) for m in self.episodes if m["label"] == "VF"]
        return [*own, *self.test.ventricular_fibrillation(self.end)]

    def take_from(self, annotations: Iterable[Message]) -> None:
        record = self.record
        first, stop = (record.start, self.end) if record.count else (0, inf)
        for fields in annotations:
            # An earlier rhythm mark may still hold.
            if fields["sample"] < stop and (fields["sample"] >= first or fields["symbol"] in "+[]"):
                _annotate(self.test, fields)
        self.labelled = self.has_beats = self.has_episodes = self.from_file = True

    def _add_beat(self, beat: BeatMessage) -> None:
        index, label = len(self.test.samples), beat.get("label")
        self.has_beats = True
        if self.boundaries:
            self.boundaries.add_beat(beat)
        if label in CLASSES:
            self.labelled = True
            self.test.add_beat(beat["sample"], label)
        elif label in (None, NORMAL, ABNORMAL):
            self.test.add_beat(beat["sample"], "N")
        else:
            raise EcgError(
                f"{self.record.name}: the beat at {beat['t']} s is labelled {label[:20]!r}; "
                f"only {', '.join(CLASSES)}, normal and abnormal can be scored"
            )
        if "premature" in beat:
            self.premature = _flagged(self.premature, index, beat["premature"])
        if ABNORMAL in beat or label in (NORMAL, ABNORMAL):
            self.abnormal = _flagged(self.abnormal, index, beat.get(ABNORMAL, label == ABNORMAL))

    def _add_episode(self, episode: EpisodeMessage) -> None:
        self.has_episodes = True
        self.episodes.append(episode)
        if episode["label"] == "AF":
            self.test.add_annotation(round(episode["t"] * self.record.fs), "+", AF)
            self.test.add_annotation(round(episode["end"] * self.record.fs), "+", "(N")


def _alarm(found: _Findings) -> dict[str, Any]:
    record = found.record
    if not found.has_episodes:
        raise EcgError(f"{record.name}: alarms are confirmed by episodes; put ecg-rhythm before this command")
    return score_alarm(*read_alarm(record.header), found.episodes, record.summary.get("verdict"))


def _flagged(indices: set[int] | None, index: int, flag: object) -> set[int]:
    indices = set() if indices is None else indices
    if flag:
        indices.add(index)
    return indices


def _annotate(track: Track, fields: Message) -> None:
    subtype = fields.get("subtype")
    track.add_annotation(
        fields["sample"], fields["symbol"], fields.get("aux", ""), subtype if type(subtype) is int else 0
    )


def _test_annotations(record: Record, extension: str, folder: Path | None) -> Iterator[Message]:
    if folder is None:
        return read_annotations(record.header, extension)
    name = f"{os.path.basename(record.name)}.{extension}"
    if not (folder / name).is_file():
        raise EcgError(f"{record.name}: there is no {name} in {folder}; check --test and --test-dir")
    source = record.header.get("source")
    frame_hz = source.get("frame_hz") if isinstance(source, dict) else None
    per_frame = record.fs / frame_hz if isinstance(frame_hz, int | float) and frame_hz > 0 else 1
    return read_annotation_file(folder / name, record.fs, per_frame)


def _figures(found: _Findings, start_s: float, label: str | None) -> dict[str, Any]:
    fs = found.record.fs
    start = round(start_s * fs)
    figures: dict[str, Any] = {}
    if found.is_refined and found.marked_p_waves:
        marked_beats = sorted(sample / fs for sample in found.reference.samples)
        figures["p_waves"] = rhythms.p_wave_figures(
            found.marked_p_waves, found.p_waves, marked_beats, start_s
        )
    if found.boundaries and found.boundaries.marked:
        # Such a reference leaves most beats unmarked and calls the rest N, so it can judge nothing else.
        return {"waves": found.boundaries.figures(start_s), **figures}
    if found.has_beats and found.reference.samples:
        figures |= _beat_figures(found, match_window(fs), start)
    reference_af = found.reference.rhythm(AF, found.end)
    # Where nothing looked for AF, missing it is no result.
    if found.annotated and (found.has_episodes or (figures and not reference_af)):
        period = (max(start, found.record.start), found.end)
        figures["af"] = episode_figures(reference_af, found.test.rhythm(AF, found.end), period, fs)
        reference_vf, test_vf = found.reference.ventricular_fibrillation(found.end), found.fibrillation()
        if found.has_episodes and (reference_vf or test_vf):
            figures["vf"] = episode_figures(reference_vf, test_vf, period, fs)
        if found.has_episodes and (found.is_refined or found.from_file):
            own = rhythms.spans_of(found.episodes, fs)
            if by_rhythm := rhythms.rhythm_figures(found.reference, found.test, own, period, fs):
                figures["rhythms"] = by_rhythm
    if found.windows and (label or found.rhythms):
        pairs = (
            (label or found.rhythms.window_label(t, end), said)
            for t, end, said in found.windows
            if label or t >= start_s
        )
        known = [(truth, said) for truth, said in pairs if truth and truth != OTHER]
        figures["windows"] = describe(count_pairs(known, WINDOW_CLASSES))
    if label and (answer := _recording_label(found)):
        figures["recordings"] = describe(count_pairs([(label, answer)], RECORDING_CLASSES))
    return figures


def _beat_figures(found: _Findings, window: int, start: int) -> dict[str, Any]:
    reference, test = found.reference, found.test
    pairs = list(beats.pair_tracks(reference, test, window, start))
    matrix = beats.beat_matrix(reference, test, pairs)
    figures: dict[str, Any] = {"beats": matrix, "detection": beats.detection_figures(matrix)}
    if found.labelled or (found.record.steps("classify") and not test.samples):
        figures["classes"] = {name: beats.class_figures(matrix, name) for name in CLASSES}
        figures["paired"] = describe({row: {c: matrix[row][c] for c in CLASSES} for row in CLASSES})
        figures["ventricular_runs"] = run_figures(reference, test, window, start)
    if found.premature is not None:
        figures["premature"] = beats.premature_figures(reference, found.premature, pairs)
    if found.abnormal is not None:
        labels = _normal_or_not(reference, found.abnormal, pairs)
        figures[ABNORMAL] = describe(count_pairs(labels, (NORMAL, ABNORMAL)))
    return figures


def _normal_or_not(reference: Track, abnormal: set[int], pairs: list[Pair]) -> Iterator[tuple[str, str]]:
    classes = reference.classes()
    for i, j in pairs:
        if i is not None and j is not None:
            yield NORMAL if classes[i] == "N" else ABNORMAL, ABNORMAL if j in abnormal else NORMAL


def _recording_label(found: _Findings) -> str | None:
    """One rhythm for the whole record: ecg-rhythm's answer, or else that of most windows."""
    summary = found.record.summary
    if found.has_episodes and "verdict" in summary:
        if summary["verdict"] == "unreadable":
            return "noise"
        if found.test.rhythm(AF, found.end):
            return "af"
        return "normal" if summary["verdict"] == "normal" else OTHER
    votes = Counter(label for _, _, label in found.windows)
    return votes.most_common(1)[0][0] if votes else None
