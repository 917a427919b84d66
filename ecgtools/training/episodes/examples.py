"""Run a case through the episode analysis, and work out what each network should have said."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from math import inf

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.matching import MATCH_WINDOW_S, pair_beats
from ecgtools.analysis.rhythm.core import NETWORKS, Networks
from ecgtools.analysis.rhythm.stage import DEFAULTS, analyse_record
from ecgtools.scoring.alarms import ALARM_LEAD_S, ALARM_S
from ecgtools.stream.records import per_record
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import AF_CODE, FLUTTER_CODE, Span, fold_of
from ecgtools.training.episodes.cases import Case
from ecgtools.training.episodes.fitting import DESIGNS

#: How much an example from each kind of case counts, for the run, the noise and the AF network.
#: A handheld record's label is for the whole record, so it is often wrong for one epoch.
KINDS = {
    "holter": (1.0, 0.7, 0.5),
    "with noise": (1.0, 1.0, 0.3),
    "edited": (0.3, 0.7, 0.6),
    "arrest": (0.5, 0.0, 0.3),
    "alarm": (4.0, 2.0, 0.0),
    "resting": (0.0, 1.0, 3.0),
    "handheld": (1.0, 1.0, 2.0),
    "generated": (0.5, 0.5, 0.4),
    "heartless": (0.5, 1.0, 0.0),
    "intervals": (0.0, 0.0, 0.06),
}
TRIPLET_WEIGHT = 2.0
EXAMPLES = {"run": 40_000, "noise": 100_000, "af": 150_000}

#: An epoch is noise when this many beats, and this share of them, are missed, invented or falsely V.
NOISY_ERRORS, NOISY_SHARE = 2, 0.15
IRREGULAR_STEP = 0.07

# Targets are sets of classes, as bits. 0 is an example that the reference cannot tell.
UNKNOWN, NO, YES = 0, 1, 2
FIBRILLATION, FLUTTER = 2, 4
#: The target of which each network has too few examples, and their weight.
RARE = {"run": (NO, 3.0), "noise": (YES, 1.5), "af": (FIBRILLATION, 1.7)}


def examples_for(name: str, cases: Iterable[Case], networks: list[Networks], seed: int) -> Dataset:
    """The inputs that a network is shown, drawn by their weight. Each fold runs with its own `networks`."""
    column = NETWORKS.index(name) - 1
    values, targets, weights, names = [], [], [], []
    for case in cases:
        if not (weight := KINDS[case.kind][column]):
            continue
        rows, truth = _observe(name, case, networks[fold_of(case.name)]), _Truth(case)
        answer: Callable[[float, float], int] = getattr(truth, name)
        found = np.array([answer(t, end) for t, end in rows[:, :2].tolist()], np.int64)
        rows, found = rows[found != UNKNOWN], found[found != UNKNOWN]
        each = np.full(len(rows), weight)
        if name == "run":
            each *= np.where(rows[:, 2 + 5] > 0, TRIPLET_WEIGHT, 1) * min(1, (40 / max(len(rows), 1)) ** 0.5)
        each *= np.where(found == RARE[name][0], RARE[name][1], 1)
        values.append(rows[:, 2:])
        targets.append(found)
        weights.append(each)
        names += [case.name] * len(rows)
    chances = np.concatenate(weights)
    drawn = np.random.default_rng(seed).choice(len(chances), EXAMPLES[name], p=chances / chances.sum())
    classes = tuple(map(str, range(1 << len(DESIGNS[name].classes))))
    return Dataset(np.concatenate(values), np.concatenate(targets), np.array(names), classes).take(drawn)


def _observe(name: str, case: Case, networks: Networks) -> NDArray[np.float32]:
    """A row for each time that the network is run: the start and end in seconds, then its inputs."""
    rows = bytearray()
    wanted = tuple(rows if each == name else None for each in NETWORKS)
    for _ in per_record(case.stream, partial(analyse_record, DEFAULTS, None, networks, wanted)):
        pass
    return np.frombuffer(rows, np.float32).reshape(-1, 2 + DESIGNS[name].network.inputs)


def _share(spans: list[Span], t: float, end: float) -> float:
    return sum(max(min(end, last) - max(t, first), 0) for first, last in spans) / max(end - t, 1e-3)


class _Truth:
    """What a case's reference says of a stretch, for each network. Times are seconds."""

    def __init__(self, case: Case) -> None:
        self._case, self._fs = case, case.stream[0]["fs"]
        self._times, self._classes = np.array(case.reference.samples) / self._fs, case.reference.classes()
        self._spans: dict[str, list[Span]] = {}
        self._vf = self._seconds(case.reference.ventricular_fibrillation(inf))

    def run(self, t: float, end: float) -> int:
        kind, tags = self._case.kind, self._case.tags
        if kind == "alarm":
            if not self._in_alarm(t, end):
                return UNKNOWN
            return NO if "False" in tags else YES if tags[0].startswith("Ventricular") else UNKNOWN
        if kind == "arrest":
            return YES if _share(self._rhythm("(VT") + self._vf, t, end) > 0.9 else UNKNOWN
        if kind in ("handheld", "heartless"):
            return UNKNOWN if tags in (("af",), ("other",)) else NO
        times, ventricular, _ = self._paired
        return YES if ventricular[(times > t - 0.02) & (times < end + 0.02)].all() else NO

    def noise(self, t: float, end: float) -> int:
        kind, tags = self._case.kind, self._case.tags
        if kind == "alarm":
            true_rate = tags[0] in ("Bradycardia", "Tachycardia") and "True" in tags
            return NO if true_rate and self._in_alarm(t, end) else UNKNOWN
        if kind in ("handheld", "heartless", "resting"):
            return YES if kind == "heartless" or tags == ("noise",) else NO
        times, _, errors = self._paired
        wrong, count = (np.count_nonzero((each >= t) & (each < end)) for each in (errors, times))
        return YES if wrong >= max(NOISY_ERRORS, NOISY_SHARE * count) else UNKNOWN if wrong > 1 else NO

    def af(self, t: float, end: float) -> int:
        kind, tags = self._case.kind, self._case.tags
        if kind == "handheld":  # which files flutter under AF or under other
            return {"af": FIBRILLATION, "other": NO, "normal": NO}.get(tags[0], UNKNOWN)
        if kind == "resting":
            return (FIBRILLATION * (AF_CODE in tags) | FLUTTER * (FLUTTER_CODE in tags)) or NO
        if self._case.name.startswith("svdb") and kind != "edited" and self._unexplained(t, end):
            return UNKNOWN  # svdb has no rhythm marks, and some of it is plainly AF
        fibrillation, flutter = (_share(self._rhythm(name), t, end) for name in ("(AFIB", "(AFL"))
        if fibrillation + flutter > 0.7:
            return FIBRILLATION if fibrillation > flutter else FLUTTER | FIBRILLATION * (kind != "edited")
        if kind == "arrest":
            return NO if _share(self._rhythm("(BI") + self._rhythm("(NOD"), t, end) > 0.9 else UNKNOWN
        return NO if fibrillation + flutter < 0.3 else UNKNOWN

    def _in_alarm(self, t: float, end: float) -> bool:
        return end > ALARM_S - ALARM_LEAD_S and t < ALARM_S

    def _seconds(self, spans: list[Span]) -> list[Span]:
        return [(start / self._fs, end / self._fs) for start, end in spans]

    def _rhythm(self, name: str) -> list[Span]:
        if name not in self._spans:
            self._spans[name] = self._seconds(self._case.reference.rhythm(name, inf))
        return self._spans[name]

    @cached_property
    def _paired(self) -> tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.float64]]:
        """Our beats' times, which of them are truly ventricular, and the times of our errors."""
        beats = [message for message in self._case.stream if message["type"] == "beat"]
        times, ventricular, errors = [beat["t"] for beat in beats], np.zeros(len(beats), bool), []
        for i, j in pair_beats(self._times.tolist(), times, MATCH_WINDOW_S):
            t = self._times[i] if j is None else times[j]
            if _share(self._vf, t, t + 1e-3) or (
                i is not None and j is not None and self._classes[i] in "VF"
            ):
                ventricular[j or 0] |= j is not None
            elif i is None or j is None or (beats[j]["label"] == "V" and self._classes[i] in "NS"):
                errors.append(t)
        return np.array(times), ventricular, np.array(errors)

    def _unexplained(self, t: float, end: float) -> bool:
        """Whether the reference's normal beats are irregular around an epoch, with no S beat among them."""
        first, last = np.searchsorted(self._times, (2 * t - end, 2 * end - t))
        classes = self._classes[first:last]
        rr = np.diff(self._times[first:last])[[classes[k : k + 2] == "NN" for k in range(len(classes) - 1)]]
        return (
            "S" not in classes and len(rr) > 1 and np.median(np.abs(np.diff(rr)) / rr[:-1]) > IRREGULAR_STEP
        )
