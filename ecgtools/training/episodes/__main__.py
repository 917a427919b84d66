"""Fit the judges from the mirror, report on patients held out, and write the weights."""

import json
import zlib
from collections.abc import Iterable

import click

from ecgtools.analysis.rhythm.classifiers import VERSION, WEIGHTS_FILE, Judge
from ecgtools.files import atomic_path
from ecgtools.models.model import load
from ecgtools.training.episodes import training_set
from ecgtools.training.episodes.cases import NOISE_LEAD, all_cases
from ecgtools.training.episodes.examples import Lesson, study
from ecgtools.training.episodes.fitting import Example

FOLDS = 4
CREDIT = (
    "MIT-BIH Arrhythmia, Supraventricular, Noise Stress Test and Atrial Fibrillation databases and the "
    "CinC Challenge 2017, from PhysioNet (ODC-By 1.0); generated records from ecg-synth"
)


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True)
@click.option("--validate", is_flag=True, help="Cross-validate by patient first.")
@click.option("-o", "--output", type=click.Path(dir_okay=False), default=str(WEIGHTS_FILE))
def main(seed: int, validate: bool, output: str) -> None:
    beat_model, window_model = load("beat"), load("rhythm")
    lessons = [study(case, beat_model, window_model) for case in all_cases(seed)]
    if validate:
        cross_validate(lessons, seed)
    names = sorted({lesson.name for lesson in lessons if lesson.kind not in ("generated", "junk")})
    noises = f"lead {NOISE_LEAD} of nstdb/bw, nstdb/em and nstdb/ma"
    training = {"data": CREDIT, "seed": seed, "noise": noises, "records": names}
    weights = {"version": VERSION, **training_set.fit_judges(lessons, seed), "training": training}
    with atomic_path(output) as path:
        path.write_text(json.dumps(weights, separators=(",", ":")) + "\n")


def fold_of(lesson: Lesson) -> int:
    return zlib.crc32(lesson.name.encode()) % FOLDS


def cross_validate(lessons: list[Lesson], seed: int) -> None:
    answers: dict[tuple[str, str], list[tuple[bool, bool]]] = {}
    for fold in range(FOLDS):
        weights = training_set.fit_judges([lesson for lesson in lessons if fold_of(lesson) != fold], seed)
        held_out = [lesson for lesson in lessons if fold_of(lesson) == fold]
        training_set.mark_noise(held_out, Judge(weights["noise"]))
        for name, gather in training_set.EXAMPLES.items():
            judge = Judge(weights[name])
            for lesson in held_out:
                answers.setdefault((name, lesson.kind), []).extend(_answers(judge, gather([lesson])))
    for (name, kind), pairs in sorted(answers.items()):
        found, actual, claimed = (
            sum(each) for each in zip((0, 0, 0), *((t and s, t, s) for t, s in pairs), strict=True)
        )
        if pairs:
            click.echo(f"{name:6}{kind:10} found {found}/{actual}, right {found}/{claimed}, of {len(pairs)}")


def _answers(judge: Judge, examples: Iterable[Example]) -> list[tuple[bool, bool]]:
    return [(example.truth > 0.5, judge(example.evidence) > 0) for example in examples]


if __name__ == "__main__":
    main()
