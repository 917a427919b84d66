"""Train the labeller of ecg-refine from the mirror. It takes ten minutes on two cores, and 6 GB."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import click

from ecgtools.analysis.refine.labeller import SHIPPED_LABELLER
from ecgtools.errors import EcgWarning
from ecgtools.models.model import SUFFIX, Model, load, save
from ecgtools.training import fingerprints
from ecgtools.training.data.recordings import FOLDS, fold_of
from ecgtools.training.labeller import sources
from ecgtools.training.labeller.examples import Run
from ecgtools.training.labeller.network import SETTINGS, quantized, train_module
from ecgtools.training.labeller.sources import Material
from ecgtools.training.program import TRIAL_STEPS, need_data, trial_option
from ecgtools.training.refine.donors import Bank
from ecgtools.training.settings import Settings

TRIAL_SHARE = 0.02
FILE, FOLDER = click.Path(dir_okay=False, path_type=Path), click.Path(file_okay=False, path_type=Path)

# In a worker process:
_material: Material
_training: tuple[list[Run], Settings]


@click.command(help=__doc__)
@click.option("-o", "--output", type=FILE, default=SHIPPED_LABELLER, help="Default: the shipped one.")
@click.option("--beat-folds", type=FOLDER, required=True, help="The folds' beat models, from bench/beats.py.")
@click.option("--holter-rhythm", type=FILE, required=True, help="A rhythm network trained with --no-holter.")
@click.option(
    "--folds", type=FOLDER, help="Also write one there for each fold, trained without its patients."
)
@click.option("--seed", default=0, show_default=True)
@trial_option
def main(
    output: Path, beat_folds: Path, holter_rhythm: Path, folds: Path | None, seed: int, trial: bool
) -> None:
    need_data("labeller")
    readers = [load(beat_folds / f"{fold}{SUFFIX}") for fold in range(FOLDS)], load(holter_rhythm)
    click.echo("making examples", err=True)
    runs = _examples(Material(*readers, _bank(), seed, TRIAL_SHARE if trial else 1))
    settings = replace(SETTINGS, seed=seed, steps=TRIAL_STEPS if trial else None)
    wanted = {output: -1} | ({folds / f"{fold}{SUFFIX}": fold for fold in range(FOLDS)} if folds else {})
    click.echo(f"training {len(wanted)} labellers on {sum(len(run.kinds) for run in runs):,} beats", err=True)
    with ProcessPoolExecutor(initializer=_keep_runs, initargs=(runs, settings)) as pool:
        models = list(pool.map(_trained, wanted.values()))
    for path, model in zip(wanted, models, strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        save(fingerprints.stamp(model, fingerprints.of_model(model)), path)


def _keep_runs(runs: list[Run], settings: Settings) -> None:
    global _training
    _training = runs, settings
    warnings.simplefilter("ignore", EcgWarning)


def _trained(without_fold: int) -> Model:
    """PTB-XL has folds of its own, and the composed strips have only its patients."""
    runs, settings = _training
    names = {run.record for run in runs if run.record and not run.record.startswith("ptb-xl")}
    left_out = {name for name in names if fold_of(name) == without_fold}
    kept = [run for run in runs if run.record not in left_out]
    return quantized(train_module(kept, settings), kept, settings)


def _bank() -> Bank:
    names, bank = sources.donor_names(), Bank()
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore", EcgWarning)) as pool:
        for part in pool.map(sources.bank_from, (names[at : at + 50] for at in range(0, len(names), 50))):
            bank.donors += part.donors
            bank.ventricular += part.ventricular
            bank.paced += part.paced
    return bank


def _examples(material: Material) -> list[Run]:
    with ProcessPoolExecutor(initializer=_keep, initargs=(material,)) as pool:
        return [run for some in pool.map(_runs, sources.job_names(), chunksize=2) for run in some]


def _keep(material: Material) -> None:
    global _material
    _material = material
    warnings.simplefilter("ignore", EcgWarning)  # noise may bury a strip's beats


def _runs(name: str) -> list[Run]:
    return sources.runs_of(name, _material)


if __name__ == "__main__":
    main()
