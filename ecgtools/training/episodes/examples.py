"""Run a case through the pipeline, and work out what each judge should have said."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from statistics import median
from typing import NamedTuple

from ecgtools.analysis.classify import classify
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.matching import MATCH_WINDOW_S, pair_beats
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.reference import RhythmMarks
from ecgtools.analysis.rhythm import features, waveform
from ecgtools.analysis.rhythm.epoch_reader import EpochReader
from ecgtools.analysis.rhythm.epochs import EPOCH_S, Beat, Epoch
from ecgtools.analysis.rhythm.strip import RecentSignal
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.rr import add_intervals
from ecgtools.models.model import Model
from ecgtools.scoring.track import Track
from ecgtools.stream.records import records
from ecgtools.training.episodes.cases import Case

#: An epoch is spoilt when this many beats, and this share of them, are missed, invented or falsely V.
SPOILT_ERRORS, SPOILT_SHARE = 2, 0.15

IRREGULAR_STEP = 0.07


class Run(NamedTuple):
    """Two or three V beats in a row."""

    epoch: int
    beats: list[Beat]
    shape: list[float] | None
    real: bool


class Lesson(NamedTuple):
    """A case's epochs, with the truth for each; None where that is not known."""

    name: str
    kind: str
    label: str
    epochs: list[Epoch]
    spoilt: list[float | None]
    af: list[float | None]
    runs: list[Run]


def study(case: Case, beat_model: Model, window_model: Model) -> Lesson:
    stream = case.stream
    if case.kind != "intervals":
        stream = classify(add_intervals(find_peaks(filter_signal(stream))), beat_model)
    record = next(records(stream))
    intake = EpochReader(record, window_model if record.header["leads"] else None)
    reference, rhythms, epochs = Track(), RhythmMarks(), list[Epoch]()
    for message in record:
        epochs += intake.add(message)
        if message["type"] == "annotation":
            reference.add_annotation(message["sample"], message["symbol"], message.get("aux", ""))
            rhythms.add(message["t"], message["symbol"], message.get("aux"))
    epochs += intake.finish()
    for epoch in epochs:
        if intake.signal and epoch.beats and not features.is_steady(epoch):
            waveform.measure(epoch, intake.signal)

    truth = _Truth(reference, record.fs, [beat for epoch in epochs for beat in epoch.beats])
    spoilt = [_spoilt(case, epoch, truth) for epoch in epochs]
    af = [_in_af(case, epoch, truth) for epoch in epochs]
    runs = list(_runs(epochs, intake.signal, truth)) if case.kind not in ("watch", "intervals") else []
    if case.label in ("normal", "noise"):  # neither has real runs
        runs = list(_runs(epochs, intake.signal, truth))
    return Lesson(case.name, case.kind, case.label, epochs, spoilt, af, runs)


class _Truth:
    """The reference, set against the pipeline's beats. Times are seconds."""

    def __init__(self, reference: Track, fs: float, beats: list[Beat]) -> None:
        def in_seconds(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
            return [(start / fs, end / fs) for start, end in spans]

        self.af = in_seconds(reference.rhythm("(AFIB", inf))
        self.flutter = in_seconds(reference.rhythm("(AFL", inf))
        self.fibrillation = in_seconds(reference.fibrillation())
        self.ventricular: set[float] = set()
        self._errors: list[float] = []
        times, classes = [sample / fs for sample in reference.samples], reference.classes()
        for i, j in pair_beats(times, [beat.t for beat in beats], MATCH_WINDOW_S):
            t = times[i] if j is None and i is not None else beats[j or 0].t
            if _share(self.fibrillation, t, t + 1e-3) or (
                i is not None and j is not None and classes[i] in "VF"
            ):
                self.ventricular.add(t)
            elif i is None or j is None or (beats[j].label == "V" and classes[i] in "NS"):
                self._errors.append(t)
        self._errors.sort()
        self._times, self._classes = times, classes

    def unexplained(self, epoch: Epoch) -> bool:
        """Whether the reference's normal beats are irregular around an epoch, with no S beat among them."""
        first, last = (
            bisect_left(self._times, epoch.t - EPOCH_S),
            bisect_left(self._times, epoch.end + EPOCH_S),
        )
        times, classes = self._times[first:last], self._classes[first:last]
        rr = [times[k + 1] - times[k] for k in range(len(times) - 1) if classes[k : k + 2] == "NN"]
        steps = [abs(after / before - 1) for before, after in pairwise(rr)]
        return "S" not in classes and bool(steps) and median(steps) > IRREGULAR_STEP

    def errors(self, epoch: Epoch) -> int:
        return bisect_left(self._errors, epoch.end) - bisect_left(self._errors, epoch.t)


def _share(spans: list[tuple[float, float]], t: float, end: float) -> float:
    return sum(max(min(end, last) - max(t, first), 0) for first, last in spans) / (end - t)


def _spoilt(case: Case, epoch: Epoch, truth: _Truth) -> float | None:
    if case.kind == "watch":
        return float(case.label == "noise")
    if case.kind in ("junk", "intervals"):
        return 1.0 if case.kind == "junk" else None
    errors = truth.errors(epoch)
    if errors >= max(SPOILT_ERRORS, SPOILT_SHARE * len(epoch.beats)):
        return 1.0
    return None if errors > 1 else 0.0


def _in_af(case: Case, epoch: Epoch, truth: _Truth) -> float | None:
    if case.kind == "watch":
        return float(case.label == "af")
    if case.name.startswith("svdb") and truth.unexplained(epoch):
        return None  # svdb has no rhythm marks, and some of it is plainly AF
    share = _share(truth.af, epoch.t, epoch.end)
    # Flutter is as irregular as AF at times, and at times as regular as sinus rhythm.
    return None if _share(truth.flutter, epoch.t, epoch.end) > 0.5 else share


def _runs(epochs: list[Epoch], signal: RecentSignal, truth: _Truth) -> Iterator[Run]:
    """Each couplet, and the first few fast triplets of each longer run."""
    longest_s = 2 * 60 / Thresholds().vt_rate
    run: list[Beat] = []
    for index, epoch in enumerate(epochs):
        for beat in epoch.beats:
            ended, run = (run, []) if beat.label != "V" else ([], [*run, beat])
            fast = 3 <= len(run) <= 8 and beat.t - run[-3].t < longest_s
            if beats := run[-3:] if fast else ended if len(ended) == 2 else None:
                real = all(each.t in truth.ventricular for each in beats)
                yield Run(index, beats, waveform.run_shape(signal, beats), real)
