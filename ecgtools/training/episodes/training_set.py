"""Each judge's examples, and how much each kind of recording counts."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import Any

from ecgtools.analysis.rhythm import features
from ecgtools.analysis.rhythm.classifiers import Judge
from ecgtools.analysis.rhythm.irregularity import intervals, is_regular
from ecgtools.training.episodes.examples import Lesson
from ecgtools.training.episodes.fitting import Example, fit

#: A watch's label is for the whole record, so it is often wrong for one epoch.
NOISE_WEIGHTS = {"holter": 1.0, "spoilt": 1.0, "generated": 0.5, "junk": 1.0, "watch": 0.5}
AF_WEIGHTS = {"holter": 1.0, "spoilt": 0.5, "generated": 0.5, "watch": 1.5, "intervals": 0.1}

#: Real VT is rare in the data, and the worst thing to take for noise.
REAL_RUN_WEIGHT = 4.0
TRIPLET_WEIGHT = 3.0


def fit_judges(lessons: Sequence[Lesson], seed: int) -> dict[str, Any]:
    """The noise judge comes first, because the other two are told what it said."""
    noise = fit(list(noise_examples(lessons)), seed)
    mark_noise(lessons, Judge(noise))
    return {
        "noise": noise,
        "af": fit(list(af_examples(lessons)), seed),
        "run": fit(list(run_examples(lessons)), seed),
    }


def noise_examples(lessons: Iterable[Lesson]) -> Iterator[Example]:
    for lesson in lessons:
        with_vt = {run.epoch for run in lesson.runs if run.real and len(run.beats) > 2}
        for index, (epoch, truth) in enumerate(zip(lesson.epochs, lesson.spoilt, strict=True)):
            if epoch.shape and truth is not None:
                weight = NOISE_WEIGHTS[lesson.kind] * (
                    REAL_RUN_WEIGHT if index in with_vt and not truth else 1
                )
                yield Example(lesson.name, features.for_noise(epoch), truth, weight)


def mark_noise(lessons: Iterable[Lesson], judge: Judge) -> None:
    for lesson in lessons:
        for epoch in lesson.epochs:
            epoch.noise = judge(features.for_noise(epoch)) if epoch.shape else -inf


def af_examples(lessons: Iterable[Lesson]) -> Iterator[Example]:
    for lesson in lessons:
        for index, (epoch, truth) in enumerate(zip(lesson.epochs, lesson.af, strict=True)):
            context = [each for each in lesson.epochs[max(index - 1, 0) : index + 2] if each.noise <= 0]
            if truth is None or epoch.noise > 0:
                continue
            if is_regular(intervals([beat for each in context for beat in each.beats])):
                continue
            if facts := features.for_af(epoch, context):
                if lesson.kind == "intervals":
                    facts["labels"] = None  # afdb's beats are unclassified
                yield Example(lesson.name, facts, truth, AF_WEIGHTS.get(lesson.kind, 1.0))


def run_examples(lessons: Iterable[Lesson]) -> Iterator[Example]:
    for lesson in lessons:
        noise = [-inf, *(epoch.noise for epoch in lesson.epochs), -inf]
        for run in lesson.runs:
            # Runs in an epoch that is plainly noise never reach the judge.
            if noise[run.epoch + 1] < 2:
                facts = features.for_run(run.beats, run.shape, noise[run.epoch : run.epoch + 3])
                yield Example(
                    lesson.name, facts, float(run.real), TRIPLET_WEIGHT if len(run.beats) > 2 else 1.0
                )


EXAMPLES = {"noise": noise_examples, "af": af_examples, "run": run_examples}
