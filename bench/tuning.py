"""Fine-tune each fold's models on a few of the patients that they have not seen, and score the fold's others.

The figures are F1 of V and S, end to end on both leads. `make validate-labeller` trains the folds' models.
"""

import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from beats import with_labellers

from ecgtools.analysis.refine.labeller import labeller_in
from ecgtools.models.model import LABELLER, encode, load
from ecgtools.training.beat.rhythm_edits import S, V
from ecgtools.training.data.recordings import FOLDS, fold_of, names_in, read
from ecgtools.training.labeller.sources import annotated
from ecgtools.training.recipes.beat import TUNING
from ecgtools.training.tuning.beat import Trial, scores, tune_on_recordings

#: The patients to tune on: so many, with the most beats of this class.
CASES = {"S-rich": (4, S), "V-rich": (2, V)}


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--build", type=click.Path(exists=True, file_okay=False, path_type=Path), default="build")
@click.option("--fold", "folds", type=click.IntRange(0, FOLDS - 1), multiple=True, default=range(FOLDS))
def main(cases: tuple[str, ...], build: Path, folds: tuple[int, ...]) -> None:
    warnings.simplefilter("ignore")
    models = with_labellers([load(build / "beats" / f"{fold}.model") for fold in range(FOLDS)], build)
    for case in cases or CASES:
        (count, label), totals = CASES[case], defaultdict(lambda: np.zeros((2, 2, 2)))
        for fold in folds:
            everyone = [
                annotated(read(name)) for name in names_in("svdb", "mitdb:ds1") if fold_of(name) == fold
            ]
            everyone.sort(key=lambda each: -(each.labels == label).sum())
            start = models.beat[fold]
            start = start._replace(sections=start.sections | {LABELLER: encode(models.labeller[fold])})
            tuned = tune_on_recordings(everyone[:count], replace(TUNING, start=start))
            kept = 1 - TUNING.validation
            for trial in (
                Trial("their own ends", [(each, round(kept * len(each.beats))) for each in everyone[:count]]),
                Trial("other patients", [(each, 0) for each in everyone[count:]]),
            ):
                pairs = zip(*(scores(trial, each, labeller_in(each)) for each in (start, tuned)), strict=True)
                for reading, both in zip(("first", "second"), pairs, strict=True):
                    counts = np.array([[_counts(each["matrix"], name) for each in both] for name in "VS"])
                    totals[trial.data, reading] += counts
                    print(f"  fold {fold}, {trial.data}, {reading} reading: {_described(counts)}", flush=True)
        for (data, reading), counts in totals.items():
            print(f"{count} {case} patients; {data}, {reading} reading: {_described(counts)}")


def _counts(matrix: dict[str, dict[str, int]], name: str) -> tuple[int, int]:
    """F1's numerator and denominator."""
    return 2 * matrix[name][name], sum(matrix[name].values()) + sum(row[name] for row in matrix.values())


def _described(counts: np.ndarray) -> str:
    f1 = 100 * counts[..., 0] / counts[..., 1].clip(1)
    return "; ".join(f"{name} {old:.1f} to {new:.1f}" for name, (old, new) in zip("VS", f1, strict=True))


if __name__ == "__main__":
    main()
