"""Cross-validate the beats' labels end to end. Each patient is labelled by models trained without them.

`make beat-folds` and `make validate-labeller` train those. No reporting record is read. The detector is the
shipped one, which has seen most of the Holter patients.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.stage import refine
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.models.model import Model, load, save
from ecgtools.scoring.compare import score_records
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import Message
from ecgtools.training.data import recordings
from ecgtools.training.data.recordings import FOLDS, fold_of, folds_of, header_words, names_in, source_of
from ecgtools.training.program import TRIAL_STEPS, trial_option

WORST = 10


class Folds(NamedTuple):
    """A model for each fold. Without labellers there is no second reading."""

    beat: list[Model]
    labeller: list[Model]
    #: The rhythm network that has seen no Holter patient.
    holter_rhythm: Model | None
    activity: list[Model]


def with_labellers(beat: list[Model], build: Path) -> Folds:
    labellers, activity = (
        [load(build / folder / f"{fold}.model") for fold in range(FOLDS)]
        for folder in ("labellers", "activity")
    )
    return Folds(beat, labellers, load(build / "no-holter.model"), activity)


def second_reading(models: Folds, name: str, messages: Iterator[Message]) -> Iterator[Message]:
    if not models.labeller:
        return messages
    rhythm = models.holter_rhythm if name.startswith(("mitdb", "svdb", "vfdb", "nstdb")) else None
    fold = fold_of(name)
    return refine(messages, rhythm, labeller=models.labeller[fold], activity=models.activity[fold])


def train_folds(folder: Path, trial: bool) -> None:
    from ecgtools.training.recipes import beat

    settings = replace(beat.DEFAULTS, validation=0)
    if trial:  # the episode networks need models that call some beats V
        settings = replace(settings, epochs=6, steps=TRIAL_STEPS, batch=64)
    (examples, nothing), _ = beat.prepare(beat.data(), settings)
    fold_of_row = folds_of(examples.records)
    folder.mkdir(parents=True, exist_ok=True)
    for fold in range(FOLDS):
        save(beat.fit((examples.take(fold_of_row != fold), nothing), settings), folder / f"{fold}.model")


def labelled(models: Folds, name: str, fuse: bool = False, **options: Any) -> Iterator[Message]:
    signal = fetch(source_of(name), leads=("all",) if fuse else (), **options)
    return second_reading(models, name, label_beats(signal, models.beat[fold_of(name)], fuse))


def holter(models: Folds) -> None:
    """V and S in the annotated Holter records, from the first sample."""
    for fuse in (False, True):
        print("Both leads" if fuse else "First lead")
        counts = {}
        for database in ("svdb", "mitdb:ds1"):
            names = [recording.name for recording in find_recordings([database])]
            for name in names:
                (score,) = score_records(labelled(models, name, fuse, annotators=("atr",)), start_s=0)
                figures = [score["classes"]["V"], score["classes"]["S"], score["detection"]]
                counts[name] = np.array([[*each["se"], *each["ppv"]] for each in figures])
            totals = sum(counts[name] for name in names)
            print(f"  {database}:", "; ".join(map(_described, ("V", "S", "QRS"), totals)))
        wrong = {name: own[:2, 1::2] - own[:2, ::2] for name, own in counts.items()}
        worst = sorted(wrong, key=lambda name: -wrong[name].sum())[:WORST]
        share = sum(wrong[name].sum() for name in worst) / sum(wrong.values()).sum()
        print(
            f"  The {WORST} worst make {100 * share:.0f} % of the errors. V missed, false; S missed, false:"
        )
        for name in worst:
            print(f"    {name:<10}", *(f"{count:5d}" for count in wrong[name].ravel()))


def _described(name: str, counts: np.ndarray) -> str:
    se, ppv = counts[0] / counts[1], counts[2] / counts[3]
    return f"{name} Se {100 * se:.2f}, +P {100 * ppv:.2f}, F1 {200 * se * ppv / (se + ppv):.2f}"


def not_ectopic(models: Folds) -> None:
    """S beats and SVT on the first lead of recordings whose diagnosis leaves little room for either."""
    rhythms = recordings.challenge_labels().labels
    codes = {name: set(header_words(name)) for name in names_in("chapman")}
    sinus = [name for name in codes if not codes[name] & {recordings.PAC_CODE, recordings.PVC_CODE}]
    sets = {
        "chapman, AF": [name for name in codes if recordings.AF_CODE in codes[name]],
        "chapman, sinus tachycardia": [n for n in sinus if recordings.SINUS_TACHYCARDIA_CODE in codes[n]],
        "chapman, any sinus rhythm": [name for name in sinus if codes[name] & set(recordings.SINUS_CODES)],
        "cinc2017, AF": [f"cinc2017/{name}" for name in rhythms if rhythms[name] == "af"],
        "cinc2017, normal": [f"cinc2017/{name}" for name in rhythms if rhythms[name] == "normal"],
        # These have true S beats and SVT too, unmarked, so their figures are upper bounds.
        "cinc2015, true tachycardia": [
            name for name in names_in("cinc2015") if header_words(name)[:2] == ("Tachycardia", "True")
        ],
    }
    for title, names in sets.items():
        count: Counter[str] = Counter()
        for name in names:
            *_, summary, _ = find_episodes(labelled(models, name))
            count.update(summary["labels"], beats=summary["beats"], seconds=summary["duration"])
            count["svt"] += summary["episode_seconds"].get("SVT", 0)
        print(
            f"{title}: {1000 * count['S'] / count['beats']:.1f} S in 1,000 ({count['S']}/{count['beats']}), "
            f"{1000 * count['V'] / count['beats']:.1f} V; "
            f"{count['svt']:.0f} s of SVT in {count['seconds'] / 3600:.1f} h"
        )


PARTS: dict[str, Callable[[Folds], None]] = {"holter": holter, "not-ectopic": not_ectopic}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["train", *PARTS]))
@click.option("--folds", type=click.Path(file_okay=False, path_type=Path), default="build/beats")
@click.option("--model", help="Score this one model instead, whomever it has seen.")
@click.option(
    "--refine", "refines", is_flag=True, help="With the second reading, from the models beside --folds."
)
@trial_option
def main(parts: tuple[str, ...], folds: Path, model: str | None, refines: bool, trial: bool) -> None:
    warnings.simplefilter("ignore")
    for part in parts or PARTS:
        if part == "train":
            train_folds(folds, trial)
        else:
            beat = [load(model or folds / f"{fold}.model") for fold in range(FOLDS)]
            PARTS[part](with_labellers(beat, folds.parent) if refines else Folds(beat, [], None, []))


if __name__ == "__main__":
    main()
